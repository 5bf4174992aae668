#!/usr/bin/env bats
# pwhy follows a wait on a FUSE mount to its daemon, and never uses that mount itself.
load ../lib/common
load ../lib/probes
load lib
load fuse

before_teardown() {
    unmount_all
}

REQUEST='request_wait_answer|fuse_'

# assert_served PID FILE MOUNT: by the stopped daemon.
assert_served() {
    assert_why "[.verdict, chain, holders_of($1), .waits[0].detail.file, .waits[0].detail.mount]" \
        "[\"blocked\",\"fuse>stop\",[$DAEMON],$2,$3]"
}

kernel_names_connections() {
    grep -qs fuse_connection "/proc/$1/fdinfo/"*
}

# bats test_tags=guest
@test "a call on a FUSE mount leads to its daemon, and not to another" {
    mount_fuse other
    local idle=$DAEMON
    mount_fuse "a mount"
    ln -s "a mount" link
    stop_daemon
    spawn cat link/./file
    wait_for sleeps_in "$JOB" "$REQUEST"
    why "$JOB" "$idle"
    local both=$output certainty=guess
    ! kernel_names_connections "$DAEMON" || certainty=certain
    output=${both%%$'\n'*}
    assert_served "$JOB" "\"$WORK/a mount/file\"" "\"$WORK/a mount\""
    assert_why '.waits[0].holders[0].certainty' "\"$certainty\""
    assert_schema pwhy
    output=${both##*$'\n'}
    assert_why '[.verdict, .waits[0].kind]' '["idle","fuse_request"]'
}

@test "so does one that is queued behind it, for its owner too" {
    mount_fuse mnt
    stop_daemon
    spawn cat mnt/file
    wait_for sleeps_in "$JOB" "$REQUEST"
    spawn "${NOBODY[@]}" cat "$WORK/mnt/file"
    wait_for sleeps_in "$JOB" d_alloc_parallel
    why "$JOB"
    assert_served "$JOB" "\"$WORK/mnt/file\"" "\"$WORK/mnt\""
    run -0 --separate-stderr "${NOBODY[@]}" pwhy --json "$JOB"
    assert_why '.waits[0] | [.kind, .holders, .holders_unknown, .detail.kernel_stack]' '["fuse",[],true,null]'
}

@test "a page fault names the file that is read, or without BPF the mount" {
    mount_fuse mnt
    start_target task_waits touch mnt/a mnt/b
    stop_daemon
    kill -USR1 "$PID"
    wait_for sleeps_in "$PID" 'folio|page|fuse|request_wait'
    run -0 --separate-stderr "${NO_BPF[@]}" pwhy --json "$PID"
    assert_served "$PID" null "\"$WORK/mnt\""
    need_probes
    why "$PID"
    assert_served "$PID" "\"$WORK/mnt/b\"" "\"$WORK/mnt\""
}

@test "a killed request on a detached mount is in state D, with its kernel stack" {
    mount_fuse mnt
    mkfifo go
    spawn bash -c 'exec 4<mnt/file; read -r <go; exec stat - <&4'
    exec 5>go
    umount --lazy mnt
    kill -USR1 "$DAEMON"
    FACTS=$DAEMON_FACTS wait_for said deaf
    exec 5>&-
    wait_for sleeps_in "$JOB" "$REQUEST"
    wait_for sleeps_in "$DAEMON" fuse_dev
    kill -KILL "$JOB"
    wait_for in_state "$JOB" D
    why "$JOB"
    assert_why "[.verdict, holders_of($JOB), (.waits[0] | .kind, .detail.kill_pending, any(.detail.kernel_stack[]; test(\"^fuse_\")))]" \
        "[\"blocked\",[$DAEMON],\"fuse\",true,true]"
}

# bats test_tags=guest,thorough
@test "where the kernel does not name connections, the daemon is a guess" {
    mount_fuse other
    local other=$DAEMON daemon
    mount_fuse mnt
    mkdir bound empty
    for daemon in "$other" "$DAEMON"; do
        ! kernel_names_connections "$daemon" || mount --bind empty "/proc/$daemon/task/$daemon"
    done
    mount --no-canonicalize --bind mnt bound
    MOUNTS+=("$WORK/bound")
    stop_daemon
    spawn cat mnt/a
    wait_for sleeps_in "$JOB" "$REQUEST"
    why "$JOB"
    assert_why '[.waits[0].holders[] | .pid, .certainty]' "[$DAEMON,\"guess\"]"
    spawn stat bound
    wait_for sleeps_in "$JOB" "$REQUEST"
    why "$JOB"
    assert_why '[.waits[0].holders[] | .pid, .certainty]' "[$other,\"one-of-several\",$DAEMON,\"one-of-several\"]"
}

@test "a call that names no file is put down to the mount that has a request waiting" {
    mount_fuse other
    mount_fuse mnt
    [[ -n $(ls /sys/fs/fuse/connections) ]] || mount -t fusectl none /sys/fs/fuse/connections ||
        skip "needs fusectl"
    start_target task_waits closer mnt/a
    stop_daemon
    kill -USR1 "$PID"
    wait_for sleeps_in "$PID" "$REQUEST"
    why "$PID"
    assert_served "$PID" null "\"$WORK/mnt\""
    assert_why '.waits[0] | [.holders[0].certainty, .detail.requests]' '["guess",1]'
}

@test "a daemon that waits on its own mount waits for itself" {
    need_fuse
    mkdir mnt
    MOUNTS+=("$WORK/mnt")
    start_target task_waits own_mount "$WORK/mnt"
    DAEMON=$PID
    wait_for sleeps_in "$PID" "$REQUEST"
    why "$PID"
    assert_why "[holders_of($PID), .waits[0].detail.fs_type]" "[[$PID],\"fuse.own\"]"
    ! kernel_names_connections "$DAEMON" || assert_why .verdict '"deadlock"'
}
