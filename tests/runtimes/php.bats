# PHP's frames, against its own debug_backtrace().
# shellcheck disable=SC2016,SC2034,SC2154  # jq's and PHP's variables, and those of the helpers
load ../lib/common
load ../lib/cores
load php

@test "php: every kind of call is as debug_backtrace() has it, in place, live and in cores" {
    need_php
    start_asleep "${PHP[@]}" rich.php
    assert_backtrace pstack --json "$PID"
    assert_schema pstack
    assert_in_place
    assert_json '[.runtimes[] | .language, .version, .unread], .threads[0].truncated' \
        "[\"php\",\"$("${PHP[@]}" -r 'echo PHP_VERSION;')\",null]"$'\nnull'
    assert_backtrace pstack --json -F --frames managed "$PID"
    run -0 --separate-stderr pstack --json --frames managed --depth 5 "$PID"
    assert_json '.threads[0] | [(.frames | length), (.truncated | test("limit of 5"))]' '[5,true]'
    pcore -o saved "$PID" >/dev/null
    assert_backtrace pstack --json saved*
    dump_core "$PID"
    assert_backtrace pstack --json core
    assert_in_place
}

@test "php: a shutdown function has no {main}, and a fiber has the frames that started it" {
    need_php
    start_asleep "${PHP[@]}" rich.php shutdown
    assert_backtrace pstack --json "$PID"
    refute_output --partial '{main}'
    php_is_at_least 80100 || return 0
    start_asleep "${PHP[@]}" rich.php fiber
    assert_backtrace pstack --json "$PID"
    assert_output --partial Fiber::start
}

@test "php: as an ordinary user, and in a pid and mount namespace" {
    need_root
    need_php
    start_asleep "${NOBODY[@]}" "${PHP[@]}" rich.php
    assert_backtrace "${NOBODY[@]}" pstack --json "$PID"
    start unshare -pfm --kill-child --mount-proc "${PHP[@]}" rich.php
    PID=$(pgrep -P "$PID")
    wait_for all_asleep "$PID"
    assert_backtrace pstack --json "$PID"
}

@test "php: opcache's functions are read, and a core without shared memory says what it lacks" {
    need_php
    use_opcache
    start_asleep "${PHP[@]}" rich.php
    assert_backtrace pstack --json "$PID"
    pcore -o saved "$PID" >/dev/null
    assert_backtrace pstack --json saved*
    echo 0x31 >"/proc/$PID/coredump_filter"
    dump_core "$PID"
    run -0 --separate-stderr pstack --json core
    assert_json '.threads[0].truncated | test("opcache keeps those in shared memory")' true
    assert_json '[.threads[0].frames[].function] | index("zend_execute") > 0' true
}

@test "php: the walk goes through the JIT's code" {
    need_php
    php_is_at_least 80000 || skip "needs PHP 8"
    use_opcache function
    start_asleep "${PHP[@]}" rich.php
    assert_backtrace pstack --json "$PID"
    assert_json '.threads[0].truncated' null
    assert_in_place
    # There the line of the innermost frame is not known, and an old one must not stand for it.
    start "${PHP[@]}" spin.php
    wait_for spins_at null
}

# spins_at LINE: a look at spin.php finds it there.
spins_at() {
    [[ $(pstack --json -F --frames managed "$PID" | jq -c '[.threads[0].frames[] | .function, .line]') == \
        "[\"spin\",$1,\"{main}\",10]" ]]
}

@test "php: the line of a spinning loop comes from the VM's register" {
    need_php
    start "${PHP[@]}" spin.php
    wait_for spins_at "$(fact line)"
    dump_core "$PID"
    run -0 --separate-stderr pstack --json --frames managed core
    assert_json '.threads[0].frames[0].line' "$(fact line)"
}

@test "php: a busy script's samples are whole, and show only calls that it makes" {
    need_php
    start "${PHP[@]}" busy.php
    pstack --sample 400 --duration 0.5 --frames managed "$PID" >folded
    assert_no_crossing folded
}

@test "php: a corrupt frame gives the good ones and the reason" {
    local fault good reason
    need_php
    is_thread_safe && skip "needs a PHP without ZTS"
    while read -r fault good reason; do
        start_asleep "${PHP[@]}" rich.php
        "$ROOT/tests/runtimes/programs/php/plant.py" "$PID" "$fault" 2
        run -0 --separate-stderr pstack --json "$PID"
        assert_equal "$(jq -r ".threads[] | $PHP_FRAMES" <<<"$output")" "$(backtrace | head -n "$good")"
        assert_json ".threads[0] | [(.truncated | test(\"$reason\")), any(.frames[]; .function == \"zend_execute\")]" \
            '[true,true]'
    done <<'END'
loop 3 form a loop
wild 3 0x10000, cannot be read
end 3 is corrupt
function 2 is corrupt
opline 2 is corrupt
name 2 is corrupt
END
}

@test "php: an unknown version gets its native stack and advice" {
    need_php
    start_asleep "${PHP[@]}" rich.php
    "$ROOT/tests/runtimes/programs/php/plant.py" "$PID" version
    run -0 --separate-stderr pstack "$PID"
    assert_line --regexp '\*\* PHP [0-9.]+.*: only the frames of 7.4 to .* phpspy'
    assert_output --partial execute_ex
    refute_output --partial rich.php:
}

@test "php: truss --stack names the line that makes a call" {
    need_php
    printf '<?php\nfunction load() {\n    fopen("/dev/zero", "r");\n}\nload();\n' >opens.php
    run -0 truss --stack -t openat --path /dev/zero "${PHP[@]}" opens.php
    assert_output --regexp 'fopen.* load .*opens.php:3.*\{main\}.*opens.php:5'
}

# build_with_php NAME [FLAG...]: these need the headers of the PHP under test, so neither make nor
# lint compiles them.
build_with_php() {
    [[ -n ${RUNTIME_MATRIX:-} ]] || skip "needs RUNTIME_MATRIX"
    [[ -x $BIN/php-config ]] || skip "needs PHP's headers"
    # shellcheck disable=SC2046  # several flags
    cc -D_GNU_SOURCE -o "$1" -x c "$ROOT/tests/runtimes/programs/php/$1.c.in" \
        $("$BIN/php-config" --includes) "${@:2}"
}

@test "php: the table has the layout of the installed headers" {
    need_php
    build_with_php layout
    assert grep -qF -- "$(./layout)" "$ROOT/common/stacks/runtimes/php/layouts.c"
}

@test "php: embedded as a library, each thread has its own frames and no other's" {
    local library=${RUNTIME_PREFIX:-/usr}/lib scripts=(one.php) script
    need_php
    [[ -e $library/libphp.so ]] || skip "needs PHP as a library"
    build_with_php host -pthread -L"$library" -Wl,-rpath,"$library" -lphp
    ! is_thread_safe || scripts+=(two.php)
    for script in "${scripts[@]}"; do
        printf '<?php $_SERVER["REPORT"] = "%s"; require "rich.php";' "$WORK/$script.said" >"$script"
    done
    spawn ./host "${scripts[@]/#/$WORK/}"
    for script in "${scripts[@]}"; do wait_for grep -qsx ready "$script.said"; done
    wait_for all_asleep "$JOB"
    pcore -o saved "$JOB" >/dev/null
    for operand in "$JOB" saved*; do
        run -0 --separate-stderr pstack --json "$operand"
        assert_equal "$(jq -r ".threads[] | $PHP_FRAMES" <<<"$output")" \
            "$(for script in "${scripts[@]}"; do FACTS=$script.said backtrace; done)"
        assert_json '[.threads[0].frames[].language // empty]' '[]'
    done
}

# Starts php-fpm with one worker, on a socket in the test's directory. Sets WORKER.
start_fpm() {
    local programs=("${RUNTIME_PREFIX:-/usr}"/sbin/php-fpm*)
    [[ -x ${programs[0]} ]] || skip "needs php-fpm"
    command -v cgi-fcgi >/dev/null || skip "needs cgi-fcgi"
    printf '%s\n' '[global]' "error_log = $WORK/log" '[test]' "listen = $WORK/socket" 'pm = static' \
        'pm.max_children = 1' 'php_admin_value[opcache.file_update_protection] = 0' \
        'rlimit_core = unlimited' >fpm.conf
    spawn "${programs[0]}" --nodaemonize --allow-to-run-as-root --fpm-config fpm.conf
    MASTER=$JOB
    wait_for pgrep -P "$MASTER" >/dev/null
    WORKER=$(pgrep -P "$MASTER")
    own "$WORKER"
}

request() {
    env -i REQUEST_METHOD=GET "SCRIPT_FILENAME=$WORK/$1" "REPORT=$WORK/said" \
        "$(command -v cgi-fcgi)" -bind -connect "$WORK/socket" </dev/null
}

keep_requesting() {
    until [[ -e enough ]]; do request busy.php >/dev/null; done
}

@test "php-fpm: a worker that is idle, under load and stuck" {
    need_php
    start_fpm
    assert_regex "$(request busy.php)" ready
    wait_for all_asleep "$WORKER"
    run -0 --separate-stderr pstack --json "$MASTER" "$WORKER"
    assert_json '[.runtimes[0].name, .runtimes[0].unread, .threads[0].truncated, .threads[0].frames[].language // empty]' \
        $'["PHP",null,null]\n["PHP",null,null]'

    spawn keep_requesting
    wait_for in_state "$WORKER" R
    pstack --sample 200 --duration 0.5 --frames managed "$WORKER" >folded
    touch enough
    wait "$JOB"
    grep ';work' folded >working
    assert_no_crossing working

    spawn request rich.php
    FACTS=$WORK/said
    wait_for grep -qsx ready said
    wait_for all_asleep "$WORKER"
    assert_backtrace pstack --json "$WORKER"
    assert_in_place
    pcore -o saved "$WORKER" >/dev/null
    assert_backtrace pstack --json saved*
    # The master would start another worker.
    kill -9 "$MASTER"
}
