#!/usr/bin/env bats
# The pass over a host with a million descriptors, or with many processes that are stuck.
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
