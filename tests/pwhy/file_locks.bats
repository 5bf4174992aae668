# pwhy on the locks and leases of files.
load ../lib/common
load lib
load scenes

@test "a lock's holders are those in its way, and whoever has their open files now" {
    play "$TARGETS/lock_scenes"
    look
    local reader=reader
    [[ ${WITHOUT:-} != *@(docker|kcmp)* ]] || reader='reader? sharer? (unseen)'
    assert_scenes summary <<END
        exclusive       flock blocked holder
        readers         flock blocked first second (all)
        dead_taker      flock blocked heir
        two_heirs       flock blocked first~ second~
        taker_and_heir  flock blocked heir~ taker
        only_mapped     flock blocked mapper? (unseen)
        locked_twice    flock blocked locked_twice
        ranges          posix_lock blocked last writer (all)
        from_offset     posix_lock blocked holder
        from_end        posix_lock blocked holder
        ofd_upgrade     ofd_lock blocked $reader
        ofd_meets_posix ofd_lock blocked holder
        leased_open     lease blocked lessee
        leased_truncate lease blocked lessee
END
    assert_scenes 'wait.description' <<'END'
        exclusive   for a shared lock on ./exclusive
        ranges      for a shared lock on bytes 10 to 19 of ./ranges
        from_offset for a lock on bytes 95 to 99 of ./from_offset
        from_end    for a lock on bytes 95 to 99 of ./from_end
        ofd_upgrade for a lock on bytes 4 to 11 of ./ofd_upgrade
        leased_open for the end of a lease on ./leased_open
END
    assert_scenes '[wait.holders[].note // empty | sub("(?<pid>[0-9]+)$"; .pid | name)] | join("")
        | sub("from .*has ended.*"; "from the dead")' <<'END'
        dead_taker     inherited from the dead
        taker_and_heir inherited from taker
END
    assert_schema pwhy
}

@test "an ordinary user finds the same holders" {
    need_root
    play "${NOBODY[@]}" "$TARGETS/lock_scenes" readers dead_taker ranges leased_open
    look "${NOBODY[@]}"
    assert_scenes summary <<'END'
        readers         flock blocked first second (all)
        dead_taker      flock blocked heir
        ranges          posix_lock blocked last writer (all)
        leased_open     lease blocked lessee
END
}

@test "of another user's lock only the taker can be told, and of a dead one's nothing" {
    need_isolation
    touch taken left && chmod 666 taken left
    start flock taken -c 'echo ready; exec sleep 600'
    local taker=$PID
    own "$(<"/proc/$PID/task/$PID/children")"
    start bash -c 'exec 9<left; flock 9; echo ready; exec sleep 600'
    spawn "${NOBODY[@]}" flock taken true
    local first=$JOB
    spawn "${NOBODY[@]}" flock left true
    wait_for waits_as "$first" flock
    wait_for waits_as "$JOB" flock

    run -0 --separate-stderr "${NOBODY[@]}" pwhy --json "$first" "$JOB"
    assert_why 'wait_of(.pid) | [.holders_unknown, (.holders[] | .pid, .certainty)]' \
        "[true,$taker,\"guess\"]"$'\n[true]'
}
