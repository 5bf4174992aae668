#!/usr/bin/env bats
# Every tool inside gVisor. RUNSC is the path of its runsc. Each test has a sandbox of its own, with
# no network, whose first process is a shell that runs the commands of `inside`.
# shellcheck disable=SC2154,SC2016  # bats sets output; the sandbox's shell expands its own variables
load ../lib/common

UNSEEN='this kernel does not show the call that it sleeps in'
NO_SIGNALS="this kernel does not show a process's signals"

# The sandbox sees our files, but what it writes stays inside. So answers come back through a pipe.
boot() {
    [[ -x ${RUNSC:-} ]] || skip "needs gVisor: set RUNSC to the path of runsc"
    need_isolation
    need_plain_build "they cannot set up their memory under gVisor"
    mkfifo orders answers
    spawn unshare --pid --fork --kill-child --mount-proc sh -c 'exec "$@" <orders >answers' sh \
        "$RUNSC" --root="$WORK/runsc" --network=none --ignore-cgroups 'do' --cwd="$WORK" \
        env PATH="$PATH" bash
    exec {ORDERS}>orders {ANSWERS}<answers
    order 'mkdir scratch && cd scratch'
}

# Gives a line to the sandbox's shell, and passes on its output and status.
order() {
    local line
    printf '{ %s\n} </dev/null; echo "status of the order: $?"\n' "$1" >&"$ORDERS"
    while IFS= read -r -t 60 -u "$ANSWERS" line; do
        [[ $line != 'status of the order: '* ]] || return "${line##* }"
        printf '%s\n' "$line"
    done
    fail "the sandbox gave no answer to: $1"
}

# inside COMMAND...: with its messages. A command that hangs ends with status 137.
inside() {
    order "timeout -s KILL 30 ${*@Q} 2>&1"
}

# json TOOL ARGUMENT...: sets $output to a tool's JSON, and checks that against its schema.
json() {
    run -0 order "timeout -s KILL 30 $1 --json ${*:2} 2>/dev/null"
    assert_schema "$1"
}

# launch TARGET ARGUMENT...: as start_target. PID is an id of the sandbox, so never signal it here.
launch() {
    PID=$(order "'$TARGETS/$1' ${*:2} >facts 2>&1 & echo \$!")
    FACTS=$WORK/facts
    wait_for has_said ready
}

has_said() {
    order 'cat facts' >"$FACTS" && said "$1"
}

# threads_are STATE...: those of all its threads, none of which is traced.
threads_are() {
    [[ $(order "grep -h '^State' /proc/$PID/task/*/status | cut -c 8 | xargs") == "$*" ]] &&
        ! order "grep -q '^TracerPid:.[1-9]' /proc/$PID/task/*/status"
}

# After two rounds gVisor has patched each of its calls, as in any server that has run for a while.
launch_server() {
    boot
    launch sandboxed server "$@"
    ROUNDS=0
    serve
    serve
}

serve() {
    order 'echo >gate'
    wait_for has_said "served $((++ROUNDS))"
    wait_for threads_are S S S
}

# It still works, and none of its calls has failed or ended short but those that match $1.
assert_unharmed() {
    serve
    assert_equal "$(grep '^harmed' "$FACTS" | grep -v "^harmed ${1:-nothing}")" ""
}

resident() {
    order "sed -n 's/^VmRSS:[^0-9]*\([0-9]*\).*/\1/p' /proc/$PID/status"
}

@test "the readers give what is there" {
    boot
    order 'export PLANTED=yes; ulimit -Sn 777'
    launch sandboxed server
    json pargs "$PID"
    assert_json .argv "[\"$TARGETS/sandboxed\",\"server\"]"
    run -0 inside penv "$PID"
    assert_output --partial ': PLANTED=yes'
    run -0 inside pauxv "$PID"
    assert_output --regexp "AT_PAGESZ .* $(getconf PAGESIZE)"
    run -0 inside pwdx "$PID"
    assert_output "$PID: $WORK/scratch"
    run -0 inside pldd "$PID"
    assert_output --partial /libc.so
    run -0 inside ptree "$PID"
    assert_line --regexp "^  $PID +$TARGETS/sandboxed server"
    run -0 inside plimit "$PID"
    assert_line --regexp 'nofiles[^0-9]*777[^0-9]'
    inside plimit -n 555, "$PID"
    inside grep -q '^Max open files *555 ' "/proc/$PID/limits"
    run -0 order "pctl read --raw $(fact sparse) 6 $PID && echo"
    assert_output sparse
}

@test "pflags and psig show signals, calls and the placeholders of stat as unknown" {
    launch_server
    json pflags "$PID"
    assert_json '[.sigpend, .sigcaught, .sigignored, .aslr, .flags]' '[null,null,null,null,[]]'
    assert_json '[.threads[].name]' '["sandboxed","poller","writer"]'
    assert_json '[.threads[] | [.state, .sigmask, .sigpend, .policy, .cpu, .syscall_hidden]] | unique' \
        '[["sleeping",null,null,null,null,true]]'
    run -0 inside pflags "$(fact poller)"
    assert_line --index 0 --regexp "^$PID:"
    assert_line $'\tsigmask = -'
    refute_output --partial SIG
    json psig -n "$PID"
    assert_json '[.signals[] | .disposition, .blocked, .pending] | unique' '[null]'
    assert_unharmed
}

@test "pcred gives the ids, and invents no user namespace" {
    boot
    PID=$(order "setpriv --reuid=41 --regid=27 --groups=5 '$TARGETS/sandboxed' spinner >facts & echo \$!")
    FACTS=$WORK/facts
    wait_for has_said ready
    json pcred "$PID"
    assert_json '[.euid, .egid, .groups, .capabilities.ambient]' '[41,27,[5],null]'
    run -0 inside pcred "$PID"
    refute_output --partial namespace
}

@test "pfiles gives paths and addresses, and no empty list or zero for what it cannot see" {
    launch_server
    json pfiles "$PID"
    assert_json ".files[] | select(.fd == $(fact file)) | [.path, .size, .offset, .locks]" \
        "[\"$WORK/scratch/planted.file\",5,null,null]"
    assert_json ".files[] | select(.fd == $(fact listener)).socket | [.state, .local.port]" \
        "[\"LISTEN\",$(fact port)]"
    assert_json ".files[] | select(.fd == $(fact client)).socket | [.peer.port, .recv_queue]" \
        "[$(fact port),null]"
    assert_json ".files[] | select(.fd == $(fact local)).socket.local.path" '"planted.socket"'
    assert_json ".files[] | select(.fd == $(fact epoll)).epoll | [.targets, .count]" '[null,null]'
    assert_unharmed
}

@test "pmap gives sizes and stacks, but not the counters that gVisor makes up" {
    launch_server
    json pmap -x "$PID"
    assert_json ".mappings[] | select(.start == \"$(fact sparse)\") | [.size, .rss > 0, .pss, .dirty]" \
        "[$((256 << 20)),true,null,null]"
    assert_json '[.mappings[].kind | select(. == "stack" or . == "vdso")] | sort' \
        '["stack","stack","stack","vdso"]'
    assert_json '[.total.rss, .total.pss]' "[$(($(resident) * 1024)),null]"
}

@test "ptime gives times and the status, and no count that gVisor does not keep" {
    boot
    run -3 inside ptime --json --usage sh -c 'cat /etc/passwd >/dev/null; exit 3'
    assert_schema ptime
    assert_json '[.exit_status, .real > 0]' '[3,true]'
    assert_json '[.usage | .minor_faults, .read_calls, .read_chars] | unique' '[null]'
}

@test "a sleeper is not stopped without -F, and each tool says why" {
    launch_server
    for mode in '' --freeze; do
        json pstack $mode "$PID"
        assert_json "[.threads[] | [.frames, (.truncated | contains(\"$UNSEEN\"))]]" \
            '[[[],true],[[],true],[[],true]]'
    done
    for command in 'pflags -r' 'pstack --sample 20 --duration 0.2' pcore; do
        # shellcheck disable=SC2086  # it has options
        run -0 inside $command "$PID"
        assert_output --partial "$UNSEEN"
    done
    for command in 'truss -p' pstop 'pctl hold HUP'; do
        # shellcheck disable=SC2086
        run -1 inside $command "$PID"
        assert_output --partial "$UNSEEN"
    done
    assert_unharmed
}

@test "pstack and pflags -r take a running thread, and let it go" {
    boot
    launch sandboxed spinner
    for mode in '' --freeze; do
        json pstack $mode "$PID"
        assert_json '[.threads[0] | .frames[:2][].function, .truncated]' '["spinner","main",null]'
        wait_for threads_are R
    done
    run -0 inside pstack --sample 20 --duration 0.5 "$PID"
    assert_line --regexp ';main;spinner [0-9]+$'
    run -0 inside pflags --xregs "$PID"
    assert_output --partial 'the floating-point and vector registers are not known'
    refute_output --partial xmm
    wait_for threads_are R
}

@test "pstack -F gives the stacks of sleepers, whose waits go on" {
    launch_server
    for mode in '' --freeze; do
        json pstack -F $mode "$PID/$PID,$(fact poller)"
        assert_json '[.threads[] | .syscall.name, (.frames[].function | select(IN("serve", "poller")))]' \
            '["read","serve","epoll_wait","poller"]'
        assert_unharmed
    done
}

@test "a write that truss -F cuts is finished, though gVisor has patched its instruction" {
    launch_server
    order "truss -F -o trace -p $PID & tracer=\$!"
    wait_for order "grep -qs '^/$(fact poller):.epoll_wait.*sleeping' trace"
    order 'echo >gate'
    wait_for has_said "served $((++ROUNDS))"
    refute grep '^harmed' "$FACTS"
    order 'kill $tracer; wait $tracer || true'
    run -0 inside cat trace
    assert_line --regexp "^/$PID:.read\(.*= 1$"
    assert_unharmed write
}

@test "pstack --deadlock finds a cycle with -F, and gives no all-clear without" {
    boot
    launch mutexes pair
    wait_for threads_are S S S
    run -0 inside pstack --deadlock "$PID"
    assert_line ' a deadlock cannot be ruled out: 3 sleeping threads have no stack'
    refute_output --partial 'no deadlock'
    json pstack -F --deadlock "$PID"
    assert_json '[.unseen, (.deadlocks[].threads[].name)] | sort' '[0,"left","right"]'
}

@test "pcore writes a core that the tools read, and leaves untouched memory so" {
    launch_server
    before=$(resident)
    run -0 inside pcore -F "$PID"
    (($(resident) < before + 8192)) || fail "it grew from ${before}K to $(resident)K"
    assert_unharmed write
    order "gzip -1 <core.$PID >packed"
    json pstack packed
    assert_json '[.threads[].frames[].function | select(IN("serve", "poller", "writer"))]' \
        '["serve","poller","writer"]'
    run -0 order "pctl read --raw $(fact sparse) 6 core.$PID && echo"
    assert_output sparse
    json pflags "core.$PID"
    assert_json '[.sigpend, .sigcaught, .aslr, .threads[].sigpend] | unique' '[null]'
    json pfiles "core.$PID"
    assert_json ".files[] | select(.fd == $(fact file)) | [.size, .locks]" '[5,null]'
    run -0 order 'ls -A | grep -c pcore || true'
    assert_output 0
}

@test "pcore finds scattered pages, and warns of what that adds to the process" {
    launch_server 32
    run -0 inside pcore "$PID"
    assert_output --regexp 'has added up to 3[0-9]{4}K to the process'
    run -0 order "pctl read --raw $(fact scattered) 9 core.$PID 2>/dev/null && echo"
    assert_output scattered
    assert_unharmed
}

@test "pcore refuses to add more than the machine can spare" {
    launch_server "$(awk '/^MemTotal/ { print int($2 / 3072) }' /proc/meminfo)"
    before=$(resident)
    run -1 inside pcore "$PID"
    assert_output --partial 'which the machine may not have to spare'
    (($(resident) < before + 8192)) || fail "it grew from ${before}K to $(resident)K"
    assert_unharmed
}

@test "truss follows a command, its children and its signals" {
    boot
    run -3 inside truss -f --json -o trace sh -c 'trap : USR1; kill -USR1 $$; cat /planted; exit 3'
    run -0 inside cat trace
    assert_schema truss
    assert_json 'select(.name == "openat" and .args.pathname == "/planted").errno' '"ENOENT"'
    assert_json 'select(.signal == "SIGUSR1") | [.event, .disposition]' '["signal",null]'
}

@test "pstop, prun, pctl kill and pwait control a process" {
    boot
    launch sandboxed spinner
    inside pstop "$PID"
    threads_are T
    json pstack "$PID"
    assert_json '.threads[0].frames[0].function' '"spinner"'
    wait_for threads_are T
    inside prun "$PID"
    wait_for threads_are R
    order "pwait -v $PID >waited & waiter=\$!"
    wait_for order 'grep -q "^State:.S" /proc/$waiter/status'
    run -0 inside cat waited
    assert_output ''
    inside pctl kill TERM "$PID"
    run -0 order 'wait $waiter && cat waited'
    assert_output --partial "$PID: terminated"
}

@test "what needs a process's signals is refused, with the cause" {
    boot
    launch sandboxed spinner
    for command in 'pwatch -w turns -p' 'pwatch --engine=pages -w turns -p' psig 'pctl unkill HUP' \
        'pctl dropcaps cap_chown'; do
        # shellcheck disable=SC2086  # it has options
        run -1 inside $command "$PID"
        assert_output --partial "$NO_SIGNALS"
    done
    run -0 inside truss -t '!all' -u a.out:spinner --duration 0.2 -p "$PID"
    assert_output --partial 'does not show what it does with SIGTRAP'
    wait_for threads_are R
    run -1 inside pctl protect "$PID"
    assert_output --partial 'never heeds it'
    run -126 inside truss --engine=seccomp true
    assert_output --partial 'this kernel lacks the seccomp filters'

    parent=$(order "sh -c 'sleep 1000 & exec sleep 1000' >/dev/null & echo \$!")
    wait_for order "grep -qx sleep /proc/$parent/comm"
    zombie=$(order "xargs </proc/$parent/task/$parent/children")
    order "kill -9 $zombie"
    wait_for order "grep -q '^State:.Z' /proc/$zombie/status"
    run -1 inside preap -F "$zombie"
    assert_output --partial "$NO_SIGNALS"
}

@test "a process whose main thread has exited is not called a zombie" {
    boot
    launch stacks headless
    wait_for order "grep -q '^State:.Z' /proc/$PID/status"
    for tool in pflags pmap pstack; do
        run -1 inside "$tool" "$PID"
        assert_output --partial 'its main thread has exited, and this kernel does not list the others'
    done
}
