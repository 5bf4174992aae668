#!/usr/bin/env bats
# Processes that a visit could kill: see tests/targets/easily_killed.c.
# shellcheck disable=SC2154,SC2030,SC2031  # bats sets output, and runs each test in a subshell
load ../lib/common
load ../lib/tracing
load ../lib/probes

each_user() {
    AS=()
    "$@"
    ((EUID == 0)) || return 0
    AS=("${NOBODY[@]}")
    rm -f core.* trace
    "$@"
}

visit_in_every_way() {
    "${AS[@]}" pstack --freeze "$@" "$PID" >/dev/null
    "${AS[@]}" pflags --xregs "$@" "$PID" >/dev/null
    "${AS[@]}" "${NO_PROBES[@]}" psig "$@" "$PID" >/dev/null
    "${AS[@]}" pcore "$@" "$PID"
    "${AS[@]}" truss -o /dev/null --duration 0.05 "$@" -p "$PID"
    rm "core.$PID"
    wait_for is_released "$PID"
}

# shellcheck disable=SC2329
forbids_restart() {
    start "${AS[@]}" "$TARGETS/easily_killed" no_restart 3600000
    wait_for all_asleep "$PID"
    visit_in_every_way
    run -0 "${AS[@]}" pflags --xregs "$PID"
    assert_output --regexp 'nanosleep(_time64)? needs restart_syscall, which its seccomp filter may forbid'
    visit_in_every_way -F
    ask_verdict
    ! said 'failed.*' || fail "$(<"$FACTS")"
}

# bats test_tags=arch
@test "a sleeper whose filter kills for restart_syscall is left alone, and lives through -F" {
    each_user forbids_restart
}

# shellcheck disable=SC2329
forbids_restart_and_sleeps() {
    start "${AS[@]}" "$TARGETS/easily_killed" no_restart 1
    for _ in 1 2 3; do visit_in_every_way; done
    spawn "${AS[@]}" truss -o trace -p "$PID"
    wait_for traced nanosleep
    until traced 'SIGWINCH'; do kill -WINCH "$PID"; done
    ask_verdict
    ! said 'failed.*' || fail "$(<"$FACTS")"
}

# bats test_tags=arch,thorough
@test "one that sleeps in short intervals lives through stops and ignored signals" {
    each_user forbids_restart_and_sleeps
}

@test "the same filter does kill at a bare stop" {
    start_target easily_killed no_restart 3600000
    wait_for all_asleep "$PID"
    kill -STOP "$PID"
    wait_for in_state "$PID" T
    kill -CONT "$PID"
    wait_for is_gone "$PID"
}

# Its id can be given again at once, and a tool would then warn of a filter that nobody has.
@test "a thread that has ended is not taken to have a filter" {
    run -0 "$TARGETS/unit-ended_thread"
    assert_output "not filtered"
}

# bats test_tags=arch
@test "a process that handles and holds SIGTRAP keeps both under truss -u" {
    start_target easily_killed holds_trap
    attach -t '!all' -u a.out::tick
    wait_for traced 'tick'
    ask_verdict
    assert_equal "$(fact traps) $(grep -c unheld "$FACTS")" "1 0"
}

@test "if a SIGTRAP of its own is pending, its functions are no longer traced, and truss says why" {
    start_target easily_killed holds_trap
    attach -t '!all' -u a.out::tick 2>said
    wait_for traced 'tick'
    kill -USR2 "$PID"
    wait_for said raised
    wait_for grep -q 'it holds SIGTRAP, and a breakpoint would reset its handler' said
    ask_verdict
    assert_equal "$(fact traps)" 1
}

@test "truss -u refuses the functions of one that ignores SIGTRAP, and says why" {
    start_target easily_killed holds_trap ignored
    run truss -t '!all' -u a.out::tick --duration 0.1 -p "$PID"
    assert_output --partial 'it ignores SIGTRAP, and a breakpoint would undo that'
    ask_verdict
}

# dies_with_helper TOOL...: the risk that the README and the tools' warnings name is real.
dies_with_helper() {
    start_target easily_killed holds_trap
    spawn "$@" -p "$PID"
    wait_for traced 'tick'
    kill -9 "$(pgrep -P "$JOB")" "$JOB"
    wait_for is_gone "$PID"
    rm trace
}

@test "under truss -u or page protection a process can die when the helper is killed too" {
    dies_with_helper truss -o trace -t '!all' -u a.out::tick
    dies_with_helper pwatch -o trace --engine pages -w watched:8
}

start_ring() {
    start_target easily_killed ring
    (($(fact ring))) || skip "needs io_uring"
    WORKER=$(cd "/proc/$PID/task" && printf '%s\n' * | grep -vx "$PID")
}

# bats test_tags=arch
@test "no tool attaches to a worker of io_uring" {
    start_ring
    spawn truss -o trace -u a.out::tick -p "$PID"
    wait_for traced tick
    assert_equal "$(status_of "$WORKER" TracerPid)" 0
    kill "$JOB"
    wait_for is_released "$PID"
    AS=()
    visit_in_every_way -F
    run -1 truss -p "$PID/$WORKER"
    ask_verdict
}

@test "a change that a worker of io_uring could not follow is refused whole" {
    need_root
    start_ring
    local before
    before=$(grep -hE '^(Uid|Cap...):' "/proc/$PID/task/"*/status)
    run -1 pcred -u 1 "$PID"
    assert_output --partial "thread $WORKER is a worker of the kernel, as for io_uring, and would keep its ids"
    run -1 pctl dropcaps mknod "$PID"
    assert_output --partial "would keep its capabilities; so nothing is changed"
    assert_equal "$(grep -hE '^(Uid|Cap...):' "/proc/$PID/task/"*/status)" "$before"
    ask_verdict
}

@test "other changes pass the worker over, and pstop stops it with the rest" {
    start_ring
    local before
    before=$(status_of "$WORKER" SigBlk)
    pctl hold --exactly TERM "$PID"
    pctl nice 1 "$PID"
    assert_equal "$(status_of "$WORKER" SigBlk) $(status_of "$PID" SigBlk)" "$before 0000000000004000"
    assert_equal "$(cut -d' ' -f19 "/proc/$PID/task/$WORKER/stat")" "$(nice)"
    pstop "$PID"
    prun "$PID"
    ask_verdict
}

start_server() {
    mkfifo orders
    start_target easily_killed server orders
    wait_for all_asleep "$PID"
}

# bats test_tags=arch
@test "a thread that truss has left alone is taken just as its call returns" {
    need_root
    [[ -n ${GUEST:-} ]] ||
        pwatch --engine perf -o /dev/null -w counter "$TARGETS/accessor" kinds 2>/dev/null ||
        need_guest "perf breakpoints that fire"
    start_server
    attach
    wait_for traced 'epoll_p?wait.*sleeping'
    echo -n a >orders
    wait_for traced '^write\(1, "served a'
    detach
    assert_line --regexp '^epoll_p?wait\(.*= 1$'
    assert_line --regexp '^read\(.*"a", 1\)'
}

@test "without perf it is taken a moment later, and truss says that calls may be missing" {
    start_server
    spawn "${NO_PROBES[@]}" truss -o trace -p "$PID" 2>said
    wait_for traced 'sleeping'
    echo -n a >orders
    wait_for grep -q 'missing' said trace
    echo -n b >orders
    wait_for traced '^write\(1, "served b'
}
