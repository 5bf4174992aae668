#!/usr/bin/env bats
# pwhy on frozen and throttled cgroups.
load ../lib/common
load ../lib/cgroups
load lib

# assert_frozen_by_ancestor freezer|v2
assert_frozen_by_ancestor() {
    make_cgroup outer/inner "$1"
    spawn in_cgroup outer/inner sleep 600
    wait_for sleeps_in "$JOB" nanosleep
    freeze_cgroup outer "$1"
    why "$JOB"
    assert_why '[.verdict, root_pids, .waits[0].kind, .waits[0].object]' \
        "[\"blocked\",[$JOB],\"frozen\",\"$(cgroup_name outer "$1")\"]"
    [[ $1 == v2 ]] || assert_schema pwhy
    sh -c "$(jq -r '.waits[0].advice' <<<"$output")"
    # Without wchan, as on Linux 5.10, the sleep that it goes back to is unknown.
    wait_for in_state "$JOB" S
    why "$JOB"
    assert_json '.verdict | . == "idle" or . == "unknown" or . == "running"' true
}

was_throttled() {
    grep -q '^nr_throttled [1-9]' "$(cgroup_dir "$1" cpu)/cpu.stat"
}

@test "a frozen cgroup is named, and its advice thaws it" {
    assert_frozen_by_ancestor freezer
}

# bats test_tags=guest
@test "so is one of version 2" {
    make_cgroup outer v2
    [[ -e $(cgroup_dir outer v2)/cgroup.freeze ]] || skip "needs the freezer of Linux 5.2"
    assert_frozen_by_ancestor v2
}

# bats test_tags=guest
@test "a cgroup is throttled only while its quota runs out" {
    make_cgroup outer/inner cpu
    limit_cpu outer 1000 50000
    spawn sh -c 'while :; do :; done'
    enter_cgroup outer/inner "$JOB"
    wait_for was_throttled outer
    wait_for waits_as "$JOB" throttled
    assert_why '[.verdict, (.waits[0] | .object, .detail.throttled_periods > 0, (.description | test("to 0.02 CPUs")))]' \
        "[\"blocked\",\"$(cgroup_name outer cpu)\",true,true]"

    # One thread cannot use four CPUs.
    limit_cpu outer 200000 50000
    why "$JOB"
    assert_why '[.verdict, any(.waits[]; .kind == "throttled")]' '["running",false]'
}

# bats test_tags=guest
@test "a thread that is held at its cgroup's limit on memory says so" {
    make_cgroup small memory
    set_cgroup small memory memory.oom_control 1 memory.high 4M
    set_cgroup small memory memory.limit_in_bytes 4M memory.max 64M
    set_cgroup small memory memory.swappiness 0 memory.swap.max 0 || skip "needs to keep a cgroup from swap"
    # tail keeps a line that never ends.
    spawn in_cgroup small tail /dev/zero
    wait_for waits_as "$JOB" memory_limit
    assert_why '.waits[0] | [.nature, .object]' "[\"blocked\",\"$(cgroup_name small memory)\"]"
}
