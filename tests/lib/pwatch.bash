# For pwatch's tests.
# shellcheck disable=SC2034,SC2154  # bats and common.bash set and use these
load ../lib/tracing

ACCESSOR=$TARGETS/accessor

registers_fire() {
    [[ -n ${GUEST:-} ]] || pwatch --engine registers -o /dev/null -w counter "$ACCESSOR" kinds 2>/dev/null
}

# Sets ENGINES to those that can watch data on this machine. On aarch64, perf watches only code.
find_engines() {
    ENGINES=(pages)
    registers_fire || return 0
    ENGINES+=(registers)
    if [[ $HOSTTYPE == x86_64 ]] && can_load_bpf; then ENGINES+=(perf); fi
}

need_registers() {
    registers_fire || need_guest "debug registers that fire"
}

# Sets ENGINE too.
need_perf() {
    need_bpf
    need_registers
    [[ $HOSTTYPE == x86_64 || ${1:-} == code ]] || skip "needs a CPU that traps after an access"
    ENGINE=perf
}

# See need_bpf. The last --engine counts.
mind_guest() {
    [[ "--engine ${ENGINE:-} $*" == *--engine\ @(pages|registers)* && $* != *--engine\ @(perf|auto)* ]] ||
        second_cpu 0
}

# under_each_engine FUNCTION [ARGUMENT...]: the functions below use $ENGINE, if it is set.
under_each_engine() {
    find_engines
    for ENGINE in "${ENGINES[@]}"; do
        echo "with $ENGINE"
        "$@"
    done
}

# The same for the engines that use ptrace.
under_each_tracer() {
    find_engines
    for ENGINE in "${ENGINES[@]::2}"; do
        echo "with $ENGINE"
        "$@"
    done
}

# watch [OPTION...] COMMAND...: runs pwatch into a file. Sets $output to that, $stderr and $status.
watch() {
    mind_guest "$@"
    status=0
    pwatch --engine "${ENGINE:-auto}" -o "$WORK/trace" "$@" >"$WORK/stdout" 2>"$WORK/stderr" || status=$?
    output=$(<"$WORK/trace")
    stderr=$(<"$WORK/stderr")
    mapfile -t lines <"$WORK/trace"
}

# begin_watch [OPTION...]: pwatch --json in the background on $PID, until it is armed. Sets PWATCH.
begin_watch() {
    mind_guest "$@"
    rm -f "$WORK/stderr"
    spawn pwatch --engine "${ENGINE:-auto}" -j -o "$WORK/trace" "$@" -p "$PID" 2>"$WORK/stderr"
    PWATCH=$JOB
    wait_for grep -q '^pwatch: watching' "$WORK/stderr"
}

# end_watch [SIGNAL]: sets $output once the process has been let go.
end_watch() {
    kill -"${1:-TERM}" "$PWATCH"
    wait "$PWATCH" 2>/dev/null || true
    wait_for is_released "$PID"
    output=$(<"$WORK/trace")
}

# assert_hits FILTER EXPECTED: as assert_json, on the array of hits. `number` reads a value.
assert_hits() {
    assert_events 'def number: [scan("..")] | reverse | add | explode |
            reduce .[] as $c (0; . * 16 + $c - (if $c > 96 then 87 else 48 end));
        map(select(.event == "hit")) | '"$1" "$2"
}
