#!/usr/bin/env bats
# pfiles on sockets, and on who holds the other end.
load ../lib/common
load helpers

look_without_borrowing() {
    run -0 "$@" "$TARGETS/sockets" forbid-borrowing pfiles --json "$PID"
}

# What is known however the socket was reached.
assert_ends_and_states() {
    local listener client
    listener="{\"address\":\"127.0.0.1\",\"port\":$(fact listener_port)}"
    client="{\"address\":\"127.0.0.1\",\"port\":$(fact client_port)}"
    assert_fd listener '.socket | [.family, .type, .protocol, .state, .local, .peer, .recv_queue]' \
        "[\"AF_INET\",\"SOCK_STREAM\",\"tcp\",\"LISTEN\",$listener,null,1]"
    assert_fd server '.socket | [.state, .local, .peer, .recv_queue]' "[\"ESTABLISHED\",$listener,$client,5]"
    assert_fd close_wait .socket.state '"CLOSE_WAIT"'
    assert_fd fresh '.socket | [.protocol, .peer]' '["tcp",null]'
    assert_fd udp '.socket | [.protocol, .state, .local.port, .recv_queue > 0]' "[\"udp\",\"UNCONNECTED\",$(fact udp_port),true]"
    assert_fd udp_client '.socket | [.state, .peer.port]' "[\"ESTABLISHED\",$(fact udp_port)]"
    assert_fd_if_had ipv6 '.socket | [.family, .local.address, .state]' '["AF_INET6","::1","LISTEN"]'
    assert_fd unix_listener '.socket | [.family, .state, .local]' '["AF_UNIX","LISTEN",{"path":"door"}]'
    assert_fd abstract '.socket | [.type, .local.path]' "[\"SOCK_DGRAM\",\"@name $PID\"]"
    assert_fd netlink '.socket | [.protocol, .local.groups]' '["NETLINK_ROUTE","0x1"]'
    assert_fd_if_had packet '.socket | [.type, .local]' '["SOCK_DGRAM",{"ifindex":1,"protocol":"ETH_P_ARP"}]'
    assert_fd_if_had raw '.socket | [.type, .protocol]' '["SOCK_RAW","igmp"]'
}

# What takes a borrowed descriptor or sock_diag.
assert_queues_and_tcp() {
    assert_fd listener .socket.backlog 7
    assert_fd client '.socket | [.send_buffer, .recv_buffer, .tcp.congestion, .tcp.rtt > 0, .tcp.rtt < 5]' \
        '[40000,60000,"reno",true,true]'
    assert_fd unix_listener '.socket | [.recv_queue, .backlog]' '[1,5]'
    assert_fd unix_server '.socket | [.recv_queue, .peer]' '[3,{"path":null}]'
    assert_fd unix_client '.socket | [.peer.path, .peer_inode]' "[\"door\",$(stat -Lc %i "/proc/$PID/fd/$(fact unix_server)")]"
}

start_in_own_network() {
    need_isolation
    # shellcheck disable=SC2016  # for the inner shell
    start unshare --net sh -c 'ip link set lo up && exec "$0" kinds' "$TARGETS/sockets"
}

# bats test_tags=arch,thorough
@test "options, backlog and congestion control" {
    start_target sockets kinds
    look "$PID"
    assert_fd listener '.socket | [.state, .local.port, .backlog, .options]' "[\"LISTEN\",$(fact listener_port),7,{}]"
    assert_fd client '.socket | [.tcp.congestion, .options]' "$(jq -cn '["reno", {SO_REUSEADDR: true,
        SO_KEEPALIVE: true, SO_LINGER: 3, SO_RCVTIMEO: 1.5, TCP_NODELAY: true, TCP_USER_TIMEOUT: 90.5,
        TCP_KEEPIDLE: 60, TCP_KEEPINTVL: 10, TCP_KEEPCNT: 4}]')"
    assert_fd corked .socket.options '{"TCP_CORK":true}'
}

@test "TCP, UDP, unix, netlink, packet and raw sockets" {
    start_target sockets kinds
    look "$PID"
    assert_schema pfiles
    assert_ends_and_states
    assert_queues_and_tcp
    assert_fd unix_waiting '.socket | [.peer.path, .peer_pid]' "[\"door\",$PID]"
}

@test "the text of a socket has the shape of illumos's" {
    start_target sockets kinds
    run -0 pfiles "$PID"
    assert_regex "$(text_of server)" "^      O_RDWR
	SOCK_STREAM
	SO_SNDBUF\([0-9]+\),SO_RCVBUF\([0-9]+\)
	sockname: AF_INET 127.0.0.1  port: $(fact listener_port)
	peername: AF_INET 127.0.0.1  port: $(fact client_port)
	state:ESTABLISHED protocol:tcp recv_queue:5 send_queue:0
	tcp: congestion:[a-z]+ rtt:[0-9.]+s .* retransmits:0 "
    assert_line $'\tsockname: AF_UNIX door'
    assert_line --partial 'SO_REUSEADDR,SO_KEEPALIVE,SO_LINGER(3s),'
}

@test "ss agrees on ends, queues and backlogs" {
    need_isolation
    start_target sockets kinds
    look "$PID"
    # ss counts the FIN of a closed connection as a byte.
    assert_equal "$(jq -r '.files[] | .fd as $fd | .socket | select(.protocol == "tcp" or .protocol == "udp") |
        select(.local.port > 0 and .family == "AF_INET") |
        "\($fd) \(.recv_queue + (if .state == "CLOSE_WAIT" then 1 else 0 end)) \(.backlog // .send_queue) " +
        "\(.local.address):\(.local.port) \(.peer.address // "0.0.0.0"):\(.peer.port // "*")"' <<<"$output")" \
        "$(peer ss -4Hanptu | awk -F '[ =)]+' "/pid=$PID,/"' { print $(NF - 1), $3, $4, $5, $6 }' | sort -n)"
    assert_equal "$(jq -r '.files[] | select(.socket.family == "AF_UNIX" and .socket.type == "SOCK_STREAM") |
        "\(.inode) \(.socket | "\(.recv_queue) \(.backlog // .send_queue) \(.peer_inode // 0)")"' <<<"$output" | sort)" \
        "$(peer ss -Hanpx | awk "/^u_str.*pid=$PID,/"' { print $6, $3, $4, $8 }' | sort)"
}

retransmitted() {
    look "$PID"
    (($(jq ".files[$(fact connecting)].socket.tcp.retransmits" <<<"$output") > 0))
}

@test "a full send queue, a full backlog, and retransmits" {
    start_target sockets congested
    wait_for retransmitted
    assert_fd connecting '.socket | [.state, .peer.port, .tcp.rtt]' "[\"SYN_SENT\",$(fact listener_port),null]"
    assert_fd listener '.socket | [.recv_queue, .backlog]' '[1,0]'
    assert_fd writer '.socket.send_queue > 65536' true
}

@test "a socket's idle time lies between two readings of ss, and its drops are those that were lost" {
    start_target sockets neglected
    local filter before after
    filter="sport = $(fact client_port)"
    for forbid in "" "$TARGETS/sockets forbid-borrowing"; do
        before=$(peer ss -Htni "$filter" | grep -oP 'lastsnd:\K\d+')
        # shellcheck disable=SC2086  # a command, or none
        run -0 $forbid pfiles --json "$PID"
        after=$(peer ss -Htni "$filter" | grep -oP 'lastsnd:\K\d+')
        assert_fd client ".socket | [(.idle * 1000 | round | . >= $before and . <= $after),
            .idle == .since_sent, .since_received - .since_sent > 0.15, .drops]" '[true,true,true,0]'
        assert_fd flooded '.socket | [.drops, .drops > 0, .idle]' "[$(fact lost),true,null]"
    done
    run -0 pfiles "$PID"
    assert_regex "$(text_of client)" $'\n\tidle:[0-9.]+s since_sent:[0-9.]+s since_received:[0-9.]+s drops:0$'
    assert_equal "$(text_of flooded | tail -n 1)" $'\t'"drops:$(fact lost)"
}

@test "--summary makes one row of a leak to one server, and one of a crowd of clients" {
    local end
    for listens in "" no; do
        start_target sockets serving 30 $listens
        end="[{\"address\":\"127.0.0.1\",\"count\":30,\"port\":$(fact listener_port)}]"
        look --summary "$PID" "$(fact child)"
        assert_json '[.by_local_port, .by_remote_port]' "[$end,[]]"$'\n'"[[],$end]"
    done
    assert_schema pfiles
    run -0 pfiles --summary "$(fact child)"
    assert_output --partial "  By remote address:
        30  127.0.0.1
  By remote port, of connections that went out:
        30  127.0.0.1:$(fact listener_port)"
}

@test "where borrowing is forbidden, all but the options are still known" {
    start_target sockets kinds
    look_without_borrowing
    assert_schema pfiles
    assert_ends_and_states
    assert_queues_and_tcp
    assert_json '[.files[].socket.options] | unique' '[null]'
}

@test "sockets in another network namespace are described" {
    start_in_own_network
    look "$PID"
    assert_ends_and_states
    assert_queues_and_tcp
    look_without_borrowing
    assert_queues_and_tcp
}

@test "and with the right neither to borrow nor to enter it" {
    start_in_own_network
    look_without_borrowing setpriv --bounding-set=-sys_admin
    assert_schema pfiles
    assert_ends_and_states
    assert_fd client '.socket | [.tcp, .options, .send_buffer]' '[null,null,null]'
}

@test "a user sees the sockets of their own process" {
    need_root
    start "${NOBODY[@]}" "$TARGETS/sockets" kinds
    run -0 "${NOBODY[@]}" pfiles --json "$PID"
    assert_ends_and_states
    assert_queues_and_tcp
}

@test "--peers names the process and descriptor at the other end" {
    need_isolation
    start_target sockets pair
    look --peers "$PID"
    assert_schema pfiles
    for name in socketpair pipe fifo tcp udp; do
        assert_fd "$name" .peers "[{\"pid\":$(fact child),\"fd\":$(fact "child_$name"),\"comm\":\"child\"}]"
    done
    assert_fd socketpair .socket.peer_pid "$(fact child)"
    assert_fd lonely .peers '[]'
    run -0 pfiles --peers "$(fact child)"
    assert_equal "$(text_of child_pipe | grep peer:)" $'\t'"peer: sockets[$PID] fd:$(fact pipe)"
}

@test "--peers finds no holder of a connection that is yet to be accepted" {
    start_in_own_network
    look --peers "$PID"
    assert_fd client '.peers | map(.fd)' "[$(fact server)]"
    assert_fd corked '[.peers, .socket.peer_pid]' '[null,null]'
}

@test "borrowing leaves a pending error for the target" {
    start_target sockets refused
    look "$PID"
    kill -USR1 "$PID"
    wait "$PID"
    assert_equal "$(fact error)" ECONNREFUSED
}

# The kernel frees a group some time after its removal, and until then nothing can be borrowed.
before_teardown() {
    [[ -d classes/shaped ]] || return 0
    echo "$PID" >classes/cgroup.procs
    rmdir classes/shaped
    wait_for grep -qP '^net_cls\t\d+\t1\t' /proc/cgroups
    umount classes
}

# bats test_tags=guest
@test "nothing is borrowed where that would change a socket's cgroup v1 class" {
    need_guest "a cgroup v1 hierarchy"
    mkdir classes
    mount -t cgroup -o net_cls none classes
    mkdir classes/shaped
    echo $((0x100001)) >classes/shaped/net_cls.classid
    start_target sockets kinds
    echo "$PID" >classes/shaped/cgroup.procs
    look "$PID"
    assert_fd listener '.socket | [.backlog, .options]' '[7,null]'
    run -0 peer ss -Htln --tos "sport = $(fact listener_port)"
    assert_output --partial class_id:0x100001
}
