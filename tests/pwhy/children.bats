#!/usr/bin/env bats
# pwhy on waits for children, signals and time.
load ../lib/common
load lib

# For jq: a thread's holders, with their certainty.
# shellcheck disable=SC2016  # jq's variable
HOLDERS='def holders($tid): [wait_of($tid).holders[] | "\(.pid) \(.certainty)"] | join(", ");'

has_threads_in() {
    (($(sleepers_in "$3" "/proc/$1/task/"* | wc -l) == $2))
}

has_child() {
    CHILD=$(pgrep -P "$1" -x "$2")
}

# assert_five_waits PID FIRST SECOND THIRD: the threads of the `children` scenario, in order.
assert_five_waits() {
    wait_for has_threads_in "$1" 5 do_wait
    why "$1"
    assert_why "[.waits[] | select(.pid == $1 and .kind == \"child\") | [.holders[].pid]] | sort" \
        "[[$2],[$2,$3,$4],[$3],[$3,$4],[$4]]"
}

# bats test_tags=arch
@test "each call of the wait family leads to the children that it is for" {
    start_target task_waits children
    local first second third
    first=$(fact first) second=$(fact second) third=$(fact third)
    assert_five_waits "$PID" "$first" "$second" "$third"
    assert_why "$HOLDERS [holders($(fact for_pid), $(fact for_group), $(fact for_own_group))]" \
        "[\"$second certain\",\"$second one-of-several, $third one-of-several\",\"$first certain\"]"
}

@test "the ids of a wait are those of the waiter's pid namespace" {
    need_isolation
    start unshare --pid --fork --kill-child "$TARGETS/task_waits" children
    has_child "$PID" task_waits
    # shellcheck disable=SC2046  # three ids
    assert_five_waits "$CHILD" $(pgrep -P "$CHILD")
}

@test "children are found on a kernel that does not list them" {
    need_isolation
    start "${NOBODY[@]}" "$TARGETS/task_waits" children
    local tid
    wait_for has_threads_in "$PID" 5 do_wait
    tid=$(fact for_group)
    install -m 0 /dev/null closed
    mount --bind closed "/proc/$tid/task/$tid/children"
    run -0 --separate-stderr "${NOBODY[@]}" pwhy --json "$PID"
    assert_why "holders_of($tid)" "[$(fact second),$(fact third)]"
}

@test "waitid on a pidfd leads to that child" {
    start_target task_waits pidfd
    said "works 1" || skip "needs waitid on a pidfd, of Linux 5.4"
    wait_for sleeps_in "$PID" do_wait
    why "$PID"
    assert_why "$HOLDERS holders($PID)" "\"$(fact child) certain\""
}

@test "a shell that waits for SIGCHLD leads to its child, as a guess" {
    local shell
    for shell in dash zsh timeout; do
        command -v "$shell" >/dev/null || continue
        if [[ $shell == timeout ]]; then spawn timeout 600 sleep 600; else spawn "$shell" -c 'sleep 600 & wait'; fi
        wait_for has_child "$JOB" sleep
        own "$CHILD"
        wait_for sleeps_in "$JOB" sigsuspend
        kill -STOP "$CHILD"
        wait_for in_state "$CHILD" T
        wait_for sleeps_in "$JOB" sigsuspend
        why "$JOB"
        assert_why "$HOLDERS [.verdict, chain, holders($JOB), root_pids]" \
            "[\"blocked\",\"child>stop\",\"$CHILD guess\",[$CHILD]]"
    done
}

# bats test_tags=arch,thorough
@test "a parent in vfork leads to the child that has not called exec" {
    start_target task_waits vfork
    wait_for in_state "$PID" D
    why "$PID"
    assert_why "$HOLDERS [.verdict, .waits[0].kind, holders($PID)]" \
        "[\"blocked\",\"vfork\",\"$(fact child) certain\"]"
}

# bats test_tags=arch
@test "sleeps say how long they are, and a wait for another signal is not for a child" {
    start_target task_waits sleeps
    wait_for has_threads_in "$PID" 2 nanosleep
    wait_for has_threads_in "$PID" 1 sigtimedwait
    wait_for all_asleep "$PID"
    why "$PID"
    assert_why "[(wait_of($(fact for_span)) | .kind, .nature, .description),
                 (wait_of($(fact for_moment)) | .description | test(\"with (59 min|60 min|1 h).* to go\")),
                 (wait_of($(fact for_usr1)) | .kind, .timed, .detail.signals, .holders),
                 (wait_of($PID) | .kind, .nature, .holders)]" \
        '["sleep","time","in a sleep of 10 min",true,"signal",true,["SIGUSR1"],[],"signal","work",[]]'
    said "no aio" || assert_why "wait_of($(fact for_aio)) | [.kind, .nature]" '["async_io","work"]'
    said "no ring" || assert_why "wait_of($(fact for_ring)) | [.kind, .nature]" '["async_io","work"]'
}
