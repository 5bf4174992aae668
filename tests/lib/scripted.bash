# Gives orders to tests/targets/scripted.c. It needs control.bash and tracing.bash.
# shellcheck disable=SC2034,SC2154  # bats and common.bash set and use these

make_strings() {
    mkfifo -m 666 orders second
    exec {ORDERS}<>orders {SECOND_ORDERS}<>second
}

# start_scripted [2]: with a second thread, whose id is SECOND, if asked.
start_scripted() {
    make_strings
    start_target scripted
    if (($#)); then
        order second
        wait_for said 'second [0-9]*'
        SECOND=$(fact second)
    fi
    wait_for all_asleep "$PID"
}

controlled_scripted() {
    start_scripted "$@"
    take_control
}

order() {
    printf '%s\n' "$@" >&"$ORDERS"
}

order_second() {
    printf '%s\n' "$@" >&"$SECOND_ORDERS"
}

# Gives an order, and waits until it has been carried out.
perform() {
    order "$1"
    wait_for said "did $1"
}

# answer_is PATTERN: the last answer matches a glob.
answer_is() {
    # shellcheck disable=SC2053
    [[ $output == $1 ]] || fail "expected $1, got: $output"
}

# next_event PATTERN
next_event() {
    must event
    answer_is "$1"
}

# all_in_state LETTER: every thread of $PID.
all_in_state() {
    no_thread_has "$PID" "^State:[[:space:]]*[^$1[:space:]]"
}

# ends_with STATUS: the target, as its parent sees it.
ends_with() {
    local code=0
    wait_for is_gone "$PID"
    wait "$PID" 2>/dev/null || code=$?
    assert_equal "$code" "$1"
}
