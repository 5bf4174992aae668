# For the tests of tools that attach.
# shellcheck disable=SC2034,SC2154,SC2016  # bats and common.bash set and use these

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
    no_thread_has "$1" '^TracerPid:[[:space:]]*0'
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

# Asks a scenario of the bystander program how it has fared.
ask_verdict() {
    kill -USR1 "$PID"
    wait_for said 'done'
}

# Attaches with these options to threads in calls that a stop would break, and sends an ignored signal.
shows_sleepers_and_leaves_them() {
    start_target bystander fragile
    wait_for all_asleep "$PID"
    attach "$@"
    wait_for traced 'nanosleep.*tv_sec=3600.*sleeping'
    wait_for traced 'epoll_p?wait.*sleeping'
    kill -WINCH "$PID"
    wait_for traced SIGWINCH
    detach
    is_released "$PID"
    ask_verdict
    assert_equal "$(fact failures)" 0
}

# assert_reported_as_said PROGRAM [OPTION...]: traces a program of targets/calls.h, and requires
# what it says of each call.
assert_reported_as_said() {
    trace --json "${@:2}" "$TARGETS/$1"
    assert_equal "$status $(<stderr)" "0 "
    run -0 jq -nc --slurpfile said stdout '
        def meets($want):
            if $want == "address" then type == "string" and startswith("0x")
            elif ($want | type) == "object" then . as $got | type == "object" and
                all($want | to_entries[]; . as {$key, $value} | $got |
                    if $value == "absent" then has($key) | not
                    else has($key) and (.[$key] | meets($value)) end)
            elif ($want | type) == "array" then . as $got |
                type == "array" and length == ($want | length) and
                all(range(length); . as $i | $got[$i] | meets($want[$i]))
            else . == $want end;
        [inputs | select(.event == "syscall")] as $calls |
        [range($calls | length) | select($calls[.].name == "getppid") | $calls[. - 1]] as $marked |
        if ($said | length) == 0 or ($said | length) != ($marked | length) then "calls are missing"
        else range($said | length) | {want: $said[.], got: $marked[.] | {name, args, result, errno}} |
            (.want | del(.line)) as $want |
            select(.got | if .result | type == "string" then .result = $want.result else . end |
                meets($want) | not)
        end' trace
    assert_output ""
}
