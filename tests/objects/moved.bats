#!/usr/bin/env bats
# Code and data that a program has moved to other memory at the same address.
# shellcheck disable=SC2154,SC2086  # bats sets stderr; a case is a list of words
load shifty

@test "moved code keeps its names, its object and its variables, live and in the kernel's core" {
    need_kernel_cores
    for case in 'pie program text anon' 'fixed program page refill' 'joined program text memfd' \
        'joined program text file' 'fixed program all file' 'pie program all memfd' \
        'pie library text anon' 'pie library all anon'; do
        echo "$case"
        program=$(realpath "$TARGETS/shifty-${case%% *}")
        start_asleep "$program" move ${case#* }
        assert_stack "$PLAIN_STACK" "$PID"
        assert_json '.threads[0] | [.truncated, (.frames[] | select(.function == "rest").module)]' \
            "[null,\"$program\"]"
        assert_area a.out:ticks ticks
        dump_core "$PID"
        assert_stack "$PLAIN_STACK" core
    done
}

@test "moved code keeps its names in gdb's core" {
    start_asleep "$TARGETS/shifty-joined" move program text file move library text anon
    gdb -nx -batch -iex 'set debuginfod enabled off' -p "$PID" -ex 'gcore gcore' >/dev/null 2>&1
    assert_stack "$PLAIN_STACK" gcore
}

@test "the owner names moved code, which takes no map_files" {
    need_root
    copy_program joined
    start_asleep "${NOBODY[@]}" ./program move program all file move library text memfd
    run -0 "${NOBODY[@]}" pstack --json "$PID"
    assert_json "$STACK" "\"$PLAIN_STACK\""
}

@test "moved code is named from a deleted file, and not from the build that has replaced it" {
    copy_program
    start_asleep ./program move program text anon
    cp "$TARGETS/shifty-fixed" other
    mv other program
    assert_stack "$PLAIN_STACK" "$PID"
}

@test "generated code is no object's, beside its text or after a header that is only mapped" {
    need_kernel_cores
    for steps in 'move program text refill generate beside' 'generate after-header'; do
        start_asleep "$TARGETS/shifty-sparse" $steps
        # The walk may end at such code, so only the frames up to it count.
        frames='.threads[0].frames | map(.function // .module) | .[index("rest"):][:3]'
        run -0 pstack --json "$PID"
        assert_json "$frames" '["rest","descend",null]'
        dump_core "$PID"
        run -0 pstack --json core
        assert_json "$frames" '["rest","descend",null]'
    done
}

@test "pldd and pwatch find a library whose data has been moved" {
    for how in anon file; do
        start_asleep "$TARGETS/shifty-pie" move library data $how map "$TARGETS/libshifty.so" 0 0 x
        run -0 pldd --json "$PID"
        assert_json '.objects[] | select(.name // "" | test("shifty")) | [.path, .deleted]' \
            "[\"$(realpath "$TARGETS/libshifty.so")\",false]"
        assert_area library_ticks copy1
    done
}

@test "truss -u and pwatch name the functions of code that was moved before they came" {
    start "$TARGETS/shifty-pie" move program text memfd move library text anon ticking
    trace -t '!all' -u a.out::tick -u libshifty:library_call --count 8 -p "$PID"
    assert_output --partial '-> tick('
    assert_output --partial '<- libshifty:library_call()'
    watch -j -w ticks --count 1 -p "$PID"
    assert_hits 'map(.function)' '["tick"]'
    is_released "$PID"
}

@test "a program that moves its code under truss -u lives, and each call is reported" {
    for how in anon refill reread memfd file; do
        echo "$how"
        trace -j -t '!all' -u a.out::tick "$TARGETS/shifty-pie" move program text $how brief
        assert_equal "$status" 0
        assert_calls 'a.out:tick 3'
    done
    trace -j -t '!all' -u libshifty:library_call "$TARGETS/shifty-pie" move library text refill brief
    assert_equal "$status" 0
    assert_events 'map(select(.event == "call")) | length' 4
}

@test "a program that moves its code to shared memory under truss -u lives, and truss says so" {
    trace -t '!all' -u a.out::tick "$TARGETS/shifty-pie" move program text shared brief
    assert_equal "$status" 0
    assert_regex "$(<stderr)" 'it has moved code to shared memory, which takes no breakpoints'
}

@test "truss --stack walks code that was moved under it" {
    trace -j -t exit_group --stack "$TARGETS/shifty-joined" move program text refill brief
    assert_events "map(select(.name == \"exit_group\"))[0] | {threads: [{frames: .stack}]} | $STACK" \
        "\"$PLAIN_STACK\""
}

@test "pcore keeps the headers of an object whose code has been moved" {
    for case in 'pie program text anon' 'fixed program all file' 'pie library text memfd'; do
        start_asleep "$TARGETS/shifty-${case%% *}" move ${case#* }
        pcore -o dump "$PID"
        assert_stack "$PLAIN_STACK" "dump.$PID"
    done
}
