# A socket's idle time and drops, and the tables of sockets when pfiles has many processes.
load ../lib/common
load helpers

BY_DIAG=("$TARGETS/without" pidfd_getfd --)
BY_PROC=(unshare --net "$TARGETS/without" pidfd_getfd setns --)

# For 300 ms, by ss.
has_been_quiet() {
    peer ss -Htni 'dport = 7101' | grep -qE 'lastrcv:([3-9][0-9]{2}|[0-9]{4,})'
}

@test "the times since a connection last sent and received, by a copy, by sock_diag and in a core" {
    need_isolation
    start_target ports listen=127.0.0.1,7101 tell=listener connect=127.0.0.1,7101 tell=client pause=sent send=x
    wait_for has_been_quiet
    kill -USR1 "$PID"
    wait_for said sent
    local times='.socket | [.since_received - .since_sent > 0.25, .since_sent >= 0, .since_received < 100]'
    look "$PID"
    assert_fd client "$times" '[true,true,true]'
    assert_fd listener '.socket | [.since_sent, .since_received]' '[null,null]'
    run -0 "${BY_DIAG[@]}" pfiles --json "$PID"
    assert_fd client "$times" '[true,true,true]'
    run -0 "${BY_PROC[@]}" pfiles --json "$PID"
    assert_fd client '.socket | [.state, .since_sent, .since_received, .drops]' '["ESTABLISHED",null,null,null]'
    run -0 pcore "$PID"
    look "core.$PID"
    assert_fd client "$times" '[true,true,true]'
}

@test "datagrams that found no room, and connections that found the backlog full" {
    need_isolation
    start_target ports udp=127.0.0.1,7102 drop=5 listen=127.0.0.1,7102 overflow=3
    local drops='[.files[].socket | select(.local.port == 7102) | .drops]'
    look "$PID"
    assert_json "$drops" '[5,3]'
    run -0 "${BY_DIAG[@]}" pfiles --json "$PID"
    assert_json "$drops" '[5,3]'
    run -0 "${BY_PROC[@]}" pfiles --json "$PID"
    assert_json "$drops" '[5,null]'
}

@test "a core of version 1.4 keeps idle times and drops, and an older one has them unknown" {
    zstd -qd "$ROOT/tests/formats/pcore-1.4.core.zst" -o new
    zstd -qd "$ROOT/tests/formats/pcore-1.core.zst" -o old
    look new
    assert_json '[.files[].socket | values | [.since_sent, .since_received, .drops]]' \
        '[[null,null,0],[0.488,1.512,0],[null,null,3]]'
    look old
    assert_json '[.files[].socket | values | [.since_sent, .since_received, .drops]] | unique' '[[null,null,null]]'
}

@test "a table is not read for each process, even if each has a socket that is in none" {
    need_isolation
    local steps=() port
    for port in {7110..7139}; do steps+=(as=many "listen=127.0.0.1,$port" "unix=@$port" fresh=tcp); done
    start_target ports "${steps[@]}"
    # shellcheck disable=SC2046  # a list of pids
    ASAN_OPTIONS=${ASAN_OPTIONS:-}:detect_leaks=0 run -0 strace -f --seccomp-bpf -qq -o calls -e trace=sendto \
        "${BY_DIAG[@]}" pfiles --json $(sed -n 's/^many //p' "$FACTS")
    assert_equal "$(grep -o '"state":"LISTEN"' <<<"$output" | wc -l)" 60
    assert_equal "$(grep -c udiag_show=UDIAG calls)" 1
    # Each reading of TCP's takes two requests.
    assert [ "$(grep -c 'INET_DIAG_INFO' calls)" -lt 30 ]
}

@test "a socket that is made after its table was read is described all the same" {
    need_isolation
    local steps=() first i
    for i in {1..600}; do steps+=("unix=@early$i"); done
    start_target ports listen=127.0.0.1,7140 "${steps[@]}"
    first=$PID
    start_target ports pause=made listen=127.0.0.1,7141 unix=@late
    # The answer for the first process is more than a pipe holds, so pfiles waits for its reader.
    mkfifo answers
    spawn sh -c 'exec "$@" >answers' sh "${BY_DIAG[@]}" pfiles --json "$first" "$PID"
    {
        read -rn1 _
        kill -USR1 "$PID"
        wait_for said made
        output=$(tail -n 1)
    } <answers
    assert_json '[.files[].socket | values | [.state, .local.port // .local.path, .backlog]]' \
        '[["LISTEN",7141,8],["LISTEN","@late",8]]'
}
