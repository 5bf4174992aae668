# What truss -p shows of a thread that sleeps in a call which a stop would change.
# shellcheck disable=SC2016  # jq expands its own words
load ../lib/common
load ../lib/streams

# A process in one large write to a FIFO that nobody reads yet. It says what the write gave.
start_writer() {
    make_unread pipe
    start python3 -c "import os, signal, sys
signal.signal(signal.SIGUSR1, lambda *_: None)
pipe = os.open('pipe', os.O_WRONLY)
print('ready', flush=True)
print('wrote', os.write(pipe, bytes(1000000)), flush=True)
signal.pause()" {UNREAD}>&-
    wait_for grep -q pipe_write "/proc/$PID/wchan"
}

let_write() {
    start_reading pipe bytes
    wait_for said 'wrote [0-9]*'
}

# A thread cannot always be caught as its call returns, and truss must then say so.
assert_result_or_unseen() {
    assert_events "map(select(.name == \"write\" and .args.count == 1000000 or .event == \"unseen\") |
        .result // .in) | . == [$1] or . == [\"write\"]" true
}

@test "a write that is left alone is shown sleeping, and the end says that calls may be missing" {
    start_writer
    attach
    wait_for traced 'write\(.*1000000\).*\(sleeping\.\.\.\)'
    detach
    assert_line --regexp "\*\*\* calls of thread $PID/$PID may be missing: .*write.*; -F stops it regardless \*\*\*$"
    assert_equal "$(grep -c missing trace)" 1
    wait_for is_released "$PID"
    let_write
    said 'wrote 1000000'
}

@test "JSON and -c say so too" {
    start_writer
    trace --json --duration 10ms -c -p "$PID"
    assert_schema truss
    assert_events 'map([.event, .tid, .in // .unseen])' "[[\"unseen\",$PID,\"write\"],[\"summary\",null,1]]"
    trace -c --duration 10ms -p "$PID"
    assert_line -n 0 --partial 'may be missing'
}

@test "when the call returns it is reported once, and the thread is traced from then on" {
    start_writer
    attach --json
    wait_for awaits_events
    let_write
    said 'wrote 1000000'
    wait_for all_asleep "$PID"
    kill -USR1 "$PID"
    wait "$TRUSS"
    output=$(<trace)
    assert_result_or_unseen 1000000
    assert_events '.[-2].name' '"exit_group"'
}

@test "an ignored signal neither cuts the call nor hides its result" {
    start_writer
    attach --json
    wait_for awaits_events
    kill -WINCH "$PID"
    wait_for traced SIGWINCH
    let_write
    said 'wrote 1000000'
    wait_for traced '"wrote'
    detach
    assert_result_or_unseen 1000000
}

@test "a caught signal that ends the call comes after its short result" {
    start_writer
    attach --json
    wait_for awaits_events
    kill -USR1 "$PID"
    wait_for traced SIGUSR1
    wait_for said 'wrote [0-9]*'
    detach
    assert_result_or_unseen "$(fact wrote)"
    assert_events '.[0].event != "signal"' true
}

@test "-F stops the thread regardless, and misses nothing" {
    start_writer
    attach --json -F
    wait_for awaits_events
    let_write
    wait_for traced '"wrote'
    detach
    assert_events 'any(.event == "unseen")' false
}

@test "-T stops at the end of such a call" {
    start_writer
    attach --json -t '!all' -T write 2>said
    wait_for awaits_events
    start_reading pipe bytes
    wait "$TRUSS"
    wait_for in_state "$PID" T
    output=$(<trace)
    assert_result_or_unseen 1000000
    traced unseen || never_said 'wrote.*'
}

@test "the text names ten such threads, and counts the rest" {
    start python3 -c "import select, signal, threading
for _ in range(13):
    threading.Thread(target=select.epoll().poll, args=(999,)).start()
print('ready', flush=True)
signal.pause()"
    wait_for eval '(($(grep -lE "ep_poll|epoll" "/proc/$PID/task/"*/wchan | wc -l) == 13))'
    trace --duration 10ms -p "$PID"
    assert_equal "$(grep -c 'calls of thread' trace)" 10
    assert_line --partial '*** so may those of 3 more, which --json names ***'
}

@test "a command that outlives its trace in such a call is served, and its status is passed on" {
    make_unread pipe
    spawn truss -c -o trace --duration 1 python3 -S -c "import os, sys
sys.exit(7 if os.write(1, bytes(1000000)) == 1000000 else 9)" >pipe {UNREAD}>&-
    wait_for eval 'PID=$(helper_of "$(helper_of "$JOB")")'
    wait_for grep -q pipe_write "/proc/$PID/wchan"
    wait_for traced '^elapsed'
    start_reading pipe bytes
    status=0
    wait "$JOB" || status=$?
    assert_equal "$status" 7
}

@test "-u warns of its risk on a terminal, and of a process that ignores SIGTRAP, each once" {
    start sh -c 'trap "" TRAP; exec "$0" alone 1' "$TARGETS/bursts"
    attach -t '!all' -s '!all' -u 'libc:sys*' 2>said
    wait_for grep -q . said
    burst 1
    detach
    assert_equal "$(<said)" \
        "truss: cannot trace the functions of $PID: it ignores SIGTRAP, and a breakpoint would undo that"
    run -0 script -qec 'truss -o /dev/null -u libc:exit true' /dev/null
    assert_equal "$(grep -c 'a process may die if the helper' <<<"$output")" 1
}
