#!/usr/bin/env bats
# What the four tools that only read have in common: escaping, JSON, and where the output goes.
# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common

TOOLS=(pmap pfiles pcred pflags)
ODD=$'\x01\xff"\n\033[2J\xc3\xa9\\\x7f'
ODD_HEX=01ff220a1b5b324ac3a95c7f
ODD_TEXT='\x01\xff"\n\x1b[2J'$'\xc3\xa9''\\\x7f'

# No control byte but tab and newline, and nothing that is not UTF-8.
assert_harmless() {
    assert_equal "$(LC_ALL=C tr -dc '\000-\010\013-\037\177' <<<"$output" | wc -c)" 0
    iconv -f UTF-8 -t UTF-8 <<<"$output" >/dev/null
}

@test "odd bytes in a name are escaped in text, and an accented letter is kept" {
    start_target odd_process named "$ODD"
    for tool in pmap pfiles pflags; do
        run "$tool" "$PID"
        assert_harmless
        assert_line -n 0 "$PID:"$'\t'"$TARGETS/odd_process named $ODD_TEXT"
        # Once more, as the file's name or the thread's.
        assert_equal "$(grep -cF "$ODD_TEXT" <<<"$output")" 2
    done
}

@test "odd bytes in a name can be recovered from strict JSON" {
    local -A filters=([pmap]='.mappings[].path_hex' [pfiles]='.files[].path_hex' [pcred]=.comm_hex
        [pflags]='.threads[].name_hex')
    start_target odd_process named "$ODD"
    for tool in "${TOOLS[@]}"; do
        run "$tool" -j "$PID"
        assert_equal "${#lines[@]}" 1
        assert_harmless
        assert_schema "$tool"
        assert_json '[.comm_hex, .argv_hex[2], (.comm | explode[0:3])]' "[\"$ODD_HEX\",\"$ODD_HEX\",[1,65533,34]]"
        assert_json "${filters[$tool]} | values | endswith(\"$ODD_HEX\")" true
    done
}

@test "every snapshot says what it is of, and when and where it was taken" {
    start_target odd_process idle
    for tool in "${TOOLS[@]}"; do
        local before=$EPOCHREALTIME
        run "$tool" --json "$PID"
        assert_json '[.schema, .pid, .comm, .argv, .source, .host, has("comm_hex")]' \
            "[\"$tool/1\",$PID,\"odd_process\",[\"$TARGETS/odd_process\",\"idle\"],\"live\",\"$(uname -n)\",false]"
        assert_json ".time >= ${before/,/.} and .time <= ${EPOCHREALTIME/,/.}" true
    done
}

@test "addresses, full masks, limits and time stamps pass through jq unchanged" {
    start_target lwps full-mask
    for command in 'pmap -x' pfiles pcred pflags; do
        # shellcheck disable=SC2086  # a tool and its option
        $command -j "$PID"
    done >ours
    jq -c . ours >theirs
    # Exact decimals, where jq has doubles.
    /usr/bin/python3 -c '
import decimal, json
def load(path):
    return [json.loads(line, parse_float=decimal.Decimal) for line in open(path)]
assert load("ours") == load("theirs")'
    local highest
    highest=$(tail -n 1 "/proc/$PID/maps")
    assert_equal "$(jq -r '.mappings // empty | .[-1].start' theirs)" "0x${highest%%-*}"
}

@test "a closed pipe ends a tool quietly, also where SIGPIPE is ignored" {
    start_target odd_process idle
    local reader writer
    mkfifo pipe
    exec {reader}<>pipe
    exec {writer}>pipe {reader}<&-
    for tool in "${TOOLS[@]}"; do
        for disposition in --default-signal=PIPE --ignore-signal=PIPE; do
            status=0
            env "$disposition" "$tool" "$PID" 1>&"$writer" 2>errors || status=$?
            assert_equal "$status $(<errors)" '141 '
        done
    done
}

to_full_disk() {
    "$@" >/dev/full
}

@test "a full disk is an error" {
    start_target odd_process idle
    for tool in "${TOOLS[@]}"; do
        for option in -- --json --help; do
            run -1 to_full_disk "$tool" "$option" "$PID"
            assert_output "$tool: cannot write the output: No space left on device"
        done
    done
}

@test "answers and errors that share a stream come in the order of the operands" {
    start_target odd_process idle
    run pcred -j "$PID" 0 "$PID"
    assert_line -n 0 --partial "\"pid\":$PID,"
    assert_line -n 1 --partial '"operand":"0"'
    assert_line -n 2 'pcred: cannot examine 0: no such process'
    assert_line -n 3 --partial "\"pid\":$PID,"
}

on_terminal() {
    run env -u NO_COLOR SHELL=/bin/sh TERM=xterm script --quiet --return --command "$*" /dev/null
    assert_success
}

@test "colour only on a terminal, and not under NO_COLOR, on a dumb one or in JSON" {
    start_target odd_process named doomed
    rm doomed
    kill -STOP "$PID"
    wait_for in_state "$PID" T
    for tool in pmap pfiles pflags; do
        on_terminal "$tool $PID"
        assert_output --regexp $'\033\\[1;31m[^\033]*(deleted|stopped)[^\033]*\033\\[m'
        on_terminal "NO_COLOR=1 $tool $PID; TERM=dumb $tool $PID; $tool -j $PID; $tool $PID | cat"
        refute_output --partial $'\033'
    done
}

@test "property: escaped text is harmless and gives its bytes back" {
    "$TARGETS/unit-writers" escaping
}

@test "property: number columns are those of printf" {
    "$TARGETS/unit-writers" columns
}

@test "property: jansson parses what the JSON writer streams to the value that was put" {
    "$TARGETS/unit-writers" objects
    "$TARGETS/unit-writers" direct
    "$TARGETS/unit-writers" unwinding
}

@test "property: a fraction in JSON is the shortest decimal that is exact" {
    "$TARGETS/unit-writers" decimals
}

@test "property: the two JSON writers write the same bytes" {
    "$TARGETS/unit-writers" agreement
}
