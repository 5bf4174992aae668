# FUSE mounts whose daemon can be made to hang. Load it after lib.
# shellcheck disable=SC2034  # the tests use these

need_fuse() {
    need_isolation
    [[ -w /dev/fuse ]] || skip "needs /dev/fuse"
}

# Sets DAEMON, and DAEMON_FACTS to what it says.
mount_fuse() {
    need_fuse
    mkdir -p "$1"
    start_target fuse "$WORK/$1"
    DAEMON=$PID DAEMON_FACTS=$FACTS
    MOUNTS+=("$WORK/$1")
}

stop_daemon() {
    kill -STOP "$DAEMON"
    wait_for in_state "$DAEMON" T
}

unmount_all() {
    ((${#MOUNTS[@]} == 0)) || umount --lazy --no-canonicalize "${MOUNTS[@]}" 2>/dev/null || true
}
