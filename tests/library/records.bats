#!/usr/bin/env bats
# The records that no tool shows whole, and the properties of the parsers behind them.
load ../lib/common

record() {
    run --separate-stderr "$TARGETS/unit-records" "$@"
}

@test "psinfo: family, arguments, sizes and start time" {
    local before=$EPOCHSECONDS
    start setsid "$TARGETS/odd_process" idle '' 'two words' ''
    wait_for in_state "$PID" S
    record psinfo "$PID"
    assert_json '[.pid, .ppid, .pgid, .sid, .tty]' "[$PID,$BASHPID,$PID,$PID,null]"
    assert_json '.argv[1:]' '["idle","","two words",""]'
    assert_json '[.nlwp, .nzomb, .zombie, .wait_status]' '[1,0,false,null]'
    assert_json '"\(.size / 1024) kB"' "\"$(status_of "$PID" VmSize)\""
    assert_json '"\(.rss / 1024) kB"' "\"$(status_of "$PID" VmRSS)\""
    assert_json ".start > $before - 1 and .start < $EPOCHSECONDS + 1" true
}

@test "psinfo: real and effective ids" {
    need_root
    start_target creds distinct
    record psinfo "$PID"
    assert_json '[.uid, .euid, .gid, .egid]' '[1001,1002,2001,2002]'
}

@test "psinfo: a zombie has a wait status and no size" {
    start_target odd_process zombie
    record psinfo "$(fact zombie)"
    assert_json '[.zombie, .nlwp, .nzomb, .wait_status, .size, .rss]' "[true,0,1,$((7 << 8)),null,null]"
}

@test "psinfo: a wait status that the kernel hides is unknown, not 0" {
    need_root
    start_target odd_process zombie
    run "${NOBODY[@]}" "$TARGETS/unit-records" psinfo "$(fact zombie)"
    assert_json '[.zombie, .wait_status]' '[true,null]'
}

@test "after the leader has exited, a live thread stands for the process" {
    start_target odd_process headless file
    wait_for in_state "$PID" Z
    record psinfo "$PID"
    assert_json '[.zombie, .nlwp, .nzomb, .rss > 0, .argv[1]]' '[false,1,1,true,"headless"]'
    record status "$PID"
    assert_json .representative "$(fact tid)"
    record usage "$PID"
    assert_json '[.whole.count, .whole.max_rss > 0]' '[1,true]'
}

@test "usage and lusage: each thread's own, and what ended threads left" {
    start_target resource_user
    record usage "$PID"
    assert_json '[.threads[].tid]' "[$PID,$(fact tid),0]"
    assert_json '[.whole.count, .threads[].count]' '[2,1,1,0]'
    assert_json '.threads[1] | [.read_calls, .read_chars, .minor_faults >= 2048]' '[50,50000,true]'
    assert_json '.threads[2] | [.read_calls, .read_chars, .cpu_time >= 0.05]' '[300,300000,true]'
    assert_json '.threads[2] | [.real_time, .voluntary_switches]' '[null,null]'
    assert_json '.whole.read_calls == ([.threads[].read_calls] | add)' true
    assert_json '.whole | [.cpu_time >= 0.08, .real_time >= 0.09, .max_rss > 7e6]' '[true,true,true]'
}

@test "usage: counters that another user may not read are unknown" {
    need_root
    start_target resource_user
    run "${NOBODY[@]}" "$TARGETS/unit-records" usage "$PID"
    assert_json '[.whole, .threads[] | .read_calls] | unique' '[null]'
    assert_json '.whole.minor_faults >= 2048' true
}

# bats test_tags=arch,thorough
@test "auxv and memory are what the process itself sees" {
    start_target resource_user
    record auxv "$PID"
    assert_json '[.entries[] | select(.type | IN(0, 6, 9, 25)) | .value]' \
        "[\"$(fact page_size)\",\"$(fact entry)\",\"$(fact random)\"]"
    record memory "$PID" "$(fact text)"
    assert_json .bytes '"known bytes"'
    record memory "$PID" 8
    assert_json .bytes '""'
}

@test "auxv of a zombie is a clear error" {
    start_target odd_process zombie
    record auxv "$(fact zombie)"
    assert_failure 1
    assert_json '[.error.code, (.error.message | test("zombie"))]' '["ESRCH",true]'
}

@test "limits: the first, the last and one between" {
    start prlimit --cpu=1000:unlimited --nofile=50:60 --rttime=7:8 "$TARGETS/odd_process" idle
    record limits "$PID"
    assert_json . '{"cpu":[1000,"unlimited"],"nofile":[50,60],"rttime":[7,8]}'
}

@test "property: stat lines parse whatever the name, and short ones are refused" {
    "$TARGETS/unit-parsers" stat
}

@test "property: status keys, numbers, signal masks and cgroup lines" {
    for property in status numbers signals cgroup; do
        "$TARGETS/unit-parsers" "$property"
    done
}
