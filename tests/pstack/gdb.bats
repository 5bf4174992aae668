# pstack finds the frames that gdb finds.
# shellcheck disable=SC2154,SC2153,SC2016  # bats and common.bash set these; the filters are for jq
load ../lib/common
load ../lib/servers
load ../lib/tracing

gdb_frames() {
    gdb -nx -batch -iex 'set debuginfod enabled off' -iex 'set debug-file-directory /none' \
        -iex 'set auto-load off' -ex 'set backtrace past-main on' -ex 'set backtrace past-entry on' \
        -p "$PID" -x "$ROOT/tests/pstack/gdb_frames.py" 2>/dev/null | sed -n 's/^frame //p'
}

# Sets THEIRS to gdb's frames. The stacks are whole, and the pcs the same with and without a stop.
assert_same_as_gdb() {
    local option filter='.threads | sort_by(.tid)[] | .tid as $tid | .frames[] |
        select(.language != "python") | "\($tid) \(.pc)"'
    wait_for all_asleep "$PID"
    pstack --json "$PID" >plain.json
    pstack --json --freeze "$PID" >frozen.json
    THEIRS=$(gdb_frames)
    for option in plain frozen; do
        output=$(<"$option.json")
        assert_json '[.threads[] | .truncated, (.frames | length > 3)] | unique' '[null,true]'
        assert_equal "$(jq -r "$filter" <<<"$output")" "$(cut -d' ' -f1,2 <<<"$THEIRS")"
    done
}

@test "C at -O0 and -O2, PIE, fixed and static, and with only .debug_frame" {
    for build in O0 O2 fixed static debug-frame; do
        start_target "stacks-$build" crowd 2 3
        assert_same_as_gdb
        assert_equal "$(jq -r '.threads[].frames[].function' <<<"$output" | grep -v '^_\|null\|pause\|clone\|start')" \
            "$(cut -d' ' -f3 <<<"$THEIRS" | grep -v '^_\|None\|pause\|clone\|start')"
    done
}

@test "C++ at -O0 and -O2" {
    for build in O0 O2; do
        start_target "stacks-c++-$build"
        assert_same_as_gdb
    done
}

@test "handlers within handlers, on two stacks" {
    start_target stacks-O2 interrupted
    kill -USR1 "$PID" && wait_for said handling
    kill -USR2 "$PID" && wait_for said nested
    assert_same_as_gdb
}

@test "nginx" {
    start_nginx
    assert_same_as_gdb
    PID=$WORKER
    assert_same_as_gdb
    assert_json '.threads[0] | [.syscall.name, any(.frames[]; .function == "ngx_spawn_process")]' '["epoll_wait",true]'
}

@test "redis-server" {
    start_redis
    # So that its timer does not wake it between the walks of gdb and of pstack.
    kill -STOP "$PID" && wait_for in_state "$PID" T
    all_asleep() { true; }
    assert_same_as_gdb
    assert_json 'any(.threads[0].frames[]; .function == "aeMain")' true
}

@test "python3" {
    start /usr/bin/python3 -uc 'import threading, signal
threading.Thread(target=threading.Event().wait).start()
print("ready")
sorted([1], key=lambda _: signal.pause())'
    assert_same_as_gdb
    assert_json '[.threads[] | any(.frames[]; .function == "_PyEval_EvalFrameDefault")]' '[true,true]'
}

@test "a PostgreSQL backend in the middle of a query, which goes on" {
    start_postgres
    spawn "${PSQL[@]}" -c 'select pg_backend_pid()' -c 'select pg_sleep(600)' >backend 2>&1
    sleeping() { PID=$("${PSQL[@]}" -c "select pid from pg_stat_activity where wait_event = 'PgSleep'") && [[ -n $PID ]]; }
    wait_for sleeping
    assert_same_as_gdb
    assert_json '[.threads[0].frames[].function | select(. == "pg_sleep" or . == "PostgresMain")]' '["pg_sleep","PostgresMain"]'
    sleeping
}
