# For the tests of truss -u.
# shellcheck disable=SC2154  # bats sets $output

# The calls and returns, as "DEPTH>NAME" and "DEPTH<NAME=RESULT".
assert_story() {
    assert_equal "$(jq -rs 'map(select(.library) | "\(.depth)" +
        if .event == "call" then ">\(.name)" else "<\(.name)=\(.result)" end) | join(" ")' <<<"$output")" "$*"
}

functions() {
    trace --json -t '!all' "$@"
}
