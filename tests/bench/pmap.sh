#!/bin/bash
# pmap beside procps's, on 60,000 mappings and on a small process.
# shellcheck source=tests/bench/lib.bash
source "$(dirname "$0")/lib.bash"
pmap=$BIN/pmap procps=/usr/bin/pmap

start_target mappings many 60000
large=$PID
speedup "pmap, 60,000 mappings" ">= 2.5" "$pmap $large" "$procps $large"
measure "$pmap -x $large" "$procps -x $large" "$pmap -x --json $large"
ratio_row "pmap -x, 60,000 mappings, speed-up" ">= 2.5" "${MS[1]}" "${MS[0]}"
ratio_row "pmap -x --json over procps -x, time ratio" "<= 1.5" "${MS[2]}" "${MS[1]}"

for options in "" -x "-x --json" "-XX --json" --by-object --pages "--watch 0.1 --count 2"; do
    # shellcheck disable=SC2086  # a list of options
    peak_memory "pmap${options:+ $options}" "< 16" "$pmap" $options "$large"
done

# Four times the mappings: a quadratic cost would show as 16.
start_target mappings many 15000
for options in "" -x "-x --json"; do
    slowdown "pmap${options:+ $options}, 60,000 over 15,000" "<= 5" \
        "$pmap $options $large" "$pmap $options $PID"
done

start_target mappings files
RUNS=100 measure "$pmap $PID" "$pmap -x $PID" "$procps -x $PID"
ratio_row "pmap, small process, over procps -x" "<= 1" "${MS[0]}" "${MS[2]}"
ratio_row "pmap -x, small process, over procps -x" "<= 1" "${MS[1]}" "${MS[2]}"
