#!/usr/bin/env bats
# pwho --mount, what the kernel holds, and mounts that do not answer.
# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common
load holders

before_teardown() {
    unmount_all
    [[ -z ${LOOP:-} ]] || losetup -d "$LOOP"
}

attach_loop() {
    LOOP=$(losetup --find --show "$1") || skip "needs a loop device"
}

mount_fuse() {
    need_isolation
    [[ -w /dev/fuse ]] || skip "needs /dev/fuse"
    mkdir "$1"
    start_target fuse "$1"
    DAEMON=$PID
    MOUNTS+=("$WORK/$1")
}

@test "--mount has the holders of fuser -m, and they are what keeps it busy" {
    mount_at disk -t tmpfs none
    mount_at again --bind disk
    mkdir disk/sub && touch disk/{a,b,gone}
    ask 1 --mount disk
    hold cd disk/sub map ../b read ../gone
    local first=$PID
    rm disk/gone
    ask 0 -q --mount disk
    assert_output "$(fuser -m disk 2>/dev/null | sorted_pids)"
    hold read again/a
    local bystander=$PID
    ask 0 -q --mount disk
    assert_output "$(lsof -wt "$WORK/disk" | sorted_pids)"

    hold bind "$WORK/disk/socket"
    who 0 --mount disk/sub
    assert_said "disk/sub is not a mount point; it lies on $WORK/disk"
    assert_rows "$first cwd - disk/sub" "$first map - disk/b" "$first fd:3r deleted disk/gone" \
        "$PID fd:3rw - UNIX-STREAM disk/socket LISTEN" "$bystander fd:3r other-mount again/a"
    kill "$first" && wait_for is_gone "$first"
    refute umount disk
    kill "$PID" && wait_for is_gone "$PID"
    wait_for umount disk
}

@test "--mount on a bind mount of a directory leaves out the rest of the file system" {
    mkdir source && touch source/a beside
    mount_at bound --bind source
    hold read beside read source/a read bound/a
    ask 0 --json --mount bound
    assert_schema pwho
    assert_json '[.fd, .other_mount]' $'[5,null]\n[4,true]'
}

@test "a mount below it and a loop device keep a mount busy with no process" {
    mount_at disk -t tmpfs none
    mount_at disk/below -t tmpfs none
    mount_at disk/below/deeper -t tmpfs none
    hold cd disk/below
    ask 0 --mount disk
    assert_output ""
    assert_equal "$stderr" "pwho: $WORK/disk/below is mounted below it; unmount that first"

    truncate -s 1M disk/image disk/idle
    attach_loop disk/image
    for operand in --mount=disk disk/image; do
        ask 0 "$operand"
        assert_said "$WORK/disk/image is the file of $LOOP"
    done
    ask 1 disk/idle
    rm disk/image
    ask 0 --deleted disk
    assert_said "$WORK/disk/image (deleted) is the file of $LOOP"
}

@test "a block device is held by its mounts, and by what is open on them" {
    need_isolation
    command -v mkfs.ext4 >/dev/null || skip "needs mkfs.ext4"
    truncate -s 2M image && mkfs.ext4 -q -O ^has_journal image && mkdir disk
    attach_loop image
    start unshare -m sh -c "mount $LOOP disk"' && exec "$@"' - "$TARGETS/holds" write disk/file
    who 0 "$LOOP"
    assert_rows "$PID fd:3w disk/file"
    assert_said "$LOOP is mounted on $WORK/disk in the mount namespace of process $PID"
}

@test "a swap file keeps its mount busy" {
    mount_at disk -t tmpfs none
    touch "disk/swap file"
    # To turn swap on would change the whole machine, so the kernel's list is stood in for.
    [[ -e /proc/swaps ]] || skip "needs a kernel with swap"
    printf 'Filename\tType\tSize\n%s\tfile\t1020\n' "$WORK/disk/swap\\040file" >swaps
    run -0 unshare -m sh -c 'mount --bind swaps /proc/swaps && exec pwho --mount disk'
    assert_output "pwho: $WORK/disk/swap file is in use as swap; swapoff releases it"
}

@test "a mount that does not answer, or whose daemon has died, still has its holders" {
    mount_fuse dead
    touch alive && ln -s dead/b way
    hold read dead/a read dead/b read alive
    kill -STOP "$DAEMON"
    wait_for in_state "$DAEMON" T
    who 0 --mount dead
    assert_rows "$PID fd:3r dead/a" "$PID fd:4r dead/b"
    ask 0 way alive
    assert_rows "$PID fd:4r dead/b" "$PID fd:5r alive"

    kill -9 "$DAEMON"
    wait_for is_gone "$DAEMON"
    for operand in dead/ --mount=dead/a; do
        ask 0 -q "$operand"
        assert_output "$PID"
    done
}

@test "a copy of the mount in another namespace keeps it busy only if unmounting spreads to it" {
    mount_at shared -t tmpfs --make-shared none
    mount_at shared/disk -t tmpfs none
    start unshare -m "$TARGETS/holds" cd shared/disk
    local private=$PID
    start unshare -m --propagation slave "$TARGETS/holds" cd shared/disk
    ask 0 --mount shared/disk
    assert_rows "$PID cwd - shared/disk" "$private cwd other-mount shared/disk"
    refute umount shared/disk
    kill "$PID" && wait_for is_gone "$PID"
    wait_for umount shared/disk
}
