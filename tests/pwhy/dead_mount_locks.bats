# pwhy on a lock whose file is on a mount that does not answer.
load ../lib/common
load lib
load fuse

before_teardown() {
    unmount_all
}

@test "the holder of a lock on a dead mount is found without asking the mount" {
    mount_fuse mnt
    start bash -c 'exec 9<mnt/lock; flock 9; echo ready; exec sleep 600'
    spawn flock mnt/lock true
    wait_for waits_as "$JOB" flock
    stop_daemon
    why "$JOB"
    assert_why 'wait_of(.pid) | [.kind, .object, .holders[].pid]' "[\"flock\",\"$WORK/mnt/lock\",$PID]"
}
