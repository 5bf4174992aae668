#!/usr/bin/env bats
# pctl and the settings of procctl(2), as the target itself sees them.
# shellcheck disable=SC2154,SC2016  # bats sets stderr; inner shells expand their own words
load ../lib/common
load helpers

# Starts the target under the given command, if any. Sets PID, and SECOND to its other thread.
start_own_settings() {
    start "$@" "$TARGETS/own_settings"
    wait_for said main-ready
    wait_for said second-ready
    SECOND=$(fact second)
}

is_fact() {
    [[ $(fact "$1") == "$2" ]]
}

sees() {
    wait_for is_fact "$@"
}

is_unharmed() {
    is_released "$PID" && ! said interrupted
}

adjustments() {
    local pid
    for pid; do cat "/proc/$pid/oom_score_adj"; done | xargs
}

@test "bad usage is refused before any process is changed" {
    start_own_settings
    local line words
    while IFS='|' read -r line words; do
        # shellcheck disable=SC2086  # the line is split into words
        run -2 pctl ${line//@/$PID}
        assert_output --partial -- "$words"
    done <<'END'
|no subcommand
rea list @|unknown subcommand 'rea'
reap @|reap needs one of: status, list, kill
kill|kill needs SIGNAL
kill TERM|no process given
kill NOPE @|no such signal
kill TERM @ junk|not a pid
kill TERM --descend @|--descend does not go with kill
kill TERM --pgid @ @|--pgid does not go with pids
kill TERM --pgid 0|too small
reap kill TERM --children --subtree 1 @|--children does not go with --subtree
trace disable @/@|takes whole processes
unkill KILL @|cannot be deleted
hold HUP,STOP @|SIGSTOP cannot be held
hold HUP, @|no such signal
nice 40 @|too large
nice 1 --pgid -@|too small
nice 1 -@|not a pid
read 0xffffffffffffffff 2 @|pass the end
read xyz 2 @|not an address
read -j --raw 0 1 @|--raw does not go with --json
write 1000 0x01 @|not bytes
write 1000 123 @|not bytes
setreg pc 0000401000 @|not a value
dropcaps chown,nope @|no such capability
run --pgid @ true|--pgid does not go with run
run -j true|--json does not go with run
run --pdeathsig NOPE true|no such signal
run --reaper|no command
END
    refute is_gone "$PID"
    assert_equal "$(status_of "$PID" SigBlk)" 0000000000000000
}

@test "kill reaches a process or one thread; a held signal can be deleted" {
    start_own_settings
    pctl hold USR1,HUP "$PID"
    sees main-mask 513
    sees second-mask 513
    pctl kill USR1 "$PID"
    pctl kill HUP "$PID/$SECOND"
    sees main-pending 512
    sees second-pending 513
    run -0 pctl unkill -j USR1 "$PID"
    keep
    sees second-pending 1
    pctl unkill HUP "$PID/$SECOND"
    sees second-pending 0
    run -0 pctl hold -j --remove usr1 "$PID/$SECOND"
    keep
    assert_json .threads "[{\"tid\":$SECOND,\"old_sigmask\":[\"SIGHUP\",\"SIGUSR1\"],\"sigmask\":[\"SIGHUP\"]}]"
    sees second-mask 1
    pctl hold --exactly INT "$PID/$PID"
    sees main-mask 2
    is_unharmed
    run -1 grep took "$FACTS"
    run -0 pctl kill -j USR2 "$SECOND"
    keep
    wait_for said 'second-took 12'
    pctl hold all "$PID"
    assert_equal "$(status_of "$PID" SigBlk)" fffffffe7ffbfeff
    assert_kept_schema
}

@test "a signal may have any name that the shell gives it" {
    start_target odd_process idle
    local number names=()
    for number in {34..64}; do names+=("$(kill -l "$number")"); done
    pctl hold "$(IFS=, && echo "${names[*]}")" "$PID"
    assert_equal "$(status_of "$PID" SigBlk)" fffffffe00000000
    pctl hold --exactly sigrtmax-2 "$PID"
    assert_equal "$(status_of "$PID" SigBlk)" 2000000000000000
    run -2 pctl hold RTMAX-31 "$PID"
}

@test "hold changes the mask that a thread returns to from sigsuspend, and not the call's" {
    start_target own_settings suspended
    wait_for in_state "$PID" S
    run -0 pctl hold -j HUP "$PID"
    assert_json '.threads[0].old_sigmask' '["SIGUSR1"]'
    kill -USR1 "$PID"
    sees main-mask 513
}

@test "nice adds to every thread or to one, and takes a negative increment" {
    start_own_settings
    local base
    base=$(fact main-nice)
    ((base < 14)) || skip "needs room to be nicer"
    pctl nice 2 "$PID"
    run -0 pctl nice -j +3 "$PID/$SECOND"
    assert_json .threads "[{\"tid\":$SECOND,\"nice\":$((base + 5))}]"
    sees main-nice $((base + 2))
    sees second-nice $((base + 5))
    assert_equal "$(($(peer ps -o ni= -p "$PID")))" $((base + 2))
    need_root
    pctl nice -1 "$PID"
    sees main-nice $((base + 1))
    pctl nice --all -1 "$PID"
    sees main-nice "$base"
}

@test "read and write, also of a core; a range that is not all there is left alone" {
    start_own_settings
    local text end
    text=$(fact text)
    run -0 pctl read "${text#0x}" 18 "$PID"
    assert_line -n 1 --regexp "^0*${text#0x}  70 6c 61 69 6e 1b 5b 32 4a ff 20 61 6e 64 20 6d  plain\.\[2J\. and m$"
    assert_line -n 2 --regexp '  6f 72 {44}or$'
    run -0 pctl write -j "$text" 4142 "$PID"
    keep
    assert_json '[.old, .new]' '["706c","4142"]'
    sees main-byte 65
    pcore "$PID"
    assert_equal "$(pctl read --raw "$text" 5 "core.$PID")" ABain
    run -0 pctl read -j "$text" 2 "$PID"
    keep
    assert_json '[.address, .bytes]' "[\"$text\",\"4142\"]"
    end=$(sed -n 's/^[0-9a-f]*-\([0-9a-f]*\) .*\[stack\]/\1/p' "/proc/$PID/maps")
    text=$(printf %x $((0x$end - 1)))
    run -1 --separate-stderr pctl write -j "$text" 7777 "$PID"
    keep
    assert_json .error.code '"EIO"'
    run -0 pctl read -j "$text" 1 "$PID"
    assert_json .bytes '"00"'
    is_unharmed
    assert_kept_schema
}

# bats test_tags=arch
@test "trace disable by the owner, trace enable by root, and setreg" {
    need_root
    start_own_settings "${NOBODY[@]}"
    "${NOBODY[@]}" pctl trace disable "$PID"
    sees main-dumpable 0
    run -0 pctl trace status "$PID"
    assert_line -n 1 $'\ttracing = disabled'
    run -1 "${NOBODY[@]}" pctl trace enable "$PID"
    assert_output --partial 'not dumpable'
    pctl trace enable "$PID"
    sees main-dumpable 1
    is_unharmed
    run -1 pctl setreg pc "$(fact land)" "$PID"
    assert_output --partial 'name one'
    run -0 pctl setreg -j pc "$(fact land)" "$PID/$SECOND"
    assert_json .new "\"$(fact land)\""
    assert_schema pctl
    wait_for said landed
}

@test "a stopped process can be changed, and stays stopped" {
    start_own_settings
    kill -STOP "$PID"
    wait_for in_state "$PID" T
    pctl hold HUP "$PID"
    pctl trace enable "$PID"
    run -1 pctl setreg nope 1 "$PID/$PID"
    assert_output --partial 'no register nope'
    pctl setreg pc "$(fact land)" "$PID/$PID"
    wait_for in_state "$PID" T
    never_said landed
    kill -CONT "$PID"
    wait_for said landed
}

@test "trace status names the tracer, who is in the way of trace disable" {
    start_own_settings
    spawn truss -o /dev/null -t '!all' -p "$PID"
    wait_for is_traced "$PID"
    run -0 pctl trace status -j "$PID"
    assert_json '[.tracer, .tracer_name]' "[$JOB,\"truss\"]"
    assert_schema pctl
    run -1 pctl trace disable "$PID"
    assert_output --partial "already traced by pid $JOB"
}

@test "dropcaps takes from each thread's own sets, and says when the bounding set stays" {
    need_root
    start_own_settings
    local main second bounding
    main=$(fact main-effective) second=$(fact second-effective)
    pctl dropcaps CAP_CHOWN,setpcap "$PID"
    sees main-permitted $((main & ~257))
    sees second-permitted $((main & ~257))
    sees second-effective $((second & ~257))
    bounding=$(status_of "$PID" CapBnd)
    assert_equal $((0x$bounding & 257)) 0
    run -0 pctl dropcaps all "$PID"
    assert_output --partial 'its bounding set is as it was'
    sees second-permitted 0
    is_unharmed
}

@test "run: the command is the reaper, gets its parent's death signal, and gives the status" {
    start bash -c 'pctl run --reaper --pdeathsig USR1 "$0" & wait' "$TARGETS/own_settings"
    wait_for said main-ready
    own "$(fact main)"
    sees main-reaper 1
    kill -9 "$PID"
    wait_for grep -q 'took 10' "$FACTS"
    run -7 pctl run sh -c 'exit 7'
    run -127 pctl run -- ./absent
    run -126 pctl run -- "$WORK"
}

@test "one pid that fails makes the status 1; a group needs only one member that does not" {
    need_root
    start setsid bash -c '"$@" sh -c "echo humble \$\$; echo ready; exec sleep 99" & wait' - "${NOBODY[@]}"
    local humble
    humble=$(fact humble)
    own "$humble"
    run -1 "${NOBODY[@]}" pctl kill STOP "$PID" "$humble"
    wait_for in_state "$humble" T
    run -0 "${NOBODY[@]}" pctl kill CONT --pgid "$PID"
    wait_for in_state "$humble" S
    run -0 "${NOBODY[@]}" pctl nice 1 --pgid "$PID"
    assert_output --partial "cannot change $PID"
    run -1 "${NOBODY[@]}" pctl protect --pgid "$PID"
    assert_output --partial CAP_SYS_RESOURCE
    assert_output --partial 'another user'
    run -1 pctl kill TERM --pgid "$humble"
    assert_output --partial 'cannot find process group'
}

@test "a member's id that has passed to another process is passed over" {
    need_isolation
    start setsid bash -c 'sleep 99 & echo member $!; echo ready; wait; exec sleep 99'
    local member
    member=$(fact member)
    own "$member"
    pause_after_first_signal kill CONT --pgid "$PID"
    replace "$member" sleep 99
    resume
    wait_for grep -q "cannot signal $member: it is no longer in group $PID" paused.out
}

# bats test_tags=guest,thorough
@test "nice takes back its change of one thread if it is refused that of another" {
    need_guest "raising RLIMIT_NICE"
    start_own_settings prlimit --nice=20 "${NOBODY[@]}"
    pctl nice 5 "$PID/$PID"
    run -1 "${NOBODY[@]}" pctl nice -3 "$PID"
    assert_output --partial cap_sys_nice
    assert_equal "$(peer ps -Lo ni= -p "$PID" | xargs)" '5 0'
    "${NOBODY[@]}" pctl nice -3 "$PID/$PID"
    sees main-nice 2
}

# bats test_tags=guest
@test "protect, unprotect and run --protect" {
    need_guest "lowering oom_score_adj"
    start_family
    pctl protect "$PID"
    assert_equal "$(adjustments "$PID" "$FIRST")" '-1000 0'
    run -0 pctl protect -j --descend "$PID"
    assert_json '[.processes, .first_failed]' '[5,null]'
    assert_equal "$(adjustments "$GRANDCHILD" "$ORPHAN")" '-1000 -1000'
    echo 300 >"/proc/$OTHER/oom_score_adj"
    pctl unprotect --descend "$PID"
    assert_equal "$(adjustments "$PID" "$GRANDCHILD" "$OTHER")" '0 0 300'
    assert_equal "$(pctl run --protect cat /proc/self/oom_score_adj)" -1000
}

@test "any bytes that are written are read back, and those beside them stay" {
    start_own_settings
    local text expected bytes offset
    text=$(fact text)
    expected=$(pctl read --raw "$text" 24 "$PID" | od -An -v -tx1 | tr -d ' \n')
    RANDOM=10
    for _ in {1..12}; do
        offset=$((RANDOM % 16)) bytes=
        for ((i = RANDOM % 8; i >= 0; i--)); do printf -v bytes '%s%02X' "$bytes" $((RANDOM % 256)); done
        pctl write "$(printf %x $((text + offset)))" "$bytes" "$PID"
        expected=${expected:0:2*offset}${bytes,,}${expected:2*offset+${#bytes}}
        run -0 pctl read -j "$text" 24 "$PID"
        assert_output --partial "\"bytes\":\"$expected\""
    done
    sees main-byte "$(((0x${expected:0:2} ^ 128) - 128))"
}

@test "library: the caller's own settings" {
    run -0 "$TARGETS/unit-procctl" own
    assert_output $'disabled -1 0\nenabled 0 1\nsignal 1\nrefused EOPNOTSUPP EINVAL EINVAL EOPNOTSUPP EOPNOTSUPP'
}

@test "library: another process's death signal is kept by one thread" {
    start_own_settings pctl run --pdeathsig USR1
    run -0 "$TARGETS/unit-procctl" other "$PID"
    assert_output $'signal 10 12\ntraced yes'
    sees main-deathsig 12
    sees second-deathsig 0
    is_unharmed
}

@test "library: a process stops at its filter's denials, and at no other failure" {
    need_root
    run -0 "$TARGETS/unit-procctl" denials on
    assert_output $'enabled 1\nchdir EPERM\nSIGSYS\nexit 31'
    run -0 "$TARGETS/unit-procctl" denials off
    assert_output $'enabled 0\nexit 31'
    run -1 setpriv --bounding-set -sys_admin "$TARGETS/unit-procctl" denials on
    assert_output --partial CAP_SYS_ADMIN
}
