#!/usr/bin/env bats
# --cgroup, on real groups that are named as systemd and the container runtimes name them.
# shellcheck disable=SC2154  # bats sets output and stderr
load ../lib/common
load ../lib/cgroups

# resident NAME CONTROLLER: starts a process in a new group, and sets JOB.
resident() {
    make_cgroup "$1" "$2"
    spawn sleep 1000
    enter_cgroup "$1" "$JOB"
}

# selects WORD PID...
selects() {
    assert_equal "$1: $(pwdx --cgroup "$1" 2>&1 | cut -d: -f1 | xargs)" "$1: ${*:2}"
}

# bats test_tags=guest
@test "a path, a unit or a container's id takes the processes in the group and below it" {
    need_isolation
    local id=c0ffee$SRANDOM tail web worker box
    printf -v tail '%064d' 0
    # In v2 a group that has children with controllers can have no process itself.
    resident 'a.slice/my\x2dweb.service/main' pids
    web=$JOB
    resident 'a.slice/my\x2dweb.service/workers' pids
    worker=$JOB
    resident 'a.slice/my\x2dweb.service2' pids
    resident "a.slice/docker-${id}1${tail:${#id}+1}.scope/init.scope" pids
    box=$JOB
    resident "a.slice/docker-${id}1${tail:${#id}+1}.scope/my-web.service" pids
    selects my-web "$web" "$worker"
    selects 'my\x2dweb.service' "$web" "$worker"
    selects "$(cgroup_name 'a.slice/my\x2dweb.service' pids)/" "$web" "$worker"
    selects "$(cgroup_dir 'a.slice/my\x2dweb.service/workers' pids)" "$worker"
    selects "$(grep -F /workers "/proc/$worker/cgroup")" "$worker"
    selects "$id" "$box" "$JOB"
    assert_equal "$(pcred --complete --cgroup "$id" | cut -sf2)" "${id}1${tail:${#id}+1}"
    resident "kubepods/pod1/${id}2${tail:${#id}+1}" pids
    selects "${id}2" "$JOB"
    run -1 pwdx --cgroup "$id"
    assert_output --regexp "^pwdx: cannot find $id: it is ambiguous; give one of ${id}10+, ${id}20+$"
    run -1 pwdx --cgroup my-we
    assert_output "pwdx: cannot find my-we: no process is in a unit, container or cgroup of this name"
    run -1 pwdx --cgroup "cpuset:$(cgroup_name a.slice pids)"
    assert_output --partial "no process is in this cgroup or below it"
    run -2 pwdx --cgroup ''
}

@test "a tool never takes itself or its helper, and changes several only with --all" {
    need_isolation
    resident job.service pids
    local first=$JOB
    run -0 in_cgroup job.service pstop --cgroup job
    in_state "$first" T
    resident job.service pids
    run -2 prun --cgroup job
    assert_output --partial "2 processes are in 'job' ($first, $JOB); give --all"
    in_state "$first" T
    run -0 pstop --all --cgroup job
    in_state "$JOB" T
    make_cgroup empty.service pids
    run -1 in_cgroup empty.service pstop --cgroup empty
    assert_output "pstop: cannot find empty: no other process is in this cgroup"
}

@test "the tools with their own ways to take processes take a cgroup too" {
    need_isolation
    resident job.service pids
    local job=$JOB
    assert_regex "$(ptime --cgroup job)" "$job:"$'\tsleep 1000\nreal '
    assert_regex "$(pctl reap status --no-stop --cgroup job)" "^$job:"
    run -1 pwait -t 1ms --cgroup job
    assert_output "pwait: cannot wait for $job: it is still there"
    run -2 pctl run --cgroup job true
    assert_output --partial "--cgroup does not go with run"
    # ptree's option needs no value, and a pid after it is still an operand.
    output=$(ptree -j --cgroup=job && ptree -j --cgroup job && ptree -j --cgroup "$job")
    assert_equal "$(jq 'select(.selected and .cgroups).pid' <<<"$output" | xargs)" "$job $job $job"
    spawn truss --engine=ptrace -o trace --cgroup job
    wait_for is_traced "$job"
}

# bats test_tags=guest
@test "truss follows what comes to be in a unit of version 2" {
    need_isolation
    need_bpf
    resident job.service v2
    spawn truss -o trace -t mkdir,mkdirat --cgroup job
    is_seen() { (in_cgroup job.service mkdir "inside$SRANDOM") && mkdir "outside$SRANDOM" && grep -qs inside trace; }
    wait_for is_seen
    run -1 grep outside trace
}

@test "an abbreviation that was unique before --port and --cgroup still is" {
    run -2 pmap --c x 1
    assert_output --partial "--count 'x'"
    run -2 ptime --c x true
    assert_output --partial "--count 'x'"
    run -2 pctl nice 1 --c 1
    assert_output --partial "--children does not go with nice"
    assert_regex "$(ptree --c "$$")" 'cgroup='
    local tool
    for tool in pfiles pflags pmap pstack; do
        run -2 "$tool" --p
        assert_output --partial "no process given"
    done
    run -2 pcred --po
    assert_output --partial "needs a value"
}

@test "pflags and ptree label the group of each controller of version 1" {
    need_isolation
    spawn sleep 1000
    printf '%s\n' 5:pids:/ 4:memory:/web 3:cpu,cpuacct:/batch 1:name=systemd:/web 0::/ >legacy
    printf '%s\n' 5:pids:/all 4:memory:/web 3:cpu,cpuacct:/ 1:name=systemd:/web 0::/ >parent
    echo 0::/web >unified
    # shellcheck disable=SC2016  # for the inner shell
    run -0 unshare --mount sh -ec 'mount --bind legacy "/proc/$1/cgroup"; mount --bind parent "/proc/$2/cgroup"
        pflags "$1"; ptree -c "$1"; pflags -j "$1" >json; ptree -cj "$1" >>json
        mount --bind unified "/proc/$1/cgroup"; pflags "$1" >plain' - "$JOB" "$BASHPID"
    assert_line --regexp '  cgroup = /web$'
    assert_line $'\tcgroups = cpu+cpuacct:/batch  memory+systemd:/web'
    assert_line --regexp "^ +$JOB\(cpu\+cpuacct=/batch,pids=/\) "
    assert_equal "$(grep -o 'cgroup.*' plain)" "cgroup = /web"
    assert_equal "$(jq -c "select(.pid == $JOB) | [.cgroup, .cgroups[0, 1][]]" json | uniq -c | xargs)" \
        "2 [/web,2,[],/,1,[cpu,cpuacct],/batch]"
}

@test "property: names of units and containers, paths in mounts, CPUs, pressure, causes of waits" {
    for property in owners hostile places cpus pressure causes; do
        "$TARGETS/unit-cgroups" "$property"
    done
}
