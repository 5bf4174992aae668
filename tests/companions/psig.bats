#!/usr/bin/env bats
# psig, on processes whose handlers are known.
# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common
load ../lib/cores
load ../lib/probes
load ../lib/servers
load ../lib/tracing

# The bits of a mask of /proc/ID/status, for the signals that a jq condition picks.
mask_of() {
    local mask=0 number
    for number in $(jq ".signals[] | select($1).number" <<<"$output"); do
        mask=$((mask | 1 << (number - 1)))
    done
    printf '%016x' "$mask"
}

# All that /proc tells is there, and why the rest is not.
assert_partial() {
    assert_success
    assert_line $'INT\tcaught\t-\t-'
    assert_line $'PIPE\tignored'
    assert_line $'USR2\tblocked,pending,default'
    if (($#)); then assert_regex "$stderr" "$1"; else assert_equal "$stderr" ''; fi
}

# bats test_tags=arch
@test "each signal has its disposition, handler, flags and mask, and the process runs on" {
    start_target signals_limits handlers
    run -0 --separate-stderr psig "$PID"
    assert_equal "$stderr" ''
    assert_equal "${#lines[@]}" 65
    assert_line -n 0 "$PID:"$'\t'"$TARGETS/signals_limits handlers"
    assert_line $'INT\tcaught\ton_break\tRESTART\tHUP,TERM'
    assert_line $'USR1\tcaught\ton_break\tRESETHAND,ONSTACK,NODEFER'
    assert_line $'RTMIN+2\tcaught\ton_break\t0'
    assert_line $'PIPE\tignored'
    assert_line $'CHLD\tdefault\t\tNOCLDWAIT'
    assert_line $'USR2\tblocked,pending,default'
    assert_line $'ALRM\tdefault'
    is_released "$PID"
    kill -INT "$PID"
    wait_for said 'caught 2'
}

# kill_while_attached COUNT: each psig is killed at some moment while it is attached to the process.
kill_while_attached() {
    local round helper operands=()
    for ((round = 0; round < 2000; round++)); do operands+=("$PID"); done
    for ((round = 0; round < $1; round++)); do
        spawn psig -F "${operands[@]}" >/dev/null
        wait_for find_helper
        kill -9 "$JOB"
        wait "$JOB" || true
        wait_for is_gone "$helper"
        is_released "$PID"
    done
}

# Sets the caller's `helper`. psig is attached only briefly, so this looks many times.
find_helper() {
    local looks
    for ((looks = 0; looks < 100; looks++)); do
        [[ $(<"/proc/$PID/status") =~ TracerPid:.([1-9][0-9]*) ]] || continue
        helper=${BASH_REMATCH[1]}
        return
    done
    false
}

@test "no call is broken and no signal is lost, even if psig is killed" {
    start_target bystander fragile
    wait_for all_asleep "$PID"
    local masks
    masks=$(grep ^SigBlk "/proc/$PID/task/"*/status)
    run -0 --separate-stderr psig -F "$PID"
    assert_equal "$stderr" ''
    kill_while_attached 8
    wait_for all_asleep "$PID"
    assert_equal "$(grep ^SigBlk "/proc/$PID/task/"*/status)" "$masks"
    ask_verdict
    assert_equal "$(fact failures)" 0

    start_target bystander signals
    kill_while_attached 3
    ask_verdict
    assert_equal "$(fact lost)" 0
}

@test "nginx's worker shows its handlers, and serves on" {
    start_nginx
    wait_for in_state "$WORKER" S
    run -0 psig -j "$WORKER"
    assert_equal "$(mask_of '.handler')" "$(status_of "$WORKER" SigCgt)"
    assert_json '.signals[0] | [.module, .flags]' '["/usr/sbin/nginx",["SA_SIGINFO"]]'
    run -0 fetch_page
}

# bats test_tags=guest,thorough
@test "a frozen process gives what /proc tells, and runs once it is thawed" {
    need_guest "a cgroup to freeze"
    start_target signals_limits handlers
    mkdir groups && mount -t cgroup2 none groups && mkdir groups/psig
    before_teardown() { umount -l "$WORK/groups"; }
    echo "$PID" >groups/psig/cgroup.procs
    echo 1 >groups/psig/cgroup.freeze
    wait_for grep -q 'frozen 1' groups/psig/cgroup.events
    run --separate-stderr "${NO_BPF[@]}" psig "$PID"
    assert_partial 'not known: .*frozen'
    echo 0 >groups/psig/cgroup.freeze
    kill -INT "$PID"
    wait_for said 'caught 2'
}

@test "JSON agrees with /proc and with the process" {
    start_target signals_limits handlers
    run -0 psig -j "$PID"
    assert_schema psig
    assert_equal "$(mask_of '.disposition == "caught"')" "$(status_of "$PID" SigCgt)"
    assert_equal "$(mask_of '.disposition == "ignored"')" "$(status_of "$PID" SigIgn)"
    assert_equal "$(mask_of .blocked)" "$(status_of "$PID" SigBlk)"
    assert_equal "$(mask_of .pending)" "$(status_of "$PID" ShdPnd)"
    assert_json '.signals[12] | [.signal, .handler, .flags, .mask]' '["SIGPIPE",null,[],null]'
    assert_json '.signals[1] | [.signal, .handler, .function, .offset, .flags, .mask]' \
        "[\"SIGINT\",\"$(fact handler)\",\"on_break\",0,[\"SA_RESTART\"],[\"SIGHUP\",\"SIGTERM\"]]"
}

@test "a list of threads decides what counts as blocked, and an exited main thread does not" {
    start_target signals_limits handlers
    run -0 psig "$PID/$(fact thread)"
    assert_line $'ALRM\tblocked,default'
    assert_line --partial on_break
    run -1 psig "$PID/1"
    start_target signals_limits handlers headless
    wait_for in_state "$PID" Z
    run -0 psig "$PID"
    assert_line $'ALRM\tblocked,default'
    assert_line --partial on_break
}

@test "a stripped handler is named by its object, and a stopped process stays stopped" {
    strip -o bare "$TARGETS/signals_limits"
    start ./bare handlers
    kill -STOP "$PID"
    wait_for in_state "$PID" T
    run -0 psig -F "$PID"
    assert_line --regexp $'^INT\tcaught\tbare\\+0x[0-9a-f]+\tRESTART'
    wait_for in_state "$PID" T
}

@test "-n does not even wake the process" {
    start_target signals_limits handlers
    wait_for in_state "$PID" S
    local before
    before=$(status_of "$PID" voluntary_ctxt_switches)
    run --separate-stderr psig -n "$PID"
    assert_partial
    assert_equal "$(status_of "$PID" voluntary_ctxt_switches)" "$before"
}

@test "where the agent cannot be used, the rest is given with the reason" {
    need_root
    start_target signals_limits handlers strict
    run --separate-stderr "${NO_BPF[@]}" psig "$PID"
    assert_partial 'not known: .*strict seccomp'
    start_target signals_limits handlers
    local target=$PID
    run --separate-stderr "${NOBODY[@]}" psig "$target"
    assert_partial 'not known: permission denied'
    start_target signals_limits tracer "$target"
    run --separate-stderr "${NO_BPF[@]}" psig "$target"
    assert_partial "not known: .*traced by pid $PID"
    run -0 --separate-stderr "${NO_BPF[@]}" psig -j "$target"
    assert_schema psig
    assert_json '[(.signals[1] | .disposition, .handler, .flags), (.warnings | length)]' \
        '["caught",null,null,1]'
}

@test "a thread in state D is left alone while another asks, and a zombie is refused" {
    start_target bystander stuck
    wait_for grep -qs '^State:.D' "/proc/$PID/task/"*/status
    run -0 --separate-stderr "${NO_BPF[@]}" psig "$PID"
    assert_equal "$stderr" ''
    assert_line $'KILL\tdefault'
    start_target signals_limits parent
    run -1 psig "$(fact zombie3)"
    assert_output --partial 'it is a zombie'
}

@test "without BPF, a process whose every thread a stop would harm gives what -n gives" {
    start_target hard_to_probe writing_alone
    wait_for all_asleep "$PID"
    run -0 --separate-stderr "${NO_BPF[@]}" psig "$PID"
    assert_output "$(psig -n "$PID")"
    assert_regex "$stderr" 'not known: .*write.*-F'
    never_said 'wrote.*'
}

@test "Linux's cores give what they hold" {
    need_kernel_cores
    start_target signals_limits handlers
    pcore "$PID"
    run --separate-stderr psig "core.$PID"
    assert_partial 'they were not saved'
    rm "core.$PID"
    dump_core "$PID"
    run -0 --separate-stderr psig core
    assert_line $'INT\t-'
    assert_line --regexp $'^USR2\tblocked,'
    assert_regex "$stderr" 'has no signal dispositions'
}

@test "illumos and FreeBSD have their own signals and flags" {
    "$TARGETS/illumos" directory saved 0
    run -0 --separate-stderr psig saved
    assert_line --regexp $'^USR1\tcaught\t[^\t]+\tONSTACK,SIGINFO\tTERM$'
    assert_line $'PIPE\tignored'
    assert_line $'WAITING\tdefault'
    run -0 --separate-stderr psig -j saved
    assert_schema psig
    "$TARGETS/freebsd64" amd64 >server.core
    run -0 --separate-stderr psig server.core
    assert_line --regexp $'^INFO\t(default|ignored)$'
}
