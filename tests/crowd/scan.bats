#!/usr/bin/env bats
# The pass over a host with a million descriptors, with many stuck processes, or with btrfs.
# shellcheck disable=SC2154  # bats sets output
load ../lib/common
load ../host/helpers

@test "a holder is found behind a million descriptors, where the kernel's iterator pauses" {
    need_isolation
    ulimit -n 2048 || skip "needs 2,048 descriptors"
    touch needle
    # shellcheck disable=SC2016  # for the inner shell
    start bash -c 'for _ in {1..2000}; do exec {fd}</dev/null; done; exec "$@"' - \
        "$TARGETS/hoarder" hold 520 / .
    start_target hoarder hold 1 / . needle
    ROUTES=("${ROUTES[-1]}")
    scan file=needle
    assert_fields "$F_PID,$F_ROLE" "$PID fd" "$PID map"
}

@test "many locked address spaces do not cost a deadline each" {
    local locked=() count=20
    mount_fuse mnt
    for _ in $(seq "$count"); do
        start_target files unmapping mnt/a
        locked+=("$PID")
    done
    stop_daemon
    for PID in "${locked[@]}"; do kill -USR1 "$PID"; done
    for PID in "${locked[@]}"; do wait_for all_threads_stuck; done
    run -0 --separate-stderr strace -f -qq -o calls -e trace=kill -e signal=none \
        "$TARGETS/unit-holdings" "file=$TARGETS/files"
    assert_equal "$(grep -c $'\texe\t' <<<"$output")" "$count"
    assert [ "$(grep -c 'kill(' calls)" -le 8 ]
}

@test "on btrfs a file and its copy in a snapshot are told apart" {
    need_map_files
    command -v mkfs.btrfs >/dev/null || skip "needs btrfs-progs"
    truncate -s 16M image
    mkfs.btrfs --quiet --mixed image >/dev/null
    mount_here -o loop image disk
    btrfs --quiet subvolume create disk/first
    echo text >disk/first/file
    btrfs --quiet subvolume snapshot disk/first disk/second
    start "${NOBODY[@]}" "$TARGETS/hoarder" hold 1 / disk/second disk/{first,second}/file
    assert_as_oracle "$PID"
    scan file=disk/second/file
    assert_fields "$F_ROLE,$F_PATH" {fd,map}" $WORK/disk/second/file"
    local expected=$output
    run -0 --separate-stderr "${NOBODY[@]}" "$TARGETS/unit-holdings" file=disk/second/file
    assert_output "$expected"
}
