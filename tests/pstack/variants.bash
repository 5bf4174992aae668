# For the tests of pstack's names: the builds of tests/pstack/programs, and what pstack says of them.
# shellcheck disable=SC2034  # for the tests
VARIANTS=$BUILD/variants

# A guest has no compiler, and its tests need no variant.
make_variants() {
    [[ -n ${GUEST:-} ]] ||
        MAKEFLAGS='' make -s -j2 -C "$ROOT" BUILD="$(realpath --relative-to="$ROOT" "$BUILD")" "$1"
}

# Starts a program, and waits until its first thread has gone to sleep.
start_sleeper() {
    start "$@"
    wait_for in_state "$PID" S
}

# stack [OPTION...]: sets $output to the JSON of $PID's first thread, as seen by "${AS[@]}".
stack() {
    run -0 --separate-stderr "${AS[@]}" pstack --json "$@" "$PID/$PID"
    output=$(jq -c '.threads[0]' <<<"$output")
}

# assert_calls REGEX: the walk is whole, and this matches "inner < ... < outer", with ? for no name.
assert_calls() {
    assert_json .truncated null
    assert_regex "$(jq -r "$SHOWN_FRAMES"' | map(.function // "?") | join(" < ")' <<<"$output")" "$1"
}

# assert_place FUNCTION FILE MARK INLINED: its frame is at the line with the comment "line: MARK".
assert_place() {
    local source=$ROOT/tests/pstack/programs/$2 line
    line=$(grep -n "line: $3\b" "$source" | cut -d: -f1)
    assert_json "[.frames[] | select(.function == \"$1\") | .file, .line, .inlined]" \
        "[\"$source\",$line,$4]"
}

unit_symbols() {
    "$STAGE/targets/unit-symbols" "$@"
}
