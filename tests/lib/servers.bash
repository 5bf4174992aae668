# Real servers on loopback, with their files in $WORK. Each sets PID.
# shellcheck disable=SC2034,SC2154  # the tests and common.bash use and set these
HTTP_PORT=18080
REDIS_PORT=16379

# Also sets WORKER.
start_nginx() {
    echo "hello, operator" >"$WORK/index.html"
    cat >"$WORK/nginx.conf" <<CONFIGURATION
daemon off;
pid nginx.pid;
error_log error.log;
events {}
http {
    access_log access.log;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
    uwsgi_temp_path .; scgi_temp_path .;
    server { listen 127.0.0.1:$HTTP_PORT backlog=77; root .; }
}
CONFIGURATION
    spawn /usr/sbin/nginx -p "$WORK" -c nginx.conf
    PID=$JOB
    wait_for fetch_page >/dev/null
    read -r WORKER _ <"/proc/$PID/task/$PID/children" || true
    own "$WORKER"
}

fetch_page() {
    curl -sf --noproxy '*' "http://127.0.0.1:$HTTP_PORT/index.html"
}

start_redis() {
    spawn redis-server --bind 127.0.0.1 --port "$REDIS_PORT" --dir "$WORK" --save '' --logfile log
    PID=$JOB
    wait_for redis ping &>/dev/null
}

redis() {
    redis-cli -h 127.0.0.1 -p "$REDIS_PORT" "$@"
}

# It will not run as root. It listens only in $WORK, unless the arguments, which it gets, say more.
start_postgres() {
    local programs=(/usr/lib/postgresql/*/bin) user=()
    ((EUID != 0)) || user=("${NOBODY[@]}")
    "${user[@]}" "${programs[0]}/initdb" --no-sync --no-locale -A trust -U operator data >/dev/null
    spawn "${user[@]}" "${programs[0]}/postgres" -D data -k "$WORK" -h '' "$@" 2>log
    PID=$JOB
    PSQL=("${programs[0]}/psql" -h "$WORK" -U operator -d postgres -Atq)
    wait_for "${PSQL[@]}" -c '' 2>/dev/null
    before_teardown() { kill -QUIT "$POSTMASTER" && wait "$POSTMASTER"; }
    POSTMASTER=$PID
}
