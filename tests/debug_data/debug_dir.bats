#!/usr/bin/env bats
# Files in a --debug-dir are known by their build ids.
load ../lib/common
load odd_builds

@test "a debug file is found whatever it and the program are called" {
    mkdir store store/directory
    strip -o renamed "$ODD/plain"
    cp renamed "$ODD/discarded-gcc-4-gold" store/
    strip --strip-debug -o store/a-with-names-only "$ODD/plain"
    mv store/renamed store/stripped
    mkfifo store/fifo
    ln -s /dev/zero store/device
    ln -s loop store/loop
    head -c 100 renamed >store/short
    objcopy --only-keep-debug "$ODD/plain" whole.debug
    # Of several copies the largest is taken.
    truncate -s 1M whole.debug
    mv whole.debug store/some-name
    start_counter ./renamed
    assert_frames '? < ? < ?' "$PID"
    assert_counter_frames --debug-dir store "$PID"
}

@test "so are the program of a core, and the file that dwz shares" {
    mkdir store
    cp "$ODD/plain" program
    cp program twin
    dwz -m store/shared -M /nowhere/common.debug program twin
    start_counter ./program
    run -0 pcore -o core "$PID"
    kill -9 "$PID"
    mv program store/build-17
    source_frames --debug-dir store core*
    assert_output --regexp '^inner@.* < outer@.* < main@'
}
