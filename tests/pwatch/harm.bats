# What a watch must not do to its process: make it wait, cut its calls short, or kill it.
# shellcheck disable=SC2153,SC2154,SC2016  # the library sets ENGINES and stderr; jq has variables of its own
load ../lib/common
load ../lib/pwatch
load ../lib/streams

check_slow_reader() {
    start_target accessor bursts 1500
    rm -f unread
    make_unread unread
    spawn pwatch --engine "$ENGINE" -j -o unread --buffer 32K -w counter -p "$PID" 2>stderr
    PWATCH=$JOB
    wait_for grep -q '^pwatch: watching' stderr
    # The perf engine loses most of a burst in the kernel, and needs several to fill the pipe.
    for made in 1500 3000 4500 6000; do
        kill -USR1 "$PID"
        wait_for said "made $made"
        [[ $ENGINE == perf ]] || break
    done
    start_reading unread trace
    kill "$PID"
    wait "$PWATCH" "$READER"
    output=$(<trace)
    assert_events '[(map(if .event == "hit" then 1 else .count // 0 end) | add),
        (.[-1] | .hits + .lost), any(.event == "lost")]' "[$made,$made,true]"
}

@test "a reader that does not read never makes the process wait, and each loss is counted" {
    under_each_engine check_slow_reader
    assert_schema pwatch
}

@test "in text, and on standard error too" {
    start_target accessor bursts 2000
    make_unread unread
    spawn pwatch --engine pages --buffer 4K -w counter -p "$PID" 2>unread
    read -r -u "$UNREAD" _
    kill -USR1 "$PID"
    wait_for said 'made 2000'
    start_reading unread trace
    wait_for traced '\*\*\* [0-9]+ events lost: the output was not read in time'
    kill "$PID"
    wait_for traced ': 2000 hits in'
}

has_let_go() {
    is_released "$PID" && [[ $(ls -l "/proc/$(helper_of "$PWATCH")/task/"*/fd) != *@(bpf|perf_event)* ]]
}

is_armed_again() {
    (($(grep -c '^pwatch: watching' stderr) == 2))
}

check_suspension() {
    start_target accessor bursts 2
    set -m
    begin_watch --count 4 -w counter
    set +m
    kill -USR1 "$PID"
    wait_for traced '"new":"02'
    suspend_job
    wait_for has_let_go
    kill -USR1 "$PID"
    wait_for said 'made 4'
    continue_job
    wait_for is_armed_again
    kill -USR1 "$PID"
    wait "$PWATCH"
    output=$(<trace)
    assert_events 'map(if .event == "hit" then .old[:2] + .new[:2] else .event end)' \
        '["0001","0102","gap","0405","0506","summary"]'
    is_released "$PID"
}

@test "Ctrl-Z lets the process go, and fg takes up the watch" {
    under_each_engine check_suspension
    assert_schema pwatch
}

@test "an exec while pwatch is suspended cancels the areas" {
    start_target accessor thread-replaces "$ACCESSOR" ticking
    set -m
    begin_watch -w counter
    set +m
    suspend_job
    wait_for has_let_go
    kill -USR1 "$PID"
    wait_for eval '(($(grep -c ready "$FACTS") == 2))'
    continue_job
    wait "$PWATCH"
    grep -q 'has called exec' stderr
    refute traced '"event":"hit"'
}

check_rings() {
    local kind round
    for kind in sqpoll worker; do
        start_target accessor rings "$kind"
        grep -qs iou- "/proc/$PID/task/"*/comm || skip "needs io_uring"
        for ((round = 0; round < $1; round++)); do
            watch -w counter --count 2 -p "$PID"
            assert_equal "$status $stderr" '0 '
            assert_line --partial ': 2 hits in'
            is_released "$PID"
        done
        kill "$PID"
    done
}

@test "a process that has io_uring's threads lives through its watches" {
    ENGINE=pages check_rings 15
    under_each_engine check_rings 2
}

start_transfer() {
    rm -f unread
    make_unread unread
    start "$ACCESSOR" transfers unread {UNREAD}>&-
    wait_for grep -q pipe_write "/proc/$PID/wchan"
}

@test "page protection waits for a transfer that a stop would cut, and gives no all-clear meanwhile" {
    start_transfer
    ENGINE=pages watch -w counter --duration 50ms -p "$PID"
    assert_equal "$status $output" '1 '
    assert_regex "$stderr" "^pwatch: waiting to watch $PID: [^"$'\n'"]*write[^"$'\n'"]*"$'\n'"pwatch: cannot watch $PID: its areas were never armed"
    spawn pwatch --engine pages -o trace -w counter --count 2 -p "$PID" 2>stderr {UNREAD}>&-
    wait_for grep -q 'waiting to watch' stderr
    start_reading unread /dev/null
    wait "$JOB"
    traced ': 2 hits in'
    assert_equal "$(fact wrote) $(grep -c waiting stderr)" '1048576 1'
}

check_transfer() {
    start_transfer
    begin_watch -w counter {UNREAD}>&-
    end_watch
    begin_watch -w counter --count 2 {UNREAD}>&-
    start_reading unread /dev/null
    wait "$PWATCH"
    assert_equal "$(fact wrote)" 1048576
}

@test "the debug registers leave such a transfer whole, and see what follows it" {
    need_registers
    find_engines
    for ENGINE in "${ENGINES[@]:1}"; do check_transfer; done
}

@test "-F does not wait for it" {
    start_transfer
    ENGINE=pages watch -F -w counter --duration 10ms -p "$PID"
    assert_equal "$status" 0
    assert_line --partial 'watching 1 area with page protection'
}

@test "the risk of the engines that use ptrace is in the help, and is told once on a terminal" {
    run -0 pwatch --help
    assert_output --regexp 'may[[:space:]]+die'
    start_target accessor ticking
    first=$PID
    start_target accessor ticking
    run -0 script -qec "pwatch --engine pages --count 1 -w counter -p $first -p $PID" /dev/null
    assert_equal "$(grep -c 'may die if pwatch and its helper are killed together' <<<"$output")" 1
    need_perf
    run -0 script -qec "pwatch --count 1 -w counter -p $PID" /dev/null
    refute_output --partial 'may die'
}
