# A target never waits for a tool's reader, and a closed standard stream hangs no tool.
# shellcheck disable=SC2016  # inner shells and jq expand their own words
load ../lib/common
load ../lib/streams

CALLS=(-t getpgid -s '!all')

# The events in $output account for each of $1 numbered calls, and each loss is in its place.
assert_accounted_for() {
    assert_events 'reduce (.[] | select(.event == "lost" or .event == "syscall")) as $event (0;
        if $event.event == "lost" then . + $event.count
        elif $event.args.pid == . + 1 then . + 1 else error("out of place: \($event)") end)' "$1"
}

# stall_reader OPTION...: the process makes all its calls though nobody reads the FIFO "pipe".
stall_reader() {
    start_target bursts alone 5000
    make_unread pipe
    spawn truss "${CALLS[@]}" "$@" -p "$PID" 2>pipe {UNREAD}>&-
    wait_for awaits_events
    burst 5000
}

read_to_the_end() {
    start_reading pipe trace
    kill -9 "$PID"
    wait "$JOB" "$READER"
    output=$(<trace)
}

@test "a process does not wait for the reader of its trace, who gets it all later" {
    stall_reader --json
    read_to_the_end
    assert_accounted_for 5000
    assert_events 'any(.event == "lost")' false
}

@test "past --buffer, whole events are dropped and counted, and the count comes without another event" {
    stall_reader --json --buffer 64K
    start_reading pipe trace
    wait_for traced '"lost"'
    burst 10000
    kill -TERM "$JOB"
    wait "$READER"
    output=$(<trace)
    assert_accounted_for 10000
    assert_events 'map(.cause // empty) | unique' '["output"]'
    output=$(grep lost trace)
    assert_schema truss
}

@test "in text too" {
    stall_reader --buffer 8K
    read_to_the_end
    assert_output --regexp '\*\*\* [0-9]+ events lost: the output was not read in time; --buffer holds more \*\*\*'
}

@test "nor does it wait for the reader of the timeline" {
    stall_reader -o /dev/null --perfetto pipe --buffer 64K
    read_to_the_end
    assert_json '[.[] | if .name == "lost" then .args.count elif .name == "getpgid" or .name == "exit" then 1
        else 0 end] | add' 5001
}

@test "nor for the reader of a complaint" {
    start_target bursts alone 5000
    make_unread pipe
    dd if=/dev/zero of=pipe oflag=nonblock bs=4096 2>/dev/null || true
    # The second operand is the same process by another name, so the attach to it fails.
    spawn truss "${CALLS[@]}" -o calls -p "$PID" "/proc/$PID" 2>pipe {UNREAD}>&-
    wait_for awaits_events
    burst 5000
    wait_for grep -q 'getpgid(5000)' calls
    start_reading pipe trace
    wait_for grep -aq "cannot trace /proc/$PID" trace
}

@test "at the end the process is let go before the reader has read" {
    stall_reader --count 5000
    wait_for is_released "$PID"
    is_alive "$JOB"
    start_reading pipe trace
    wait "$JOB" "$READER"
    assert_equal "$(grep -c getpgid trace)" 5000
}

@test "a signal ends the tool though the reader never reads, with whole lines and a word of the loss" {
    start_target bursts alone 5000
    make_unread pipe
    spawn truss "${CALLS[@]}" --json -o pipe -p "$PID" 2>said {UNREAD}>&-
    wait_for awaits_events
    burst 5000
    kill -TERM "$JOB"
    wait_for is_gone "$JOB"
    is_released "$PID"
    assert_equal "$(<said)" "truss: the rest of the output is lost: it was not being read"
    start_reading pipe trace
    wait "$READER"
    jq -e .event trace >/dev/null
}

@test "under the BPF engine, --count ends the trace though the reader has stalled" {
    need_bpf
    ENGINE=bpf stall_reader --engine=bpf --json --count 5000
    wait_for eval '[[ $(ls -l "/proc/$(helper_of "$JOB")/fd") != *bpf?link* ]]'
    read_to_the_end
    assert_accounted_for 5000
}

@test "a command waits for the reader, unless --buffer is given" {
    make_unread pipe
    spawn truss "${CALLS[@]}" --json --buffer 64K -o pipe sh -c '"$0" numbered 5000; : >ended' \
        "$TARGETS/flood" {UNREAD}>&-
    wait_for test -e ended
    run -0 bash -c 'truss -t getpgid --json -o - "$0" numbered 5000 | { sleep 0.2; grep -c getpgid; }' \
        "$TARGETS/flood"
    assert_output 5000
}

# Every tool that there is, on $PID. Each line is a command that has something to write.
commands() {
    local tool
    for tool in "$STAGE"/bin/*; do
        case ${tool##*/} in
        truss) echo "truss -c --duration 10ms -p $PID" && echo "truss -c -o - --duration 10ms -p $PID" ;;
        pwatch) echo "pwatch -w made --duration 10ms -p $PID" && echo "pwatch -o - -w made --duration 10ms -p $PID" ;;
        pflags) echo "pflags -r $PID" ;;
        pstack) echo "pstack --freeze $PID" && echo "pstack --sample 99 --duration 20ms $PID" ;;
        ptime) echo "ptime -p $PID" ;;
        pctl) echo "pctl trace status $PID" ;;
        pwho) echo "pwho $FACTS" ;;
        pwait) echo "pwait -j -t 10ms $PID" ;;
        pstop | prun | preap) echo "${tool##*/} -j 4194305" ;;
        *) echo "${tool##*/} $PID" ;;
        esac
    done
}

@test "no tool hangs with a standard stream closed, and one that cannot write its answer fails" {
    local command closing status
    start_target bursts alone 1
    while read -r command; do
        for closing in '<&-' '>&-' '2>&-' '<&- >&- 2>&-'; do
            status=0
            rm -f core.*
            timeout -s KILL 20 sh -c "exec $command $closing" >out 2>err </dev/null || status=$?
            ((status < 2)) || fail "$command $closing: status $status"
            is_released "$PID" || fail "$command $closing: the process is still held"
            [[ $closing != '<&-' ]] || wrote=$(wc -c <out)
            [[ $closing != '>&-' ]] || ((wrote == 0)) ||
                [[ $status == 1 && $(<err) == *'cannot write the output: Bad file descriptor'* ]] ||
                fail "$command $closing: status $status: $(<err)"
        done
    done < <(commands)
    run -1 sh -c "truss -c --duration 10ms -p $PID 2>&-"
    burst 1
}

@test "no file of a tool's takes the place of a closed stream" {
    start_target bursts alone 1
    sh -c "exec truss -o trace -p $PID 4194305 <&- >&- 2>&-" 3>&- &
    JOB=$!
    own "$JOB"
    wait_for awaits_events
    assert_equal "$(readlink "/proc/$(helper_of "$JOB")/fd/"[012] | xargs)" "/ / /"
    burst 1
    wait_for traced getpgid
    refute grep -q cannot trace
}

@test "a command finds closed what the user left closed" {
    local wrapper probe='for fd in 0 1 2; do [ ! -e /proc/$$/fd/$fd ] || exit 9; done; exit 7'
    for wrapper in 'truss -o trace' 'truss -o trace --engine=seccomp' 'ptime -o report' \
        'pwatch -o hits -w libc:environ' 'pctl run --'; do
        run -7 sh -c "exec $wrapper sh -c '$probe' <&- >&- 2>&-"
    done
}
