# Visits to the processes of tests/targets/one_call.c, which each sleep in one call.
# shellcheck disable=SC2034,SC2154  # bats and common.bash set and use these
load ../lib/tracing

# start_calls BUILD [ARGUMENT...]: as the user of AS. Sets PLAYERS to the processes.
start_calls() {
    rm -f gate
    mkfifo -m 666 gate
    start "${AS[@]}" "$TARGETS/$1" "${@:2}"
    mapfile -t PLAYERS < <(sed -n 's/^player //p' "$FACTS")
    ((${#PLAYERS[@]} > 0)) || fail "no call was started"
}

# Lets the calls end, and sets $output to what they say that is not a bare "right".
open_gate() {
    : >gate
    read_verdicts
}

read_verdicts() {
    wait_for said 'done'
    assert_equal "$(grep -c '^\(right\|wrong\) ' "$FACTS")" "$(grep -c '^player ' "$FACTS")"
    output=$(grep '^\(wrong\|late\|woken\) ' "$FACTS" || true)
}

assert_no_wrong_result() {
    assert_equal "$(grep '^wrong ' <<<"$output")" ""
}

# players_have KEY REGEX: each of them lives, and has such a line in its status.
players_have() {
    local files=("${PLAYERS[@]/#//proc/}")
    (($(grep -slE "^$1:[[:space:]]*$2" "${files[@]/%//status}" | wc -l) == ${#PLAYERS[@]})) &&
        ! grep -qs '^State:[[:space:]]*Z' "${files[@]/%//status}"
}

# at_each_build FUNCTION [ARGUMENT...]: runs it with the name of each build first.
at_each_build() {
    local build
    for build in one_call one_call-O0; do
        echo "with $build${AS[*]:+, as its owner}"
        "$1" "$build" "${@:2}"
    done
}

# matrix FUNCTION [ARGUMENT...]: as root and as the owner, or as whoever runs the tests.
matrix() {
    AS=()
    at_each_build "$@"
    ((EUID == 0)) || return 0
    AS=("${NOBODY[@]}")
    at_each_build "$@"
}

# cell root|owner BUILD FUNCTION: one of those, which is all that a test has time for in a guest.
cell() {
    need_guest "one cell of the matrix, which the host runs whole"
    AS=()
    [[ $1 == root ]] || AS=("${NOBODY[@]}")
    "$3" "$2"
}

# How often each fragile call has been woken. One that never is keeps its time as well as its result.
count_wakings() {
    sed -n 's/^fragile //p' "$FACTS" | xargs grep -h '^voluntary'
}

# unnoticed COMMAND...: the command gets every process, succeeds, and wakes no fragile call.
unnoticed() {
    local before
    before=$(count_wakings)
    "${AS[@]}" "$@" "${PLAYERS[@]}" >said 2>&1 || fail "$* failed: $(grep -a "^$1: " said)"
    [[ $(count_wakings) == "$before" ]] || fail "$* has woken a fragile call"
    players_have TracerPid 0 || fail "$* has stayed attached"
    rm -f said core.*
}
