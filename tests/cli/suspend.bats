# Ctrl-Z: a tool lets go of what it attached to, prints nothing, and carries on at fg.
# shellcheck disable=SC2016  # jq expands its own words
load ../lib/common
load ../lib/streams

CALLS=(-t getpgid -s '!all')

start_truss() {
    spawn_job truss --engine "${ENGINE:-ptrace}" "$@" -p "$PID" 2>trace
    wait_for awaits_events
}

resume_truss() {
    continue_job
    wait_for traced 'gap|suspended'
    wait_for awaits_events
}

has_let_go() {
    is_released "$PID" && [[ $(ls -l "/proc/$(helper_of "$JOB")/fd") != *bpf* ]]
}

check_gap() {
    start_target bursts forking 2
    start_truss --json -f --count 8 "${CALLS[@]}"
    kill -USR1 "$PID"
    wait_for said 'child [0-9]*'
    wait_for said 'parent [0-9]*'
    own "$(fact child)"
    burst 2
    burst 2 child
    wait_for eval '(($(grep -c getpgid trace) == 4))'
    suspend_job "$1"
    wait_for has_let_go
    wait_for is_released "$(fact child)"
    burst 4
    burst 4 child
    resume_truss
    burst 6
    burst 6 child
    wait "$JOB"
    output=$(<trace)
    assert_events 'map(.args.pid // .event)' '[1,2,1,2,"gap",5,6,5,6]'
    assert_schema truss
    is_released "$PID"
}

# bats test_tags=guest
@test "truss lets go, and takes the process and its children again; --count carries on" {
    check_gap TSTP
}

# bats test_tags=guest
@test "so does the BPF engine" {
    need_bpf
    ENGINE=bpf check_gap TSTP
}

@test "SIGTTIN, which a pager in the background brings on its whole job, does the same" {
    check_gap TTIN
}

check_counts() {
    start_target bursts alone 10
    start_truss -c "${CALLS[@]}"
    burst 10
    suspend_job
    wait_for has_let_go
    burst 20
    resume_truss
    burst 30
    kill -TERM "$JOB"
    wait "$JOB" || true
    run cat trace
    assert_line --regexp '\*\*\* nothing was seen for [0-9.]+ s: truss was suspended \*\*\*$'
    assert_line --regexp '^getpgid .* 20 +[0-9]+$'
}

@test "the counts of -c carry on, with either engine" {
    check_counts
    need_bpf
    ENGINE=bpf check_counts
}

@test "the time for which the job is stopped does not count against --duration" {
    start_target bursts alone 1
    local began=$EPOCHREALTIME
    start_truss --json -c --duration 1.5
    suspend_job
    sleep 0.3
    continue_job
    wait "$JOB"
    output=$(<trace)
    assert_events "[.[0].duration > 0.29, .[1].elapsed >= 1.5, .[1].time - $began >= 1.5 + .[0].duration]" \
        '[true,true,true]'
}

@test "the breakpoints of -u are out meanwhile, and are planted again" {
    start_target bursts alone 1
    start_truss -t '!all' -s '!all' -u libc:syscall
    suspend_job
    wait_for has_let_go
    burst 1
    resume_truss
    burst 2
    wait_for traced '<- libc:syscall'
    assert_equal "$(grep -c -- '-> libc:syscall' trace)" 1
}

@test "what was queued is not printed while the job is stopped" {
    start_target bursts alone 5000
    make_unread pipe
    spawn_job truss "${CALLS[@]}" --count 5001 -p "$PID" 2>pipe {UNREAD}>&-
    wait_for awaits_events
    burst 5000
    suspend_job
    wait_for has_let_go
    start_reading pipe trace
    wait_for test -s trace
    wait_for all_asleep "$READER"
    wait_for all_asleep "$(helper_of "$JOB")"
    (($(wc -c <trace) <= 65536))
    resume_truss
    burst 10000
    wait "$JOB" "$READER"
    assert_equal "$(grep -c getpgid trace)" 5001
}

@test "a process that ends meanwhile is said to have" {
    start_target bursts alone 1
    start_truss
    suspend_job
    wait_for has_let_go
    kill -9 "$PID"
    wait "$PID" || true
    continue_job
    wait "$JOB"
    traced "truss: warning: $PID: it is traced no longer: it has ended meanwhile"
}

@test "a stopped job that is killed leaves no helper" {
    local signal helper
    start_target bursts alone 1
    for signal in TERM KILL; do
        start_truss
        helper=$(helper_of "$JOB")
        suspend_job
        kill "-$signal" "$JOB"
        continue_job || true
        wait_for is_gone "$helper"
        refute traced suspended
        is_released "$PID"
    done
}

@test "under stty tostop, a trace in the background stops before it writes" {
    start_target bursts alone 1
    mkfifo orders
    exec {ORDERS}<>orders
    "$ROOT/tests/cli/tostop.py" truss "${CALLS[@]}" --count 2 -p "$PID" <orders >trace 3>&- &
    own $!
    wait_for is_traced "$PID"
    wait_for all_asleep "$PID"
    burst 1
    wait_for traced 'stopped by SIGTTOU'
    wait_for is_released "$PID"
    echo >&"$ORDERS"
    wait_for traced suspended
    assert_equal "$(cut -c 1-10 trace | head -n 3 | paste -sd,)" 'stopped by,fg,getpgid(1)'
}

@test "a command stops and resumes with its job, and sees each key once" {
    local wrapper
    for wrapper in 'truss -o trace' 'truss -o trace --engine=seccomp -t mkdir' 'pwatch -o hits -x libc:mkdir:1'; do
        # shellcheck disable=SC2086  # several words
        run -0 "$ROOT/tests/lib/keyboard.py" $wrapper
        assert_equal "$(grep -oE '(stopped|ended) by .*|resumed|interrupted' <<<"$output" | paste -sd,)" \
            'stopped by SIGTSTP,resumed,interrupted,ended by SIGINT'
    done
}

@test "a profile lets the clock stand still" {
    start_target bursts alone 1
    spawn_job pstack --json --sample 20 --duration 1 "$PID" >profile
    wait_for eval 'grep -qs poll "/proc/$(helper_of "$JOB")/wchan"'
    suspend_job
    is_released "$PID"
    sleep 1.1
    refute test -s profile
    continue_job
    wait "$JOB"
    output=$(<profile)
    assert_json '.profile | [.end, .samples > 10]' '["duration",true]'
}

@test "pcore lets go of a process that it has stopped, and begins again" {
    need_isolation
    [[ -w /dev/fuse ]] || skip "needs /dev/fuse"
    mkdir mnt out
    start_target fuse mnt
    local daemon=$PID
    before_teardown() { umount --lazy --no-canonicalize "$WORK/mnt"; }
    # Pages that must come through a mount that does not answer keep the dump waiting.
    start_target dumped file mnt/a
    echo 0x37 >"/proc/$PID/coredump_filter"
    kill -STOP "$daemon"
    wait_for in_state "$daemon" T
    spawn_job setpriv '--bounding-set=-sys_admin,-checkpoint_restore' pcore -o out/core "$PID" >answer 2>said
    wait_for in_state "$PID" t
    suspend_job
    wait_for is_released "$PID"
    assert_equal "$(cat answer said; ls -A out)" ""
    kill -CONT "$daemon"
    continue_job
    wait "$JOB"
    assert_equal "$(cat said answer)" "pcore: beginning again with $PID, which ran on meanwhile
pcore: out/core.$PID dumped"
}
