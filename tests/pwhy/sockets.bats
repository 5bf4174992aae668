# pwhy on unix and TCP sockets.
load ../lib/common
load lib
load scenes

@test "a socket leads to its peer or listener, and a server's read is no client's" {
    play "$TARGETS/socket_scenes"
    look
    assert_scenes summary <<'END'
        unix_reply       unix blocked server
        unix_request     unix work client
        unix_full        unix blocked server
        unix_unaccepted  backlog blocked listener
        unix_backlog     backlog blocked listener
        abstract_backlog backlog blocked listener
        pair             unix depends other
        datagrams_full   unix blocked logger
        datagrams        unix work
        udp              udp work
        accepting        accept work
        tcp_reply        tcp blocked server
        tcp_news         tcp work server
        tcp_request      tcp work client
        tcp_full         tcp blocked server
        tcp_unaccepted   backlog blocked listener
        tcp_backlog      backlog blocked listener
        tcp_crossed      tcp blocked server
        no_answer        remote blocked
        netlink          socket work
END
    assert_scenes '.verdict + ": " + (wait.description | sub(":[0-9]+"; ":N"))' <<'END'
        unix_reply      blocked: for a reply from unix_reply
        unix_backlog    blocked: to connect to ./unix_backlog, whose backlog is full
        tcp_request     idle: for a request on 127.0.0.1:N
        tcp_unaccepted  blocked: for its connection to 127.0.0.1:N to be accepted
        tcp_crossed     deadlock: for a reply from 127.0.0.1:N
        no_answer       blocked: to connect to 127.0.0.1:N, which does not answer
END
    assert_scenes 'wait.detail | "\(.role) \(.pending) \(.peer_unread > 0)"' <<'END'
        tcp_backlog client 1 false
        tcp_full    client null true
        tcp_request server null false
END
    ! can_copy_descriptors || assert_scenes wait.timed <<<$'pair true\nunix_reply false'
    assert_schema pwhy
}

@test "an ordinary user finds the same peers" {
    need_root
    play "${NOBODY[@]}" "$TARGETS/socket_scenes" unix_reply unix_backlog tcp_reply tcp_request
    look "${NOBODY[@]}"
    assert_scenes summary <<'END'
        unix_reply       unix blocked server
        unix_backlog     backlog blocked listener
        tcp_reply        tcp blocked server
        tcp_request      tcp work client
END
}

@test "a peer in another network namespace is found, and one out of sight is remote" {
    need_isolation
    start unshare -n sh -c 'echo ready; exec sleep 600'
    local far=$PID client
    ip link add name near type veth peer name far netns "$far" || skip "needs veth"
    ip address add 192.0.2.1/24 dev near
    ip link set near up
    nsenter -t "$far" -n ip -batch - <<<$'address add 192.0.2.2/24 dev far\nlink set far up'
    # It listens for both versions, so its end of the connection has IPv6 addresses.
    start nsenter -t "$far" -n python3 -ISuc 'import signal, socket
listener = socket.create_server(("", 5432), family=socket.AF_INET6, dualstack_ipv6=True, backlog=0)
print("ready")
connection = listener.accept()
signal.pause()'
    spawn bash -c 'exec 9<>/dev/tcp/192.0.2.2/5432; echo hello >&9; read -ru 9'
    client=$JOB
    wait_for waits_as "$client" tcp
    assert_why 'wait_of(.pid) | [.nature, .object, .holders[].pid, .detail.peer_unread]' \
        "[\"blocked\",\"192.0.2.2:5432\",$PID,6]"

    # From a pid namespace of its own, the server's network cannot be seen.
    run -0 --separate-stderr unshare -pf --mount-proc bash -c '
        (exec 9<>/dev/tcp/192.0.2.2/5432; echo hello >&9; read -ru 9) &
        until pwhy --json $! | grep "\"state\":\"ESTABLISHED\".*\"send_queue\":0" | grep "for a reply"; do
            ((SECONDS < 20)) || exit; done'
    assert_why 'wait_of(.pid) | [.kind, .nature, .holders, (.description | sub("for [0-9.]+ m?s"; "for N s"))]' \
        '["remote","blocked",[],"for a reply from 192.0.2.2:5432 (remote, silent for N s, 0 bytes queued for it)"]'

    # That connection has filled the queue.
    spawn bash -c 'exec 9<>/dev/tcp/192.0.2.2/5432'
    wait_for waits_as "$JOB" backlog
    assert_why 'wait_of(.pid) | [.detail.state, (.holders[] | .pid, .certainty)]' \
        "[\"SYN_SENT\",$PID,\"guess\"]"
}
