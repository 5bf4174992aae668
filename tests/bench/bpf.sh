#!/bin/bash
# truss --engine=bpf beside strace, and beside no tracer at all.
# shellcheck source=tests/bench/lib.bash
source "$(dirname "$0")/lib.bash"
BPF="$BIN/truss --engine=bpf -o $WORK/trace"
work="dd if=/dev/zero of=/dev/null bs=1 count=500000 status=none"

ROUNDS=1 RUNS=1 WARMUP=0 measure "strace -o $WORK/trace $work"
theirs=${MS[0]}
for view in "" --json; do
    RUNS=1 measure "$BPF $view $work"
    ratio_row "bpf $view, 500,000 reads and writes, speed-up" ">= 10" "$theirs" "${MS[0]}"
    row "bpf $view, the same, reports of loss" "" "$(grep -c lost "$WORK/trace" || true)" "== 0"
done
RUNS=2 slowdown "bpf -c, over untraced" "<= 1.5" "$BPF -c $work" "$work"
RUNS=2 slowdown "bpf -t mkdir, over untraced" "<= 1.5" "$BPF -t mkdir $work" "$work"

# A whole run of a command is more than the time to its first event.
measure "$BPF true"
row "bpf, from start to end of true, seconds" "" "$(jq -n "${MS[0]} / 1000")" "<= 0.25"
for count in 500000 2000000; do
    # shellcheck disable=SC2086  # several words
    peak_memory "bpf --buffer 8M, $count reads and writes" "< 40" "$BIN/truss" --engine=bpf --buffer 8M -o /dev/null ${work/500000/$count}
done

redis-server --bind 127.0.0.1 --port 16379 --dir "$WORK" --save '' --logfile log &
REDIS=$!
STARTED+=("$REDIS")
until redis-cli -p 16379 ping &>/dev/null; do sleep 0.05; done

# Requests a second, under a tracer if one is given.
rate() {
    local tracer
    (($# == 0)) || { "$@" -p "$REDIS" 2>/dev/null & tracer=$! && sleep 1; }
    redis-benchmark -p 16379 -t set -n 100000 --csv | awk -F'"' '$2 == "SET" { print $4 }'
    (($# == 0)) || { kill "$tracer" && wait "$tracer"; } || true
}

middle_of_three() {
    for _ in 1 2 3; do "$@"; done | median /dev/stdin
}

plain=$(middle_of_three rate)
# shellcheck disable=SC2086  # several words
ours=$(middle_of_three rate $BPF)
theirs=$(rate strace -f -o "$WORK/trace")
row "redis-server under bpf, share of its rate" "$(printf '%.0f / %.0f a second' "$ours" "$plain")" "$(jq -n "$ours / $plain")" ">= 0.7"
row "redis-server under strace, share of its rate" "$(printf '%.0f / %.0f a second' "$theirs" "$plain")" "$(jq -n "$theirs / $plain")" "> 0"
