# For the tests of tools that attach.
# shellcheck disable=SC2034,SC2154  # bats and common.bash set and use these

# trace [OPTION...] COMMAND...: runs truss into a file. Sets $output to that, and $status.
trace() {
    status=0
    truss -o "$WORK/trace" "$@" >"$WORK/stdout" 2>"$WORK/stderr" || status=$?
    output=$(<"$WORK/trace")
    mapfile -t lines <"$WORK/trace"
}

# assert_events FILTER EXPECTED: as assert_json, on the array of all events.
assert_events() {
    assert_equal "$(jq -cs "$1" <<<"$output")" "$2"
}

# attach [OPTION...]: truss in the background on $PID. Sets TRUSS.
attach() {
    spawn truss -o "$WORK/trace" "$@" -p "$PID"
    TRUSS=$JOB
    wait_for all_threads_traced "$PID"
}

all_threads_traced() {
    ! grep -qs '^TracerPid:[[:space:]]*0' "/proc/$1/task/"*/status
}

traced() {
    grep -qsE -- "$1" "$WORK/trace"
}

# Ends the truss of attach, and sets $output to its trace.
detach() {
    kill -TERM "$TRUSS"
    wait "$TRUSS" || true
    output=$(<"$WORK/trace")
    mapfile -t lines <"$WORK/trace"
}

all_asleep() {
    ! grep -qs '^State:[[:space:]]*[^S[:space:]]' "/proc/$1/task/"*/status
}

# Asks a scenario of the bystander program how it has fared.
ask_verdict() {
    kill -USR1 "$PID"
    wait_for said 'done'
}
