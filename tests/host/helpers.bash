# For the tests of the pass over the host.
# shellcheck disable=SC2034,SC2154  # the tests use these, and bats sets output and stderr
load ../lib/fuse # which also unmounts MOUNTS

ROUTES=(proc)
if [[ -z ${WITHOUT:-} ]] && can_load_bpf; then ROUTES+=(bpf); fi

# The fields of a line of unit-holdings, for cut.
F_PID=1 F_TID=2 F_ROLE=3 F_FD=4 F_DEVICE=8 F_INODE=9 F_DELETED=15 F_PATH=17

# scan ARGUMENT...: runs unit-holdings by each route, after the words in AS, and checks that they
# agree. The holdings are left in $output, and the coverage in $stderr.
scan() {
    local route first
    for route in "${ROUTES[@]}"; do
        PROCTOOLS_SCAN=$route run -0 --separate-stderr timeout -s KILL 100 "${AS[@]}" \
            "$TARGETS/unit-holdings" "$@"
        assert_regex "$stderr" "^route=$route "
        assert_equal "$output" "${first=$output}"
    done
}

# assert_fields LIST EXPECTED...: those fields of $output, separated by blanks, a line each.
assert_fields() {
    assert_equal "$(cut -f "$1" <<<"$output" | tr '\t' ' ')" "$(printf '%s\n' "${@:2}")"
}

# Every field of every holding of a process is what the oracle says. Sets TRUTH to that.
assert_as_oracle() {
    TRUTH=$("$ROOT/tests/host/oracle.py" "$1")
    scan "pid=$1"
    assert_output "$TRUTH"
}

need_map_files() {
    local links=("/proc/$$/map_files/"*)
    [[ -e ${links[0]} ]] || skip "needs the privilege to follow links in map_files"
}

# mount_here ARGUMENT... DIRECTORY
mount_here() {
    need_isolation
    mkdir -p "${@: -1}"
    mount "$@" 2>/dev/null || skip "needs to mount: $*"
    MOUNTS=("$WORK/${*: -1}" "${MOUNTS[@]}")
}
