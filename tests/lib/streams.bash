# For the tests of what a tool's reader and job control do to its targets.
# shellcheck disable=SC2034,SC2154  # bats and common.bash set and use these
load ../lib/tracing

# The helper of the tool $1.
helper_of() {
    local helper
    read -r helper _ <"/proc/$1/task/$1/children" || true
    [[ -n $helper ]] && echo "$helper"
}

# The tool $JOB has attached, with whichever engine, and waits for events.
awaits_events() {
    local helper
    helper=$(helper_of "$JOB") || return
    if [[ ${ENGINE:-} == bpf ]]; then
        [[ $(<"/proc/$helper/wchan") == *poll* && $(ls -l "/proc/$helper/fd") == *bpf?link* ]]
    else
        is_traced "$PID" && [[ $(sleepers_in poll "/proc/$(status_of "$PID" TracerPid)") ]] &&
            all_asleep "$PID"
    fi
}

# burst TOTAL [NAME]: has a process of targets/bursts.c make its calls, and waits for their total.
burst() {
    kill -USR1 "$(fact "${2:-parent}")"
    wait_for said "${2:-parent}-made $1"
}

# Makes a FIFO that is open, and that nobody reads yet.
make_unread() {
    mkfifo "$1"
    exec {UNREAD}<>"$1"
}

# start_reading FIFO FILE: sets READER, which ends with the last writer.
start_reading() {
    local from
    exec {from}<"$1" {UNREAD}>&-
    cat <&"$from" >"$2" 3>&- &
    READER=$!
    own "$READER"
    exec {from}<&-
}

# As spawn, in a process group of its own, as a shell with job control does.
spawn_job() {
    set -m
    spawn "$@"
    set +m
}

# suspend_job [SIGNAL]: as Ctrl-Z.
suspend_job() {
    kill "-${1:-TSTP}" -- "-$JOB"
    wait_for in_state "$JOB" T
}

continue_job() {
    kill -CONT -- "-$JOB"
}
