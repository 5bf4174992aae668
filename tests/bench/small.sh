#!/bin/bash
# The tools that only read, on a small process, where start-up is most of the cost.
# shellcheck source=tests/bench/lib.bash
source "$(dirname "$0")/lib.bash"

start_target odd_process idle
commands=(pmap 'pmap -x' 'pmap -x --json' pfiles 'pfiles --json' pcred 'pcred --json' pflags 'pflags --json')
lines=("${commands[@]/#/$BIN/}")
ROUNDS=${ROUNDS:-10} RUNS=${RUNS:-15} measure "${lines[@]/%/ $PID}" "/usr/bin/pmap -x $PID"
for i in "${!commands[@]}"; do
    ratio_row "small process: ${commands[i]} / procps pmap -x" '<= 1' "${MS[i]}" "${MS[-1]}"
done
