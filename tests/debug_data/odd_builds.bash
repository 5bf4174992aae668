# The builds of tests/debug_data/programs, and what the tools say of them.
# shellcheck disable=SC2034  # for the tests
ODD=$BUILD/odd-builds

setup_file() {
    MAKEFLAGS='' make -s -j2 -C "$ROOT" BUILD="$(realpath --relative-to="$ROOT" "$BUILD")" odd-builds
}

# line_of FILE MARK: "FILE:LINE" of the comment "line: MARK".
line_of() {
    echo "$1:$(grep -n "line: $2\b" "$ROOT/tests/debug_data/programs/$1" | cut -d: -f1)"
}

# source_frames ARGUMENT...: sets $output to pstack's frames outside libc, as "name@file:line < ...".
source_frames() {
    run -0 --separate-stderr pstack --json --source "$@"
    output=$(jq -r '[.threads[0].frames[] | select(.module | test("libc[.-]") | not) |
        (.function // "?") + if .file then "@\(.file | sub(".*/"; "")):\(.line)" else "" end] |
        join(" < ")' <<<"$output")
}

start_counter() {
    start "$@"
    wait_for in_state "$PID" S
}

assert_frames() {
    source_frames "${@:2}"
    assert_output "$1"
}

# assert_counter_frames ARGUMENT...: pstack shows all that the source of counter.c has.
assert_counter_frames() {
    local name expected=
    for name in inner outer main; do expected+="$name@$(line_of counter.c $name) < "; done
    assert_frames "${expected}_start" "$@"
}

assert_member_is_watched() {
    start ./program count
    run -0 pwatch -w totals.count --count 1 -p "$PID"
    assert_output --regexp 'write totals\.count: 8 bytes .* totals\+0x8 '
    kill -9 "$PID"
}

# address_of FILE SYMBOL [OFFSET]
address_of() {
    echo $((0x$(nm "$1" | awk -v name="$2" '$3 == name { print $1 }') + ${3:-0}))
}

ask() {
    "$STAGE/targets/unit-debug_data" "$@"
}
