#!/usr/bin/env bats
# Every kind of visit to every kind of blocking call. The README's table of costs stands on this.
# shellcheck disable=SC2154,SC2030,SC2031  # bats sets output, and runs each test in a subshell
load ../lib/common
load ../lib/one_call
load ../lib/control

# bats test_tags=arch
@test "the calls are right when nobody visits, and a bare stop spoils them" {
    start_calls one_call
    open_gate
    assert_output ""
    start_calls one_call write_pipe epoll_wait
    kill -STOP "${PLAYERS[@]}"
    wait_for in_state "${PLAYERS[0]}" T
    wait_for in_state "${PLAYERS[1]}" T
    kill -CONT "${PLAYERS[@]}"
    wait_for said 'wrong write_pipe: 65536, not 1048576'
    wait_for said 'wrong epoll_wait: -4, not 1'
}

# shellcheck disable=SC2329
looked_at() {
    start_calls "$1"
    unnoticed pmap -x
    unnoticed pfiles
    unnoticed pcred
    # shellcheck disable=SC2016  # the players' pids are that shell's arguments
    unnoticed sh -c 'exec pwho --name "$(cat "/proc/$1/comm")"' -
    unnoticed pstack
    unnoticed pstack --args --decode
    unnoticed pstack --sample 100 --duration 0.05
    unnoticed pflags -r
    unnoticed psig
    unnoticed pwhy
    unnoticed pstack --freeze
    unnoticed pflags --xregs
    unnoticed pctl reap status
    unnoticed pcore
    open_gate
    assert_output ""
}

@test "no call is changed or woken by a tool that looks" {
    matrix looked_at
}

# shellcheck disable=SC2329
traced_for_a_while() {
    start_calls "$1"
    unnoticed truss --duration 0.1 -p
    unnoticed truss -u libc:getppid --duration 0.1 -p
    spawn "${AS[@]}" truss -o /dev/null -p "${PLAYERS[@]}"
    wait_for players_have TracerPid '[1-9]'
    kill -KILL "$JOB"
    wait_for players_have TracerPid 0
    open_gate
    assert_output ""
}

@test "nor by a truss -p that comes and goes in it, or is killed" {
    matrix traced_for_a_while
}

# kill_tree PID: a tool and its helper at the same moment, as the kill of a cgroup does.
kill_tree() {
    local helper
    helper=$(pgrep -P "$1")
    kill -9 "$helper" "$1"
    wait_for is_gone "$helper"
}

@test "nor by the tracers that stop nothing, killed with their helpers" {
    need_bpf
    start_calls one_call
    spawn truss --engine=bpf -o trace -p "${PLAYERS[@]}"
    wait_for traced sleeping
    kill_tree "$JOB"
    if pwatch --engine perf -o /dev/null -w counter "$TARGETS/accessor" kinds 2>/dev/null; then
        each_with_p
        spawn pwatch -o trace -w watched:8 "${WATCHED[@]}"
        wait_for traced "^${PLAYERS[-1]}: watching"
        kill_tree "$JOB"
    fi
    open_gate
    assert_output ""
}

# shellcheck disable=SC2329
stopped_and_traced() {
    start_calls "$1"
    unnoticed pstack --freeze
    unnoticed truss --duration 0.1 -p
    open_gate
    assert_output ""
}

# bats test_tags=arch
@test "in a guest, no call is changed by a freeze or by truss -p" {
    cell root one_call stopped_and_traced
}

# bats test_tags=arch,thorough
@test "nor by root's looks, at -O0" {
    cell root one_call-O0 looked_at
}

# bats test_tags=arch,thorough
@test "nor by the owner's, at -O2" {
    cell owner one_call looked_at
}

# bats test_tags=arch,thorough
@test "nor by the owner's truss, at -O0" {
    cell owner one_call-O0 traced_for_a_while
}

# shellcheck disable=SC2329
seen_through() {
    start_calls "$1"
    spawn "${AS[@]}" truss -o /dev/null "${@:2}" -p "${PLAYERS[@]}" 2>/dev/null
    wait_for players_have TracerPid '[1-9]'
    open_gate
    assert_output ""
    wait "$JOB"
}

@test "calls that end under truss -p are right" {
    matrix seen_through
}

# Sets WATCHED to a -p for each process.
each_with_p() {
    local player
    WATCHED=()
    for player in "${PLAYERS[@]}"; do WATCHED+=(-p "$player"); done
}

# shellcheck disable=SC2329
watched() {
    start_calls "$1"
    each_with_p
    "${AS[@]}" pwatch --engine "$2" -w "$3" --duration 0.1 "${WATCHED[@]}" >said 2>&1 || true
    grep -q ' watching 1 area' said || fail "$(<said)"
    players_have TracerPid 0
    open_gate
    assert_no_wrong_result
    [[ $2 == pages ]] || assert_output ""
    rm said
}

@test "pwatch changes no call where the area fits the debug registers" {
    pwatch --engine registers -o /dev/null -w counter "$TARGETS/accessor" kinds 2>/dev/null ||
        need_guest "debug registers that fire"
    matrix watched auto watched:8
}

@test "page protection changes no result" {
    matrix watched pages watched
}

# shellcheck disable=SC2329
pestered() {
    FACTS=$WORK/facts.$SRANDOM
    "${AS[@]}" truss -f -o /dev/null "${@:2}" "$TARGETS/$1" -l 400 -s >"$FACTS"
    read_verdicts
    assert_no_wrong_result
}

# A limit that began anew at each signal would never run out.
# bats test_tags=arch
@test "under truss COMMAND an ignored signal neither cuts a call nor puts off its limit" {
    if [[ -n ${GUEST:-} ]]; then pestered one_call; else matrix pestered; fi
}

@test "nor where the call itself is not traced" {
    at_each_build pestered -t '!all'
    matrix pestered --engine=seccomp -t mkdir
}

@test "truss shows a call that it has finished once, with its whole result" {
    run -0 truss -f -j -o trace -t write,writev,recvfrom "$TARGETS/one_call" -l 200 -s \
        write_pipe writev_pipe recv_waitall
    output=$(<trace)
    assert_events 'map(select(.event == "syscall" and .args.fd != 1 and .result > 90) |
        [.name, .result]) | sort' '[["recvfrom",100],["write",1048576],["writev",1048576]]'
}

@test "a signal that is caught cuts a call as it would have" {
    # shellcheck disable=SC2016  # Perl's variables
    start truss -o trace perl -e '$SIG{USR1} = sub {}; pipe(my $out, my $in); $| = 1;
        print "pid $$\nready\n"; my $count = syswrite($in, "x" x 1e6); print "wrote $count\n"'
    wait_for all_asleep "$(fact pid)"
    kill -WINCH "$(fact pid)"
    wait_for traced SIGWINCH
    kill -USR1 "$(fact pid)"
    wait_for said 'wrote 65536'
    wait "$PID"
    run -0 grep -c '^write(.*, 1000000)[[:space:]]*= 65536$' trace
    assert_output 1
}

# bats test_tags=arch
@test "with -F truss stops each thread at once, and finishes what that cuts" {
    local names=(write_pipe writev_pipe write_terminal write_tcp sendmsg_tcp send_unix sendfile
        splice sendmmsg recvmmsg recv_waitall recvmsg_waitall getevents_two epoll_wait recv)
    start_calls one_call "${names[@]}"
    local before
    before=$(status_of "${PLAYERS[0]}" voluntary_ctxt_switches)
    spawn truss -F -o /dev/null -p "${PLAYERS[@]}"
    wait_for players_have TracerPid '[1-9]'
    wait_for has_woken_since "${PLAYERS[0]}" "$before"
    wait_for players_have State S
    open_gate
    assert_no_wrong_result
    assert_output --partial 'woken write_pipe'
}

has_woken_since() {
    (($(status_of "$1" voluntary_ctxt_switches) > $2))
}

@test "a transfer that cannot be finished in time gets its true count, and a warning" {
    start_calls one_call write_pipe
    local before
    before=$(status_of "${PLAYERS[0]}" voluntary_ctxt_switches)
    spawn truss -F -o /dev/null -p "${PLAYERS[0]}" 2>said
    wait_for has_woken_since "${PLAYERS[0]}" "$before"
    kill -TERM "$JOB"
    wait "$JOB" || true
    wait_for said 'wrong write_pipe: 65536, not 1048576'
    run -0 cat said
    assert_output --partial "the write of thread ${PLAYERS[0]} may have been cut short"
}

# bats test_tags=arch
@test "dd loses nothing to stops in the middle of its reads" {
    spawn dd if=/dev/urandom of=/dev/null bs=4M 2>counts
    local dd=$JOB
    wait_for grep -qx dd "/proc/$dd/comm"
    for _ in 1 2 3; do
        pstack --freeze "$dd" >/dev/null
        pflags --xregs "$dd" >/dev/null
        truss -o /dev/null --count 2 -p "$dd"
        pstop "$dd"
        prun "$dd"
    done
    pcore "$dd"
    # Its report is asked for by a signal, which may cut the one read that it comes in.
    kill -USR1 "$dd"
    wait_for grep -q 'records out' counts
    run -0 head -n 1 counts
    assert_output --regexp '^[1-9][0-9]*\+[01] records in$'
}

@test "python3 -u delivers every byte to a slow pipe" {
    mkfifo pipe
    exec {SLOW}<>pipe
    spawn /usr/bin/python3 -u -c 'print("x" * 1000000)' >pipe
    local python=$JOB
    wait_for grep -qs 'pipe_write' "/proc/$python/wchan"
    psig "$python" >/dev/null
    pcore "$python"
    truss -o /dev/null --duration 0.1 -p "$python"
    run -0 timeout 10 head -c 1000001 <&"$SLOW"
    assert_equal "${#output}" 1000000
}

@test "a tool that has to stop every thread refuses during a transfer, and says why" {
    need_root
    start_calls one_call write_pipe writev_pipe send_unix
    local jobs=() why='is left alone: a stop would cut its'
    spawn pstop "${PLAYERS[0]}" 2>said.1 && jobs+=("$JOB")
    spawn pctl hold TERM "${PLAYERS[1]}" 2>said.2 && jobs+=("$JOB")
    spawn pcred -u 1 "${PLAYERS[2]}" 2>said.3 && jobs+=("$JOB")
    for JOB in "${jobs[@]}"; do
        ! wait "$JOB" || fail "it did not refuse"
    done
    assert_equal "$(<said.1)" \
        "pstop: cannot stop ${PLAYERS[0]}: thread ${PLAYERS[0]} $why write short; -F stops it regardless"
    assert_equal "$(grep -c "$why" said.2 said.3)" $'said.2:1\nsaid.3:1'
    assert_equal "$(status_of "${PLAYERS[2]}" Uid | cut -f1)" 0
    open_gate
    assert_output ""
}

@test "pstop -F stops it all the same" {
    start_calls one_call write_pipe
    pstop -F "${PLAYERS[0]}"
    in_state "${PLAYERS[0]}" T
    prun "${PLAYERS[0]}"
    wait_for said 'wrong write_pipe: 65536, not 1048576'
}

@test "a tool that has cut a transfer stays until that is finished" {
    mkfifo pipe
    exec {SLOW}<>pipe
    spawn /usr/bin/python3 -u -c 'print("x" * 1000000)' >pipe
    local python=$JOB before
    wait_for grep -qs 'pipe_write' "/proc/$python/wchan"
    before=$(status_of "$python" voluntary_ctxt_switches)
    spawn pstack --freeze -F "$python" >stack
    wait_for has_woken_since "$python" "$before"
    run -0 timeout 10 head -c 1000001 <&"$SLOW"
    assert_equal "${#output}" 1000000
}

@test "a tool that fails after it has cut a transfer still gives the cause of the failure" {
    need_root
    mkfifo pipe
    exec {SLOW}<>pipe
    spawn "${NOBODY[@]}" /usr/bin/python3 -u -c 'print("x" * 1000000)' >pipe
    local python=$JOB before
    wait_for grep -qs 'pipe_write' "/proc/$python/wchan"
    before=$(status_of "$python" voluntary_ctxt_switches)
    spawn pcred -F -u 1 "$python" 2>said
    wait_for has_woken_since "$python" "$before"
    wait_for grep -qs 'pipe_write' "/proc/$python/wchan"
    assert_equal "$(timeout 10 head -c 1000001 <&"$SLOW" | wc -c)" 1000001
    ! wait "$JOB" || fail "it did not refuse"
    assert_regex "$(<said)" "^pcred: cannot change $python: .*it lacks cap_setuid"
}

@test "the library's stop waits for a transfer, and comes as that ends" {
    start_calls one_call write_pipe
    PID=${PLAYERS[0]} take_control
    refused ETIMEDOUT stop 50
    assert_output --partial 'a stop would cut its write short'
    : >gate
    must wait
    must release
    read_verdicts
    assert_output ""
}

@test "the library keeps the time limit of a call that it has stopped" {
    start_calls one_call -l 2400 epoll_wait recv
    PID=${PLAYERS[0]} take_control
    must attach "${PLAYERS[1]}"
    # What is on trial is the time that has been slept by the stop.
    sleep 1.2
    must stop
    must release
    open_gate
    assert_output ""
}

# A limit that is counted from too early a moment ends its call too soon.
@test "time that a hypervisor steals does not make a sleep look longer" {
    run -0 taskset -c "$(allowed_cpu)" "$TARGETS/unit-steal_time"
    [[ $output != unknown ]] || skip "needs the scheduler's times in /proc"
    read -r said longest <<<"$output"
    ((said > 0 && said <= longest)) || fail "a sleep of at most $longest ms is said to be $said ms"
}
