# The helpers that vouch for a process's health fail for one that has died.
load ../lib/common
load ../lib/scripted
load ../lib/tracing

assert_nothing_vouches() {
    local check
    for check in is_alive is_released is_traced all_threads_traced all_asleep; do
        refute "$check" "$PID"
    done
    refute all_in_state T
    refute all_in_state Z
    run ! never_said anything
    is_gone "$PID"
}

@test "no helper vouches for a process that has gone" {
    start_target guest idle
    wait_for all_asleep "$PID"
    is_released "$PID"
    never_said anything
    refute is_traced "$PID"
    kill -9 "$PID"
    wait "$PID" || true
    assert_nothing_vouches
}

@test "nor for a zombie" {
    start_target odd_process zombie
    PID=$(fact zombie)
    wait_for in_state "$PID" Z
    assert_nothing_vouches
}

@test "nor for a zombie that its tracer has yet to collect" {
    start_target guest idle
    # PTRACE_SEIZE, by a tracer that never waits.
    spawn python3 -c "import ctypes, signal; ctypes.CDLL(None).ptrace(0x4206, $PID, 0, 0); signal.pause()"
    wait_for is_traced "$PID"
    all_threads_traced "$PID"
    refute is_released "$PID"
    kill -9 "$PID"
    wait_for in_state "$PID" Z
    assert_nothing_vouches
}

@test "a process whose main thread alone has exited is alive" {
    start_target odd_process headless held
    wait_for in_state "$PID" Z
    is_released "$PID"
    refute is_gone "$PID"
}
