#!/usr/bin/env bats
# pwhy on the rarer forms of waits for children, semaphores and tracers.
load ../lib/common
load ../pwhy/lib

@test "a wait with __WNOTHREAD is for the thread's own children" {
    start_target task_waits no_thread
    local tid
    tid=$(fact with_own_child)
    wait_for sleeps_in "$tid" do_wait
    why "$PID"
    assert_why "holders_of($tid)" "[$(fact own)]"
}

@test "a parent in posix_spawn leads to the child that has not called exec" {
    mkfifo fifo
    start_target task_waits spawn fifo
    wait_for pgrep -P "$PID"
    local child
    child=$(pgrep -P "$PID")
    own "$child"
    wait_for in_state "$PID" D
    why "$PID"
    assert_why "[.waits[0].kind, holders_of($PID)]" "[\"vfork\",[$child]]"
}

@test "an ordinary user follows their own processes" {
    need_root
    start "${NOBODY[@]}" "$TARGETS/task_waits" vfork
    wait_for in_state "$PID" D
    run -0 --separate-stderr "${NOBODY[@]}" pwhy --json "$PID"
    assert_why "[.waits[0].kind, holders_of($PID)]" "[\"vfork\",[$(fact child)]]"
}

# Yama hides the call from an ordinary user, but not the kernel's function.
@test "a wait is followed also where its call is hidden" {
    need_isolation
    start "${NOBODY[@]}" bash -c 'sleep 600 & echo "child $!"; echo ready; wait'
    own "$(fact child)"
    wait_for sleeps_in "$PID" do_wait
    wait_for sleeps_in "$(fact child)" nanosleep
    install -m 0 /dev/null closed
    mount --bind closed "/proc/$PID/task/$PID/syscall"
    run -0 --separate-stderr "${NOBODY[@]}" pwhy --json "$PID"
    assert_why '[chain, root_pids]' "[\"child>sleep\",[$(fact child)]]"
}

@test "a user may enter the namespace of their own container, and of no other" {
    need_isolation
    start unshare --ipc "${NOBODY[@]}" "$TARGETS/task_waits" semaphore held
    wait_for sleeps_in "$PID" semtimedop
    run -0 --separate-stderr "${NOBODY[@]}" pwhy --json "$PID"
    assert_why '.waits[0] | [.kind, .holders, .holders_unknown]' '["semaphore",[],true]'

    "${NOBODY[@]}" unshare --map-root-user true || skip "needs user namespaces"
    start "${NOBODY[@]}" unshare --map-root-user --ipc "$TARGETS/task_waits" semaphore held
    wait_for sleeps_in "$PID" semtimedop
    run -0 --separate-stderr "${NOBODY[@]}" pwhy --json "$PID"
    assert_why "holders_of($PID)" "[$(fact holder)]"
}

@test "the end of a child that a stopped tracer has not seen leads to that tracer" {
    need_root
    spawn bash -c 'sleep 600; exit'
    local parent=$JOB child
    wait_for sleeps_in "$parent" do_wait
    child=$(pgrep -P "$parent")
    own "$child"
    start_target task_waits follower "$child"
    kill -STOP "$PID"
    wait_for in_state "$PID" T
    kill -KILL "$child"
    wait_for in_state "$child" Z
    why "$parent"
    assert_why '[chain, root_pids]' "[\"child>stop\",[$PID]]"
}
