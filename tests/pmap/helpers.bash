# What pmap's test files share. A REGION is one that tests/targets/mappings.c has told of.
# shellcheck disable=SC2154  # bats sets output

# assert_region REGION FILTER EXPECTED: jq on the mapping that starts there.
assert_region() {
    assert_json ".mappings[] | select(.start == \"$(fact "$1")\") | $2" "$3"
}

# assert_row REGION EXPECTED: its line of text, without the address and with single spaces.
assert_row() {
    local address
    address=$(fact "$1")
    assert_equal "$(grep -i "^[ 0]*${address#0x} " <<<"$output" | squeeze | cut -d' ' -f2-)" "$2"
}

squeeze() {
    awk '{ $1 = $1; print }'
}

# address_in REGION OFFSET: in hex.
address_in() {
    printf '%x' $(($(fact "$1") + $2))
}

# Has the target's FILE in /proc read as standard input, which is how another kernel would have it.
pretend() {
    cat >"$WORK/$1"
    mount --bind "$WORK/$1" "/proc/$PID/$1"
}
