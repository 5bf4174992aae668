#!/usr/bin/env bats
# pwhy on waits on memory: mutexes, rwlocks, joins, conditions, and the locks of runtimes.
# shellcheck disable=SC2016,SC2154  # jq has variables of its own; bats sets output
load ../lib/common
load lib
load ../runtimes/java
load ../runtimes/python

# For jq: each named thread's wait, as "KIND HOLDER'S-NAME".
BY_NAME='(.waits | map({key: (.tid | tostring), value: .name}) | from_entries) as $names
    | .waits | map({key: .name, value: ([.kind, $names[.holders[].tid | tostring]] | join(" "))})
    | from_entries'

# bats test_tags=arch,thorough
@test "a chain of mutexes leads to the thread that holds the first" {
    start_asleep mutexes chain
    why "$PID/$(fact last)"
    assert_why '[.verdict, chain, .waits[0].object, .waits[0].holders, [.roots[].tid]]' \
        "[\"blocked\",\"mutex>mutex>signal\",\"second_lock\",[{\"pid\":$PID,\"tid\":$(fact middle),\"certainty\":\"certain\",\"note\":null}],[$(fact holder)]]"
}

@test "rwlocks and joins make a deadlock, and a time limit is noted" {
    start_asleep lock_waits rings
    why "$PID"
    assert_schema pwhy
    assert_json "[.verdict, ([.roots[].name] | sort), ([.waits[] | select(.timed).name] | sort),
        ($BY_NAME | [.reader, .writer, .joiner, .locker])]" \
        '["deadlock",["c11-join","joiner","last-join","locker","reader","timed-join","writer"],["timed-join","timed-reader","timed-writer"],["rwlock writer","rwlock joiner","join locker","mutex reader"]]'
}

@test "each cycle is a root, and those that wait behind one are not" {
    start_asleep mutexes tangle
    why "$PID"
    assert_json '[.verdict, ([.roots[].name] | sort), [.cycles[] | [.deadlock, .certain, (.threads | length)]]]' \
        '["deadlock",["left","right","selfish"],[[true,true,2],[true,true,1]]]'
    why "$PID/$PID"
    assert_json '[.verdict, .cycles]' '["idle",[]]'
}

@test "conditions, barriers, sleeps and the joins of such threads are idle" {
    start_asleep lock_waits idle
    why "$PID"
    assert_json "[.verdict, .roots, .next, ($BY_NAME | [.joiner, .worker, .timer, .early, .sleeper])]" \
        '["idle",[],null,["join worker","condition","condition","barrier","sleep"]]'
}

@test "a lock whose owner is not recorded is never idle" {
    start_asleep mutexes others
    why "$PID/$(fact semaphore)" "$PID/$(fact raw)" "$PID/$(fact stdio)"
    assert_json '[.verdict, .waits[0].kind, .waits[0].holders_unknown, .roots[0].name] | join(" ")' \
        '"unknown posix_semaphore true semaphore"
"unknown futex true raw"
"blocked libc_lock true stdio"'
}

@test "a mutex whose owner has exited, or stayed behind at a fork, is its own root" {
    start_asleep mutexes abandoned
    run -0 pwhy "$PID"
    assert_line --regexp "^blocked: the root is $PID .* first_lock, whose owner, thread $(fact leaver), has exited\.$"
    start_asleep mutexes forked normal
    why "$(fact child)"
    assert_json '[.verdict, .waits[0].detail.abandoned, [.roots[].name]]' '["blocked",true,["child"]]'
}

@test "200 threads on one lock are one line, and each is in the JSON" {
    start_asleep wait_chains crowd 200 sleep
    run -0 pwhy "$PID"
    assert_line --index 2 --regexp "^  200 threads \([0-9, ]+\.\.\.\) have waited up to .* for the mutex big_lock, held by thread $PID "
    assert_line --index 3 --regexp '^  which has waited .* in a sleep'
    assert_line --index 4 "The stack of thread $PID (wait_chains):"
    why "$PID"
    assert_json '[([.waits[] | select(.kind == "mutex")] | length), [.roots[].tid]]' "[200,[$PID]]"
}

@test "a JVM's monitors and locks lead to their owners, by their Java names" {
    start_java -XX:+UseSerialGC Locks
    wait_for comes_out "$PID" deadlock
    assert_json "[(.cycles | map(select(.deadlock)) | length),
        ($BY_NAME | [.[\"mixed-a\", \"mixed-b\", \"unowned-readers\"]]),
        any(.roots[0].frames[]; .function == \"Locks.holding\")]" \
        '[8,["synchronizer mixed-b","monitor mixed-a","synchronizer"],true]'
}

@test "a thread that waits for the GIL is blocked by the one that sleeps with it" {
    PYTHON_GIL=1 start_case gil
    wait_for comes_out "$PID" blocked
    assert_json "[($BY_NAME | .waiter), [.roots[].name]]" '["gil MainThread",["MainThread"]]'
    run -0 pwhy "$PID"
    assert_line --regexp 'cases\.py:[0-9]+  \[python\]$'
    refute_output --partial PyEval
}
