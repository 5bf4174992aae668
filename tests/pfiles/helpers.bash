# What the tests of pfiles share.

# Runs pfiles --json, which must succeed in silence.
look() {
    run --separate-stderr pfiles --json "$@"
    assert_success
    # shellcheck disable=SC2154  # bats sets stderr
    assert_equal "$stderr" ""
}

# assert_fd NAME FILTER EXPECTED: of the descriptor that the target told as NAME.
assert_fd() {
    assert_json ".files[] | select(.fd == $(fact "$1")) | $2" "$3"
}

# The same, for a kind of descriptor that the kernel may have refused the target.
assert_fd_if_had() {
    ! grep -q "^$1 " "$FACTS" || assert_fd "$@"
}

# The text of the descriptor NAME in $output, after its first line.
text_of() {
    # shellcheck disable=SC2154  # bats sets output
    awk -v fd="$(fact "$1"):" '/^ *[0-9]+: / { inside = $1 == fd; next } inside' <<<"$output"
}
