#!/usr/bin/env bats
# pwhy on System V semaphores, and on message queues.
load ../lib/common
load lib

# start_ipc s|q ARGUMENT...: the object is removed at the end.
start_ipc() {
    start_target task_waits "${@:2}"
    OBJECTS+=("-$1" "$(fact id)")
}

before_teardown() {
    ((${#OBJECTS[@]} == 0)) || ipcrm "${OBJECTS[@]}"
}

# bats test_tags=arch
@test "a semaphore leads to who last operated on it, and is left as it was" {
    start_ipc s semaphore held
    wait_for sleeps_in "$PID" semtimedop
    local holder before
    holder=$(fact holder) before=$(ipcs -s -i "$(fact id)")
    why "$PID"
    assert_why "[.verdict, root_pids, (.waits[0] | .kind, .timed, .holders[].certainty,
                 (.detail | .id, .number, .value, .operation, .undo, .waiters, .last_pid, .last_alive))]" \
        "[\"blocked\",[$holder],\"semaphore\",true,\"guess\",$(fact id),1,0,-1,true,1,$holder,true]"
    assert_schema pwhy
    assert_equal "$(ipcs -s -i "$(fact id)")" "$before"
}

@test "a semaphore that was left taken names who has exited" {
    start_ipc s semaphore left
    wait_for sleeps_in "$PID" semtimedop
    why "$PID"
    assert_why '[.verdict, (.waits[0] | .timed, .holders, .holders_unknown, .detail.last_pid, .detail.last_alive, .advice)]' \
        "[\"blocked\",false,[],false,$(fact holder),false,\"ipcs -s -i $(fact id)\"]"
}

@test "two processes that want each other's semaphore are a cycle" {
    start_ipc s crossed
    wait_for sleeps_in "$PID" semtimedop
    wait_for sleeps_in "$(fact other)" semtimedop
    why "$PID"
    assert_why "[.verdict, holders_of($PID, $(fact other))]" "[\"deadlock\",[$(fact other)],[$PID]]"
}

@test "a semaphore of another IPC and pid namespace is asked about there" {
    need_isolation
    start unshare --ipc --pid --fork --kill-child "$TARGETS/task_waits" semaphore held
    local waiter
    waiter=$(pgrep -P "$PID")
    wait_for sleeps_in "$waiter" semtimedop
    why "$waiter"
    assert_why "[holders_of($waiter), .waits[0].advice]" \
        "[[$(pgrep -P "$waiter")],\"nsenter -t $waiter -i ipcs -s -i 0\"]"
}

# bats test_tags=arch,thorough
@test "a full System V queue leads to its last reader, who waits for another type" {
    start_ipc q sysv_queue
    wait_for sleeps_in "$PID" msgsnd
    wait_for sleeps_in "$(fact reader)" msgrcv
    why "$PID"
    assert_why "[wait_of($PID, $(fact reader)) | .kind, .nature, .holders[].pid, .detail.bytes + 1024 > .detail.capacity]" \
        "[\"message_queue\",\"blocked\",$(fact reader),true,\"message_queue\",\"work\",$PID,true]"

    kill -STOP "$PID"
    wait_for in_state "$PID" T
    why "$(fact reader)"
    assert_why '[.verdict, chain]' '["blocked","message_queue>stop"]'
}

@test "a full POSIX queue leads to who has it open for reading" {
    start_target task_waits posix_queue
    said "works 1" || skip "needs POSIX message queues"
    wait_for sleeps_in "$PID" 'wq_sleep|mq_timedsend'
    why "$PID"
    assert_why "[.verdict, holders_of($PID), (.waits[0] | .kind, .holders[].certainty)]" \
        "[\"blocked\",[$(fact reader)],\"message_queue\",\"certain\"]"
}
