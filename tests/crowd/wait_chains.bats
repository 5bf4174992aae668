#!/usr/bin/env bats
# pwhy and pstack --deadlock on cycles and chains with thousands of members, and on long waits.
load ../lib/common
load ../pwhy/lib

@test "a cycle of 5,000 threads is one deadlock, also from one of its threads" {
    start_asleep wait_chains threads m 5000 ring
    why "$PID"
    assert_json '[.verdict, [.cycles[].threads | length]]' '["deadlock",[5000]]'
    run -0 pstack --deadlock --json "$PID/$(fact member0)"
    assert_json '[.deadlocks[] | .. | objects | select(.owner)] | length' 5000
}

@test "a chain of 1,500 processes has one root, and takes little memory and few descriptors" {
    start_asleep wait_chains processes fmp 500 pause
    ulimit -n 64
    run -0 /usr/bin/time -o peak -f %M pwhy --json "$(fact member0)"
    assert_why '[.verdict, (.waits | length), root_pids]' "[\"blocked\",1501,[$(fact member1500)]]"
    need_plain_build "it measures memory"
    (($(<peak) < 64 * 1024))
}

@test "a wait in a busy process is part of its work at first, and blocked once it has lasted" {
    start_target wait_chains crowd 3 spin
    wait_for comes_out "$PID" blocked
    assert_json '[([.waits[].waited] | min >= 2), [.roots[] | [.tid, .state]]]' "[true,[[$PID,\"running\"]]]"
}
