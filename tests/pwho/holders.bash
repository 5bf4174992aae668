# What the tests of pwho share.
# shellcheck disable=SC2154  # bats sets output, status and stderr

# hold STEP...: starts targets/holds.c, and sets PID.
hold() {
    start_target holds "$@"
}

# who STATUS ARGUMENT...: runs pwho through /proc, and where it can also by BPF, which must agree.
who() {
    local by_bpf
    if can_load_bpf && [[ -z ${WITHOUT:-} ]]; then
        PROCTOOLS_SCAN=bpf run "-$1" --separate-stderr timeout -s KILL 20 pwho "${@:2}"
        by_bpf=$output
    fi
    PROCTOOLS_SCAN=proc run "-$1" --separate-stderr timeout -s KILL 20 pwho "${@:2}"
    assert_equal "${by_bpf-$output}" "$output"
}

# assert_rows ROW...: the table in $output, less its header, USER, COMMAND, SERVICE and $WORK/.
assert_rows() {
    assert_equal "$(awk '$1 ~ /^[0-9]+$/ { $2 = $3 = $4 = ""; $0 = $0; $1 = $1; print }' \
        <<<"${output//"$WORK/"/}")" "$(printf '%s\n' "$@")"
}

assert_said() {
    [[ $stderr == *"$1"* ]] || fail "standard error lacks '$1': $stderr"
}

# mount_at DIRECTORY ARGUMENT...: teardown unmounts it.
mount_at() {
    need_isolation
    mkdir -p "$1"
    mount "${@:2}" "$1"
    MOUNTS=("$WORK/$1" "${MOUNTS[@]}")
}

unmount_all() {
    ((${#MOUNTS[@]} == 0)) || umount --lazy --no-canonicalize "${MOUNTS[@]}" 2>/dev/null || true
}

# The pids that another tool has printed, as pwho -q would.
sorted_pids() {
    tr -s ' ' '\n' | grep . | sort -nu
}
