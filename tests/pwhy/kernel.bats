#!/usr/bin/env bats
# pwhy on threads in state D.
load ../lib/common
load lib
load fuse

before_teardown() {
    [[ -z ${FROZEN:-} ]] || fsfreeze --unfreeze "$FROZEN" 2>/dev/null || true
    [[ -z ${DAEMON:-} ]] || kill -CONT "$DAEMON"
    [[ -z ${LOOP:-} ]] || losetup --detach "$LOOP"
    unmount_all
}

need_loop_devices() {
    need_isolation
    [[ -w /dev/loop-control && $(command -v losetup) ]] || skip "needs loop devices"
}

# Sets LOOP to a device whose reads do not end once the daemon is stopped.
make_slow_disk() {
    need_loop_devices
    mount_fuse mnt
    LOOP=$(losetup --find --show --read-only mnt/disk) || skip "needs a free loop device"
}

# Mounts a file system on `disk`, freezes it, and sets JOB to one who removes a link there.
write_to_frozen() {
    need_loop_devices
    hash mkfs.ext4 fsfreeze || skip "needs mkfs.ext4 and fsfreeze"
    truncate -s 2M image
    mkfs.ext4 -q -O ^has_journal image
    mkdir "a disk"
    mount -o loop image "a disk" || skip "needs to mount ext4 on a loop device"
    MOUNTS+=("$WORK/a disk")
    FROZEN="$WORK/a disk"
    chmod 777 "$FROZEN"
    ln -s /dev/null "$FROZEN/link"
    fsfreeze --freeze "$FROZEN"
    spawn "${NOBODY[@]}" rm "a disk/link"
    wait_for sleeps_in "$JOB" 'rwsem|sb_start|want_write'
}

@test "a read that the disk does not end has its file and its kernel stack" {
    make_slow_disk
    stop_daemon
    spawn dd if="$LOOP" of=/dev/null iflag=direct bs=4096 skip=1 count=1 status=none
    wait_for sleeps_in "$JOB" 'bio|blk|io_schedule'
    why "$JOB"
    assert_why '[.verdict, root_pids, (.waits[0] | .kind, .object, (.description | test("for I/O")), .detail.kernel_stack)]' \
        "[\"blocked\",[$JOB],\"kernel\",\"$LOOP\",true,$(sed 's/.* \(.*\)+.*/"\1"/' "/proc/$JOB/stack" | paste -sd , | sed 's/.*/[&]/')]"
    assert_schema pwhy
}

@test "a page fault has the file of its address" {
    need_probes
    make_slow_disk
    start_target task_waits touch "$TARGETS/task_waits" "$LOOP"
    stop_daemon
    blockdev --flushbufs "$LOOP"
    kill -USR1 "$PID"
    wait_for sleeps_in "$PID" 'folio|page'
    why "$PID"
    assert_why '.waits[0] | [.kind, .object]' "[\"kernel\",\"$LOOP\"]"
}

@test "a frozen file system is named, to its user too, and its advice thaws it" {
    write_to_frozen
    local expected="[\"blocked\",\"frozen_fs\",\"$FROZEN/link\",\"$FROZEN\""
    local filter='[.verdict, (.waits[0] | .kind, .object, .detail.mount, (.detail.kernel_stack | type))]'
    run -0 --separate-stderr "${NOBODY[@]}" pwhy --json "$JOB"
    assert_why "$filter" "$expected,\"null\"]"
    why "$JOB"
    assert_why "$filter" "$expected,\"array\"]"
    sh -c "$(jq -r '.waits[0].advice' <<<"$output")"
    wait "$JOB"
}

# No server is at hand, so the table of mounts is made to say that the file system is NFS.
@test "a file on NFS names its mount and server" {
    write_to_frozen
    sed '/a\\040disk/s| - .*| - nfs4 filer:/export rw,vers=4.2,clientaddr=127.0.0.1,addr=127.0.0.9|' \
        "/proc/$JOB/mountinfo" >table
    mount --bind table "/proc/$JOB/mountinfo"
    why "$JOB"
    assert_why '.waits[0] | [.kind, .object, .detail.mount, .detail.source, .detail.server]' \
        "[\"network_fs\",\"$FROZEN/link\",\"$FROZEN\",\"filer:/export\",\"127.0.0.9\"]"
}
