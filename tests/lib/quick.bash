# Replaces the parts of bats 1.8 that are dear under emulation. It is loaded with bats-support.
if [[ ${BATS_VERSION:-} == 1.8.* && ${BATS_TRACE_LEVEL:-0} == 0 && -n ${BATS_TEST_NAME:-} ]]; then
    # Bats notes the stack before every command, in case that one fails. This notes it on failure.
    # shellcheck disable=SC2034  # bats reads them
    bats_setup_tracing() {
        BATS_DEBUG_LAST_STACK_TRACE=() BATS_DEBUG_LASTLAST_STACK_TRACE=() BATS_ERROR_SUFFIX=
        exec 4<&1
        trap note_failure ERR
    }

    # shellcheck disable=SC2034  # bats reads it
    note_failure() {
        bats_check_status_from_trap
        bats_capture_stack_trace
        BATS_DEBUG_LAST_STACK_TRACE_IS_VALID=1
    }

    # shellcheck disable=SC2034  # bats reads them
    bats_timeout_trap() {
        bats_capture_stack_trace
        # In a signal's trap, bash does not know the innermost line.
        BATS_DEBUG_LAST_STACK_TRACE=("${BATS_DEBUG_LAST_STACK_TRACE[@]:1}")
        BATS_TIMED_OUT=1 BATS_DEBUG_LAST_STACK_TRACE_IS_VALID=1
        exit 1
    }

    get_mills_since_epoch() {
        echo $((${EPOCHREALTIME/[.,]/} / 1000))
    }
fi
