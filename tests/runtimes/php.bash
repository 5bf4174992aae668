# What the tests of PHP share.
# shellcheck disable=SC2034,SC2154  # the tests use these, and bats sets output
BIN=${RUNTIME_PREFIX:-/usr}/bin
PHP=("$BIN/php" -n)

# Copies the scripts to where any user can read them.
need_php() {
    [[ -x $BIN/php ]] || skip "needs PHP"
    cp "$ROOT"/tests/runtimes/programs/php/*.php .
}

php_is_at_least() {
    "${PHP[@]}" -r "exit(PHP_VERSION_ID >= $1 ? 0 : 1);"
}

is_thread_safe() {
    "${PHP[@]}" -r 'exit(PHP_ZTS ? 0 : 1);'
}

# use_opcache [JIT_MODE]: has PHP keep its functions in shared memory.
use_opcache() {
    php_is_at_least 80500 || PHP+=(-d zend_extension=opcache)
    PHP+=(-d opcache.enable_cli=1 -d opcache.file_update_protection=0)
    [[ -z ${1:-} ]] || PHP+=(-d opcache.jit_buffer_size=16M -d "opcache.jit=$1")
    "${PHP[@]}" -r 'exit(function_exists("opcache_reset") ? 0 : 1);' &>/dev/null || skip "needs opcache"
}

start_asleep() {
    start "$@"
    wait_for all_asleep "$PID"
}

# For jq: a thread's PHP frames, in the form of stay.php.
PHP_FRAMES='.frames[] | select(.language == "php") |
    "\(.function) \(if .file then "\(.file):\(.line)" else "-" end)"'

# What debug_backtrace() gave. PHP 7.4 alone keeps no function for the alias of a trait's method.
backtrace() {
    local alias=review
    php_is_at_least 80000 || alias=audit
    sed -n "s/::review /::$alias /; s/^frame //p" "$FACTS"
}

# assert_backtrace COMMAND...: of a pstack --json.
assert_backtrace() {
    run -0 --separate-stderr "$@"
    assert_equal "$(jq -r ".threads[] | $PHP_FRAMES" <<<"$output")" "$(backtrace)"
}

# The native frames that come right after PHP frames are those of the VM, and no others. The VM is
# what the engine's three ways into it call, unless that is an internal function.
assert_in_place() {
    # shellcheck disable=SC2016  # jq's variables
    assert_json '.threads[0].frames as $f | [range(1; ($f | length) - 1) | select($f[.].language | not) |
        select(($f[. - 1].language == "php") != ($f[.].function // "" | startswith("execute_ex"))) |
        select($f[.].function or ($f[. + 1].function // "" |
            test("^zend_(execute|call_function|generator_resume)") | not)) | $f[.].function]' '[]'
    assert_json '.threads[0].frames | .[(map(.function) | index("{main}")) + 2].function' '"zend_execute"'
}

# assert_no_crossing FOLDED: every call of busy.php's profile is one that it makes.
assert_no_crossing() {
    local side='(left|right)_' whole all
    local paths="(left_(named|dynamic|back)(;array_map)?(;left_leaf)?|right_(named|dynamic|back)(;array_filter)?(;right_leaf)?)"
    sed -E 's/_\[[a-z]+\]//g; s/ \([^;]*\)//g' "$1" >calls
    assert_equal "$(grep -E "$side" calls | grep -vE ";work;$paths [0-9]+$")" ''
    all=$(awk '{ n += $NF } END { print n }' calls)
    whole=$(awk '/^[^;]*;\{main\}/ { n += $NF } END { print n + 0 }' calls)
    ((whole * 100 >= all * 90)) || fail "only $whole of $all samples are whole: $(<calls)"
    assert grep -qE "$side" calls
}
