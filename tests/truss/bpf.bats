# truss --engine=bpf.
# shellcheck disable=SC2154,SC2016,SC2153  # bats and common.bash set these; the scripts are for sh
load ../lib/common
load ../lib/servers
load ../lib/tracing

bpf() {
    need_bpf
    trace --engine=bpf "$@"
}

# The helper of $TRUSS is waiting for events, so it has told the kernel whom to trace.
is_listening() {
    local helper
    read -r helper _ <"/proc/$TRUSS/task/$TRUSS/children" || true
    [[ -n $helper && $(<"/proc/$helper/wchan") == *poll* ]]
}

watch() {
    need_bpf
    spawn truss --engine=bpf -o trace "$@"
    TRUSS=$JOB
    wait_for is_listening
}

# bats test_tags=arch
@test "the decoder's tests hold under this engine too" {
    need_bpf
    for program in calls_files calls_net calls_process; do
        mkdir "$program" && cd "$program"
        WORK=$PWD assert_reported_as_said "$program" --engine=bpf
        cd ..
    done
}

# assert_engines_agree OPTION... COMMAND...: to the letter, but for times, ids and what is random.
assert_engines_agree() {
    local engine
    need_bpf
    for engine in ptrace bpf; do
        rm -rf run && mkdir run && cd run || return
        setarch -R truss --engine="$engine" -i -o ../raw "$@" </dev/null &>/dev/null || true
        cd .. || return
        sed -E 's/"(time|duration|pid|tid)":[0-9.]+//g; s/socket:\[[0-9]+/socket/; 1s/0x[0-9a-f]+//' raw |
            grep -vE 'getrandom|set_tid_address|get(p|t)id|stat' >"$engine"
    done
    assert [ "$(wc -l <bpf)" -gt 10 ]
    run -0 diff ptrace bpf
}

@test "text and JSON are those of the ptrace engine" {
    assert_engines_agree --paths -ae "$TARGETS/traced" files $'a\xff\n'
    assert_engines_agree --json --paths -ae -w all tar -C /usr/share -cf /dev/stdout common-licenses
    assert_engines_agree -v all --string-limit 3000 cat /usr/share/common-licenses/GPL-3
}

@test "the calls and results of a tree of processes are those of the ptrace engine" {
    need_bpf
    calls() {
        trace --json -f -t %process,%file "$@" sh -c 'ls / | wc -l; exec cat /no/such'
        assert_schema truss
        jq -cs 'map(select(.name | test("wait") | not)?) | group_by(.pid) | map(map([.name, .args.pathname, .args.argv, .errno]))' <<<"$output"
    }
    assert_equal "$(calls --engine=bpf)" "$(calls --engine=ptrace)"
    bpf --json -t fork,exec sh -c '/bin/true; exit 7'
    assert_equal "$status" 7
    assert_events 'map(.pid) | unique | length' 1
    assert_events 'last | [.event, .exit_status]' '["exit",7]'
}

@test "signals, faults and broken calls are those of the ptrace engine" {
    need_bpf
    sleeps_again() { (($(status_of "$PID" voluntary_ctxt_switches) >= sleeps + 3)) && in_state "$PID" S; }
    story() {
        start_target controlled waiter sleep
        wait_for in_state "$PID" S
        sleeps=$(status_of "$PID" voluntary_ctxt_switches)
        if [[ $1 == bpf ]]; then watch --json -t nanosleep -p "$PID"; else attach --json -t nanosleep; fi
        # The call is seen only once the attach has broken into it, and it has been taken up again.
        [[ $1 == bpf ]] || wait_for sleeps_again
        kill -USR2 "$PID" && wait_for said "returned EINTR held=0" && wait_for in_state "$PID" S
        kill -STOP "$PID" && wait_for traced '"stop"'
        kill -CONT "$PID" && wait_for traced SIGCONT && wait_for in_state "$PID" S
        kill -TERM "$PID"
        wait "$TRUSS"
        jq -c '[.event, .name, .errno, .unfinished, .signal, .disposition]' trace | sort
    }
    story ptrace >ptrace.story
    story bpf >bpf.story
    run -0 diff ptrace.story bpf.story

    bpf --json -t '!all' "$TARGETS/traced" crash 0x18
    assert_events 'map([.event, .fault, .signal, .siginfo.si_code])' \
        '[["fault","FLTBOUNDS",null,"SEGV_MAPERR"],["signal",null,"SIGSEGV","SEGV_MAPERR"],["exit",null,"SIGSEGV",null]]'
}

@test "a million calls of eight threads are counted exactly, in the kernel and one by one" {
    bpf --json --histogram -t getpgid "$TARGETS/flood" threads 125000
    assert_schema truss
    assert_events '.[0] | [.lost, (.syscalls[] | .name, .calls, .errors, (.histogram | map(.count) | add))]' '[0,"getpgid",1000000,500000,1000000]'
    run -0 truss --engine=bpf --buffer 256M -o trace -t getpgid "$TARGETS/flood" threads 125000
    assert_equal "$(cut -f1 trace | sort | uniq -c | awk '{ print $1 }' | xargs)" "$(yes 125000 | head -n 8 | xargs)"
}

@test "with a tiny buffer, those reported and those lost are those made" {
    bpf --json --buffer 4K -t getpgid -s '!all' "$TARGETS/flood" threads 5000
    output=$(grep -v '"exit"' trace)
    assert_events '[(map(select(.event == "syscall")) | length), (map(.count // 0) | add)] | [add - 40000 < 2, add >= 40000, min > 0]' '[true,true,true]'
    output=$(grep '"lost"' trace)
    assert_schema truss
    assert_events 'any(.cause == "buffer")' true
    bpf --buffer 4K -c --count 100000 -t getpgid "$TARGETS/flood" threads 5000
    assert_line --regexp '^lost events: +[1-9][0-9]*$'
    bpf --buffer 4K -t getpgid "$TARGETS/flood" threads 5000
    assert_line --regexp '\*\*\* [0-9]+ events lost: the buffer was full \*\*\*$'
}

@test "each gap is marked where it is, also while the buffer stays full" {
    need_bpf
    truss --engine=bpf --json -o trace --buffer 8K -t getpgid "$TARGETS/flood" numbered 100000
    # That the kernel skipped the program is known only at the end.
    run -0 jq -nc 'reduce inputs as $event ({last: 0, unmarked: 0, skipped: 0};
        if $event.event == "lost" then .marked = true | .any = true |
            .skipped += (if $event.cause == "preemption" then $event.count else 0 end)
        elif $event.event == "syscall" then
            .unmarked += (if .marked or $event.args.pid == .last + 1 then 0 else 1 end) |
            .last = $event.args.pid | .marked = false
        else . end) | [.any, .last > 0, ([.unmarked - .skipped, 0] | max)]' trace
    assert_output '[true,true,0]'
}

@test "a loss for want of room for threads is not blamed on the buffer" {
    mkfifo gate
    watch --json -t getpgid sh -c 'read -r _ <gate; exec "$0" threads 100' "$TARGETS/flood"
    read -r helper _ <"/proc/$TRUSS/task/$TRUSS/children" || true
    table=$(grep -lzP 'value_size:\t\d{3}\nmax_entries:\t32768\n' "/proc/$helper/fdinfo/"*)
    "$TARGETS/flood" fill_map "$helper" "${table##*/}"
    echo >gate
    wait "$TRUSS"
    output=$(<trace)
    assert_schema truss
    # Eight births and their 800 calls.
    assert_events 'map(select(.event == "lost" and .cause != "preemption")) | [(map(.cause) | unique), (map(.count) | add)]' '[["threads"],808]'
}

@test "-t, --failed and --slower-than filter in the kernel, so a tiny buffer is enough" {
    bpf --json --buffer 4K -t mkdir,exit_group "$TARGETS/flood" threads 50000
    assert_events 'map(.name // .event)' '["exit_group","exit"]'
    assert_equal "$status $(<stderr)" "0 "
    bpf --json --buffer 4K --failed -t read,write dd if=/dev/zero of=/dev/full ibs=1 obs=50000 count=50000
    assert_events 'map(.errno // .event)' '["ENOSPC","exit"]'
    bpf --json --buffer 4K --slower-than 0.9 -t read,nanosleep -s '!all' -f sh -c 'dd if=/dev/zero of=/dev/null bs=1 count=50000; sleep 1'
    assert_events 'map(select(.event != "exit") | .name // .event)' '["clock_nanosleep"]'
}

# bats test_tags=arch,thorough
@test "a string that is not resident is read at the exit, and what never is, is marked" {
    bpf --json -t rmdir,unlinkat,write,exec "$TARGETS/flood" absent
    assert_events 'map(select(.errno or (.name // "" | startswith("exec"))) | [(.args.pathname // .args.buf[:2]), .incomplete])[1:]' \
        '[["/read/at/the/exit",null],["0x",true],["/bin/true",null]]'
}

@test "calls that sleep are shown, also one that began before the trace" {
    start_target controlled waiter sleep
    wait_for in_state "$PID" S
    watch -p "$PID"
    wait_for traced '^clock_nanosleep\(.*tv_sec=3600.*\(sleeping\.\.\.\)$'
    kill -USR1 "$PID"
    wait_for eval '(($(grep -c "^clock_nanosleep(.*tv_sec=3600.*sleeping" trace) == 2))'
    detach
    assert_line --regexp '^clock_nanosleep\(.*Err#4 EINTR$'
}

@test "the target is never attached or woken, also beside another tracer, and kill -9 leaves nothing" {
    start_target bystander fragile
    wait_for all_asleep "$PID"
    before=$(grep -h ctxt "/proc/$PID/task/"*/status)
    watch -p "$PID"
    is_released "$PID"
    read -r helper _ <"/proc/$TRUSS/task/$TRUSS/children" || true
    kill -9 "$TRUSS"
    wait_for is_gone "$helper"
    assert_equal "$(grep -h ctxt "/proc/$PID/task/"*/status)" "$before"

    start_target bystander crowd 1 busy
    spawn strace -qq -o /dev/null -p "$PID"
    wait_for is_traced "$PID"
    bpf --json --count 50 -p "$PID"
    assert_events 'map(.name) | [length, unique]' '[50,["getppid"]]'
}

@test "ids are ours for a target in a deeper pid namespace, and a list of threads is kept to" {
    bpf --json -f -t fork,exec,getpid unshare -pf sh -c 'echo $$'
    assert_equal "$(<stdout)" 1
    assert_events '(map(select(.child))[0].child) as $child | map(select(.name == "getpid" and .result == 1).pid == $child) | unique' '[true]'

    start_target bystander crowd 2 busy
    other=$(pflags --json "$PID" | jq '.threads[1].tid')
    bpf --json --duration 0.1 -p "$PID/$other"
    assert_output ""
    bpf --json --count 1 -p "$PID/$PID"
    assert_events 'map(.tid)' "[$PID]"
}

@test "an exec by a second thread is one call, and the leader's id goes on" {
    bpf --json -t exec,exit "$TARGETS/traced" thread-exec "$TARGETS/traced" files data
    assert_events 'map(select(.name) | [(.name | .[:4]), .result, .tid == .pid])' '[["exec",0,true],["exec",0,true],["exit",null,true]]'
}

@test "nginx under wrk: every request is seen, with its connection's ends" {
    start_nginx
    watch --json --paths --perfetto timeline --buffer 256M -t writev -p "$WORKER"
    requests=$(wrk -t 1 -c 4 -d 1 "http://127.0.0.1:$HTTP_PORT/index.html" | awk '/requests in/ { print $1 }')
    wait_for in_state "$WORKER" S
    kill -TERM "$TRUSS"
    wait "$TRUSS" || true
    seen=$(grep -c "HTTP/1.1 200 OK.*\"local\":{\"address\":\"127.0.0.1\",\"port\":$HTTP_PORT}" trace)
    assert [ "$requests" -gt 0 -a "$seen" -ge "$requests" -a "$seen" -le $((requests + 4)) ]
    assert_equal "$(grep -c '"ph":"X"' timeline)" "$(wc -l <trace)"
    assert_equal "$(fetch_page)" "hello, operator"
}

# bats test_tags=guest
@test "--cgroup traces what is in a cgroup or below it, and nothing else" {
    need_guest "a cgroup of its own"
    need_bpf
    mkdir groups && mount -t cgroup2 none groups && mkdir -p groups/service/part
    before_teardown() { umount -l "$WORK/groups"; }
    spawn truss --json -o trace -t mkdir --cgroup groups/service
    TRUSS=$JOB
    wait_for is_listening
    mkdir outside
    sh -c 'echo $$ >groups/service/part/cgroup.procs; mkdir inside; true'
    detach
    assert_events 'map(.args.pathname // .event) | map(select(. != "signal"))' '["inside","exit","exit"]'
    run -1 truss --cgroup /tmp
    assert_output --partial "no version 2 cgroup"
}

@test "what needs a stop, privilege or BTF gets one line that names the other engine" {
    for options in "-T write" "-u libc" "--inject read:error=EIO" --stack; do
        # shellcheck disable=SC2086  # several words
        run -2 truss --engine=bpf $options true
        assert_output --regexp '^truss: [^[:cntrl:]]*needs a stop, which only --engine=ptrace makes[^[:cntrl:]]*$'
    done
    run -2 truss --engine=bpf --buffer lots true
    run -2 truss --cgroup / true
    need_isolation
    run -1 "${NOBODY[@]}" truss --engine=bpf true
    assert_output --regexp '^truss: BPF takes root[^[:cntrl:]]*--engine=ptrace does without$'
    run -1 unshare -m sh -c 'mount -t tmpfs none /sys/kernel && truss --engine=bpf true'
    assert_output --regexp '^truss: BPF needs a kernel with BTF[^[:cntrl:]]*--engine=ptrace does without$'
}

@test "on a terminal the ptrace engine mentions this one, once, for a busy target" {
    start_target bystander crowd 1 busy
    spawn script -qfc "truss -o /dev/null -t mkdir -p $PID" terminal </dev/null >/dev/null
    wait_for grep -qs 'engine=bpf' terminal
    kill -9 "$PID"
    wait "$JOB"
    assert_equal "$(grep -c 'slowing a busy process; --engine=bpf' terminal)" 1
}

# bats test_tags=guest,thorough
@test "a child is followed although its id was lately that of a process that is not traced" {
    need_guest "it sets the next process id"
    mkfifo go
    spawn sh -c 'read -r id <go; echo $((id - 1)) >/proc/sys/kernel/ns_last_pid; mkdir made; echo >done'
    watch -f -t mkdir,mkdirat -p "$JOB"
    mkdir other &
    untraced=$!
    wait "$untraced"
    echo "$untraced" >go
    wait "$TRUSS"
    run -0 grep mkdir trace
    assert_regex "$output" "^$untraced:.*\"made\""
    refute_output --partial other
}
