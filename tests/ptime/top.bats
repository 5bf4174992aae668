#!/usr/bin/env bats
# ptime --top, and the legend of its columns.
load ../lib/common
load helpers

# The thread that spins is neither the first nor the last by id.
start_ranked() {
    start_target states ranked
}

@test "--top keeps the threads that used most CPU in the interval, and the totals of all" {
    start_ranked
    run -0 --separate-stderr ptime -p "$PID" --interval 0.2 --count 1 --top 1
    assert_line -n 2 --regexp ' spinner$'
    assert_line -n 3 "    ... (2 more, none of them busier)"
    assert_line -n 4 --regexp ' \(all threads\)$'
    run -0 --separate-stderr ptime -p "$PID" --interval 0.2 --count 1 --top 9 --json
    assert_schema ptime
    holds '.threads[0].name == "spinner"' '(.threads | length) == 3' '.threads_omitted == 0' \
        '[.threads[] | cpu] | . == (sort | reverse)'
}

has_spun() {
    (($(cut -d ' ' -f 14 "/proc/$PID/stat") > 10))
}

@test "--top ranks whole lives without --interval, among the threads that are listed" {
    start_ranked
    wait_for has_spun
    run -0 ptime -p "$PID" --top 1 --json
    holds '[.threads[].name] == ["spinner"]' '.threads_omitted >= 2'
    run -0 ptime -p "$PID/$PID" --top 1 --json
    holds "[.threads[].tid] == [$PID]" '.threads_omitted == 0'
}

@test "--top ranks the threads of a command" {
    need_bpf
    timed --top 1 "$STATES" threads 50 1
    holds '[.threads[].name] == ["burner"]' '.threads_omitted == 2'
}

@test "--top takes a number of threads" {
    local n
    for n in 0 -1 1.5 x '' 99999999999; do
        run -2 ptime -p $$ --top "$n"
        assert_output --partial "--top '$n' is"
    done
}

@test "--help explains every label and column" {
    ptime --help | sed -n '/^where a thread/,/^examples:/p' | cut -c 1-17 | grep -oE '[A-Za-z]+' >explained
    start_ranked
    {
        ptime -p "$PID" --interval 0.01 --count 1 --usage | grep -m 1 TID
        ptime -m --threads --tree -o - true | grep -E '^ +(PID|PROCS)|^[a-z]+ ' | sed -E 's/^([a-z]+) .*/\1/'
        sed -n 's/^ *\[SPENT_.*, "\([A-Z]*\)"},$/\1/p' "$ROOT/ptime/report.c"
    } 2>/dev/null | grep -oE '[A-Za-z]+' >words
    grep -qx BLK words
    grep -qx PROCS words
    assert_equal "$(grep -ivxFf explained words)" ""
}
