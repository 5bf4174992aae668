#!/bin/bash
# pfiles beside lsof on many descriptors, and beside procps's pmap on a small process.
# shellcheck source=tests/bench/lib.bash
source "$(dirname "$0")/lib.bash"
cd "$WORK"

# A third each of files, pipes and TCP connections.
start_target files many 18000
large=$PID
measure "lsof -nP -p $large" "$BIN/pfiles $large" "$BIN/pfiles -n $large" \
    "$BIN/pfiles --table $large" "env PROCTOOLS_SCAN=proc $BIN/pfiles --table $large"
ratio_row "pfiles, 18,000 descriptors, over lsof" ">= 1.5" "${MS[0]}" "${MS[1]}"
ratio_row "pfiles -n, 18,000 descriptors, over lsof" ">= 3" "${MS[0]}" "${MS[2]}"
ratio_row "pfiles --table, 18,000 descriptors, over lsof" ">= 5" "${MS[0]}" "${MS[3]}"
ratio_row "pfiles --table, the same without BPF" ">= 1.5" "${MS[0]}" "${MS[4]}"
peak_memory "pfiles, 18,000 descriptors" "< 16" "$BIN/pfiles" "$large"
peak_memory "pfiles --table, 18,000 descriptors" "< 64" "$BIN/pfiles" --table "$large"
for option in --json --peers --summary; do
    peak_memory "pfiles $option, 18,000 descriptors" "< 16" "$BIN/pfiles" "$option" "$large"
done

start_target files many 4500
slowdown "pfiles, 4 times the descriptors" "<= 5" "$BIN/pfiles $large" "$BIN/pfiles $PID"
stop_targets

start_target files many 18000 epoll
peak_memory "pfiles, 18,000 sockets in an epoll" "< 16" "$BIN/pfiles" "$PID"
peak_memory "pfiles --json, 18,000 sockets in an epoll" "< 16" "$BIN/pfiles" --json "$PID"
stop_targets

start_target files hold /dev/null
RUNS=100 slowdown "pfiles, small process, to pmap -x" "<= 1" "$BIN/pfiles $PID" \
    "/usr/bin/pmap -x $PID"
start_target files many 6
RUNS=100 slowdown "pfiles, with a pipe and sockets, to pmap -x" "<= 1" "$BIN/pfiles $PID" \
    "/usr/bin/pmap -x $PID"
