#!/usr/bin/env bats
# plimit and ptime, against limits that are really reached.
# shellcheck disable=SC2016,SC2154  # the inner shells expand; bats sets output and stderr
load ../lib/common
load ../lib/cgroups

MB=1048576
SPIN=(sh -c 'while :; do :; done')
ROW='def row(name): first(.cgroup_limits[] | select(.name == name));'

no_swap() {
    set_cgroup "$1" memory memory.swappiness 0 memory.swap.max 0
}

# bats test_tags=guest
@test "plimit names the ancestor whose limits bind, with their use, the refusals and the OOM kills" {
    make_cgroup pod/app memory pids
    make_cgroup pod/other memory pids
    limit_memory pod $((16 * MB))
    limit_memory pod/app $((64 * MB))
    no_swap pod/app
    no_swap pod/other
    start in_cgroup pod/app sh -c 'echo ready; exec sleep 1000'
    for group in app other other; do
        run -137 in_cgroup "pod/$group" dd if=/dev/zero of=/dev/null bs=40M count=1
    done
    limit_pids pod 2
    run ! in_cgroup pod/app sh -c 'true & wait'
    local pod app
    pod=$(cgroup_name pod memory) app=$(cgroup_name pod/app memory)
    run -0 plimit -j "$PID"
    assert_schema plimit
    assert_json "$ROW"'[(row("memory.max") | .limit, .cgroup, .hits > 0, .used > 0 and .used < .limit),
        (row("pids.max") | .limit, .used, .hits, .cgroup), .oom_kills[][]]' \
        "[$((16 * MB)),\"$pod\",true,true,2,1,1,\"$(cgroup_name pod pids)\",1,\"$app\",3,\"$pod\"]"
    run -0 plimit -m "$PID"
    assert_line --regexp $'^  memory.max\\(mbytes\\)\t+16\t+[0-9]+\t+[0-9]+\t'"$pod$"
    assert_line $'  oom_kill(processes)\t\t-\t\t-\t\t1\t'"$app"
}

# bats test_tags=guest,thorough
@test "a higher limit with less room left comes first, and the lowest after it" {
    make_cgroup pod/app pids
    make_cgroup pod/other pids
    limit_pids pod 4
    limit_pids pod/app 3
    for group in other other app; do
        spawn sleep 1000
        enter_cgroup "pod/$group" "$JOB"
    done
    run -0 plimit -j "$JOB"
    assert_json '[.cgroup_limits[] | select(.name == "pids.max") | [.limit, .used]]' '[[4,3],[3,1]]'
}

# bats test_tags=guest
@test "plimit shows the limits on swap and memory.high, and a cpuset" {
    make_cgroup pod/app memory cpuset
    local memory cpu
    memory=$(cgroup_dir pod memory) cpu=$(allowed_cpu)
    [[ -e $memory/memory.swap.max || -e $memory/memory.memsw.failcnt ]] || skip "needs swap accounting"
    [[ $(status_of self Cpus_allowed_list) != "$cpu" ]] || skip "needs two CPUs"
    limit_memory pod $((32 * MB))
    set_cgroup pod memory memory.memsw.limit_in_bytes $((48 * MB)) memory.swap.max $((16 * MB))
    set_cgroup pod/app memory memory.swappiness 0 memory.high $((24 * MB))
    set_cgroup pod/app cpuset cpuset.cpus "$cpu" cpuset.cpus ''
    set_cgroup pod cpuset cpuset.cpus "$cpu" cpuset.cpus "$cpu"
    start in_cgroup pod/app sh -c 'echo ready; exec sleep 1000'
    local expected='"memory.max",32,"memory.memsw.max",48'
    [[ ! -e $memory/memory.high ]] || expected='"memory.max",32,"memory.high",24,"memory.swap.max",16'
    run -0 plimit -j "$PID"
    assert_json "$ROW"'[(.cgroup_limits[] | select(.unit == "bytes") | .name, .limit / 1048576),
        (row("cpuset.cpus") | .limit, .cpus, .cgroup)]' "[$expected,1,\"$cpu\",\"$(cgroup_name pod cpuset)\"]"
}

# bats test_tags=guest
@test "a process that an ancestor's quota holds back is throttled: as a command, by pid and by interval" {
    make_cgroup pod/app cpu cpuacct
    limit_cpu pod 2000 20000
    # So that it gets as far as its quota on a loaded machine too.
    set_cgroup '' cpu cpu.shares 262144 cpu.weight 10000
    local pod
    pod=$(cgroup_name pod cpu)
    run --separate-stderr in_cgroup pod/app ptime --timeout 0.3 "${SPIN[@]}"
    assert_regex "$stderr" $'\nptime: the command was throttled by the quota of 0.1 CPUs of cgroup '"$pod; "
    assert_regex "$stderr" $'\n\nreal [ 0-9.]+\nuser [ 0-9.]+\nsys [ 0-9.]+$'
    # A command that moves itself is followed.
    run ptime -j --timeout 0.4 sh -c 'echo $$ >"$0/cgroup.procs"; exec "$@"' \
        "$(cgroup_dir pod/app cpu)" "${SPIN[@]}"
    assert_json '[.cpu_wait, .quota.cgroup]' "[\"quota\",\"$pod\"]"
    spawn in_cgroup pod/app "${SPIN[@]}"
    output=$(ptime -j -p "$JOB" --interval 0.3 --count 1 && ptime -j -p "$JOB")
    assert_schema ptime
    assert_json '[.cpu_wait, (.quota | .cgroup, .cpus, .period, .throttled > 0.05)]' \
        "[\"quota\",\"$pod\",0.1,0.02,true]"$'\n'"[\"quota\",\"$pod\",0.1,0.02,true]"
    # An interval has only its own periods, and not those of the command before it.
    assert_equal "$(jq -s '.[0].quota.periods + 10 < .[1].quota.periods' <<<"$output")" true
    run -0 ptime -m -p "$JOB"
    assert_line "cpu wait  throttled by its quota"
    assert_line --regexp "^quota     0.1 CPUs, reached in [1-9][0-9]* of [0-9]+ periods, .* cgroup $pod$"
    limit_cpu pod 20000 200000
    run -0 plimit -j "$JOB"
    assert_json "$ROW"'row("cpu.max") | [.limit, .cgroup, .hits > 0, .used > 0 and .used < 0.4]' \
        "[0.1,\"$pod\",true,true]"
}

# bats test_tags=guest,thorough
@test "a process that waits for a full CPU is not throttled, though it has a quota" {
    make_cgroup app cpu v2
    limit_cpu app 400000
    spawn sleep 1000
    local idle=$JOB
    for _ in 1 2; do
        spawn in_cgroup app taskset -c "$(allowed_cpu)" "${SPIN[@]}"
        wait_for grep -qx sh "/proc/$JOB/comm"
    done
    run -0 --separate-stderr ptime -j -p "$JOB,$idle" --interval 0.3 --count 1
    kill "$JOB"
    assert_json 'if .comm == "sh" then [.cpu_wait, .quota.cpus, .quota.throttled, .cpus.allowed, .cpus.busy > 0.9]
        else .cpu_wait end' $'["full",4,0,1,true]\n"none"'
    [[ -r /proc/pressure/cpu ]] || return 0
    assert_json 'select(.comm == "sh").pressure | [.scope, .cgroup, .cpu.some > 0.5, .io.some < 0.5]' \
        "[\"cgroup\",\"$(cgroup_name app v2)\",true,true]"
}

@test "with no group's pressure there is the host's, and with none of that it is unknown" {
    need_isolation
    [[ -r /proc/pressure/cpu ]] || skip "needs pressure stall information"
    spawn sleep 1000
    run -0 unshare --mount sh -ec 'mount -t tmpfs none /sys/fs/cgroup; mount -t tmpfs none /proc/pressure
        ptime -j -p "$0"
        echo "some avg10=12.34 avg60=0.00 avg300=0.00 total=1" >/proc/pressure/io
        ptime -j -p "$0"; plimit -j "$0"' "$JOB"
    assert_json '[.quota, .pressure.scope, .pressure.io.some, (.cgroup_limits // [] | map(.limit) | unique)]' \
        $'[null,null,null,[]]\n[null,"host",0.1234,[]]\n[null,null,null,[null]]'
}

@test "a core has no limits of cgroups, no quota and no pressure" {
    start_target signals_limits limits
    pcore "$PID"
    output=$(plimit -j "core.$PID" && ptime -j -p "core.$PID" && pflags -j "core.$PID")
    assert_json 'to_entries | map(select(.key | IN("cgroup_limits", "oom_kills", "quota", "pressure", "cgroups")).value)' \
        $'[null,null]\n[null,null]\n[null]'
    run -0 plimit "core.$PID"
    assert_line $'  memory.max(kbytes)\t\t-\t\t-\t\t-\t-'
}
