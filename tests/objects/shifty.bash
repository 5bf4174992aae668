# For the tests that run programs/shifty.c.
# shellcheck disable=SC2034,SC2154,SC2016  # bats and common.bash set and use these; the filters are for jq
load ../lib/common
load ../lib/cores
load ../lib/pwatch

# From the innermost of the program's own frames to main. A frame with no object is "generated".
STACK='.threads[0].frames | map(.function // (if .module then "??" else "generated" end)) |
    .[index("rest"):index("main") + 1] | join(" ")'
PLAIN_STACK='rest descend library_call descend main'

start_asleep() {
    start "$@" asleep
    wait_for all_asleep "$PID"
}

# assert_stack EXPECTED [OPTION...] OPERAND
assert_stack() {
    run -0 --separate-stderr pstack --json "${@:2}"
    assert_equal "$stderr" ''
    assert_json "$STACK" "\"$1\""
}

# assert_area NAME FACT: pwatch finds the name at the address that the target gave.
assert_area() {
    watch -j -w "$1" --duration 1ms -p "$PID"
    assert_equal "$status $(jq -r '.areas[0].address // empty' <<<"$output")" "0 $(fact "$2")"
}

# assert_calls EXPECTED: of a trace in JSON, as LIBRARY:FUNCTION COUNT, when each has returned.
assert_calls() {
    local event
    for event in call return; do
        assert_events "map(select(.event == \"$event\") | \"\(.library):\(.name)\") | group_by(.) |
            map(\"\(.[0]) \(length)\") | join(\", \")" "\"$1\""
    done
}

linker_of() {
    readelf -l "$1" | sed -n 's/.*interpreter: \(.*\)]/\1/p'
}

# Copies the program and its library to the working directory, as ./program.
copy_program() {
    cp "$TARGETS/shifty-${1:-pie}" program
    cp "$TARGETS/libshifty.so" .
}
