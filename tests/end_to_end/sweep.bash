# Runs tools over every process, during a storm of short-lived ones, and judges what they say.
# shellcheck disable=SC2016,SC2154  # the filter is for jq; common.bash sets variables
STORM_IDS=({30000..30003})

# A line for each process: its id, its start time, and 1 for a kernel thread.
census() {
    local process stat fields
    for process in /proc/[0-9]*; do
        read -r stat 2>/dev/null <"$process/stat" || continue
        # shellcheck disable=SC2206  # numbers and a letter
        fields=(${stat##*) })
        echo "${process#/proc/} ${fields[19]} $((fields[6] >> 21 & 1))"
    done
}

# start_sweep ROUNDS MICROSECONDS: each tool will get every process, and the storm's so many times.
start_sweep() {
    local round
    need_isolation
    start "${NOBODY[@]}" "$TARGETS/guest" idle
    OWN=$PID
    start_target storm "${STORM_IDS[0]}" "${#STORM_IDS[@]}" "$2"
    # Bats runs a trap at each command, which under emulation would take seconds.
    (trap - DEBUG && census) >before
    mapfile -t OPERANDS < <(cut -d' ' -f1 before)
    for ((round = 0; round < $1; round++)); do OPERANDS+=("${STORM_IDS[@]}"); done
    mkdir -m 777 runs cores
}

# sweep root|nobody 'TOOL OPTION...'...
sweep() {
    local as=() command name status
    [[ $1 == root ]] || as=("${NOBODY[@]}")
    for command in "${@:2}"; do
        name="runs/$1 ${command//\//_}" status=0
        # shellcheck disable=SC2086  # several words
        timeout -s KILL "${SWEEP_PATIENCE:-90}" "${as[@]}" $command "${OPERANDS[@]}" \
            >"$name.out" 2>"$name.err" || status=$?
        [[ $status == 0 && -s $name.out || $status == 1 && -s $name.err ]] ||
            echo "ended with status $status" >>"$name.err"
    done
}

# Prints each message that is not true, and whatever harm was done.
sweep_faults() {
    (trap - DEBUG && census) >after
    awk -v own="$OWN" -v has_bpf="$(can_load_bpf && echo yes)" \
        -f "$ROOT/tests/end_to_end/sweep.awk" before after runs/*.err
    grep harmed "$FACTS"
    is_alive "$PID" || echo "the storm has ended"
    is_alive "$OWN" || echo "the idle process has ended"
    grep -lsE '^(TracerPid:[[:space:]]*[1-9]|State:[[:space:]]*[tT])' /proc/[0-9]*/task/*/status
    return 0
}

# Prints each error whose code does not go with its words, and each lasting process that a tool has
# passed over in silence. truss has events, not a line for each.
json_faults() {
    jq -nr --argjson lasting "[$(grep -Fxf before after | grep -v '^3000. ' | cut -d' ' -f1 | paste -sd,)]" '
        def fits: .code as $code | .message |
            if test("zombie|process exited|no such process") then $code == "ESRCH"
            elif test("try again") then $code == "EAGAIN"
            elif test("permission denied") then $code == "EACCES" or $code == "EPERM"
            else true end;
        reduce (inputs | {file: input_filename, id: (.pid // .operand | tonumber?), error}) as $line
            ({}; .[$line.file] += [$line]) | to_entries[] | .key as $file | .value |
        (.[].error | select(. and (fits | not)) | "\($file): \(.code): \(.message)"),
        (($lasting - map(.id))[] | select($file | test("truss") | not) | "\($file): no word of \(.)")
    ' runs/*--json*.out
}
