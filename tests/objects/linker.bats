#!/usr/bin/env bats
# A program that was started as "ld.so PROGRAM".
# shellcheck disable=SC2154  # bats sets stderr
load shifty

@test "a.out is the program of a command that is started through its linker" {
    for build in pie fixed musl; do
        program=$TARGETS/shifty-$build
        command=("$(linker_of "$program")" --library-path "$TARGETS" "$program" brief)
        trace -j -t '!all' -u a.out::tick "${command[@]}"
        assert_calls 'a.out:tick 3'
        watch -j -w ticks "${command[@]}"
        assert_hits 'map(.function)' '["tick","tick","tick"]'
    done
    run -1 pwatch -w nonesuch "${command[@]}"
    assert_output --partial "there is no symbol 'nonesuch'"
}

@test "a.out is the linker's program in a process that has mapped another one too" {
    start "$(linker_of "$TARGETS/shifty-pie")" "$TARGETS/shifty-pie" map "$TARGETS/shifty-joined" 0 0 x \
        move program text anon ticking
    assert_area a.out:ticks ticks
    trace -t '!all' -u a.out::tick --count 1 -p "$PID"
    assert_output --partial '-> tick('
}

@test "--exe is the linker's program in a core, and pldd and penv read that core" {
    need_kernel_cores
    for build in pie fixed musl; do
        cp "$TARGETS/shifty-$build" program
        start_asleep "$(linker_of program)" --library-path "$TARGETS" ./program
        live=$(pldd "$PID" | tail -n +2)
        dump_core "$PID"
        assert_equal "$(pldd core | tail -n +2)" "$live"
        run -0 penv core
        assert_output --partial LATE=yes
        mv program moved
        assert_stack "$PLAIN_STACK" --exe moved core
    done
}

@test "a static program that can be shifted is not taken for a linker" {
    start_target startup-static-pie idle
    watch -j -w a.out:__environ --duration 1ms -p "$PID"
    assert_equal "$status" 0
}
