#!/usr/bin/env bats
# pfiles on files, pipes, locks and the kinds that have no file.
# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common
load helpers

@test "the head gives the limit, how near it is, cwd, root and umask" {
    start prlimit --nofile=10:50 "$TARGETS/files" hold /dev/null /dev/null /dev/null /dev/null /dev/null
    run -0 pfiles "$PID"
    assert_line --index 1 "  Current rlimit: 10 file descriptors"
    assert_line --index 2 "  Open: 8 (80% of the limit)  near the limit"
    assert_line --index 3 "  cwd: $WORK"
    assert_line --index 4 "  root: /"
    assert_line --index 5 "  umask: $(umask)"
    look "$PID"
    assert_json '[.limit, .hard_limit, .open, .cwd, .root, .umask]' "[10,50,8,\"$WORK\",\"/\",\"$(umask)\"]"
    prlimit --pid "$PID" --nofile=8:50
    run -0 pfiles -n "$PID"
    assert_line "  Open: 8 (100% of the limit)  at the limit"
}

# bats test_tags=arch
@test "files, directories, devices and pipes" {
    start_target files kinds
    look "$PID"
    assert_schema pfiles
    assert_fd regular '[.type, .path, .mode, .size, .offset, .inode, .uid, .cloexec, .flags[:2]]' \
        "[\"regular\",\"$WORK/log\",\"0640\",10,4,$(stat -c %i log),$EUID,true,[\"O_WRONLY\",\"O_APPEND\"]]"
    assert_fd directory '[.type, .path, .cloexec, (.flags - ["O_LARGEFILE"])]' \
        "[\"directory\",\"$WORK\",false,[\"O_RDONLY\",\"O_DIRECTORY\"]]"
    assert_fd char '[.type, .rdev, .size]' '["char",{"major":1,"minor":3},null]'
    assert_fd_if_had block '[.type, .rdev]' '["block",{"major":7,"minor":200}]'
    assert_fd symlink '[.type, .path]' "[\"symlink\",\"$WORK/link\"]"
    assert_fd pipe_read '[.type, .path, .fifo]' '["fifo",null,{"bytes_waiting":5,"capacity":131072}]'
    assert_fd pipe_write '.fifo.bytes_waiting' 5
    assert_fd fifo '[.path, .fifo.bytes_waiting]' "[\"$WORK/fifo\",3]"
}

@test "a pidfd, an epoll, an eventfd, a timerfd and a memfd are described" {
    start_target files kinds
    look "$PID"
    assert_fd pidfd '[.type, .pidfd.pid]' "[\"pidfd\",$PID]"
    assert_fd epoll '.epoll.targets | sort_by(.fd) | map([.fd, .events[0], .events[-1]])' \
        "[[$(fact eventfd),\"EPOLLIN\",\"EPOLLHUP\"],[$(fact timerfd),\"EPOLLIN\",\"EPOLLET\"]]"
    assert_fd eventfd '[.type, .eventfd.count]' '["eventfd",7]'
    assert_fd timerfd '.timerfd | [.clock, .interval, .remaining > 900, .remaining < 1000]' \
        '["CLOCK_MONOTONIC",2.5,true,true]'
    assert_fd memfd '[.type, .memfd.name, .size, .path, .deleted]' '["memfd","scratch pad",4096,null,false]'
}

@test "signalfd, inotify, fanotify, userfaultfd, io_uring, bpf, namespace, mqueue and the unknown" {
    start_target files kinds
    look "$PID"
    local log
    log="$(stat -c '{"major":%Hd,"minor":%Ld},%i' log)"
    assert_fd signalfd '.signalfd.signals' '["SIGUSR1","SIGRTMIN+3"]'
    assert_fd inotify '.inotify.watches[] | [.wd, .mask, .device, .inode]' "[1,[\"IN_MODIFY\",\"IN_ATTRIB\"],$log]"
    assert_fd namespace '[.type, .namespace.kind, .inode]' "[\"namespace\",\"uts\",$(stat -Lc %i /proc/self/ns/uts)]"
    assert_fd_if_had fanotify '.fanotify.marks[] | [.mask, .device, .inode]' "[[\"FAN_MODIFY\"],$log]"
    assert_fd_if_had userfaultfd '.userfaultfd' '{"pending":0,"total":0}'
    assert_fd_if_had io_uring '.io_uring | [.sq_entries, .cq_entries]' '[8,16]'
    assert_fd_if_had bpf_map '.bpf | [.map_type, .key_size, .value_size, .max_entries]' '["BPF_MAP_TYPE_ARRAY",4,8,3]'
    assert_fd_if_had bpf_prog '.bpf.prog_type' '"BPF_PROG_TYPE_SOCKET_FILTER"'
    assert_fd_if_had mqueue '.mqueue' '{"messages":2,"bytes_waiting":8,"max_messages":4,"message_size":32}'
    assert_fd_if_had other '[.type, .anon_inode.name]' '["anon_inode","[fscontext]"]'
}

@test "the text has the shape of illumos's" {
    start_target files kinds
    run -0 pfiles "$PID"
    assert_line --index 0 "$PID:"$'\t'"$TARGETS/files kinds"
    assert_line "$(stat -c "   3: S_IFREG mode:0640 dev:%Hd,%Ld ino:%i uid:%u gid:%g size:10" log)"
    assert_equal "$(text_of regular)" "      O_WRONLY|O_APPEND|O_LARGEFILE|O_CLOEXEC
      $WORK/log
      offset:4"
    assert_line --regexp "^ +$(fact char): S_IFCHR mode:0666 .* rdev:1,3$"
    assert_line $'\tfifo: bytes_waiting:5 capacity:131072'
    assert_line $'\t'"$(stat -c "  wd:1 device:%Hd,%Ld inode:%i mask:IN_MODIFY|IN_ATTRIB" log)"
}

@test "-n gives just the first lines, and the same kinds" {
    start_target files kinds
    run -0 pfiles -n "$PID"
    assert_equal "$(tail -n +7 <<<"$output")" "$(pfiles "$PID" | grep -E '^ +[0-9]+: ')"
    look -n "$PID"
    assert_schema pfiles
    assert_json .files "$(pfiles -j "$PID" | jq -c '[.files[] | {fd, type, mode, uid, gid, device, rdev, inode, size}]')"
}

@test "lsof agrees on numbers, inodes, offsets and paths" {
    start_target files kinds
    look "$PID"
    local theirs
    theirs=$(peer lsof -wnP -o -o 20 -a -p "$PID" -d 3-99 -F fion | tr '\n' ' ' | sed 's/ f\([0-9]\)/\n\1/g')
    assert_json '[.files[].fd | select(. > 2)]' "$(tail -n +2 <<<"$theirs" | cut -d ' ' -f 1 | jq -sc .)"
    for name in regular directory lookalike; do
        assert_fd "$name" '"\(.fd) o0t\(.offset) i\(.inode) n\(.path)"' "\"$(grep "^$(fact "$name") " <<<"$theirs")\""
    done
}

@test "a removed file is deleted, and one named 'x (deleted)' is not" {
    start_target files kinds
    look "$PID"
    assert_fd removed '[.path, .deleted, .size]' "[\"$WORK/removed\",true,3]"
    assert_fd relinked '[.path, .deleted]' "[\"$WORK/first\",true]"
    assert_fd lookalike '[.path, .deleted]' "[\"$WORK/x (deleted)\",false]"
    touch "first (deleted)"
    rm "x (deleted)"
    look "$PID"
    assert_fd relinked '[.path, .deleted]' "[\"$WORK/first\",true]"
    assert_fd lookalike '[.path, .deleted]' "[\"$WORK/x (deleted)\",true]"
    run -0 pfiles "$PID"
    assert_equal "$(text_of removed | sed -n 2,3p)" "      $WORK/removed"$'\n      (deleted)'
}

@test "POSIX, flock and OFD locks, and leases" {
    start_target files locks
    look "$PID"
    assert_schema pfiles
    local locks='.locks | map([.kind, .mode, .pid, .start, .end])'
    assert_fd posix "$locks" "[[\"posix\",\"write\",$PID,10,29],[\"posix\",\"read\",$PID,100,null]]"
    assert_fd ofd "$locks" '[["ofd","write",null,5,5]]'
    assert_fd exclusive "$locks" "[[\"flock\",\"write\",$PID,0,null]]"
    assert_fd shared "$locks" "[[\"flock\",\"read\",$PID,0,null]]"
    assert_fd unlocked "$locks" '[]'
    assert_fd read_lease "$locks" "[[\"lease\",\"read\",$PID,0,null]]"
    assert_fd write_lease "$locks" "[[\"lease\",\"write\",$PID,0,null]]"
    assert_fd broken_lease '.locks[].mode' '"unlock"'
    # The first run has broken no lease.
    run -0 pfiles "$PID"
    assert_line "      advisory write lock set by process $PID (posix, bytes 10 to 29)"
    assert_line "      write lease set by process $PID"
    assert_line "      read lease set by process $PID"
}

@test "a hostile name is exact in JSON and harmless in text" {
    local name=$'a\001\377"\n   9: \033[31mé\\'
    mkdir "$name" && cd "$name" && touch "$name"
    start_target files hold "$name"
    look "$PID"
    assert_schema pfiles
    assert_fd held .path_hex "\"$(printf %s "$PWD/$name" | od -An -v -tx1 | tr -d ' \n')\""
    assert_json .cwd_hex "\"$(printf %s "$PWD" | od -An -v -tx1 | tr -d ' \n')\""
    look --summary "$PID"
    assert_schema pfiles
    for option in -F --summary --table; do
        run -0 pfiles "$option" "$PID"
        assert_output --partial "é\\\\"
        refute_line --regexp '^   9: '
        assert_equal "$(LC_ALL=C tr -cd '\001-\010\013-\037\377' <<<"$output")" ""
    done
}

@test "values above 2^53 come through jq unchanged" {
    start_target files kinds
    look "$PID"
    assert_fd epoll '[.epoll.targets[].data] | max' '"0xffffffffff600000"'
    assert_fd semaphore '.eventfd.count' '"0xfffffffffffffffd"'
}

@test "a path longer than PATH_MAX is unknown, and its file is still listed" {
    start_target files deep
    look "$PID"
    assert_json .cwd null
    assert_fd deep '[.type, .path, .size]' '["regular",null,0]'
}

@test "descriptors are listed after the main thread has exited" {
    start_target files leaderless
    look --peers "$PID"
    assert_json .cwd "\"$WORK\""
    assert_fd pipe_read '[.fifo.bytes_waiting, .peers[0].pid, .peers[0].fd]' "[5,$PID,$(fact pipe_write)]"
    assert_fd listener '.socket | [.state, .backlog]' '["LISTEN",3]'
}

@test "a zombie is an error, and a pidfd of what is gone has no pid" {
    start_target files dead-children
    run -1 pfiles "$(fact zombie)"
    assert_output --regexp "^pfiles: cannot examine $(fact zombie): it is a zombie.*parent, pid $PID"
    look "$PID"
    assert_fd pidfd '[.type, .pidfd.pid]' '["pidfd",null]'
}

# bats test_tags=guest
@test "a kernel thread is an error" {
    need_guest "its kernel threads"
    run -1 pfiles 2
    assert_output --partial "kernel thread"
}

@test "a process that keeps calling exec gives a whole answer or a clear error" {
    start_target files execs
    # shellcheck disable=SC2046  # one operand for each look
    run --separate-stderr pfiles -j $(yes "$PID" | head -n 100)
    assert_schema pfiles
    assert_equal "$(jq -sc 'map(.error.code // [.files[:3][].fd]) - ["EAGAIN"] | unique' <<<"$output")" '[[0,1,2]]'
}

@test "a process that dies during a long answer ends it with an error" {
    start_target files many 6000
    run -0 bash -c "pfiles -j $PID 2>errors | { head -c 1 && kill -9 $PID &&
        while grep -qs '^FDSize:.[1-9]' /proc/$PID/status; do sleep 0.01; done; cat; }"
    assert_json '[.error.code, (.files | length | . > 0 and . < 6000)]' '["ESRCH",true]'
}

@test "a number that keeps changing hands is never shown as a mixture of two files" {
    start_target files churn
    # shellcheck disable=SC2046  # one operand for each look
    look $(yes "$PID" | head -n 300)
    assert_equal "$(jq -sc '[.[].files[] | select(.fd > 2) | [.type, .path != null, .socket != null]] | unique -
        [["regular",true,false],["fifo",false,false],["socket",false,true],["eventfd",false,false]]' <<<"$output")" '[]'
}

@test "a process is listed in other mount, pid, network and user namespaces" {
    need_isolation
    mkdir private && echo outer >"private/file (deleted)" && touch bound
    # shellcheck disable=SC2016  # for the inner shell
    start unshare --user --map-root-user --mount --net --pid --fork --kill-child sh -c \
        'mount -t tmpfs none private && echo inner text >"private/file (deleted)" &&
        mount --bind /proc/self/ns/uts bound && exec "$0" hold bound private/file*' "$TARGETS/files"
    look "$(pgrep -P "$PID")"
    assert_json '[.ns_pid, .files[3].namespace.kind]' '[1,"uts"]'
    assert_fd held '[.path, .deleted, .size, .uid]' "[\"$WORK/private/file (deleted)\",false,11,0]"
}

@test "a pipe whose reader asked for SIGIO is left alone" {
    start_target files asynchronous
    look "$PID"
    assert_fd pipe '.fifo' '{"bytes_waiting":null,"capacity":null}'
    in_state "$PID" S
}

@test "thousands of descriptors come once each, in order" {
    start_target files many 3000
    for option in -n -F; do
        look "$option" "$PID"
        assert_json '[.files[].fd] == [range(3004)]' true
        assert_json '.files[4:] | group_by(.type) | map([.[0].type, length])' '[["fifo",1000],["regular",1000],["socket",1000]]'
    done
    assert_json '.files[4:] | map(.fifo.bytes_waiting // .socket.state // .size) | unique' '[0,"ESTABLISHED"]'
    assert_json '[.files[4:][].path | values | ltrimstr("'"$WORK"'/file") | tonumber] == [range(1000)]' true
    run -0 bash -c "pfiles $PID | head -n 1"
    assert_output "$PID:"$'\t'"$TARGETS/files many 3000"
}

@test "a very large epoll is counted whole, and its list is marked as cut" {
    (($(ulimit -Hn) > 9000)) || skip "needs 9,000 descriptors"
    start_target files many 8200 epoll
    output=$(pfiles -j "$PID")
    assert_fd epoll '.epoll | [.count, (.targets | length), .targets_truncated]' '[8200,8192,true]'
}

@test "--summary counts by kind, state, path, directory and remote address" {
    start_target files many 90
    look --summary "$PID"
    assert_schema pfiles
    assert_json '.by_type[] | select(.type == "socket").count' 31
    assert_json .by_state '[{"state":"tcp ESTABLISHED","count":30},{"state":"tcp LISTEN","count":1}]'
    assert_json .by_remote '[{"address":"127.0.0.1","count":30}]'
    assert_json '.by_directory[0]' "{\"directory\":\"$WORK\",\"count\":31}"
    run -0 pfiles --summary "$PID"
    assert_line --regexp '^ +\.\.\. and [0-9]+ more; --json lists all$'
    touch leak
    start_target files hold leak leak leak leak
    run -0 pfiles --summary "$PID"
    assert_output --partial $'  By path:\n'"         4  $WORK/leak"
}

@test "--summary marks deleted files, and lists them by size" {
    echo old >log && head -c 5000 /dev/zero >big && touch 'alive (deleted)'
    exec 7<log && rm log && touch log
    start_target files hold log big 'alive (deleted)' "/proc/$BASHPID/fd/7" big
    exec 7<&- && rm big
    look --summary "$PID"
    assert_schema pfiles
    assert_json '[.by_path[] | select(.deleted) | [.path, .count, .deleted_count]], .deleted_files' \
        "[[\"$WORK/big\",2,2],[\"$WORK/log\",2,1]]
[{\"path\":\"$WORK/big\",\"count\":2,\"size\":5000},{\"path\":\"$WORK/log\",\"count\":1,\"size\":4}]"
    run -0 pfiles --summary "$PID"
    assert_line "         2  $WORK/big (deleted)"
    assert_line "         2  $WORK/log (1 deleted)"
    assert_line "         1  $WORK/alive \x28deleted)"
    assert_line "         2  size:5000  $WORK/big"
}

@test "many processes in one run get the answers that each gets alone, from one helper" {
    local pids=() steady='del(.time, (.files[].socket | objects | .idle, .since_sent, .since_received))'
    for scenario in "sockets kinds" "files leaderless" "files many 12" "files locks"; do
        mkdir "$scenario" && cd "$scenario"
        # shellcheck disable=SC2086  # a target and its arguments
        start_target $scenario
        pids+=("$PID")
        cd ..
    done
    assert_equal "$(pfiles -j "${pids[@]}" | jq -c "$steady")" \
        "$(for pid in "${pids[@]}"; do pfiles -j "$pid"; done | jq -c "$steady")"
    ASAN_OPTIONS=${ASAN_OPTIONS:-}:detect_leaks=0 strace -f -qq -o calls -e signal=none \
        -e trace=socketpair,openat pfiles -j "$PID" "${pids[2]}" "${pids[2]}" "${pids[2]}" >/dev/null
    assert_equal "$(grep -c 'socketpair(' calls) $(grep -c '"mountinfo"' calls)" "1 1"
}

@test "hundreds of operands are served in order, as by one process, however the output ends" {
    local operands=() round
    start_target files hold /dev/null
    local small=$PID
    start_target files many 1500
    for ((round = 0; round < 25; round++)); do operands+=("$small" "$small/$small" "no$round"); done
    operands+=("$PID" "$PID" "$PID" "$small" "$small" "$small")
    for option in --table --summary; do
        run -1 --separate-stderr taskset -c "$(grep -oP 'Cpus_allowed_list:\s+\K\d+' /proc/self/status)" \
            pfiles "$option" "${operands[@]}"
        local alone=$output$stderr
        run -1 --separate-stderr pfiles "$option" "${operands[@]}"
        [[ $output$stderr == "$alone" ]]
    done
    # The status is the whole run's, whichever process has met the failure.
    mapfile -t operands < <(yes "$small" | head -n 80)
    run -0 pfiles -j "${operands[@]}"
    assert_equal "${#lines[@]}" 80
    run -1 pfiles "${operands[@]:0:9}" nothing "${operands[@]}"
    run -1 bash -c 'pfiles "$@" >/dev/full' - "${operands[@]}"
    assert_output --regexp '^pfiles: [^:]*: No space left on device$'
    run -0 bash -c 'env --default-signal=PIPE pfiles "$@" | head -n 400 >/dev/null; echo "${PIPESTATUS[0]}"' - \
        "${operands[@]:0:8}" "$PID" "$PID" "${operands[@]}"
    assert_output 141
}

@test "-n, --peers and --summary exclude each other" {
    run -2 pfiles -n --peers 1
    assert_output --partial "give only one of"
}

@test "property: the parsers of fdinfo and /proc/net" {
    for property in locks epoll inotify damaged-fdinfo inet unix damaged-tables; do
        "$TARGETS/unit-fd" "$property"
    done
}
