#!/usr/bin/env bats
# What a tool gives up on, and what it waits for. tests/mock/stall.c plants each wait.
# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common

# stalled WHAT TOOL WORD...
stalled() {
    # The leak check would wait for ever to stop the thread that the tool has given up.
    ASAN_OPTIONS=${ASAN_OPTIONS:-}:detect_leaks=0 \
        timeout -s KILL 30 env STALL="$1" LD_PRELOAD="$TARGETS/stall.so" "${@:2}"
}

start_two() {
    start_target guest idle
    STUCK=$PID
    start_target guest idle
    wait_for in_state "$STUCK" S
    wait_for in_state "$PID" S
}

assert_only_the_first_failed() {
    assert_failure 1
    assert_equal "$(jq -c "select(.operand == \"$STUCK\").error.code" <<<"$output")" '"ETIMEDOUT"'
    assert_equal "$(jq "select(.pid == $PID) | any(.threads[0].frames[]; .function == \"main\")" \
        <<<"$output")" true
    wait_for is_released "$STUCK"
    wait_for is_released "$PID"
}

@test "a slow lookup of a user is waited for, and not blamed on the kernel" {
    start_target guest idle
    local began=$SECONDS
    run -0 --separate-stderr stalled lookup pauxv --json "$PID"
    ((SECONDS - began >= 2))
    assert_equal "$stderr" ""
    assert_json .argv[1] '"idle"'
    assert_equal "$(jq -c .auxv <<<"$output")" "$(pauxv --json "$PID" | jq -c .auxv)"
    assert_output --partial "\"$(id -un)\""
}

@test "a target that hangs as its objects are read does not fail the next one" {
    start_two
    run --separate-stderr stalled "header $STUCK" pstack --json "$STUCK" "$PID"
    assert_only_the_first_failed
}

@test "nor does one that hangs while it is stopped" {
    start_two
    run --separate-stderr stalled "stack $STUCK" pstack --json --freeze -F "$STUCK" "$PID"
    assert_only_the_first_failed
}
