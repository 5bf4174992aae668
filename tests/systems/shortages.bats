# Short of descriptors, memory or processes, a tool gives the same answer as without the limit, or
# says what it lacks. lib/starve.py makes the runs; THOROUGH=1 has it try many more limits.
load ../lib/common
load ../lib/probes
load ../runtimes/go
load ../runtimes/python

# A user with no other process, since ulimit -u counts them all.
OWNER=61234
AS_OWNER=(setpriv --reuid="$OWNER" --regid="$OWNER" --clear-groups)
# What differs between two runs of a command, and between two looks at a process's times.
OF_COMMAND=--varying=pid,tid,ppid,ns_pid,result,pc,address,value,args,real,user,sys,max_rss,microstates,lifetime,blocked
# ptime ends as its command did, so what it cannot read of the cgroup is only shown as unknown.
OF_CGROUP=--ignored=cpu_wait,quota,cpus,pressure
OF_CORE=(--varying=stored --then='rm -f core.*')
OF_TIMES=--varying=cpu_wait,quota,cpus,pressure,real,user,sys,microstates,lifetime,blocked,interval,threads,voluntary_switches,involuntary_switches

# start_unchanging [WORD...]: as the user in AS, if that is set.
start_unchanging() {
    need_plain_build "they need address space of their own, and replace malloc"
    start "${AS[@]}" "$TARGETS/unchanging" "$@"
    [[ $* == *ticking* ]] || wait_for all_asleep "$PID"
    FAULTS=0
}

as_owner() {
    need_root
    AS=("${AS_OWNER[@]}")
    SWEEP=(--user "$OWNER" --of "${OF:-descriptors,processes,files}")
}

# starve [OPTION...] TOOL ARGUMENT...: goes on after a fault, so that one run shows them all.
starve() {
    "$ROOT/tests/systems/starve.py" --injector "$TARGETS/starve.so" --target "$PID" \
        --of "${OF:-descriptors,address_space,allocations,tasks${THOROUGH:+,files}}" "${SWEEP[@]}" "$@" ||
        FAULTS=$((FAULTS + 1))
}

# The same for a mode that differs little from one that is always tried.
starve_if_thorough() {
    [[ -z ${THOROUGH:-} ]] || starve "$@"
}

assert_no_faults() {
    assert_equal "$FAULTS" 0
}

@test "the readers of a live process" {
    start_unchanging
    starve --varying=pss pmap --json -x "$PID"
    starve pfiles --json --peers "$PID"
    starve pflags --json -r "$PID"
    starve pargs --json -aex "$PID"
    starve pldd --json "$PID"
    starve --varying=waited,remaining,description pwhy --json "$PID"
    starve ptree --json -c "$PID"
    starve pwho --json "$WORK" --name unchanging
    starve_if_thorough pwho "$FACTS"
    starve_if_thorough pcred --json -a "$PID"
    starve_if_thorough pcred "$PID"
    starve_if_thorough pwdx --json "$PID"
    starve_if_thorough pmap --json -l "$PID"
    starve_if_thorough pmap --json --pages "$PID"
    starve_if_thorough pmap --json --watch 1ms --count 1 "$PID"
    starve_if_thorough --varying=used,hits,cache,periods,throttled plimit --json "$PID"
    starve_if_thorough "$OF_TIMES" ptime --json -p "$PID"
    starve_if_thorough --status=1 pwait --json -t 1ms "$PID"
    starve_if_thorough --varying=pid,ppid,subtree pctl --json reap list "$$"
    assert_no_faults
}

@test "the frames and tasks of Python and Go" {
    [[ -n ${THOROUGH:-} ]] || skip "takes long, so runs only with THOROUGH=1"
    need_plain_build "they need address space of their own, and replace malloc"
    FAULTS=0
    start_scene
    starve pstack --json --args --deadlock "$PID"
    starve pstack --merge "$PID"
    make_go_builds
    start "$PARKED"
    wait_for all_asleep "$PID"
    starve --varying=waited pstack --json "$PID"
    assert_no_faults
}

@test "stacks, and a core that is written and read" {
    start_unchanging
    starve pstack --json --source "$PID"
    starve "${OF_CORE[@]}" pcore --json "$PID"
    pcore -o whole "$PID"
    starve pstack --json "whole.$PID"
    starve_if_thorough pstack "$PID"
    starve_if_thorough pstack --json --args --decode "$PID"
    starve_if_thorough pstack --json --deadlock "$PID"
    starve_if_thorough pstack --json --freeze "$PID"
    starve_if_thorough --varying=missed,samples,count pstack --json --sample 1 --duration 1ms "$PID"
    starve_if_thorough pfiles --json "whole.$PID"
    starve_if_thorough pldd --json "whole.$PID"
    zstd -q "whole.$PID"
    starve_if_thorough pmap --json "whole.$PID.zst"
    assert_no_faults
}

@test "the tools that stop or change a process" {
    start_unchanging
    starve psig --json "$PID"
    starve --then="prun $PID" pstop --json "$PID"
    starve_if_thorough --varying=old_sigmask pctl --json hold USR1 "$PID"
    starve_if_thorough pctl --json reap status "$PID"
    starve_if_thorough pctl --json trace status "$PID"
    starve_if_thorough pflags --json --xregs "$PID"
    starve_if_thorough ptree --json --reaper "$PID"
    assert_no_faults
}

@test "the tracers that use ptrace" {
    start_unchanging ticking
    starve truss --json -o - -t '!all' -s '!all' -u a.out:tick --stack --count 1 -p "$PID"
    starve pwatch --json -o - --engine=pages -w watched.member --stack --count 2 -p "$PID"
    starve "$OF_COMMAND" truss --json -o - -f -t getppid "$TARGETS/unchanging" once
    starve_if_thorough truss --json -o - -t getppid --paths --count 2 -p "$PID"
    starve_if_thorough "$OF_COMMAND" truss --json -o - --engine=seccomp -t getppid "$TARGETS/unchanging" once
    starve_if_thorough "$OF_COMMAND" pwatch --json -o - --engine=pages -w watched "$TARGETS/unchanging" once
    starve_if_thorough "$OF_COMMAND" "$OF_CGROUP" ptime --json -o - "$TARGETS/unchanging" once
    assert_no_faults
}

@test "the engines that use BPF and perf" {
    need_bpf
    start_unchanging ticking
    # A call that began before the tool came has no duration.
    starve --ignored=duration truss --json -o - --engine=bpf -t getppid --count 2 -p "$PID"
    starve pwatch --json -o - -w watched.member --count 2 -p "$PID"
    starve "$OF_COMMAND" "$OF_CGROUP" ptime --json -o - -m "$TARGETS/unchanging" once
    starve_if_thorough "$OF_TIMES" ptime --json -o - -p "$PID" --interval 1ms --count 1
    assert_no_faults
}

@test "as the owner, also under ulimit -u, and a call that a stop would cut is left alone" {
    as_owner
    start_unchanging fragile
    starve pstack --json "$PID"
    starve pfiles --json "$PID"
    starve "${OF_CORE[@]}" pcore --json "$PID"
    starve truss --json -o - -c --duration 1ms -t getppid -p "$PID"
    starve_if_thorough pstack --json --freeze "$PID"
    starve_if_thorough pflags --json -r "$PID"
    starve_if_thorough psig --json "$PID"
    starve_if_thorough --status=1 pctl --json hold USR1 "$PID"
    assert_no_faults
}

@test "the library gives the errno, and the whole answer once the shortage has passed" {
    start_unchanging
    "$TARGETS/unit-starved" "$PID" 200 >whole
    refute grep ' E' whole
    for limit in {4..20}; do
        "$TARGETS/unit-starved" "$PID" "$limit" >>answers
    done
    run -0 grep -vxFf whole answers
    assert_line "short stacks EMFILE"
    assert_line "short control EMFILE"
    refute grep -v '^short .* EMFILE$' <<<"$output"
}

@test "a trace that runs out of descriptors says so, and its processes run on" {
    need_plain_build "they open files of their own"
    # Each child takes a descriptor of the tracer's, and has a breakpoint to be lifted.
    run -1 prlimit --nofile=40 truss --json -f -o trace -t '!all' -u a.out:tick "$TARGETS/unchanging" children
    assert_line "40 children have ticked"
    assert_line --partial "truss: the trace has ended early: out of file descriptors"
    run -0 cat trace
    assert_schema truss
    assert_equal "$(jq -sc '[.[0].event != null, .[-1].error.code]' trace)" '[true,"EMFILE"]'
}
