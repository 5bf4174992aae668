# pwho on addresses and unix sockets, and --port of the other tools. The tests of this file share a
# network namespace, so each has ports of its own.
# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common

# From a namespace of its own that it cannot leave, a tool has only /proc/PID/net.
BY_PROC=(env PROCTOOLS_SCAN=proc unshare --net "$TARGETS/without" setns --)

scene() {
    need_isolation
    start_target ports "$@"
}

need_ipv6() {
    [[ -e /proc/net/if_inet6 ]] || skip "needs IPv6"
}

# Of the sockets of the process that has this name.
need_copies() {
    [[ $(pfiles --json "$(fact "$1")") == *'"options":{'* ]] || skip "needs pidfd_getfd, and no net_cls groups"
}

# The command of each line of pwho's table, in order.
commands() {
    "$@" 2>/dev/null | awk 'NR > 1 { printf "%s%s", (NR > 2 ? " " : ""), $3 }'
}

# assert_holders OPERAND COMMANDS: by both routes.
assert_holders() {
    assert_equal "$1: $(commands pwho "$1")" "$1: $2"
    assert_equal "$1 by /proc: $(commands "${BY_PROC[@]}" pwho "$1")" "$1 by /proc: $2"
}

# "PID FD" of each holder, sorted.
pwho_fds() {
    "$@" | awk 'NR > 1 { gsub(/[^0-9]/, "", $5); print $1, $5 }' | sort
}

ss_fds() {
    peer ss -Hanp "$@" | grep -oE 'pid=[0-9]+,fd=[0-9]+' | sed -E 's/pid=(.*),fd=/\1 /' | sort
}

lsof_fds() {
    peer lsof -nP -Fpf "$@" | awk '/^p/ { pid = substr($0, 2) } /^f/ { print pid, substr($0, 2) }' | sort
}

# assert_port_is_of PORT NAME...: the processes that a tool is given.
assert_port_is_of() {
    local name pids=()
    for name in "${@:2}"; do pids+=("$(fact "$name")"); done
    assert_equal "$(pcred --port "$1" | grep -oE '^[0-9]+' | xargs)" "${pids[*]}"
}

# bats test_tags=guest,thorough
@test "a port is its listener's first, then its connections', and not its clients'" {
    scene as=early udp-to=127.0.0.1,7001 as=server listen=127.0.0.1,7001 worker=client connect=127.0.0.1,7001 \
        worker=session close=last accept=accepted close=listener as=resolver udp=127.0.0.1,7001
    assert_holders tcp:7001 'server client session'
    assert_holders :7001 'server client resolver session'
    assert_holders udp:7001 resolver
    assert_holders '*:7001' 'server client resolver session early client'
    assert_holders tcp:127.0.0.1:7001 'server client session client'
    run -0 pwho --json tcp:7001
    assert_schema pwho
    assert_json '.socket | [.protocol, .state, .local.port]' \
        $'["tcp","LISTEN",7001]\n["tcp","LISTEN",7001]\n["tcp","ESTABLISHED",7001]'
}

@test "ss, lsof and fuser find the same holders" {
    scene as=server listen=0.0.0.0,7002 worker=client connect=127.0.0.1,7002 connect=127.0.0.2,7002 \
        worker=session accept=accepted as=resolver udp=127.0.0.1,7002 udp-to=127.0.0.1,7002 \
        as=door unix="$PWD/door" worker=guest dial=door accept=entered
    local route
    for route in env "${BY_PROC[*]}"; do
        # shellcheck disable=SC2086  # a command with its arguments
        set -- $route pwho
        assert_equal "$(pwho_fds "$@" :7002)" "$(ss_fds -tu 'sport = 7002')"
        assert_equal "$(pwho_fds "$@" '*:7002')" "$(lsof_fds -i :7002)"
        assert_equal "$(pwho_fds "$@" 127.0.0.2)" "$(lsof_fds -i @127.0.0.2)"
        assert_equal "$("$@" -q tcp:7002 | xargs)" "$(peer fuser 7002/tcp 2>/dev/null | xargs)"
        assert_equal "$(pwho_fds "$@" door)" "$(ss_fds -x "src = $PWD/door")"
    done
    assert_equal "$(pwho_fds pwho '*:7002' | wc -l) $(pwho_fds pwho door | wc -l)" '10 3'
}

@test "a wildcard stands for the addresses of its own namespace, and IPv6 for IPv4 unless it says no" {
    need_ipv6
    need_isolation
    ip address add 192.0.2.7/32 dev lo
    scene as=four listen=0.0.0.0,7003 as=six with=v6only listen=::,7003 as=both listen=::,7004 \
        as=client connect=127.0.0.1,7004 as=mapped listen=::ffff:127.0.0.1,7005 as=one listen=::1,7005
    need_copies six
    assert_holders 192.0.2.7:7003 four
    assert_holders 192.0.2.8:7003 ''
    assert_holders '[::1]:7003' six
    assert_holders '[2001:db8::1]:7003' ''
    assert_holders localhost:7003 'four six'
    assert_holders 127.0.0.1:7004 'both client'
    assert_holders 0.0.0.0:7005 mapped
    assert_holders '[::]:7005' 'mapped one'
    assert_holders '[::ffff:127.0.0.1]:7005' mapped
}

@test "every member of a reuseport group, and a socket that is only bound" {
    scene as=first with=reuseport listen=127.0.0.1,7006 as=second with=reuseport listen=127.0.0.1,7006 \
        as=squatter bind=127.0.0.1,7007
    assert_holders :7006 'first second'
    need_copies squatter
    assert_holders :7007 squatter
    run -1 --separate-stderr "${BY_PROC[@]}" "$TARGETS/without" pidfd_getfd -- pwho :7007
    assert_regex "$stderr" '1 socket that could not be asked is in no table'
}

@test "an MPTCP socket is found by its subflows" {
    [[ $(cat /proc/sys/net/mptcp/enabled 2>&1) == 1 ]] || skip "needs MPTCP"
    scene as=server with=mptcp listen=127.0.0.1,7008 with=mptcp connect=127.0.0.1,7008 accept=accepted
    run -0 pwho --json :7008
    assert_json '.socket | [.protocol, .state]' $'["mptcp","LISTEN"]\n["mptcp","ESTABLISHED"]'
    run -0 "$TARGETS/without" pidfd_getfd -- pfiles --json "$(fact server)"
    assert_json '[.files[].socket | values | [.protocol, .state]]' \
        '[["mptcp","LISTEN"],["mptcp","ESTABLISHED"],["mptcp","ESTABLISHED"]]'
}

@test "other namespaces: of a process, of one thread, and one that its maker has left" {
    scene as=outside listen=127.0.0.1,7009 as=left network=new listen=127.0.0.1,7010 network=first \
        as=threaded thread=t network=new listen=127.0.0.1,7009
    start_target ports as=inside network=new listen=127.0.0.1,7009
    assert_holders :7009 'outside threaded inside'
    need_copies inside
    assert_holders :7010 left
}

@test "a socket of a namespace that only a name or another process keeps" {
    need_isolation
    mount -t tmpfs none /run
    ip netns add named
    scene as=outside listen=127.0.0.1,7011 as=proxy network=/run/netns/named listen=0.0.0.0,7011 network=first \
        as=maker network=new listen=127.0.0.1,7012 worker=taker network=first
    assert_equal "$(commands pwho 127.0.0.1:7011)" 'outside proxy'
    assert_holders :7012 'maker taker'
    run -0 "$TARGETS/without" pidfd_getfd -- pfiles --json "$(fact taker)"
    assert_json '[.files[].socket | values | [.state, .local.port]]' '[["LISTEN",7012]]'
    ip netns delete named
    umount -l /run
}

in_time_wait() {
    [[ $(peer ss -Htan state time-wait "sport = $1") ]]
}

@test "a port that no process holds is explained" {
    # The side that closes first waits.
    scene listen=127.0.0.1,7013 connect=127.0.0.1,7013 accept=accepted close=last close=listener
    run -1 --separate-stderr pwho :7013
    assert_regex "$stderr" '1 connection is closed but not finished'
    kill "$PID"
    wait_for in_time_wait 7013
    run -1 --separate-stderr pwho :7013
    assert_regex "$stderr" '1 connection is in TIME_WAIT'
    run -1 --separate-stderr "${BY_PROC[@]}" pwho :7013
    assert_regex "$stderr" '1 connection is in TIME_WAIT'
    run -1 pcred --port 7013
    assert_output --partial 'no process is seen to have this port: 1 connection is in TIME_WAIT'

    start_target ports listen=127.0.0.1,7014
    run -1 unshare --pid --fork --mount-proc pwho :7014
    assert_output --partial 'a tcp socket of uid 0 (LISTEN) is held by the kernel, or by a process outside'
}

@test "a user finds their own sockets, and is told whose the others are" {
    need_isolation
    start setpriv --reuid=4242 "$TARGETS/ports" listen=127.0.0.1,7015
    start unshare --net setpriv --reuid=4243 "$TARGETS/ports" udp=0.0.0.0,7016
    start "${NOBODY[@]}" "$TARGETS/ports" as=mine connect=127.0.0.1,7015
    start unshare --net "${NOBODY[@]}" "$TARGETS/ports" as=boxed listen=0.0.0.0,7017 unix=door
    assert_equal "$(commands "${NOBODY[@]}" pwho :7017 door)" 'boxed boxed'
    run -0 "${NOBODY[@]}" pwho -q 127.0.0.1:7015
    assert_line "$(pgrep -x mine)"
    assert_line --partial 'a tcp socket of uid 4242 (LISTEN) is held by a process that you may not look into'
    run -1 "${NOBODY[@]}" pwho :7016
    assert_line --partial 'a udp socket of uid 4243'
    run -1 "${NOBODY[@]}" pwho :7099
    assert_output --regexp 'no holder found; [0-9]+ processes could not be seen'
    run -1 "${NOBODY[@]}" pcred --port 7015
    assert_output --partial 'a tcp socket of uid 4242 (LISTEN) is held by a process that you may not look into'
}

# bats test_tags=guest,thorough
@test "a unix socket is found by its file, wherever it was named from, and by its abstract name" {
    mkdir here there
    ln -s here/door link
    scene as=near cd=here unix=door as=far cd=../there unix=door worker=guest dial=door accept=entered \
        close=listener as=hidden unix=@pwho as=padded unix=@pwho@@@ as=longer unix=@pwho2 unix=@a@b
    assert_holders link near
    assert_holders there/door 'far guest'
    assert_holders @pwho 'hidden padded'
    assert_holders @a@b longer
    assert_holders @pw ''
    mv here/door moved
    assert_equal "$(commands pwho moved)" near
}

@test "a malformed address is refused with its fault" {
    local case
    for case in ':=port is missing' 'tcp:=a port or an address is needed' ':0=from 1 to 65535' \
        ':65536=from 1 to 65535' ':80-90=range of ports' ':nosuch=nor a service' '10.0.0:80=four numbers' \
        '10.0.0.256=four numbers' 'db.example:5432=not looked up' 'sctp:80=nor tcp or udp' \
        '[::1:80=closing bracket' '[::1]80=may follow the brackets' '[10.0.0.5]:80=not an IPv6 address' \
        'tcp:udp:80:1=too many colons' '@=name of an abstract socket'; do
        run -2 pwho "${case%%=*}"
        assert_output --partial "${case#*=}"
    done
    run -2 pcred --port 65536
    assert_output --partial 'from 1 to 65535'
}

@test "a service's name is that of /etc/services, and a file comes before an address" {
    scene as=web listen=127.0.0.1,7018
    mkdir etc
    printf '# site 1/tcp\nother 2/tcp # site\nsite 3/udp\nsite\t7018/tcp alias\n' >etc/services
    mount -t overlay -o "lowerdir=$PWD/etc:/etc" none /etc || skip "needs overlayfs"
    assert_equal "$(commands pwho tcp:site) $(commands pwho localhost:alias)" 'web web'
    umount -l /etc
    touch :7018
    run -1 pwho :7018
}

@test "property: the parser of addresses" {
    "$TARGETS/unit-endpoint" round-trip
    "$TARGETS/unit-endpoint" any-input
}

@test "--port gives those that listen, and those with connections only if none does" {
    scene as=master listen=127.0.0.1,7019 worker=client connect=127.0.0.1,7019 worker=session close=last \
        accept=accepted close=listener as=resolver udp=127.0.0.2,7019 \
        as=draining listen=127.0.0.1,7020 connect=127.0.0.1,7020 accept=last close=listener \
        as=stranger udp-to=127.0.0.1,7021
    assert_port_is_of 7019 master client resolver
    assert_port_is_of tcp:7019 master client
    assert_port_is_of 127.0.0.2:7019 resolver
    assert_port_is_of 7020 draining
    run -1 pcred --port 127.0.0.1:7021
    assert_output --partial 'no process has this port'
    run -0 pstack --port udp:7019
    assert_line --index 0 --regexp "^$(fact resolver):"
}

@test "truss follows the process of a port, and a tool that changes several needs --all" {
    scene as=master listen=127.0.0.1,7022 worker=second udp=127.0.0.1,7022
    run ! pstop --port 7022
    assert_output --regexp ' --all'
    assert all_asleep "$(fact master)"
    spawn truss --engine=ptrace -o calls --port udp:7022
    wait_for is_traced "$(fact second)"
    assert is_released "$(fact master)"
    kill "$JOB"
    wait_for is_released "$(fact second)"
    run -0 pstop --all --port 7022
    wait_for in_state "$(fact master)" T
    wait_for in_state "$(fact second)" T
}
