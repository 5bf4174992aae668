# What the tests of pwho share.
# shellcheck disable=SC2154  # bats sets output, status and stderr

# hold STEP...: starts targets/holds.c, and sets PID.
hold() {
    start_target holds "$@"
}

# ask STATUS ARGUMENT...: runs pwho through /proc. Most tests need no more, and to load BPF costs 50 ms.
ask() {
    PROCTOOLS_SCAN=proc run "-$1" --separate-stderr timeout -s KILL 20 pwho "${@:2}"
}

# who STATUS ARGUMENT...: runs pwho through /proc, and where it can also by BPF, which must agree.
who() {
    local by_bpf
    if can_load_bpf && [[ -z ${WITHOUT:-} ]]; then
        PROCTOOLS_SCAN=bpf run "-$1" --separate-stderr timeout -s KILL 20 pwho "${@:2}"
        by_bpf=$output
    fi
    ask "$@"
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

# look_amid_churn ROUNDS: while processes start, take a lock and exit as fast as they can.
look_amid_churn() {
    local route question routes=(proc)
    need_isolation
    ! can_load_bpf || [[ -n ${WITHOUT:-} ]] || routes+=(bpf)
    mkdir directory && echo data >directory/file && touch directory/kept
    hold say ready churn directory/file
    hold flock directory/kept
    for route in "${routes[@]}"; do
        for _ in $(seq "$1"); do
            for question in --name=holds --locks; do
                PROCTOOLS_SCAN=$route run -0 --separate-stderr pwho "$question" directory
                assert_line --regexp "^ *$PID .* fd:3r .*/kept$"
                refute_line --regexp '^ *[0-9]+ +- '
                assert_equal "$stderr" ""
            done
        done
    done
}
