# What the tests of pctl share.
# shellcheck disable=SC2034,SC2016  # the variables are for the tests; inner shells expand their own words

# A reaper with two children, the first of which has a child. It adopts an orphan as its third.
start_family() {
    start "$@" pctl run --reaper -- setsid bash -c '
        bash -c "sleep 99 & echo grandchild \$!; wait" & echo first $!
        sleep 99 & echo other $!
        (sleep 99 & echo orphan $!)
        echo ready; exec sleep 99'
    wait_for grep -q grandchild "$FACTS"
    FIRST=$(fact first) GRANDCHILD=$(fact grandchild) OTHER=$(fact other) ORPHAN=$(fact orphan)
    own "$FIRST" "$GRANDCHILD" "$OTHER" "$ORPHAN"
}

# Keeps $output, to be checked against the schema with the rest of the test's.
keep() {
    printf '%s\n' "$output" >>kept
}

assert_kept_schema() {
    output=$(<kept)
    assert_schema pctl
}

# Runs pctl until it has sent one signal, and leaves it stopped. Sets PAUSED; writes to paused.out.
pause_after_first_signal() {
    spawn truss -o /dev/null -t '!all' -T pidfd_send_signal \
        sh -c 'echo $$ >paused; exec pctl "$@" >paused.out 2>&1' - "$@"
    wait_for test -s paused
    PAUSED=$(<paused)
    own "$PAUSED"
    wait_for in_state "$PAUSED" T
}

resume() {
    kill -CONT "$PAUSED"
    wait_for is_gone "$PAUSED"
}

# Ends a process, whose parent must collect it, and starts a command under its id.
replace() {
    kill -9 "$1"
    wait_for test ! -e "/proc/$1"
    echo $(($1 - 1)) >/proc/sys/kernel/ns_last_pid
    spawn "${@:2}"
    assert_equal "$JOB" "$1"
}
