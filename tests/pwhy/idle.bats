#!/usr/bin/env bats
# An idle server is not stuck, and a job that waits for one is.
# shellcheck disable=SC2016,SC2154  # jq has variables of its own; bats and the helpers set the rest
load ../lib/common
load ../lib/servers
load lib
load ../runtimes/java
load ../runtimes/go

# assert_idle PID: it and its children. Once they have finished starting, they stay so.
assert_idle() {
    local children
    read -ra children <"/proc/$1/task/$1/children" || true
    own "${children[@]}"
    wait_for all_idle "$1" "${children[@]}" || fail "$(pwhy "$1" "${children[@]}")"
    why "$1" "${children[@]}"
    assert_json 'select(.verdict != "idle" and .verdict != "running")' ''
}

all_idle() {
    local pid
    for pid; do comes_out "$pid" idle || return; done
}

# keep_alive PORT [REQUEST]: a connection that has had its answer, and stays open.
keep_alive() {
    printf '%b' "${2:-GET /index.html HTTP/1.1\r\nHost: here\r\n\r\n}" >request
    # A server that is still starting may reset a connection.
    wait_for is_answered "$1"
}

is_answered() {
    exec 7<>"/dev/tcp/127.0.0.1/$1"
    cat request >&7 || return
    read -r -t 20 _ <&7
}

@test "nginx is idle, master and worker, and so is the shell that waits for it" {
    start_nginx
    keep_alive "$HTTP_PORT"
    assert_idle "$PID"
    kill -9 "$PID" "$WORKER"
    wait_for is_gone "$WORKER"
    spawn sh -c '/usr/sbin/nginx -p "$PWD" -c nginx.conf; :' 7>&-
    wait_for fetch_page >/dev/null
    local master
    master=$(pgrep -P "$JOB")
    own "$master" "$(pgrep -P "$master")"
    wait_for comes_out "$JOB" idle
    assert_why 'chain' '"child>child>poll"'
}

@test "redis is idle" {
    start_redis
    keep_alive "$REDIS_PORT" 'PING\r\n'
    assert_idle "$PID"
}

@test "every process of PostgreSQL is idle, also a backend with an idle client, but not one behind a lock" {
    start_postgres
    mkfifo commands
    exec 7<>commands
    spawn eval 'exec "${PSQL[@]}" <commands >answers'
    echo 'select pg_backend_pid();' >&7
    wait_for test -s answers
    assert_idle "$PID"
    assert_json "select(.pid == $(<answers)) | .comm" '"postgres"'

    echo 'select pg_advisory_lock(1), 7;' >&7
    wait_for grep -q '|7' answers
    spawn "${PSQL[@]}" -c 'select pg_advisory_lock(1)'
    wait_for pgrep -P "$PID" -f ' waiting' >waiter
    wait_for waits_as "$(tail -n 1 waiter)" postgres_lock
    wait_for comes_out "$JOB" blocked
    assert_why '[chain, .next]' "[\"unix>postgres_lock\",\"psql -c 'select pg_blocking_pids($(tail -n 1 waiter))'\"]"
}

check_gunicorn() {
    command -v gunicorn >/dev/null || skip "needs gunicorn"
    echo 'def application(_, start): start("200 OK", [("Content-Length", "0")]); return []' >hello.py
    spawn gunicorn --bind "127.0.0.1:$HTTP_PORT" --keep-alive 600 --error-logfile log "$@" hello
    wait_for fetch_page
    keep_alive "$HTTP_PORT"
    assert_idle "$JOB"
}

@test "gunicorn is idle with sync workers" {
    check_gunicorn --workers 2
}

@test "gunicorn is idle with threads" {
    check_gunicorn --threads 3
}

@test "a JVM is idle" {
    start_java Server
    keep_alive "$(fact port)"
    assert_idle "$PID"
}

@test "a Go server is idle, until a goroutine waits for a mutex" {
    make_go_builds
    start "$GO_BUILDS/server"
    local address
    address=$(fact address)
    keep_alive "${address#*:}"
    assert_idle "$PID"
    printf 'GET /hang HTTP/1.1\r\nHost: here\r\n\r\n' >&7
    wait_for comes_out "$PID" unknown
    assert_json '[.unseen[].reason, .next]' \
        "[\"1 goroutine waits for a lock whose owner is not recorded, in main.hang\",\"pstack --deadlock $PID\"]"
}

@test "Node is idle" {
    command -v node >/dev/null || skip "needs node"
    start node "$ROOT/tests/runtimes/programs/node/server.js"
    keep_alive "$(fact port)"
    assert_idle "$PID"
}

@test "php-fpm is idle" {
    local programs=(/usr/sbin/php-fpm*)
    [[ -x ${programs[0]} ]] || skip "needs php-fpm"
    printf '%s\n' '[global]' "error_log = $WORK/log" '[test]' "listen = $WORK/socket" 'pm = static' \
        'pm.max_children = 2' >fpm.conf
    spawn "${programs[0]}" -n --nodaemonize --allow-to-run-as-root --fpm-config fpm.conf
    wait_for grep -qs 'ready to handle' log
    assert_idle "$JOB"
}

@test "threads that queue to accept are idle, and one that wants their lock for itself is blocked" {
    start_asleep wait_chains accepting-threads
    why "$PID"
    assert_json '[.verdict, ([.waits[].kind] | sort)]' '["idle",["accept","mutex","mutex","mutex","signal"]]'
    start_target wait_chains accepting-threads intruder
    wait_for said 'intruder .*'
    wait_for all_asleep "$PID"
    why "$PID"
    assert_why '[.verdict, .waits[0].name, chain]' '["blocked","intruder","mutex>accept"]'
}

@test "so are processes, and a job behind their lock is blocked" {
    start_target wait_chains accepting-processes
    wait_for eval '(($(grep -c ^worker "$FACTS") == 3))'
    wait_for none_runs "$PID"
    assert_idle "$PID"
    spawn flock lock0 true
    wait_for waits_as "$JOB" flock
    assert_why '[.verdict, root_pids]' "[\"blocked\",[$(fact acceptor)]]"
}

@test "a master is not held up by a worker that is busy" {
    start_target wait_chains accepting-processes busy
    wait_for comes_out "$PID" idle
    assert_json '[.roots[] | [.pid, .state]]' "[[$(fact acceptor),\"running\"]]"
}

@test "a sleep is idle, and the shell that waits for it is blocked" {
    spawn sh -c 'sleep 100; :'
    wait_for pgrep -xP "$JOB" sleep >/dev/null
    local sleeper
    sleeper=$(pgrep -P "$JOB")
    own "$sleeper"
    wait_for none_runs "$JOB"
    why "$JOB" "$sleeper"
    assert_why '[.verdict, chain, root_pids]' "[\"blocked\",\"child>sleep\",[$sleeper]]"$'\n["idle","sleep",[]]'
}
