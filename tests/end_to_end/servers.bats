# The tools on real nginx and redis-server, beside the tools that they stand in for.
# shellcheck disable=SC2016,SC2153  # the filters are for jq
load ../lib/common
load ../lib/servers
load ../lib/streams

assert_same_mappings_as_procps() {
    run -0 pmap --json -x "$1"
    assert_schema pmap
    assert_equal "$(jq -r '.mappings[] | "\(.start[2:]) \(.size / 1024) \(.perms)"' <<<"$output")" \
        "$(peer pmap -q -x "$1" | awk 'NR > 1 { sub(/^0+/, "", $1); print $1, $2, substr($5, 1, 3) }')"
}

assert_same_descriptors_as_lsof() {
    run -0 pfiles --json "$1"
    assert_schema pfiles
    assert_equal "$(jq -r '.files[].fd' <<<"$output")" \
        "$(lsof -nP -a -p "$1" -d 0-999 -Ff 2>/dev/null | sed -n 's/^f//p')"
    assert_equal "$(jq -r '.files[] | select(.type == "regular") | .path' <<<"$output")" \
        "$(lsof -nP -a -p "$1" -d 0-999 -Ftn 2>/dev/null | sed -n '/^tREG/{n;s/^n//;s/ (deleted)$//;p}')"
}

@test "pmap and pfiles agree with procps, lsof and ss on nginx" {
    start_nginx
    wait_for in_state "$WORKER" S
    assert_same_mappings_as_procps "$WORKER"
    assert_same_descriptors_as_lsof "$PID"
    assert_equal "$(jq -r '.files[].socket | select(.state == "LISTEN") |
        "\(.backlog) \(.local.address):\(.local.port)"' <<<"$output")" \
        "$(ss -Hltn "sport = $HTTP_PORT" | awk '{ print $3, $4 }')"
}

@test "the four tools agree with their peers on redis-server" {
    start_redis
    assert_same_mappings_as_procps "$PID"
    wait_for eval '(($(pfiles --json "$PID" | jq "[.files[].socket | select(.peer)] | length") == 0))'
    assert_same_descriptors_as_lsof "$PID"
    run -0 pflags --json "$PID"
    assert_schema pflags
    assert_equal "$(jq -r '.threads[] | "\(.tid) \(.name)"' <<<"$output")" \
        "$(ps -L -o tid=,comm= -p "$PID" | sed 's/^ *//')"
    run -0 pcred --json "$PID"
    assert_json '[.euid, .egid]' "[$(id -u),$(id -g)]"
}

@test "truss -f -p follows a request through nginx as strace does" {
    start_nginx
    master=$PID PID=$WORKER
    attach --json -f
    wait_for awaits_events
    assert_equal "$(fetch_page)" "hello, operator"
    wait_for eval '(($(grep -c "\"close\"" trace) == 2))'
    detach
    assert_schema truss
    assert_events 'map(select(.name == "accept4").args | [.addr.address, .flags])' \
        '[["127.0.0.1",["SOCK_NONBLOCK"]]]'
    assert_events 'map(select(.name == "recvfrom").args.buf[:24])[0]' '"GET /index.html HTTP/1.1"'
    assert_events 'map(select(.name == "openat").args.pathname | endswith("/index.html"))' '[true]'
    assert_events 'map(select(.name == "writev").args.iov[0].iov_base[:15])' '["HTTP/1.1 200 OK"]'

    spawn strace -qq -o theirs -p "$WORKER"
    wait_for grep -qs epoll_wait theirs
    fetch_page
    wait_for eval '(($(grep -c ^close theirs) == 2))'
    assert_equal "$(jq -r '"\(.name) \(.result)"' <<<"$output" | grep -v ^epoll_wait)" \
        "$(sed -nE '/^epoll_wait/d; s/^([a-z0-9_]+)\(.* = (-?[0-9]+).*/\1 \2/p' theirs)"
    refute is_gone "$master"
}

@test "truss -f -p picks up the worker that nginx starts on a reload" {
    start_nginx
    attach --json -f -t accept,epoll_create
    wait_for awaits_events
    kill -HUP "$PID"
    new_worker() {
        worker=$(jq "select(.name == \"epoll_create\" and .pid != $PID).pid" trace) && [[ -n $worker ]]
    }
    wait_for new_worker
    own "$worker"
    wait_for is_gone "$WORKER"
    fetch_page
    wait_for traced accept4
    detach
    assert_events 'map(select(.name == "accept4").pid)' "[$worker]"
    assert_equal "$(fetch_page)" "hello, operator"
}

@test "redis-server serves on under truss, and after it" {
    start_redis
    attach --json -t read,write
    # It sleeps with a time limit, so truss leaves it alone until it is seen to come out of that call.
    wait_for eval 'redis ping >/dev/null && traced PONG'
    assert_equal "$(redis set greeting hello)" OK
    wait_for traced '\+OK'
    detach
    assert_events 'map(.args.buf | strings | select(contains("greeting")))' \
        '["*3\r\n$3\r\nset\r\n$8\r\ngreeting\r\n$5\r\nhello\r\n"]'
    assert_equal "$(redis get greeting)" hello
}

@test "pstack --deadlock gives idle servers the all-clear" {
    start_nginx
    local servers=("$PID" "$WORKER")
    start_redis
    run -0 pstack --json --deadlock "${servers[@]}" "$PID"
    assert_json .all_clear $'true\ntrue\ntrue'
}
