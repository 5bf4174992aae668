#!/bin/bash
# The longest pause that a ticking thread sees among many sleeping ones, while a tool comes and goes.
# shellcheck source=tests/bench/lib.bash
source "$(dirname "$0")/lib.bash"

declare -A commands=(
    [psig]="$BIN/psig"
    [psig without BPF]="$TARGETS/without bpf perf -- $BIN/psig"
    [pwatch]="$BIN/pwatch --duration 0.1 -w watched:8 -p"
    [pwatch --engine pages]="$BIN/pwatch --engine pages --duration 0.1 -w watched:8 -p"
    [truss -u]="$BIN/truss -u a.out:tick --duration 0.1 -p")
names=(psig "psig without BPF" pwatch "pwatch --engine pages" "truss -u")
declare -A fewer

start_target easily_killed crowd 8000
for name in "${names[@]}"; do
    # shellcheck disable=SC2086  # a command
    fewer[$name]=$(pause_under ${commands[$name]})
    row "$name, 8,000 threads, longest pause in ms" "" "${fewer[$name]}" \
        "< $([[ $name == psig* ]] && echo 50 || echo 500)"
done
stop_targets

# Linear would be 2.5. A pause of a few milliseconds is the machine's own, and has no ratio.
start_target easily_killed crowd 20000
for name in "${names[@]}"; do
    # shellcheck disable=SC2086
    pause=$(pause_under ${commands[$name]})
    if [[ $name == *pages || $name == truss* ]]; then
        ratio_row "$name, pause at 20,000 over 8,000" "<= 3.5" "$pause" "${fewer[$name]}"
    else
        row "$name, 20,000 threads, longest pause in ms" "" "$pause" "< 125"
    fi
done
