# Every tool on five servers under load, and on clients that retry nothing.
# One run serves all the tests; see docs/soak.md.
load ../lib/common
load ../lib/servers
load soak

GO_PORT=18081
JVM_PORT=18082
POSTGRES_PORT=5432

answers() {
    curl -sf --noproxy '*' -o /dev/null "http://127.0.0.1:$1/spawned/1"
}

start_servers() {
    spawn java -Xmx48m -XX:+UseG1GC -XX:-UsePerfData -cp "$SOAK" Server "$JVM_PORT" &>jvm.log
    SERVERS=("jvm:$JOB:$JVM_PORT")
    spawn "$SOAK/server" "$GO_PORT" &>go.log
    SERVERS+=("go:$JOB:$GO_PORT")

    mkdir numbers
    seq 100 >numbers/100
    seq 30000 >numbers/30000
    start_nginx
    SERVERS+=("nginx:$PID:$HTTP_PORT")

    start_redis
    # It forks to save, each second.
    redis config set save '1 1' >/dev/null
    SERVERS+=("redis:$PID:$REDIS_PORT")

    start_postgres -h 127.0.0.1 -c fsync=off -c shared_buffers=8MB
    "${PSQL[@]}" -c 'create table counts (client int primary key, n int)'
    SERVERS+=("postgres:$PID:$POSTGRES_PORT")

    wait_for answers "$GO_PORT"
    wait_for answers "$JVM_PORT"
    wait_for eval '! pgrep -f "^postgres: operator" >/dev/null'
}

setup_file() {
    [[ -n ${ISOLATED:-} ]] || return 0
    local seed=${SOAK_SEED:-$SRANDOM}
    echo "# seed $seed; each visit is in $SOAK/visits.log" >&3
    setup
    PATIENCE=90 start_servers
    soak "$STAGE/bin" --seconds "${SOAK_SECONDS:-0}" --seed "$seed" --only "${SOAK_ONLY:-}" \
        --log "$SOAK/visits.log" "${SERVERS[@]}" &>"$SOAK/report" || true
    tail -n 30 log error.log go.log jvm.log hs_err* >"$SOAK/servers.log" 2>&1 || true
    sed -n 's/^figures:/#/p' "$SOAK/report" >&3
    teardown
}

# The run came to its end, and found no fault of these kinds.
assert_none() {
    need_isolation
    grep -q '^figures: ' "$SOAK/report" || fail "$(tail -n 20 "$SOAK/report")"
    ! grep -E "^($1): " "$SOAK/report"
}

@test "no request fails" {
    assert_none request
}

@test "no call of a client is cut short, and no timer is late" {
    assert_none 'cut|late'
}

@test "no process dies" {
    assert_none died
}

@test "no thread stays stopped or traced" {
    assert_none 'stopped|traced'
}

@test "no process is left changed" {
    assert_none changed
}

@test "no helper is left behind" {
    assert_none helper
}

@test "every JSON line fits its schema" {
    assert_none json
}

@test "no tool hangs, crashes or fails without cause" {
    assert_none 'hang|error'
}

@test "every tool has a mode, and about one visit in ten is killed, some with their helpers" {
    assert_none coverage
    [[ $(<"$SOAK/report") =~ ([0-9]+)\ visits,\ ([0-9]+)\ killed,\ ([0-9]+)\ with ]]
    ((BASH_REMATCH[2] * 20 > BASH_REMATCH[1] && BASH_REMATCH[3] > 0))
}
