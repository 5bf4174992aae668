#!/usr/bin/env bats
# pfiles and pmap do not hang on what the target hangs on.
load ../lib/common
load ../lib/fuse
load helpers

# The promise is 2 s. The rest is for a busy machine.
promptly() {
    run -0 --separate-stderr timeout -s KILL 4 "$@"
}

assert_all_listed() {
    promptly pfiles --json "$PID"
    assert_json '.files[3:] | map([.type, .unresponsive, .size, .mode, .inode > 0])' \
        '[["regular",true,null,null,true],["regular",true,null,null,true],["char",false,null,"0666",true]]'
    assert_json '.files[3] | [.path, .offset, .flags[0]]' "[\"$1/a\",0,\"O_RDONLY\"]"
}

@test "a file on FUSE is described, and is not flushed" {
    mount_fuse mnt
    start_target files hold mnt/a "mnt/x (deleted)"
    look "$PID"
    assert_json '.files[3:] | map([.size, .mode, .unresponsive, .deleted])' '[[8192,"0666",false,false],[8192,"0666",false,false]]'
    refute grep flush "$DAEMON_FACTS"
    : <mnt/a
    grep flush "$DAEMON_FACTS"
}

@test "pfiles lists every descriptor while the daemon is stopped" {
    mount_fuse mnt
    start_target files hold mnt/a mnt/b /dev/null
    stop_daemon
    assert_all_listed "$WORK/mnt"
    assert_schema pfiles
    promptly pfiles "$PID"
    assert_line --regexp '^   3: S_IFREG mode:- dev:0,[0-9]+ ino:1097 uid:- gid:- size:-$'
    assert_line "      (its file system does not answer)"
    promptly pfiles -n "$PID"
    assert_line --regexp '^   5: S_IFCHR '
}

@test "so does a long table, and a dead mount costs many processes no more time than one" {
    mount_fuse mnt
    start_target files padded 2100 mnt/a
    promptly pfiles --table "$PID"
    assert_line "   2103 r    regular              8192 $WORK/mnt/a"
    stop_daemon
    # shellcheck disable=SC2046  # one operand for each look
    promptly sh -c 'pfiles --table "$@" | grep /mnt/a | uniq -c' - $(yes "$PID" | head -n 12)
    assert_output "     12    2103 r    regular                 - $WORK/mnt/a (no answer)"
}

@test "and when its requests cannot be killed, and the mount is detached" {
    mount_fuse mnt
    start_target files hold mnt/a mnt/b /dev/null
    umount --lazy mnt
    deafen_daemon
    assert_all_listed ""
}

@test "and when the daemon is dead" {
    mount_fuse mnt
    start_target files hold mnt/a mnt/b /dev/null
    kill -9 "$DAEMON"
    wait "$DAEMON" || true
    assert_all_listed "$WORK/mnt"
}

@test "many files on many stopped mounts cost little more than one" {
    local daemons=() paths=()
    for mount in 1 2 3 4 5 6 7 8 9 10 11 12; do
        mount_fuse "$mount"
        daemons+=("$DAEMON") paths+=("$mount"/{a..z})
    done
    start_target files hold "${paths[@]}"
    for DAEMON in "${daemons[@]}"; do stop_daemon; done
    promptly pfiles --json "$PID"
    assert_json '[.files[] | select(.unresponsive)] | length' 312
}

@test "pmap lists every mapping while the daemon is stopped" {
    mount_fuse mnt
    start_target files hold mnt/a "mnt/x (deleted)"
    stop_daemon
    for option in -x -s --pages; do
        promptly pmap "$option" "$PID"
        assert_line --regexp '[ /]a$'
    done
    promptly pmap --json "$PID"
    assert_json "[.mappings[] | select(.path // \"\" | startswith(\"$WORK/mnt/\"))] | length" 2
}

@test "a socket whose lock a stuck thread holds" {
    mount_fuse mnt
    start_target files sending mnt/a
    stop_daemon
    get_stuck
    promptly pfiles --json "$PID"
    assert_fd locked '.socket | [.state, .peer.port, .options]' "[\"ESTABLISHED\",$(fact port),null]"
    assert_fd free '.socket | [.state, .options]' '["ESTABLISHED",{}]'
}

@test "a pipe whose lock a sleeping thread holds" {
    start_target files splicing
    wait_for in_state "$PID" S
    promptly pfiles --json "$PID"
    assert_fd locked '[.type, .fifo.bytes_waiting]' '["fifo",null]'
    assert_fd pipe_read .fifo.bytes_waiting 5
}

@test "an address space whose lock a stuck thread holds" {
    mount_fuse mnt
    start_target files unmapping mnt/a
    stop_daemon
    get_stuck
    wait_for all_threads_stuck
    # The leak check would wait for ever to stop the thread that the tool has given up.
    export ASAN_OPTIONS=${ASAN_OPTIONS:-}:detect_leaks=0
    promptly pfiles --json "$PID"
    assert_fd held '[.path, .unresponsive]' "[\"$WORK/mnt/a\",true]"
    assert_json .argv null
    run -1 timeout -s KILL 4 pmap -x "$PID"
    assert_output --partial "its address space is locked by a thread that is stuck"
    run -0 timeout -s KILL 4 ptree
    assert_line --regexp "^ *$PID +\[files\]$"
    assert_line --regexp " ptree$"
}
