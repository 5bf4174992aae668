#!/usr/bin/env bats
# The pass over the host does not hang on what its processes hang on.
# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common
load helpers

COPIES=40

@test "holders on a stopped FUSE mount are found, with the same answers as before" {
    mount_fuse mnt
    start_target hoarder hold "$COPIES" / mnt mnt/a
    scan "pid=$PID"
    local before=$output
    stop_daemon
    scan "pid=$PID"
    assert_output "$before"
    assert_regex "$stderr" ' unseen=0 unanswered=0 '
}

@test "many processes on a mount where even the cache hangs cost two deadlines" {
    "$TARGETS/unit-holdings" hang=0 roles=0 || skip "needs a C library that has statx()"
    mount_fuse mnt
    local device
    device=$(stat -c %d mnt)
    start_target hoarder hold "$COPIES" / mnt mnt/a
    for route in "${ROUTES[@]}"; do
        PROCTOOLS_SCAN=$route run -0 --separate-stderr strace -f -qq -o calls -e trace=kill \
            -e signal=none "$TARGETS/unit-holdings" "hang=$(mountpoint -d mnt | cut -d: -f2)"
        assert_equal "$(grep -cE $'\t(fd|cwd|map)\t.*\t'"$device"$'\t.*\t'"$WORK/mnt(/a)?\$" <<<"$output")" \
            $((3 * COPIES))
        assert_line --regexp "^$PID"$'\t.*\texe\t.*\t100000\t.*/hoarder$'
        assert_regex "$stderr" ' unanswered=[0-9]{2,} '
        assert [ "$(grep -c 'kill(' calls)" -le 8 ]
    done
}

@test "a worker that stalls once loses no process" {
    echo data >file
    start_target hoarder hold 1 / . file
    ROUTES=(proc)
    scan "pid=$PID"
    local before=$output
    touch marker
    scan "pid=$PID" stall=marker
    assert [ ! -e marker ]
    assert_output "$before"
    assert_regex "$stderr" ' unanswered=0 '
}

@test "a look-up that cannot be killed is left behind" {
    mount_fuse mnt
    start_target hoarder hold "$COPIES" / . "mnt/x (deleted)"
    deafen_daemon
    ROUTES=("${ROUTES[-1]}")
    scan roles=1 formats=256 # regular files
    assert_equal "$(grep -c "$WORK/mnt/x" <<<"$output")" "$COPIES"
}

@test "a locked address space costs only that process's mappings" {
    mount_fuse mnt
    touch file
    start_target files unmapping mnt/a
    local locked=$PID
    stop_daemon
    get_stuck
    wait_for all_threads_stuck
    start_target hoarder hold 1 / . file
    scan file=file "file=$TARGETS/files" roles=24
    assert_line --regexp "^$locked"$'\t.*\texe\t'
    assert_line --regexp "^$PID"$'\t.*\tmap\t.*/file$'
    # From Linux 6.17, maps can be read without that lock.
    [[ $output == *$locked$'\t'$locked$'\tmap\t'* ]] || assert_regex "$stderr" ' unanswered=1 '
}
