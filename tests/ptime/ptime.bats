# ptime's reports, and what the command sees of it. microstates.bats has the microstates.
# shellcheck disable=SC2016,SC2034,SC2154  # inner shells expand; timed reads AS; bats sets stderr
load ../lib/common
load helpers

# bats test_tags=arch
@test "the report has illumos's shape, on standard error, and the status is the command's" {
    run -3 --separate-stderr ptime sh -c 'echo out; exit 3'
    assert_output out
    ptime true 2>report
    local clock=' +[0-9]+\.[0-9]{9}'
    assert_regex "$(tr '\n' '|' <report)" "^\|real$clock\|user$clock\|sys $clock\|$"
    assert_equal "$(wc -c <report)" $((1 + 3 * 24))
}

@test "totals agree with GNU time's" {
    [[ -x /usr/bin/time ]] || skip "needs GNU time"
    timed --usage /usr/bin/time -o peer -f '{"cpu":(%U+%S),"real":%e,"rss":%M,"faults":%R}' \
        sh -c '"$0" burn 200; "$0" touch 10000' "$STATES"
    assert_schema ptime
    holds "cpu - $(<peer).cpu | within(-0.02; 0.2)" ".real - $(<peer).real | within(-0.01; 1)" \
        ".max_rss == $(<peer).rss * 1024" ".usage.minor_faults - $(<peer).faults | within(0; 500)"
}

# jq would read the numbers as doubles, so this reads the text. Only some times show their
# rounding when they pass through a double, so it takes many runs.
@test "times in JSON are plain decimals, with no digit beyond the nanosecond" {
    for _ in {1..100}; do
        ptime --json true
    done 2>reports
    grep -oE '"(time|real|user|sys)":[^,}]*' reports >numbers
    assert_equal "$(wc -l <numbers)" 400
    run -1 grep -vE ':(0|[1-9][0-9]*)(\.[0-9]{0,8}[1-9])?$' numbers
}

@test "a command that is killed is reported" {
    timed sh -c 'kill -9 $$'
    assert_equal "$status" 137
    assert_schema ptime
    assert_json '[.signal, .exit_status]' '["SIGKILL",null]'
    run -0 /usr/bin/python3 -c 'import subprocess as s
print(s.run(["ptime", "sh", "-c", "kill -TERM $$"]).returncode)'
    assert_line "ptime: command terminated abnormally by SIGTERM"
    assert_line -- -15
}

@test "a missing command gives 127, one that cannot run 126, and a script needs no #!" {
    run -127 ptime no-such-command
    assert_output "ptime: cannot run no-such-command: command not found"
    echo 'exit 127' >script
    run -126 ptime -m --json ./script
    assert_schema ptime
    assert_json .error.code '"EACCES"'
    chmod +x script
    run -127 ptime ./script
    assert_line --regexp '^real '
}

@test "bad usage, and a report that cannot be written" {
    local words
    for words in '' -m '--interval 1 true' '-p 1 --count 2' '-p 1 --tree' '-p 1 --timeout 1' \
        '--timeout 0 true' '-p ,'; do
        # shellcheck disable=SC2086
        run -2 ptime $words
    done
    run -1 ptime -o missing/report touch ran
    assert [ ! -e ran ]
    run -1 ptime -o /dev/full true
    assert_output --partial "No space left"
}

@test "the command has the descriptors, mask, dispositions and limits that it would have" {
    local -a setting=(env --ignore-signal=CHLD --ignore-signal=INT --block-signal=USR1 prlimit -n100:)
    local look mode
    for look in 'grep -E ^Sig[BI] /proc/self/status' 'ls /proc/self/fd' 'cat /proc/self/limits'; do
        # shellcheck disable=SC2086
        "${setting[@]}" $look 7</dev/null <&- >plain
        for mode in '' --json '-m --tree --usage'; do
            # shellcheck disable=SC2086
            "${setting[@]}" ptime -o /dev/null $mode $look 7</dev/null <&- >timed
            diff plain timed
        done
    done
}

@test "Ctrl-Z stops both, Ctrl-C reaches the command once, and the report follows" {
    run -0 /usr/bin/python3 "$ROOT/tests/lib/keyboard.py" ptime -m
    assert_line "stopped by SIGTSTP"
    assert_line "ended by SIGINT"
    assert_equal "$(grep -c interrupted <<<"$output")" 1
    assert_line --regexp '^user +[0-9.]+ +[0-9.]+%'
    assert_line --regexp '^(slp|blocked) +[0-9.]+ +[0-9.]+%  #+'
}

@test "a SIGTERM sent to ptime goes to the command" {
    start ptime -o report sh -c 'trap "exit 5" TERM; echo ready; while :; do sleep 0.02; done'
    kill "$PID"
    wait "$PID" || status=$?
    assert_equal "$status" 5
    grep -q ^real report
}

daemon_is_counted() {
    timed --tree sh -c '(setsid "$0" burn 400 &); sleep 0.1' "$STATES"
    assert_schema ptime
    holds 'cpu | within(0.39; 0.8)' '.real >= 0.4' '.still_running == 0' \
        '.programs[0] | .name == "states" and .processes == 1 and cpu >= 0.39' "$@"
}

@test "--tree counts a daemon, by program" {
    need_bpf
    daemon_is_counted 'program("sleep").processes == 1'
}

@test "--tree counts a daemon without privilege" {
    as_nobody
    daemon_is_counted '.accounting == "kernel"'
}

@test "without --tree, it says that descendants still run" {
    ptime sh -c 'sleep 30 & echo $! >pid' 2>report 3>&-
    own "$(<pid)"
    grep -x 'ptime: 1 descendant is still running and not counted; --tree waits for all' report
}

@test "a child that ptime was born with is neither waited for nor ended" {
    bash -c 'sleep 30 & echo $! >pid; exec ptime --tree --timeout 0.1 -jo out sleep 30' 3>&- || true
    own "$(<pid)"
    output=$(<out)
    holds '.real < 1' '.still_running == 0'
    run ! is_gone "$(<pid)"
}

@test "--timeout ends the command alone, and with --tree all, even those that resist" {
    timed --timeout 0.3 sh -c 'sleep 30 & echo $! >pid; wait'
    own "$(<pid)"
    assert_equal "$status" 143
    holds .timed_out '.still_running == 1' '.real | within(0.3; 1.2)'
    timed --tree --timeout 0.3 sh -c 'trap "" TERM; setsid sleep 30 & echo $! >pid'
    own "$(<pid)"
    holds .timed_out '.still_running == 0' '.exit_status == 0' '.real | within(1.3; 4)'
    is_gone "$(<pid)"
}

@test "--usage counts bytes without privilege, and calls and signals with it" {
    local -a bytes=('.usage | [.write_calls, .write_chars] == [500, 500000]' '.max_rss > 100000')
    as_nobody
    timed --usage "$STATES" count 500
    holds "${bytes[@]}" '.usage | [.calls, .signals] == [null, null]' '.usage.read_calls < 10'
    need_bpf
    AS=()
    timed --usage "$STATES" count 500
    holds "${bytes[@]}" '.usage.signals == 500' '.usage.calls | within(2000; 2100)'
    run -0 ptime --usage "$STATES" count 500
    assert_line --regexp '^signals +500$'
    assert_line --regexp '^bytes written +500000$'
}

# bats test_tags=arch
@test "-p: the life so far, with ended threads summed" {
    start_target states server 100
    run -0 --separate-stderr ptime -p "$PID" -m --threads --usage --json
    assert_schema ptime
    holds ".pid == $PID" 'cpu | within(0.1; 2)' '.real >= 0.1' '.exit_status == null' \
        '[.threads[].name] == ["states", "locker", null]' '.threads[2] | cpu >= 0.099' \
        'cpu - ([.threads[] | cpu] | add) | within(-0.02; 0.02)' \
        '.microstates | .lat != null and .lock == null'
}

@test "-p takes lists, has a header for each of several, and goes on after a bad one" {
    start_target states server 1
    run -0 ptime -p "$PID"
    assert_line -n 0 --regexp '^real '
    run -1 --separate-stderr ptime -p "$PID,4999999 $PID" "$PID/$PID,1"
    assert_equal "$(grep -c "^$PID:.*states server 1" <<<"$output")" 3
    assert_equal "$stderr" "ptime: cannot examine 4999999: no such process"
    run -0 ptime --threads -j -p "$PID/$PID"
    assert_json '[.threads[].tid]' "[$PID]"
}

@test "a long life is shown as hours, minutes and seconds" {
    need_root
    unshare --time true || skip "needs time namespaces"
    # The namespace shifts the clock and the start time alike, so the start is taken from outside.
    start_target states server 1
    cp "/proc/$PID/stat" stat
    run -0 unshare --time --boottime 7200 --mount sh -c \
        'mount --bind stat "/proc/$0/stat" && ptime -p "$0"' "$PID"
    assert_line --regexp '^real  2:00:[0-5][0-9]\.[0-9]{9}$'
}
