# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common
load ../lib/cores

# start_in DIRECTORY [SCENARIO]
start_in() {
    mkdir -p "$1"
    start env -C "$1" "$TARGETS/startup" "${2:-idle}"
}

# The output, errors and status are those of procps's tool, when run by "${AS[@]}".
assert_as_procps() {
    run --separate-stderr peer "${AS[@]}" pwdx "$@"
    local expected="$status|$output|$stderr"
    run --separate-stderr "${AS[@]}" pwdx "$@"
    assert_equal "$status|$output|$stderr" "$expected"
}

@test "pwdx prints what procps's does" {
    for directory in plain 'two words' 'back\slash' é 'kept (deleted)' gone; do
        start_in "$directory"
        pids+=("$PID")
    done
    rmdir gone
    assert_as_procps "${pids[@]}" "/proc/$PID"
    assert_line "$PID: $PWD/gone (deleted)"
    assert_as_procps -- "$PID"
    run -0 pwdx --json "${pids[@]: -2}"
    assert_schema pwdx
    assert_json '[.cwd, .deleted]' "[\"$PWD/kept (deleted)\",false]"$'\n'"[\"$PWD/gone\",true]"
    run -0 pwdx -q "${pids[1]}"
    assert_output "$PWD/two words"
}

@test "pwdx fails as procps's does" {
    start_in here zombie
    wait_for in_state "$(fact zombie)" Z
    for operand in 4194999 /proc/4194999 99999999999 "$(fact zombie)" 0 00 nonsense 12x ''; do
        assert_as_procps "$PID" "$operand"
        assert_failure 1
    done
    assert_as_procps 4194999 "$PID"
    run -0 pwdx -V
    run -0 pwdx -h
    run -2 pwdx
}

@test "pwdx refuses another user as procps's does" {
    need_root
    start_in here
    AS=("${NOBODY[@]}")
    assert_as_procps "$PID"
    assert_equal "$stderr" "$PID: Permission denied"
}

@test "pwdx escapes control bytes, and needs no main thread" {
    start_in $'a\n1: b' churn
    wait_for in_state "$PID" Z
    run -0 pwdx "$PID"
    assert_output "$PID: $PWD/a\\n1: b"
}

@test "pwdx reads the cores that have the directory, and says which do not" {
    need_kernel_cores
    start_in .
    pcore -o own "$PID"
    dump_core "$PID"
    "$TARGETS/illumos" core illumos.core 0
    "$TARGETS/illumos" directory saved 0
    "$TARGETS/freebsd64" amd64 >freebsd.core
    run -0 pwdx "own.$PID" illumos.core saved
    assert_output "$PID: $PWD"$'\n4127: /var/relay\n4127: /var/relay'
    run -0 pwdx -q freebsd.core
    assert_output "$(pfiles --json freebsd.core | jq -r .cwd)"
    run -1 pwdx core
    assert_output --partial 'has no working directory; the cores of pcore have it'
}
