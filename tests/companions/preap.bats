#!/usr/bin/env bats
# preap, on parents that neglect their children.
load ../lib/common
load ../lib/cores
load ../lib/tracing

# Reaps the three zombies of the target, one at a time.
reap_three() {
    run -0 preap -F "$1"
    assert_output "$1: exited with status 3"
    [[ ! -e /proc/$1 && -e /proc/$2 && -e /proc/$3 ]]
    run -0 preap -F "$2" "$3"
    assert_output "$2: killed by signal KILL"$'\n'"$3: exited with status 7"
    [[ ! -e /proc/$2 && ! -e /proc/$3 ]]
}

reap_all() {
    reap_three "$(fact zombie3)" "$(fact zombie-9)" "$(fact zombie7)"
    is_released "$PID"
}

# bats test_tags=arch,thorough
@test "a parent collects just the zombie that is named, a clone child too" {
    start_target signals_limits parent
    reap_all
    wait_for in_state "$PID" S
}

@test "the parent may be threaded, or have lost its main thread" {
    start_target signals_limits parent threaded
    reap_all
    start_target signals_limits parent headless
    wait_for in_state "$PID" Z
    run -1 preap -F "$PID"
    assert_output --partial 'not defunct: its main thread has exited'
    reap_all
}

@test "a container's first process is given the ids that it knows" {
    need_root
    start_target signals_limits contained
    wait_for grep -q '^init' "$FACTS"
    local init zombies
    init=$(fact init)
    read -ra zombies <"/proc/$init/task/$init/children" || true
    run -1 nsenter --target "$init" --pid unshare --mount-proc preap -F "$(fact zombie3)"
    assert_output --partial 'its parent is init'
    reap_three "${zombies[@]}"
}

@test "a parent's own wait goes on, and its handler hears nothing" {
    start_target signals_limits waiter
    wait_for in_state "$PID" S
    run -0 preap -Fj "$(fact zombie3)"
    assert_schema preap
    assert_json '[.ppid, .exit_status, .signal, .core_dumped]' "[$PID,3,null,false]"
    kill -TERM "$(fact other)"
    wait_for said "waited $(fact other) 15"
    wait_for said 'deaths 2'
}

@test "no call of the parent is broken, even if preap is killed" {
    # shellcheck disable=SC2016  # for the inner shell
    start bash -c 'for _ in {1..60}; do sleep 600 & done; exec "$0" fragile' "$TARGETS/bystander"
    local zombies zombie line
    read -ra zombies <"/proc/$PID/task/$PID/children" || true
    kill -9 "${zombies[@]}"
    for zombie in "${zombies[@]}"; do wait_for grep -q '^State:.Z' "/proc/$zombie/status"; done
    wait_for all_asleep "$PID"
    mkfifo report
    preap -F "${zombies[@]}" >report 3>&- &
    own $!
    {
        read -r line
        kill -9 $! || true
        cat >/dev/null # the helper holds the other end until it has finished
    } <report
    assert_equal "$line" "${zombies[0]}: killed by signal KILL"
    is_released "$PID"
    ask_verdict
    assert_equal "$(fact failures)" 0
}

@test "a core dump is told of" {
    need_kernel_cores
    # shellcheck disable=SC2016  # for the inner shell
    start bash -c 'ulimit -c unlimited; "$0" limits & echo "child $!"; exec sleep 600' "$TARGETS/signals_limits"
    wait_for grep -qx sleep "/proc/$PID/comm"
    local child
    child=$(fact child)
    kill -SEGV "$child"
    wait_for eval "in_state $child Z && ((\$(status_of $child Threads) == 1))"
    run -0 preap -F "$child"
    assert_output "$child: killed by signal SEGV (core dumped)"
}

@test "a young zombie and a stopped parent take -F, and the parent stays stopped" {
    start_target signals_limits parent
    run -1 preap "$(fact zombie3)"
    assert_output --regexp 'defunct for only [0-9]+ of 60 seconds.*-F'
    kill -STOP "$PID"
    wait_for in_state "$PID" T
    run -1 preap "$(fact zombie3)"
    assert_output --regexp 'is stopped.*-F'
    reap_all
    wait_for in_state "$PID" T
}

@test "an old zombie needs no -F" {
    need_isolation
    start_target signals_limits parent
    local zombie ran
    zombie=$(fact zombie3)
    ran=$(sed -n 's/^se.exec_start *: *\([0-9]*\).*/\1/p' "/proc/$zombie/sched")
    ((ran > 61000)) || skip "needs a machine that has been up for a minute"
    sed "/^se.exec_start/s/$ran/$((ran - 61000))/" "/proc/$zombie/sched" >older
    # shellcheck disable=SC2016  # for the inner shell
    run -0 unshare --mount sh -c 'mount --bind older "/proc/$1/sched" && exec preap "$1"' - "$zombie"
    assert_output "$zombie: exited with status 3"
}

@test "what cannot be reaped says why, and stays" {
    need_root
    start_target signals_limits waiter
    local parent=$PID zombie other
    zombie=$(fact zombie3) other=$(fact other)
    run -1 --separate-stderr preap -Fj "$parent"
    assert_schema preap
    assert_json .error.message '"process not defunct"'
    run -2 preap -F "$zombie" core.1
    run -1 "${NOBODY[@]}" preap -F "$zombie"
    assert_output --partial "its parent, pid $parent: permission denied"
    start_target signals_limits tracer "$other"
    kill -KILL "$other"
    wait_for in_state "$other" Z
    run -1 preap -F "$other"
    assert_output --partial "its tracer, pid $PID"
    start_target signals_limits tracer "$parent"
    run -1 preap -F "$zombie"
    assert_output --partial "already traced by pid $PID"
    in_state "$zombie" Z
}
