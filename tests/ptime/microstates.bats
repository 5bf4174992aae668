# ptime's microstates, on targets that spend a known time in each.
# shellcheck disable=SC2016,SC2154  # the inner shells expand; bats sets stderr
load ../lib/common
load helpers

before_teardown() {
    if [[ -d mnt ]]; then umount -l mnt; fi
}

# bats test_tags=arch
@test "running, sleeping and a mutex are told apart, and each thread's states sum to its life" {
    need_bpf
    timed -m --threads --usage "$STATES" threads 100 500
    assert_schema ptime
    holds '.accounting == "bpf"' '[., .threads[] | adds_up] == [true, true, true, true]' \
        'thread("burner") | cpu >= 0.09 and .microstates.slp < 0.05' \
        'thread("locker").microstates | .lock > 0.3 and .slp < 0.05' \
        'thread("states").microstates.slp | within(0.45; 0.7)' \
        'thread("states").lifetime / .real | within(0.8; 1.2)' '.usage.calls > 10'
}

# fault_waits KIND STATE: a fault of that kind waits 0.3 s for its file.
fault_waits() {
    timed -m --threads "$STATES" fault "$1" "mnt/$1" "$PID" 300
    holds "thread(\"states\").microstates | .$2 > 0.15 and .$2 > 0.7 * (.tflt + .dflt + .kflt + .slp)"
}

# bats test_tags=arch
@test "waits in text, data and kernel faults are told apart" {
    need_bpf
    need_isolation
    [[ -c /dev/fuse ]] || skip "needs FUSE"
    mkdir mnt
    start_target fuse mnt
    fault_waits text tflt
    fault_waits data dflt
    fault_waits kernel kflt
}

@test "faults that never wait are trap time, and one that fails leaves no mark" {
    need_bpf
    timed -m "$STATES" touch 30000
    holds adds_up '.microstates.trap / cpu > 0.2' '.microstates.dflt < 0.05'
    timed -m "$STATES" efault 200
    holds '.microstates | .slp > 0.19 and .kflt < 0.05'
}

@test "stops by job control and by a tracer, which the wait in vfork is not" {
    need_bpf
    local how
    for how in job traced; do
        timed -m --tree "$STATES" stop "$how" 200
        holds 'program("stopper").microstates | .stop >= 0.19 and .slp < 0.05' \
            'program("states").microstates.stop == 0'
    done
    timed -m "$STATES" vfork 100
    holds '.microstates | .stop == 0 and .slp > 0.15'
}

# bats test_tags=guest
@test "a frozen cgroup is a stop" {
    need_guest "a cgroup of its own"
    need_bpf
    local group=/sys/fs/cgroup/ptime
    mkdir "$group"
    timed -m --tree sh -c '"$0" spin 1500 & echo $! >"$1/cgroup.procs"
        echo 1 >"$1/cgroup.freeze"; sleep 0.5; echo 0 >"$1/cgroup.freeze"; wait' "$STATES" "$group"
    rmdir "$group"
    holds '.microstates.stop >= 0.4'
}

@test "waiting for a disk is io" {
    need_bpf
    [[ $(stat -f -c %T .) == @(ext2/ext3|xfs) ]] || skip "needs a directory on a disk"
    timed -m --usage dd if=/dev/zero of=file bs=64k count=100 oflag=direct status=none
    holds adds_up '.microstates.io > 0' '.usage.write_blocks >= 12800'
}

share_a_cpu() {
    local cpu
    cpu=$(allowed_cpu)
    spawn taskset -c "$cpu" "$STATES" spin 20000
    timed -m taskset -c "$cpu" "$STATES" spin 600
    holds '.microstates.lat / .real > 0.35' 'cpu / .real | within(0.02; 0.65)' \
        '.blocked / .real < 0.3' "$@"
}

@test "sharing a CPU is latency" {
    need_bpf
    share_a_cpu adds_up
}

@test "without privilege latency is known, and the rest is null" {
    as_nobody
    share_a_cpu '.microstates | del(.lat) | [.[]] | unique == [null]'
}

@test "without privilege it says once how to get the rest, and guesses at no thread" {
    as_nobody
    run -0 "${AS[@]}" ptime -m true
    assert_line --regexp '^lock +-$'
    assert_equal "$(grep -c 'BPF takes root' <<<"$output")" 1
    timed -m --threads "$STATES" threads 50 100
    assert_schema ptime
    holds '.microstates.lat == null' '[.threads[].name] == ["states", null]' \
        '.threads[0].blocked > 0.05' '.threads[1] | cpu >= 0.045'
}

@test "loading BPF is not counted, in time or in memory" {
    need_bpf
    need_plain_build "the size of ptime"
    timed -m true
    holds '.blocked < 0.02' '.real < 0.5' '.max_rss < 4e6'
}

@test "more threads than there are rows are still all counted" {
    need_bpf
    timed --threads --usage "$STATES" churn 8300
    holds '.threads | length == 8193' '.threads[-1].tid == null' '.usage.calls > 3 * 8300'
}

@test "ids are ours when the command makes a pid namespace" {
    need_bpf
    timed --threads unshare --pid --fork "$STATES" burn 1
    holds 'thread("states").tid > .pid'
}

# bats test_tags=arch
@test "--interval knows the waits that began before it" {
    need_bpf
    start_target states server 1
    run -0 ptime -p "$PID" --interval 0.3 --count 2 --json
    assert_schema ptime
    assert_equal "${#lines[@]}" 2
    output=${lines[1]}
    holds '[., .threads[] | adds_up] == [true, true, true]' \
        'thread("locker").microstates.lock / .real | within(0.6; 1.4)' \
        'thread("states").microstates.slp / .real | within(0.6; 1.4)'
}

has_lines() {
    (($(wc -l <"$1") >= $2))
}

has_burnt_twice() {
    (($(grep -c ready "$FACTS") == 2))
}

watch_a_burner() {
    start "${AS[@]}" "$STATES" server 150
    spawn "${AS[@]}" ptime -p "$PID" --interval 0.1 --json >stream 2>remarks
    wait_for has_lines stream 1
    kill -USR1 "$PID"
    wait_for has_burnt_twice
    wait_for has_lines stream $(($(wc -l <stream) + 2))
    kill "$PID"
    wait "$JOB"
    output=$(<stream)
    assert_schema ptime
    output=$(jq -s . stream)
    holds 'map(cpu) | add | within(0.14; 0.3)' '[.[].threads[] | cpu] | add | within(0.12; 0.3)' \
        '.[0] | cpu < 0.01' "$@"
    grep -qx "ptime: $PID has exited" remarks
}

@test "--interval counts a thread that comes and goes, and ends with the process" {
    need_bpf
    watch_a_burner 'all(adds_up)'
}

@test "--interval ends with a process whose parent does not collect it" {
    start bash -c 'sleep 1000 & echo "child $!"; echo ready; exec sleep 1000'
    local child
    child=$(fact child)
    own "$child"
    wait_for grep -qx sleep "/proc/$PID/comm"
    spawn ptime -p "$child" --interval 0.05 --json >stream 2>remarks
    wait_for has_lines stream 1
    kill "$child"
    wait_for grep -q "$child has exited" remarks
    wait "$JOB"
    in_state "$child" Z
}

@test "--interval without privilege" {
    as_nobody
    watch_a_burner '.[0] | thread("locker") | .microstates.lock == null and .blocked > 0'
    assert_equal "$(grep -c 'BPF takes root' remarks)" 1
}

@test "--interval in text is a table of shares for each process" {
    need_bpf
    start_target states server 1
    local first=$PID
    start_target states server 1
    run -0 ptime -p "$first,$PID" --interval 0.2 --count 1
    assert_line --regexp '^ +TID +USR +SYS +TRP +TFL +DFL +KFL +LCK +SLP +LAT +STP +IO +VCX +ICX +NAME$'
    assert_equal "$(grep -cE '^ +[0-9]+( +0\.[0-9]){6} +([6-9][0-9]\.[0-9]|1[0-9]{2}) .* locker$' <<<"$output")" 2
}
