#!/usr/bin/env bats
# pwhy's verdicts on one process, its operands, and that it does no harm.
# shellcheck disable=SC2016,SC2154  # jq has variables of its own; bats sets output and stderr
load ../lib/common
load lib

@test "a busy process is running, with its hottest thread as the root" {
    start_target wait_chains threads '' 1 spin
    why "$PID"
    kill -9 "$PID"
    assert_schema pwhy
    assert_json '[.verdict, .hottest.cpu_time > 0, [.roots[] | [.name[:6], .state]], .roots[0].tid == .hottest.tid]' \
        '["running",true,[["member","running"]],true]'
}

@test "a thread behind a busy one is blocked" {
    start_target wait_chains threads m 1 spin
    wait_for comes_out "$PID/$(fact member0)" blocked
    assert_json '[.roots[] | [.name, .state]]' '[["member1","running"]]'
}

@test "a process that works in bursts is running, also when it is caught asleep" {
    start_target wait_chains bursts
    wait_for grep -qE '^([5-9][0-9]{7}|[0-9]{9,}) ' "/proc/$PID/task/$(fact burster)/schedstat"
    wait_for in_state "$(fact burster)" S
    run -0 pwhy "$PID"
    assert_line --index 1 --regexp "^running: thread $(fact burster) \(burster\) is the hottest, on [0-9]+% of a CPU"
    assert_line "The stack of thread $(fact burster) (burster):"
}

@test "a stopped process is its own root, and is idle again afterwards" {
    start_asleep lock_waits idle
    pstop "$PID"
    run -0 pwhy "$PID"
    assert_line --index 1 --regexp "^blocked: the root is $PID \(lock_waits\), which is stopped"
    assert_line --index 2 --regexp '^  8 threads .* have been stopped for up to '
    prun "$PID"
    wait_for comes_out "$PID" idle
    assert_json '[.waits[] | select(.name == ("timer", "sleeper", "poller")).kind] | sort' \
        '["condition","poll","sleep"]'
}

@test "how long it has waited is the time since it last ran" {
    local before=$EPOCHREALTIME asleep asked
    start_asleep wait_chains crowd 0 pause
    [[ -e /proc/$PID/sched ]] || skip "needs /proc/PID/sched"
    asleep=$EPOCHREALTIME
    pwhy "$PID" >/dev/null
    asked=$EPOCHREALTIME
    why "$PID"
    # The scheduler's clock leaves out the time that a hypervisor steals.
    assert_json ".waits[0].waited | . > ($asked - $asleep) / 4 and . < $EPOCHREALTIME - $before" true
}

@test "it attaches to nothing, signals nothing and wakes nobody" {
    need_plain_build "LeakSanitizer attaches to the tool itself"
    start_asleep wait_chains processes fmcwr 1 ring
    local members before
    mapfile -t members < <(sed -n 's|^member. \(.*\)|/proc/\1/status|p' "$FACTS")
    before=$(grep ctxt_switches "${members[@]}")
    run -0 strace -fqq -o calls -e trace=ptrace,kill,tkill,tgkill,pidfd_send_signal -e signal=none \
        pwhy "$(fact member0)"
    assert_line --partial 'deadlock:'
    # It ends its own helpers, which it has started after the target.
    assert_equal "$(awk -F '[ (,]+' '$2 != "kill" || $3 <= $1' calls)" ""
    assert_equal "$(grep ctxt_switches "${members[@]}")" "$before"
}

@test "another user's process is unknown, also at the end of a chain" {
    need_root
    start_asleep wait_chains processes f 1 accept
    run -0 "${NOBODY[@]}" pwhy --json "$(fact member1)"
    assert_json '[.verdict, .waits[0].kind, .next]' "[\"unknown\",\"unknown\",\"sudo pwhy $(fact member1)\"]"
    chmod 666 lock0
    spawn "${NOBODY[@]}" flock lock0 true
    wait_for waits_as "$JOB" flock
    run -0 "${NOBODY[@]}" pwhy "$JOB"
    assert_line --index 1 --partial "blocked: the root is $(fact member1) (member1), which waits in a call that cannot be seen"
    assert_line --partial "Not known of $(fact member1): "
    assert_line "Next: sudo pwhy $JOB"
}

@test "a zombie waits for its parent, and a main thread that has exited waits for nothing" {
    start_target odd_process zombie
    wait_for in_state "$(fact zombie)" Z
    why "$(fact zombie)"
    assert_why '[.verdict, .waits[0].kind, holders_of(.pid), .next]' \
        "[\"blocked\",\"zombie\",[$PID],\"preap $(fact zombie)\"]"
    start_target odd_process headless held
    wait_for in_state "$PID" Z
    why "$PID"
    assert_json "[.verdict != \"blocked\", any(.waits[]; .tid == $PID)]" '[true,false]'
}

@test "a shell that asks about itself waits for pwhy" {
    run -0 sh -c 'pwhy $$; :'
    assert_line --index 1 --regexp '^blocked: the root is [0-9]+ \(pwhy\), which is this very pwhy\.$'
}

# bats test_tags=guest
@test "a kernel thread is idle" {
    need_guest "kernel threads"
    wait_for comes_out 2 idle
    assert_json '[.waits[].kind]' '["kernel_thread"]'
}

@test "one bad operand does not stop the others" {
    start_asleep wait_chains crowd 0 pause
    pcore "$PID" >/dev/null
    run -1 --separate-stderr pwhy --json 4194305 "core.$PID" "$PID/4194305" "$PID"
    assert_schema pwhy
    assert_json '.verdict // .error.code' $'"ESRCH"\n"EOPNOTSUPP"\n"ENOENT"\n"idle"'
    assert_regex "$stderr" 'only a live process can be followed .pstack --deadlock'
}

@test "a name can neither forge a line nor drive the terminal" {
    cp "$(command -v flock)" $'a\nidle\e[2J'
    spawn $'./a\nidle\e[2J' -o $'lock\n\e[1m' sleep 100
    wait_for pgrep -xP "$JOB" sleep >/dev/null
    own "$(pgrep -P "$JOB")"
    spawn flock $'lock\n\e[1m' true
    wait_for waits_as "$JOB" flock
    run -0 pwhy "$JOB"
    assert_line --index 2 --partial 'lock\n\x1b[1m, held by'
    assert_line --index 2 --partial '(a\nidle\x1b[2J)'
    refute_output --partial $'\e'
}
