# For the tests of what hangs on a FUSE mount whose daemon does not answer.
# shellcheck disable=SC2153  # common.bash sets these

# Sets DAEMON, and DAEMON_FACTS to what it says.
mount_fuse() {
    need_isolation
    [[ -w /dev/fuse ]] || skip "needs /dev/fuse"
    mkdir "$1"
    start_target fuse "$1"
    DAEMON=$PID DAEMON_FACTS=$FACTS
    MOUNTS+=("$WORK/$1")
}

before_teardown() {
    ((${#MOUNTS[@]} == 0)) || umount --lazy --no-canonicalize "${MOUNTS[@]}" 2>/dev/null || true
}

stop_daemon() {
    kill -STOP "$DAEMON"
    wait_for in_state "$DAEMON" T
}

deafen_daemon() {
    kill -USR1 "$DAEMON"
    FACTS=$DAEMON_FACTS wait_for said deaf
}

# Sends the target into its call, and waits until the daemon keeps it there.
get_stuck() {
    kill -USR1 "$PID"
    wait_for grep -qE 'folio|page|fuse|request_wait' "/proc/$PID/wchan"
}

all_threads_stuck() {
    no_thread_has "$PID" '^State:.[RS]'
}
