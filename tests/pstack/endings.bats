#!/usr/bin/env bats
# pstack calls a stack corrupt only when it is, and says how to get the names that it lacks.
# shellcheck disable=SC2154,SC2153,SC2016,SC2034  # bats and common.bash set and use these; the filters are for jq
load ../lib/common
load ../lib/probes
load variants

second_thread() {
    wait_for all_asleep "$PID"
    run -0 pstack --json --freeze "$PID"
    output=$(jq -c '.threads[1]' <<<"$output")
}

# bats test_tags=arch
@test "code with frame pointers and no unwind rules is walked, though its calls do not return" {
    start_target detours-no-rules no_return
    second_thread
    assert_calls 'doze < last_call < runs_off < compare < .*qsort.* < sorts < '
}

# bats test_tags=arch,thorough
@test "a caller may be on a lower stack in the same mapping" {
    start_target detours higher_stack
    second_thread
    assert_calls 'doze < on_stack < switches < '
    assert_json '[.frames[] | select(.guessed) | .function]' '["switches"]'
}

@test "frames below the stack that lead back into it are not shown" {
    start_sleeper "$TARGETS/detours" misled
    stack --freeze
    assert_json '[.frames[-3:][].function, .truncated]' \
        '["doze","vandal","misled","the stack is corrupt: the next frame is not above this one"]'
}

@test "after a guess, the stack is not blamed" {
    start_sleeper "$TARGETS/stacks-O0" smashed
    AS=("${NO_PROBES[@]}")
    stack --no-stop
    assert_json .truncated '"the next return address, 0x41414141, is not in code, but the way here was partly a guess"'
    stack
    assert_json .truncated '"the stack is corrupt: the next return address, 0x41414141, is not in code"'
}

@test "a thread that is half way through a signal trampoline is walked" {
    [[ $TARGET_ARCH == x86_64 ]] || skip "needs x86-64"
    musl-gcc -static -o trampoline -x c - <<<'#include <signal.h>
        void handle(int number) {}
        int main(void) { signal(SIGUSR1, handle); return raise(SIGUSR1); }'
    gdb -nx -batch -ex 'handle SIGUSR1 nostop' -ex 'break *__restore_rt' -ex run -ex stepi \
        -ex 'gcore core' ./trampoline >said 2>&1
    run -0 --separate-stderr pstack --json core
    assert_json '.threads[0].frames | [.[0].signal_frame, any(.function == "raise"), any(.function == "main")]' \
        '[true,true,true]'
}

@test "nameless frames get one line on how to get names, on standard error" {
    strip -o bare "$TARGETS/stacks-static"
    start_sleeper ./bare crowd 2 1
    run -0 --separate-stderr pstack "$PID" "$PID"
    assert_equal "$stderr" "pstack: for names in $WORK/bare, give the directory of its debug file or unstripped build with --debug-dir, or try --debuginfod"
    refute_output --partial 'for names'
    run -0 --separate-stderr pstack --sample 10 --duration 100ms "$PID"
    assert_regex "$stderr" "for names in $WORK/bare, "
    run -0 --separate-stderr pstack --json "$PID"
    assert_equal "$stderr" ''
    start_sleeper "$TARGETS/stacks-static" asleep
    run -0 --separate-stderr pstack "$PID"
    assert_equal "$stderr" ''

    start_sleeper "$TARGETS/generated"
    run -0 --separate-stderr pstack "$PID"
    assert_regex "$stderr" 'for names in generated code, have its runtime write a perf map'
}

@test "the C library's frames get that line, but not those that only start the program" {
    need_isolation
    # Its debug file, if it is installed, is hidden.
    hidden=(unshare --mount sh -c '[ ! -d /usr/lib/debug ] || mount -t tmpfs none /usr/lib/debug; exec "$@"' -)
    start_sleeper "${hidden[@]}" "$TARGETS/stacks-O2" asleep
    run -0 --separate-stderr "${hidden[@]}" pstack "$PID"
    assert_line --regexp '\?{8} \(\)  in .*/libc[.-]'
    assert_equal "$stderr" ''
    start "${hidden[@]}" "$TARGETS/detours" no_return
    wait_for all_asleep "$PID"
    run -0 --separate-stderr "${hidden[@]}" pstack "$PID"
    assert_regex "$stderr" '^pstack: for names in .*/libc[.-].*, install (libc6-dbg|glibc-debuginfo), '
}

@test "for a packaged file, the line has the command that names the package" {
    command -v dpkg >/dev/null || skip "needs dpkg"
    spawn /bin/sleep 600
    wait_for grep -qx sleep "/proc/$JOB/comm"
    wait_for in_state "$JOB" S
    run -0 --separate-stderr pstack "$JOB"
    [[ -n $stderr ]] || skip "needs a sleep(1) without its debug package"
    assert_regex "$stderr" '^pstack: for names in /usr/bin/sleep.*, install the -dbgsym package for what "(.*)" names, or try --debuginfod$'
    [[ $stderr =~ \"(.*)\" ]]
    run -0 bash -c "${BASH_REMATCH[1]}"
    assert_line --regexp '^coreutils: '
}
