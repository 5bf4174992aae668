#!/usr/bin/env bats
# The tools on mocks of an older kernel and of Docker's sandbox: see tests/targets/facilities.h.
# shellcheck disable=SC2154,SC2034,SC2016  # the helpers set output and use AS; jq has variables
load ../lib/common
load ../lib/control
load ../lib/one_call
load ../lib/pwatch

# without WORD...: from here on, the tools on PATH run without these.
without() {
    local tool
    mkdir -p "$WORK/mocked"
    for tool in "$STAGE"/bin/*; do
        printf '#!/bin/sh\nexec %s %s -- %s "$@"\n' "$TARGETS/without" "$*" "$tool" \
            >"$WORK/mocked/${tool##*/}"
    done
    chmod 755 "$WORK"/mocked/*
    PATH=$WORK/mocked:$PATH
}

# on_each_mock FUNCTION: on Linux 4.18, and in a sandbox of its time, which answers EPERM.
on_each_mock() {
    without 4.18
    "$1"
    echo "with EPERM"
    without eperm 4.18
    "$1"
}

has_hits() {
    (($(grep -c '"event":"hit"' trace) >= $1))
}

# watches_counting [OPTION...]: the word of tests/systems/targets/shared_pages.c is watched, and then given back.
watches_counting() {
    begin_watch --engine pages -w "$(fact area)" "$@"
    wait_for has_hits 3
    end_watch TERM
    assert_hits 'map((.new | number) - (.old | number)) | unique' '[1]'
}

@test "the mock takes away what it names, and nothing else" {
    [[ $HOSTTYPE == x86_64 ]] || skip "needs x86-64, whose numbers these are"
    # The errors of pidfd_open(0, 0) and close_range(1, 0, 0), which are EINVAL where they exist.
    errors() {
        "$TARGETS/without" "$@" -- perl -e 'print map { syscall($_, $_ == 436 ? 1 : 0, 0, 0); $! + 0, " " } 434, 436'
    }
    assert_equal "$(errors 4.18)" '38 38 '
    assert_equal "$(errors eperm 4.18)" '1 1 '
    [[ $(errors) == '22 22 ' ]] || skip "needs Linux 5.9"
    assert_equal "$(errors 5.4)" '22 38 '
    assert_equal "$(errors pidfd_open)" '38 22 '
}

# bats test_tags=arch
@test "4.18: truss reads calls from the registers, also at a filter's stops and across an exec" {
    without 4.18
    assert_reported_as_said calls_files
    for engine in ptrace seccomp; do
        rm -f data
        trace --json --engine="$engine" -t execve,pread64 "$TARGETS/traced" thread-exec "$TARGETS/traced" files data
        assert_events '[map(select(.name == "execve") | .result), map(select(.args.offset == 1) | .result)]' '[[0,0],[5]]'
        assert_equal "$status" 3
    done
}

@test "4.18: truss follows children, and agrees with the kernel's own account of each stop" {
    calls() {
        rm -f made
        run -4 env PATH="$PEER_PATH" "$(command -v truss)" -o trace --json -f -t '!wait4,rt_sigreturn' \
            sh -c 'touch made; (exec cat made missing); exit 4'
        jq -c 'select(.event == "syscall") | [.name, .args.pathname, .errno]' trace | sort
    }
    calls >told
    grep -q '"missing","ENOENT"' told
    without syscall_info
    calls >worked_out
    diff told worked_out
}

# bats test_tags=guest
@test "4.18: int 0x80 in a 64-bit program makes the calls of i386" {
    need_guest "the i386 convention"
    without syscall_info
    assert_reported_as_said calls_i386
}

# bats test_tags=arch
@test "4.18: truss -p takes threads in the middle of their calls, and none fails" {
    without 4.18
    # Without -F it leaves alone the thread that reads a socket, whose time limit it cannot see.
    shows_sleepers_and_leaves_them -F
}

has_no_signal_pending() {
    [[ $(status_of "$PID" ShdPnd) != *[1-9a-f]* ]]
}

# On aarch64 the result overwrites the first argument, and the loop has moved on from the call that
# was noted at the attach.
# bats test_tags=arch
@test "4.18: an event loop gets no EINTR from the ignored signals that a controller lets by" {
    start_target bystander event_loop 20
    AS=("$TARGETS/without" 4.18 --) && take_control
    for _ in {1..8}; do
        kill -WINCH "$PID"
        wait_for has_no_signal_pending
        must stop
        must run
    done
    never_said 'returned.*'
}

@test "4.18: no blocking call is changed or woken by a tool that looks or traces" {
    without 4.18
    start_calls one_call
    unnoticed pstack --freeze
    unnoticed psig
    unnoticed truss --duration 0.1 -p
    open_gate
    assert_output ""
}

@test "4.18: a transfer on a terminal or a Unix socket that an ignored signal cuts is finished" {
    without 4.18
    FACTS=$WORK/facts
    truss -f -o /dev/null "$TARGETS/one_call" -l 200 -s write_terminal send_unix sendmmsg recvmmsg >"$FACTS"
    read_verdicts
    assert_no_wrong_result
}

# bats test_tags=arch
@test "4.18: pwatch closes the page of the rseq area, and the target lives" {
    without 4.18
    start_target shared_pages counter
    said 'rseq .*' || skip "needs a C library that registers an rseq area"
    watches_counting -w "$(fact rseq)"
}

@test "4.18: a thread in a restartable sequence is still protected after the agent" {
    start_target controlled sequence
    ! said unsupported || skip "needs rseq on x86-64"
    AS=("$TARGETS/without" 4.18 --) && take_control
    for _ in {1..20}; do must sigact USR1; done
    must stop
    never_said unprotected
}

@test "without kcmp, pwatch still tells a shared address space from a forked one" {
    without kcmp
    start_target shared_pages child shared
    run -1 pwatch --engine pages --count 1 -w "$(fact area)" -p "$(fact child)"
    assert_output --partial 'shares its address space'
    start_target shared_pages child
    PID=$(fact child)
    watches_counting
}

signals_and_waits() {
    start sh -c 'sleep 100 & echo child $!; echo ready; exec sleep 100'
    local child
    child=$(fact child)
    own "$child"
    run -0 pstop "$child"
    in_state "$child" T
    run -0 prun "$child"
    wait_for in_state "$child" S
    run -1 pwait -t 50ms "$child"
    assert_output --partial 'it is still there'
    spawn pwait -v "$child" >waited
    run -0 pctl kill TERM "$child"
    wait "$JOB"
    assert_equal "$(<waited)" "$child: terminated, wait status 0x000f"
    run -1 pctl kill TERM 2000000000
    assert_output --partial 'no such process'

    start sh -c 'sleep 100 & echo child $!; echo ready; exec sleep 100'
    own "$(fact child)"
    run -0 pctl reap kill KILL "$PID"
    wait_for is_gone "$(fact child)"
}

@test "4.18: pstop, prun, pwait and pctl work without a pidfd" {
    on_each_mock signals_and_waits
}

@test "4.18: another user's process is still not ours to signal" {
    need_root
    without eperm 4.18
    start_target guest idle
    run -1 "${NOBODY[@]}" pctl kill TERM "$PID"
    assert_output --partial 'Operation not permitted'
    is_alive "$PID"
}

@test "4.18: a signal never goes to a later process with the same id" {
    need_isolation
    start_target guest idle
    AS=("$TARGETS/without" 4.18 --) && start_controller
    must open "$PID"
    local first=$PID
    kill -9 "$first"
    wait "$first" || true
    echo $((first - 1)) >/proc/sys/kernel/ns_last_pid
    spawn sleep 100
    assert_equal "$JOB" "$first"
    refused ENOENT kill KILL
    is_alive "$JOB"
}

@test "4.18: truss ends as its command does, also after it has let go" {
    without 4.18
    mkfifo cue
    spawn truss -o trace --count 1 sh -c 'read -r _ <cue; exit 7'
    wait_for test -s trace
    echo >cue
    status=0 && wait "$JOB" || status=$?
    assert_equal "$status" 7
}

main_jobs() {
    start_target bystander fragile
    wait_for all_asleep "$PID"
    shows() {
        run -0 "${@:2}" "$PID"
        assert_output --regexp "$1"
    }
    shows 'main' pstack
    shows 'main' pstack --freeze
    shows '\[ ?stack ?\]' pmap -x
    shows 'eventpoll|epoll' pfiles
    shows "uid=$EUID" pcred
    shows 'epoll_p?wait' pflags -r
    shows 'USR1' psig
    shows 'real' ptime -p
    shows 'fragile' pargs
    shows 'PATH=' penv
    shows 'AT_PAGESZ' pauxv
    shows 'libc' pldd
    shows "$WORK" pwdx
    run -0 pwho -q "$FACTS"
    assert_line "$PID"
    shows 'waits|waited' pwhy
    shows 'bystander fragile' ptree
    shows 'nofiles' plimit
    shows "core.$PID" pcore
    run -0 pstack "core.$PID"
    assert_output --partial main
    ask_verdict
    assert_equal "$(fact failures)" 0

    start_target signals_limits parent
    run -0 preap -F "$(fact zombie3)"
    assert_output "$(fact zombie3): exited with status 3"
    run -0 truss -t openat touch made
    assert_output --partial '"made"'
    run -1 truss --engine=bpf true
    assert_output --partial BPF
    run -1 pwatch --engine perf -w counter "$ACCESSOR" values 0
    assert_output --regexp 'BPF|perf'
}

@test "4.18: every tool does its main job, and what needs BPF says so" {
    on_each_mock main_jobs
}

@test "4.18: links resolve inside the root, and none leads out of it" {
    without 4.18
    cp "$TARGETS/guest" program
    start "$WORK/program" idle
    pcore "$PID"
    mkdir -p "root$WORK" root/usr/lib
    ln -s usr/lib root/lib
    libc=$(grep -m 1 -o '/.*/libc[.-].*' "/proc/$PID/maps")
    install -D "$libc" "root$libc"
    mv program outside
    cp outside root/usr/lib/kept
    finds_by() {
        ln -sfn "$1" "root$WORK/program"
        run pstack --sysroot root "core.$PID"
        [[ $output == *' main '* ]]
    }
    up=$(printf '../%.0s' {1..20})
    assert finds_by /lib/kept
    assert finds_by "${up}lib/../lib/./kept"
    refute finds_by "$WORK/outside"
    refute finds_by "$up$WORK/outside"
    refute finds_by "/proc/self/root$WORK/outside"
    refute finds_by /lib/kept/../kept
    refute finds_by program
}

@test "4.18: a file that is named 'x (deleted)' is not taken for a deleted one" {
    without 4.18
    touch 'x (deleted)'
    start_target guest idle 7<'x (deleted)'
    run -0 pfiles --json "$PID"
    assert_json '.files[] | select(.fd == 7) | [.path, .deleted]' "[\"$WORK/x (deleted)\",false]"
}

# Starts a target as in a container: under Docker's filter, with a pid namespace of its own. Sets PID
# to the id that it has on the host.
start_contained() {
    need_root
    start unshare --pid --fork --kill-child --mount-proc "$TARGETS/without" docker -- "$TARGETS/$1" "${@:2}"
    PID=$(pgrep -P "$PID")
}

# As `docker exec` would run it.
in_container() {
    nsenter --target "$PID" --pid --mount "$TARGETS/without" docker -- "$@"
}

@test "Docker: page protection says to run it from the host, and there it works" {
    start_contained shared_pages counter
    run -1 in_container pwatch --engine pages --count 1 -w "$(fact area)" -p 1
    assert_output --regexp 'seccomp filter.*this tool has one; run this as root from the host'
    is_released "$PID"
    watches_counting
}

@test "Docker: preap says to run it from the host, and there it works" {
    need_root
    start "$TARGETS/without" docker -- "$TARGETS/signals_limits" parent
    run -1 "$TARGETS/without" docker -- preap -F "$(fact zombie3)"
    assert_output --regexp 'seccomp filter.*this tool has one; run this as root from the host'
    run -1 setpriv --bounding-set=-sys_admin preap -F "$(fact zombie3)"
    assert_output --partial 'takes CAP_SYS_ADMIN; run this as root from the host'
    run -0 preap -F "$(fact zombie3)"
    [[ ! -e /proc/$(fact zombie3) ]]
}

@test "Docker: the tools that only look or trace work inside the container" {
    start_contained shared_pages counter
    run -0 in_container pstack 1
    assert_output --partial main
    run -0 in_container pfiles 1
    assert_output --partial "$FACTS"
    run -0 in_container truss --count 1 -p 1
    assert_output --partial nanosleep
    is_released "$PID"
}
