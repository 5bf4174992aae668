# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common
load ../lib/cores

# Makes copies of a library in the working directory.
libraries() {
    local name
    for name; do cp "$TARGETS/loader.so" "$name"; done
}

listed() {
    pldd "$@" | tail -n +2
}

@test "pldd gives what ldd gives, in its order" {
    mkfifo input
    spawn /usr/bin/jq . input
    wait_for grep -q libjq "/proc/$JOB/maps"
    wait_for in_state "$JOB" S
    expected=$(ldd "/proc/$JOB/exe" | awk '$2 == "=>" { print $3 }')
    assert_equal "$(listed -l "$JOB")" "$expected"
    assert_equal "$(listed "$JOB")" "$(xargs realpath <<<"$expected")"
}

# bats test_tags=arch
@test "pldd lists dlopen'ed objects in order, and marks the deleted and the replaced" {
    libraries z.so deleted.so replaced.so v1.so v2.so new
    ln -s v1.so link.so
    start_target loader load "$PWD"/{z,deleted,replaced,link}.so
    rm deleted.so
    mv new replaced.so
    ln -sf v2.so link.so
    run -0 pldd "$PID"
    assert_line -n 1 --regexp '/libc\.so\.6$'
    assert_equal "$(tail -n +3 <<<"$output")" "$PWD/z.so
$PWD/deleted.so (deleted)
$PWD/replaced.so (replaced)
$PWD/v1.so (replaced)"
    run -0 pldd --json "$PID"
    assert_schema pldd
    assert_json '[.objects[0].kind, (.objects[] | select(.kind == "linker") | .deleted),
        (.objects[-4:][] | [.deleted, .replaced])]' \
        '["program",false,[false,false],[true,false],[true,true],[false,true]]'
}

@test "pldd shows the program only once it is gone, and escapes names" {
    cp "$TARGETS/loader" program
    libraries $'a\nb' 'c (deleted)'
    start ./program load $'./a\nb' './c (deleted)'
    run -0 pldd -l "$PID"
    assert_line './a\nb'
    refute_line --partial "$PWD/program"
    rm program
    run -0 pldd "$PID"
    assert_line -n 1 "$PWD/program (deleted)"
    run -0 pldd --json "$PID"
    assert_json '.objects[-1] | [.path, .deleted]' "[\"$PWD/c (deleted)\",false]"
}

@test "pldd knows musl, dlmopen, a linker that was run by name, and static programs" {
    start_target loader-musl load "$TARGETS/loader-musl.so"
    run -0 listed "$PID"
    assert_line -n 0 --regexp 'musl.*libc\.so$|ld-musl'
    assert_line -n 1 "$(realpath "$TARGETS/loader-musl.so")"
    libraries one.so
    start_target loader apart "$PWD/one.so"
    run -0 listed "$PID"
    assert_line "$PWD/one.so (namespace 1)"
    start "$(ldd "$TARGETS/loader" | awk '/ld-linux/ { print $1 }')" "$TARGETS/loader" load ./one.so
    run -0 listed "$PID"
    assert_equal "${#lines[@]} ${lines[1]}" "2 $PWD/one.so"
    for build in static static-pie; do
        start_target "startup-$build" idle
        run -0 listed "$PID"
        assert_output $'\tstatically linked'
    done
}

@test "pldd ends on an endless list, and says that it is damaged" {
    libraries one.so
    start_target loader loop ./one.so
    run -0 --separate-stderr pldd "$PID"
    assert_equal "${#lines[@]} ${lines[2]}" "3 $PWD/one.so"
    assert_regex "$stderr" 'list is damaged'
}

@test "pldd looks for files in the process's own mounts" {
    need_isolation
    mkdir private
    # shellcheck disable=SC2016  # for the inner shell
    start unshare --mount sh -c 'mount -t tmpfs none private && cp "$0.so" private/a &&
        exec "$0" load "$PWD/private/a"' "$TARGETS/loader"
    rm "/proc/$PID/root/$PWD/private/a"
    touch private/a
    run -0 pldd "$PID"
    assert_line "$PWD/private/a (deleted)"
    touch "/proc/$PID/root/$PWD/private/a"
    run -0 pldd "$PID"
    assert_line "$PWD/private/a (replaced)"
}

@test "pldd gives for a core what it gave for the process" {
    need_kernel_cores
    libraries kept.so deleted.so
    start_target loader load ./kept.so ./deleted.so
    rm deleted.so
    live=$(listed "$PID")
    pcore -o own "$PID"
    dump_core "$PID"
    for core in core "own.$PID"; do
        assert_equal "$(listed "$core")" "$live"
    done
    run -0 pldd --json core
    assert_schema pldd
    assert_json '[.objects[].replaced] | unique' '[null]'
}

@test "pldd reads illumos cores, and says what a core lacks" {
    for writer in illumos illumos-sparc; do
        "$TARGETS/$writer" core "$writer.core" 0
        run -0 pldd "$writer.core"
        assert_line --regexp '/libc\.so\.1$'
    done
    "$TARGETS/freebsd64" amd64 >server.core
    run -1 pldd server.core
    assert_output --partial "lacks the run-time linker's list"
}
