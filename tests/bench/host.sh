#!/bin/bash
# pwho, pwhy and pfiles on a host of 2,000 processes with 110,000 descriptors, beside ss, fuser and lsof.
# shellcheck source=tests/bench/lib.bash
source "$(dirname "$0")/lib.bash"
cd "$WORK"

if [[ -z ${ISOLATED:-} ]]; then
    echo "host: skipped; it needs a pid namespace of its own, which takes root"
    exit 0
fi
no_bpf="$TARGETS/without bpf --"

fact() {
    sed -n "s/^$1 //p" "$FACTS"
}

is_empty() {
    ! pgrep -x crowded >/dev/null
}

# Replaces the host's processes with so many. Sets EVERYONE to their ids.
fill_host() {
    stop_targets
    until is_empty; do sleep 0.1; done
    start_target busy_host "$1"
    EVERYONE=$(pgrep -d ' ' -x crowded)
}

# A time counts only if the answer is right.
expect() {
    [[ $("${@:2}") == "$1" ]] || { echo "host: ${*:2} did not give $1" >&2 && return 1; }
}

# Sets MS to the times of what must be linear.
measure_pfiles() {
    ROUNDS=1 RUNS=3 measure "$BIN/pfiles --json $EVERYONE" "$BIN/pfiles --peers --name crowded" "$@"
}

fill_host 500
measure_pfiles
quarter=("${MS[@]}")

fill_host 2000
holder=$(fact holder) port=$(fact port)
measure_pfiles "lsof -nP -Ki"
ratio_row "pfiles --json, 2,000 processes, over lsof" ">= 1" "${MS[2]}" "${MS[0]}"
ratio_row "pfiles --json, 4 times the processes" "<= 5" "${MS[0]}" "${quarter[0]}"
ratio_row "pfiles --peers --name, 4 times the processes" "<= 5" "${MS[1]}" "${quarter[1]}"

# against OPERAND PEER GOAL: the rows of pwho by both routes.
against() {
    expect "$holder" "$BIN/pwho" -q "$1"
    # shellcheck disable=SC2086  # several words
    expect "$holder" $no_bpf "$BIN/pwho" -q "$1"
    RUNS=2 measure "$2" "$BIN/pwho $1" "$no_bpf $BIN/pwho $1"
    ratio_row "pwho $1, over ${2%% *}" ">= $3" "${MS[0]}" "${MS[1]}"
    ratio_row "pwho $1 without BPF, over ${2%% *}" ">= 1" "${MS[0]}" "${MS[2]}"
}

against ":$port" "ss -tuanp sport = :$port" 5
against needle "fuser needle" 3

# Five processes, which wait by flock, for a child, on a pipe and by a POSIX lock. The last is stopped.
start_target wait_chains processes fcwp 1 stop
first=$(fact member0) last=$(fact member4)
root_of() { "$BIN/pwhy" --json "$1" | jq '.roots[].pid'; }
until [[ $(root_of "$first") == "$last" ]]; do ((++tries < 20)); done
measure --ignore-failure "$BIN/pwhy $first" "$BIN/pwho needle"
ratio_row "pwhy on a chain of five, to pwho" "<= 2" "${MS[0]}" "${MS[1]}"

peak_memory "pwho :$port" "< 64" "$BIN/pwho" ":$port"
peak_memory "pwho needle" "< 64" "$BIN/pwho" needle
peak_memory "pwho DIRECTORY, 50,000 holders" "< 64" "$BIN/pwho" "$WORK"
peak_memory "pwhy on a chain of five" "< 64" sh -c '"$@" || true' - "$BIN/pwhy" "$first"
# shellcheck disable=SC2086  # one word for each pid
peak_memory "pfiles --json, 2,000 processes" "< 64" "$BIN/pfiles" --json $EVERYONE
peak_memory "pfiles --peers --name, 2,000 processes" "< 64" "$BIN/pfiles" --peers --name crowded
