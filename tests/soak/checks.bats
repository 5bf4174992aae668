# Each check of the soak can fail: a stand-in for a tool does the harm, to a redis-server or
# to a client that retries nothing.
# shellcheck disable=SC2016  # the stand-ins expand their own words
load ../lib/common
load ../lib/servers
load soak

# finds KIND SCRIPT: with SCRIPT for penv, and the server's id in $pid, the soak reports KIND.
finds() {
    need_isolation
    start_redis
    mkdir tools
    printf '#!/bin/bash\npid=%s\n%s\n' "$PID" "$2" >tools/penv
    chmod +x tools/penv
    run -1 soak "$WORK/tools" --patience 1 --only ^penv --json 1 --clients "" --log visits \
        "redis:$PID:$REDIS_PORT"
    assert_line --regexp "^$1"
    assert_line --regexp '^figures: '
}

# finds_in CLIENT KIND SCRIPT [OPTION...]: the same with SCRIPT for psig, which visits until the harm is
# found. Without options it is never killed.
finds_in() {
    need_isolation
    mkdir -p tools
    printf '#!/bin/bash\npid=${!#}\n%s\n' "$3" >tools/psig
    chmod +x tools/psig
    (($# > 3)) || set -- "$@" --calm
    run -1 soak "$WORK/tools" --only '^psig \{' --json 0 --seconds 40 --clients "$1" --log visits "${@:4}"
    assert_line --regexp "^$2"
    assert_line --regexp '^figures: '
}

BRIEF_STOP='kill -STOP $pid; sleep 0.01; kill -CONT $pid'

@test "the soak finds a transfer that a stop has cut short" {
    finds_in dd 'cut: dd: read gave' "$BRIEF_STOP"
    finds_in writer 'cut: writer: write gave' "$BRIEF_STOP"
    finds_in waitall 'cut: waitall: recv gave' "$BRIEF_STOP"
}

@test "the soak finds a wait for io_uring that has ended early" {
    [[ $("$TARGETS/strict_client" ring | head -n 1) == ready ]] || skip "needs io_uring"
    finds_in ring 'cut: ring: io_uring_enter gave' "$BRIEF_STOP"
}

@test "the soak finds a damaged archive" {
    finds_in tar 'cut: tar: the archive' 'echo more >/proc/$pid/fd/1'
}

@test "the soak finds a timer that is late, and one that is interrupted" {
    finds_in timers 'late: timers: (poll|nanosleep) took' 'kill -STOP $pid; sleep 1.7; kill -CONT $pid'
    assert_line --regexp '^cut: timers: epoll_wait gave -1'
}

@test "the soak kills a tool together with its helper" {
    need_bpf
    # Its helper, in a process group of its own, would resume the process if it lived.
    finds_in tar 'stopped: clients1#[0-9]+ psig' \
        'set -m; { kill -STOP $pid; sleep 0.2; kill -CONT $pid; } & set +m; wait' --patience 1
    grep -q 'signal 9 to the tree' visits
}

@test "the soak finds a request that failed" {
    finds 'request: redis: ' "until ((\$(redis-cli -p $REDIS_PORT client kill type normal))); do :; done"
}

@test "the soak finds a process that died" {
    finds 'died: redis#1 penv' 'kill -9 $pid; while [[ -e /proc/$pid/exe ]]; do :; done'
}

@test "the soak finds a process that stays stopped" {
    finds 'stopped: redis#1 penv' 'pstop $pid'
}

@test "the soak finds a process that stays traced, and the helper that was left" {
    before_teardown() { kill -9 "$(status_of "$PID" TracerPid)"; }
    finds 'traced: redis#1 penv' \
        'strace -qq -o /dev/null -p $pid & until grep -q "TracerPid:.$!" /proc/$pid/status; do :; done'
    assert_line --regexp '^helper: redis#1 penv'
}

@test "the soak finds a changed limit, and a byte of changed code" {
    finds 'changed: redis#1 penv.*: limits of' 'prlimit --msgqueue=1: -p $pid
        end=$(awk -F "[- ]" "/r-xp/ { print \$2; exit }" /proc/$pid/maps)
        pctl write $(printf %x $((0x$end - 1))) cc $pid'
    assert_line --regexp '^changed: at the end: code at'
}

@test "the soak finds JSON that does not fit its schema" {
    finds 'json: redis#1 penv.*\$\.argv\[0\]' "$STAGE/bin/penv \"\$@\" | jq -c '.argv[0] = 7'"
}

@test "the soak finds JSON that is cut short" {
    finds 'json: redis#1 penv' "$STAGE/bin/penv \"\$@\" | head -c 50"
}

@test "the soak finds an error that is not true" {
    finds 'error: redis#1 penv' 'echo "penv: cannot examine $pid: no such process" >&2; exit 1'
}

@test "the soak finds a crash" {
    finds 'error: redis#1 penv.*: status -11' 'ulimit -c 0; kill -SEGV $$'
}

@test "the soak finds a hang" {
    finds 'hang: redis#1 penv' 'exec sleep 60'
}

@test "the soak finds a tool that it has no mode for" {
    need_isolation
    mkdir tools
    touch tools/pnew
    start_redis
    run -1 soak "$WORK/tools" --only ^penv --clients "" --log visits "redis:$PID:$REDIS_PORT"
    assert_line 'coverage: pnew has no mode'
}
