#!/usr/bin/env bats
# Python while it runs: samples, traced calls, and a real server.
# shellcheck disable=SC2016  # jq and awk have the variables

load ../lib/common
load ../lib/probes
load python

# Prints the stacks of busy.py in which a function is not on its caller's line, or has no caller.
impossible_stacks() {
    jq -c '.threads[] | .truncated as $cut | '"$PLACES"' | . as $all | select(any(range(length - 1);
        ($all[.][0] | if . == "__init__" then "from_28" else . end) != "from_\($all[. + 1][2])") or
        ($cut == null and $all[-1][0] != "<module>"))'
}

@test "a busy Python's stack is whole, and has only calls that were made" {
    need_python
    start "$PYTHON" busy.py
    # shellcheck disable=SC2046  # the operand is given many times
    pstack --json -F --freeze --frames managed $(yes "$PID" | head -n 100) >stacks
    assert_equal "$(impossible_stacks <stacks)" ''
    run -0 jq -s '[.[].threads[] | select(.truncated | not)] | length' stacks
    ((output >= 95))
}

@test "a chain that is copied while Python runs is cut rather than wrong" {
    need_root
    need_python
    start "$PYTHON" busy.py
    # shellcheck disable=SC2046  # the operand is given many times
    "${NO_BPF[@]}" pstack --json --frames managed $(yes "$PID" | head -n 100) >stacks
    assert_equal "$(impossible_stacks <stacks)" ''
    run -0 jq -s '[.[].threads[].frames[] | select(.function == "from_37")] | length' stacks
    ((output > 0))
}

@test "tasks that come and go show only chains of awaits that were there" {
    need_python
    start "$PYTHON" churn.py
    # shellcheck disable=SC2046  # the operand is given many times
    pstack --json --frames managed $(yes "$PID" | head -n 10) >stacks
    run -0 jq -sc '[.[].tasks[] | select(.state != "running" and (.truncated | not)) |
        [.frames[].function] | join(" ")] | unique - ["main", "root"]' stacks
    assert_output '["sleep leaf branch root"]'
}

@test "truss --stack shows the line of Python that opens a file" {
    need_python
    truss --json -o calls --stack -t openat "$PYTHON" -S opener.py
    run -0 jq -sc '[.[] | select(.args.pathname == "/dev/null") | [.stack[] | select(.language)][0] |
        [.function, .file, .line]] == [range(10; 40) | ["open_\(.)", "made_\(.).py", . + 1]]' calls
    assert_output true
}

# Starts gunicorn with one worker of this class, and sets URL and WORKER.
start_gunicorn() {
    need_python
    "$PYTHON" -c 'import importlib.util as u; exit(not u.find_spec("gunicorn"))' ||
        skip "needs gunicorn for $PYTHON"
    spawn "$PYTHON" -m gunicorn --bind 127.0.0.1:0 --timeout 0 --error-logfile log "$@" server
    wait_for grep -qs 'Booting worker' log
    URL=$(grep -o 'http://[0-9.:]*' log)
    WORKER=$(sed -n 's/.*Booting worker with pid: //p' log)
    own "$WORKER"
    curl -sf "$URL" >/dev/null
}

check_gunicorn() {
    start_gunicorn "$@"
    spawn wrk -t1 -c2 -d60 "$URL" >/dev/null
    wait_for json_is 'any(.threads[]; [.frames[].function] | index(["render", "application"]))' true \
        pstack --json --frames managed "$WORKER"
    kill "$JOB"

    spawn curl -s "$URL/hang"
    wait_for test -e oracle.json
    local hung="[.threads[] | $PLACES | select(.[0][0] == \"application\")]"
    wait_for json_is "$hung" "$(jq -c '[.frames]' oracle.json)" pstack --json "$WORKER"
    pcore -o saved "$WORKER"
    run -0 pstack --json "saved.$WORKER"
    assert_json "$hung" "$(jq -c '[.frames]' oracle.json)"
}

@test "a sync worker of gunicorn is read under load, hung, and from a core" {
    check_gunicorn --worker-class sync
}

@test "a gthread worker of gunicorn is read under load, hung, and from a core" {
    check_gunicorn --worker-class gthread --threads 3
    assert_json '[.threads[].runtime_name | sub("[0-9]+$"; "")] | unique' '["MainThread","ThreadPoolExecutor-0_"]'
}
