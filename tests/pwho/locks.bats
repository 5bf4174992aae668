#!/usr/bin/env bats
# pwho --locks.
load ../lib/common
load holders

# waiters COUNT FILE
waiters() {
    (($(awk -v inode=":$(stat -c %i "$2") " '!/->/ { ours = index($0, inode) } ours && /->/' /proc/locks |
        wc -l) == $1))
}

# bats test_tags=arch,thorough
@test "every kind of lock has its holder, and then its waiter" {
    mkdir all && touch all/{whole,bytes,leased,open} elsewhere
    hold flock all/whole posix all/bytes ofd all/bytes lease all/leased read all/open flock elsewhere
    local holder=$PID
    ask 0 --locks all/leased all/open
    assert_rows "$holder fd:6r holds lease read all all/leased"
    hold say ready flock all/whole
    local of_flock=$PID
    hold say ready posix all/bytes
    local of_posix=$PID
    hold read all/bytes say ready ofd all/bytes
    local of_ofd=$PID
    hold say ready write all/leased
    wait_for waiters 1 all/whole && wait_for waiters 2 all/bytes && wait_for waiters 1 all/leased

    ask 0 --locks all/whole
    assert_rows "$holder fd:3r holds flock write all all/whole" "$of_flock fd:3r waits flock write all all/whole"
    ask 0 --locks all/bytes
    assert_rows "$holder fd:4rw holds posix write 10-19 all/bytes" "$holder fd:5rw holds ofd write 100-end all/bytes" \
        "$of_posix fd:3rw waits posix write 10-19 all/bytes" "$of_ofd fd:4rw waits ofd write 100-end all/bytes"
    ask 0 --locks all/leased
    assert_rows "$holder fd:6r holds lease breaking all all/leased" "$PID - waits lease write all all/leased"
    ask 0 --locks -q all
    assert_output "$holder"
    who 0 --locks --json all
    assert_schema pwho
    assert_equal "${#lines[@]}" 8
    assert_json 'select(.fd == 4 and .lock.kind == "posix") | .lock' \
        "{\"kind\":\"posix\",\"mode\":\"write\",\"pid\":$holder,\"start\":10,\"end\":19,\"waiting\":false}"
}

@test "the locks are those of lslocks" {
    need_isolation
    touch a b
    hold flock a
    hold posix b
    hold say ready flock a
    wait_for waiters 1 a
    who 0 --locks --json
    assert_equal "$(jq -r '.lock as $l | "\(.pid) \($l.kind) \($l.mode)\(if $l.waiting then "*" else "" end)"' <<<"$output" | sort)" \
        "$(lslocks -nr -o PID,TYPE,MODE | grep -v '^-1' | tr '[:upper:]' '[:lower:]' | sort)"
}

@test "the holder is whoever has the lock now, not the process that took it" {
    echo data | tee inherited mapped >idle
    hold child-flock inherited mapped-flock mapped read idle
    local holder=$PID
    hold read inherited map mapped
    ask 0 --locks inherited
    assert_rows "$holder fd:3r holds flock write all inherited"
    refute flock -n inherited true
    who 0 --locks mapped
    assert_rows "$holder map holds flock read all mapped"
    ask 1 --locks idle
    assert_said "no holder of a lock found"
}

@test "an ordinary user sees who has taken the lock of another user" {
    need_isolation
    touch file other
    hold flock file flock other ofd file
    run -0 --separate-stderr "${NOBODY[@]}" pwho --locks file
    assert_rows "$PID - holds flock write all inode $(stat -c %i file)"
    assert_said "/proc/locks has 1 lock whose holder cannot be seen"
}
