#!/usr/bin/env bats
# Both routes of the pass over the host give the same, and that is the truth.
# shellcheck disable=SC2154,SC2034  # bats sets stderr, and scan reads AS
load ../lib/common
load helpers

@test "every field of every kind of holding is what stat and readlink say" {
    need_map_files
    start_target hoarder kinds
    assert_as_oracle "$PID"
    assert_line --regexp $'\tmap\t.*\t0\t0\t/.*/really \\(deleted\\)$'
    assert_line --regexp $'\tfd\t.*\t1\t5\t[0-9]+\t1\t0\t/.*/first name$'
    assert_line --regexp $'\tmap\t.*\t0\t1\t/.*/only mapped$'
    assert_line --regexp $'\tfd\t.*\t\\?$'
}

# bats test_tags=arch,thorough
@test "each filter lets through what it names, and no more" {
    start_target hoarder kinds
    scan "pid=$PID"
    local all=$output socket
    socket=$(stat -Lc %i "/proc/$PID/fd/$(fact socket)")

    scan "file=really (deleted)" "file=only mapped" file=fifo
    assert_output "$(grep -E '/(really \(deleted\)|only mapped|fifo)$' <<<"$all")"
    assert_equal "${#lines[@]}" 4
    scan "socket=$socket" "socket=$(stat -c %i bound)"
    assert_fields "$F_PID,$F_FD,$F_PATH" "$PID $(fact socket) socket:[$socket]"
    scan deleted "pid=$PID"
    assert_output "$(awk -F '\t' "\$$F_DELETED" <<<"$all")"
    assert_line --regexp $'\tcwd\t.*/removed$'
    assert_line --regexp $'\tmap\t.*\t/memfd:in memory$'
    scan formats=2 "pid=$PID"
    assert_output "$(grep $'\t10000\t' <<<"$all")"
    scan brief access roles=1 "pid=$PID" "pid=$PID"
    assert_equal "$(cut -f 1-4,6-10 <<<"$output")" "$(grep $'\tfd\t' <<<"$all" | cut -f 1-4,6-10)"
}

@test "a thread's own table and directory count, and so does a table that processes share" {
    for ending in "" exit; do
        mkdir "$WORK/in$ending" && cd "$WORK/in$ending"
        start_target hoarder threads $ending
        own "$(fact sharer)"
        local main=$PID
        [[ -z $ending ]] || { wait_for in_state "$PID" Z && main=$(fact plain); }
        scan "file=of main" "file=of thread" file=aside roles=3
        output=$(grep -E $'\t(40|-1)\t.*\t/' <<<"$output" | grep -vE $'\tfd\t[0-9]\t' | sort -k 17)
        [[ $output == *"of thread"* ]] || [[ -z ${WITHOUT:-} ]] || skip "needs kcmp"
        assert_fields "$F_PID-$F_FD,$F_PATH" "$PID $(fact apart) cwd -1 $PWD/aside" \
            "$PID $main fd 40 $PWD/of main" "$(fact sharer) $(fact sharer) fd 40 $PWD/of main" \
            "$PID $(fact apart) fd 40 $PWD/of thread"
        scan "file=$TARGETS/hoarder" "pid=$PID"
        assert_fields "$F_TID,$F_ROLE" "$main exe" "$main map"
    done
    scan "thread=$(fact apart)" roles=1
    assert_line --regexp $'\tfd\t40\t.*/of thread$'
    refute_line --regexp $'\tfd\t40\t.*/of main$'
}

@test "paths are as /proc shows them across a chroot and a mount namespace" {
    need_isolation
    need_map_files
    mkdir -p jail/inside private
    touch jail/inside/file outside
    start_target hoarder hold 1 "$WORK/jail" jail/inside jail/inside/file outside
    assert_as_oracle "$PID"
    assert_line --regexp $'\troot\t.*\t'"$WORK/jail\$"
    # shellcheck disable=SC2016  # for the inner shell
    start unshare --mount sh -c 'mount -t tmpfs none private && touch private/file &&
        exec "$0" hold 1 / private private/file' "$TARGETS/hoarder"
    assert_as_oracle "$PID"
    scan "file=/proc/$PID/cwd/file"
    assert_fields "$F_PID,$F_ROLE,$F_PATH" "$PID fd $WORK/private/file" "$PID map $WORK/private/file"
}

@test "on an overlay the numbers are those of stat, for an ordinary user too" {
    need_map_files
    mount_here -t tmpfs none lower
    mount_here -t tmpfs none top
    mkdir top/upper top/work
    touch lower/{below,copied,removed} top/upper/above
    mount_here -t overlay -o lowerdir=lower,upperdir=top/upper,workdir=top/work,xino=off none merged
    echo more >>merged/copied
    start "${NOBODY[@]}" "$TARGETS/hoarder" hold 1 / merged merged/{below,copied,removed,above}
    rm merged/removed
    assert_as_oracle "$PID"
    scan deleted "pid=$PID"
    assert_fields "$F_ROLE,$F_PATH" {fd,map}" $WORK/merged/removed"
    local expected
    expected=$(grep -E '/merged(/below|/copied|/above)?$' <<<"$TRUTH")
    scan file=merged{,/below,/copied,/above}
    assert_output "$expected"
    run -0 --separate-stderr "${NOBODY[@]}" "$TARGETS/unit-holdings" file=merged{,/below,/copied,/above}
    assert_output "$expected"
}

@test "ids are those of our /proc" {
    need_isolation
    touch file
    start_target hoarder hold 1 / . file
    # shellcheck disable=SC2016  # for the inner shell
    AS=(unshare --pid --fork --mount-proc bash -c 'exec 5<file; "$@"; exit' -)
    scan brief file=file
    assert_fields "$F_PID,$F_ROLE,$F_FD" "1 fd 5"
    run -0 --separate-stderr unshare --pid --fork "$TARGETS/unit-holdings" file=file roles=1
    assert_fields "$F_PID" "$PID"
}

@test "an ordinary user is told how many processes refused, and of hidepid" {
    need_isolation
    touch file
    start_target hoarder hold 3 / . file
    local others=$PID
    start "${NOBODY[@]}" "$TARGETS/hoarder" hold 1 / . file
    run -0 --separate-stderr "${NOBODY[@]}" "$TARGETS/unit-holdings" file=file
    assert_fields "$F_PID,$F_ROLE" "$PID fd" "$PID map"
    assert_regex "$stderr" '^route=proc unseen=([3-9]|[0-9]{2,}) unanswered=0 hidden=0 seen=[1-9]'
    run -0 "${NOBODY[@]}" "$TARGETS/unit-holdings" "pid=$others" pid=4000000
    assert_output --regexp '^route=proc unseen=1 '

    local hiding=(unshare --mount sh -c 'mount -t proc -o hidepid=2 proc /proc && exec "$@"' -)
    "${hiding[@]}" grep -q hidepid /proc/mounts || skip "needs hidepid"
    run -0 "${hiding[@]}" "${NOBODY[@]}" "$TARGETS/unit-holdings" file=file
    assert_line --regexp ' unseen=0 unanswered=0 hidden=1 '
    run -0 "${hiding[@]}" "$TARGETS/unit-holdings" file=file
    assert_line --regexp ' hidden=0 '
}

@test "BPF is loaded for a large job only, and done without where it is refused" {
    ((${#ROUTES[@]} == 2)) || skip "needs BPF"
    start_target busy_host 2 900
    run -0 "$TARGETS/unit-holdings" "pid=$PID" roles=1
    assert_line --regexp '^route=proc '
    run -0 --separate-stderr "$TARGETS/unit-holdings" roles=1 formats=4096
    assert_regex "$stderr" '^route=bpf '
    local sockets=$output
    run -0 --separate-stderr "$TARGETS/without" bpf -- "$TARGETS/unit-holdings" roles=1 formats=4096
    assert_regex "$stderr" '^route=proc '
    assert_output "$sockets"
}

@test "several workers give the processes in order" {
    need_isolation
    touch file
    start_target hoarder hold 150 / . file
    scan file=file roles=1
    assert_fields "$F_PID" "$({ echo "$PID" && pgrep -P "$PID"; } | sort -n)"
}

@test "processes that come and go are no error, and hide no other" {
    start_target hoarder churn
    for route in "${ROUTES[@]}" "${ROUTES[@]}"; do
        PROCTOOLS_SCAN=$route run -0 "$TARGETS/unit-holdings"
        assert_line --regexp "^$PID"$'\t.*/steady$'
        [[ -z ${ISOLATED:-} ]] || assert_line --regexp ' unseen=0 unanswered=0 '
    done
}

@test "a number that passes to another file between two questions is not described by halves" {
    "$TARGETS/unit-holdings" hang=0 roles=0 || skip "needs a C library that has statx()"
    touch before after
    start_target hoarder swap before after
    PROCTOOLS_SCAN=proc run -0 --separate-stderr "$TARGETS/unit-holdings" "pid=$PID" "swap=$PID"
    assert_line --regexp $'\tfd\t40\t.*\t'"$(stat -c %i after)"$'\t.*/after$'
}

@test "a lack of descriptors is an error, never a shorter answer" {
    need_plain_build "they need descriptors of their own"
    [[ -z ${WITHOUT:-} ]] || skip "needs no mock, whose shell cannot start with so few"
    start_target hoarder kinds
    scan "pid=$PID"
    local whole=$output failures=0
    for limit in 4 5 6 7 8 9 10 12; do
        run --separate-stderr prlimit "--nofile=$limit" "$TARGETS/unit-holdings" "pid=$PID" 3>&- 4>&-
        if ((status == 0)); then
            assert_output "$whole"
        else
            assert_regex "$stderr" 'descriptors|open files'
            failures=$((failures + 1))
        fi
    done
    assert [ "$failures" -gt 0 -a "$failures" -lt 8 ]
}

@test "the library's peers are never stale, whichever thread asks" {
    run -0 "$TARGETS/unit-fresh_peers"
}
