#!/bin/bash
# pstack beside eu-stack and gdb.
# shellcheck source=tests/bench/lib.bash
source "$(dirname "$0")/lib.bash"
unset DEBUGINFOD_URLS
GDB=(gdb -nx -batch -iex 'set debuginfod enabled off' -ex 'thread apply all bt' -p)

start_target stacks-O2 asleep
speedup "pstack, a small process" ">= 1" "$BIN/pstack $PID" "eu-stack -p $PID"

# With libc's and the target's own, 14 levels make 20 frames.
start_target stacks-O0 crowd 1000 14
wakings() { awk '$1 == "voluntary_ctxt_switches:" { sum += $2 } END { print sum }' "/proc/$PID/task/"*/status; }
before=$(wakings)
stopped=$("$BIN/pstack" --json "$PID" | jq '[.threads[] | select(.stopped)] | length')
row "pstack, 1,000 threads built with -O0, stopped or woken" "" $((stopped + $(wakings) - before)) "<= 0"
RUNS=2 speedup "pstack, 1,000 threads built with -O0" ">= 8" "$BIN/pstack $PID" "eu-stack -p $PID"
RUNS=2 speedup "pstack -F, which stops each of them" ">= 8" "$BIN/pstack -F $PID" "eu-stack -p $PID"
stop_targets

start_target stacks-O2 crowd 1000 14
few=$PID
RUNS=2 speedup "pstack, 1,000 threads" ">= 8" "$BIN/pstack $PID" "eu-stack -p $PID"
peak_memory "pstack, 1,000 threads" "< 64" "$BIN/pstack" "$PID"
start_target stacks-O2 crowd 10000 14
RUNS=2 slowdown "pstack, 10,000 threads over 1,000" "<= 12" "$BIN/pstack $PID" "$BIN/pstack $few"
peak_memory "pstack --json, 10,000 threads" "< 64" "$BIN/pstack" --json "$PID"
stop_targets

# Each member of the cycle holds one mutex, and waits for the next one's.
for kind in threads processes; do
    commands=()
    for count in 1600 400; do
        start_target wait_chains "$kind" m "$count" ring
        commands+=("$BIN/pstack --deadlock $(sed -n 's/^member0 //p' "$FACTS")")
        [[ $kind == processes ]] || commands[-1]="$BIN/pstack --deadlock $PID"
        until grep -q "deadlock of $count threads" <(${commands[-1]}); do ((++tries < 20)); done
    done
    ROUNDS=1 RUNS=2 slowdown "pstack --deadlock, a cycle of 4 times the $kind" "<= 6" "${commands[@]}"
    stop_targets
done

# Each of the 14 levels has two numbers, a string and an enum.
for build in O0:arguments-O0 O2:arguments; do
    start_target "${build#*:}" crowd 1000 14
    RUNS=1 speedup "pstack --args, 1,000 threads built with -${build%:*}, over gdb" ">= 5" \
        "$BIN/pstack --args $PID" "${GDB[*]@Q} $PID"
    stop_targets
done

start_target stacks-O2 crowd 1000 14 busy
ratio_row "a busy thread's pause, gdb's over pstack's" ">= 50" "$(pause_under "${GDB[@]}")" "$(pause_under "$BIN/pstack")"
