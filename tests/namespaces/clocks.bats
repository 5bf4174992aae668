# Times across time namespaces.
# shellcheck disable=SC2016,SC2154  # for jq; bats sets status
load helpers
load ../lib/pwatch

uptime_seconds() {
    local uptime
    read -r uptime _ </proc/uptime
    echo "${uptime%.*}"
}

has_been_up_beyond() {
    (($(uptime_seconds) > $1))
}

# Every event in $output was within a minute of now.
assert_recent() {
    assert_events "map(.time - $EPOCHSECONDS | fabs < 60) | unique" '[true]'
}

@test "truss dates its events rightly from a time namespace" {
    need_namespace --time
    for engine in $(truss_engines); do
        run -0 unshare --time --fork --monotonic 86400 \
            truss -o trace --json --engine="$engine" -t clock_nanosleep "$RESIDENT" brief
        output=$(<trace)
        assert_recent
        # The call is not yet a sleeper, and so is told only once.
        assert_events 'map(.event)' '["syscall","exit"]'
    done
}

@test "so does pwatch" {
    need_namespace --time
    need_perf
    run -0 unshare --time --fork --monotonic 86400 \
        pwatch -o trace --json --engine perf -w counter "$RESIDENT" brief
    output=$(<trace)
    assert_events 'map(.event)' '["hit","summary"]'
    assert_recent
}

@test "a process that is older than our namespace's boot keeps its children and its age" {
    need_namespace --time
    wait_for has_been_up_beyond "$(uptime_seconds)"
    local back=(unshare --time --fork "--boottime=-$(uptime_seconds)")
    start "$RESIDENT" hold
    run -0 ptree --json "$PID"
    local truth
    truth=$(jq -cs 'map([.pid, .depth])' <<<"$output")
    run -0 "${back[@]}" ptree --json "$PID"
    assert_events 'map([.pid, .depth])' "$truth"
    assert_events ".[-2].start - $EPOCHSECONDS | fabs < 600" true
    run -0 "${back[@]}" ptime --json -p "$BASHPID" $$
    assert_events 'map(.real < 600) | unique' '[true]'
}

@test "a process in a time namespace has its true age, and its timer the true time left" {
    need_namespace --time
    start "${OWNER[@]}" unshare --map-root-user --time --fork --kill-child \
        --boottime 86400 --monotonic 7200 "$RESIDENT" timer
    take_child
    run -0 "${OWNER[@]}" ptime --json -p "$PID"
    assert_json '.real < 60' true
    run -0 "${OWNER[@]}" pfiles --json "$PID"
    assert_json '.files[-1].timerfd.remaining | . > 940 and . <= 1000' true
}
