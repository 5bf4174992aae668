# What every benchmark sources first. As root it runs in namespaces of its own.
# shellcheck disable=SC2034  # PID and the others are for the benchmarks
set -euo pipefail

if [[ -z ${ISOLATED:-} ]] && unshare --pid --fork --mount-proc --net true 2>/dev/null; then
    ISOLATED=1 exec unshare --pid --fork --kill-child --mount-proc --net "$0" "$@"
fi
[[ -z ${ISOLATED:-} ]] || ip link set lo up

BUILD=$(realpath "${BUILD:-$(dirname "$0")/../../build}")
BIN=$BUILD/bin
TARGETS=$BUILD/targets
WORK=$(mktemp -d)
STARTED=()

# Ends what start has started.
stop_targets() {
    ((${#STARTED[@]} == 0)) || kill -9 "${STARTED[@]}" 2>/dev/null || true
    ((${#STARTED[@]} == 0)) || wait "${STARTED[@]}" 2>/dev/null || true
    STARTED=()
}
trap 'stop_targets; rm -rf "$WORK"' EXIT

# Starts a command and waits for its "ready". Sets PID, and FACTS to its output.
start() {
    FACTS=$(mktemp "$WORK/facts.XXXXXX")
    "$@" >"$FACTS" &
    PID=$!
    STARTED+=("$PID")
    until grep -qx ready "$FACTS"; do
        kill -0 "$PID"
        sleep 0.05
    done
}

# The same for a program of tests/targets.
start_target() {
    start "$TARGETS/$1" "${@:2}"
}

# row WHAT DETAIL VALUE GOAL: GOAL is a comparison such as ">= 2.5".
row() {
    awk -v what="$1" -v detail="$2" -v value="$3" -v goal="$4" "BEGIN {
        printf \"%-52s %-26s %7.2f  goal %-7s %s\\n\", what, detail, value, goal,
            (value $4) ? \"met\" : \"MISSED\" }"
}

# Times commands, which are run with no shell, in alternating rounds so that they share the
# machine's noise. Sets MS to the median of each. RUNS and ROUNDS say how often.
measure() {
    local round
    for ((round = 0; round < ${ROUNDS:-3}; round++)); do
        hyperfine --shell=none --style=none --warmup "${WARMUP:-1}" --runs "${RUNS:-5}" \
            --export-json "$WORK/round$round.json" "$@" 2>"$WORK/hyperfine.log" ||
            { cat "$WORK/hyperfine.log" >&2 && return 1; }
    done
    mapfile -t MS < <(jq -s 'map(.results | map(.times)) | transpose[] | add | sort |
        .[length / 2 | floor] * 1000' "$WORK"/round*.json)
    rm "$WORK"/round*.json
}

# ratio_row WHAT GOAL A B: a row for A / B, both in milliseconds.
ratio_row() {
    row "$1" "$(printf '%.2f / %.2f ms' "$3" "$4")" "$(jq -n "$3 / $4")" "$2"
}

# speedup WHAT GOAL OURS PEER: the peer's time over ours.
speedup() {
    measure "$3" "$4"
    ratio_row "$1, speed-up" "$2" "${MS[1]}" "${MS[0]}"
}

# slowdown WHAT GOAL OURS BASE: our time over the base's.
slowdown() {
    measure "$3" "$4"
    ratio_row "$1, time ratio" "$2" "${MS[0]}" "${MS[1]}"
}

# peak_memory WHAT GOAL COMMAND...: the largest resident size of any of its processes, in MB.
peak_memory() {
    /usr/bin/time -f %M -o "$WORK/peak" "${@:3}" >/dev/null
    row "$1, peak MB" "" "$(jq -n "$(tail -n 1 "$WORK/peak") / 1024")" "$2"
}

median() {
    jq -s 'sort | .[length / 2 | floor]' "$1"
}

# compare WHAT GOAL ROUNDS OURS BASE: each is a function that prints milliseconds.
compare() {
    local round
    rm -f "$WORK/ours" "$WORK/base"
    for ((round = 0; round < $3; round++)); do
        "$4" >>"$WORK/ours"
        "$5" >>"$WORK/base"
    done
    ratio_row "$1" "$2" "$(median "$WORK/ours")" "$(median "$WORK/base")"
}

# The target gives its longest pause since the last time, in microseconds.
next_pause() {
    local before
    before=$(wc -l <"$FACTS")
    kill -USR1 "$PID"
    until (($(wc -l <"$FACTS") > before)); do sleep 0.01; done
    tail -n 1 "$FACTS" | cut -d' ' -f2
}

# pause_under COMMAND...: the target's longest pause in ms while that looks at it, as a median of 5.
pause_under() {
    for _ in {1..5}; do
        next_pause >/dev/null
        "$@" "$PID" >/dev/null 2>&1
        next_pause
    done | sort -n | awk 'NR == 3 { print $1 / 1000 }'
}
