# What the tests of pwhy share. Load it after ../lib/common.
# shellcheck disable=SC2154  # bats sets output

# why OPERAND...: leaves the JSON in $output.
why() {
    run -0 --separate-stderr pwhy --json "$@"
}

# For jq. wait_of(TID) is that thread's wait; `chain` is "KIND>KIND>...", by each wait's first holder.
# shellcheck disable=SC2016  # these are jq's variables
WHY='def wait_of($tid): first(.waits[] | select(.tid == $tid));
     def holders_of($tid): [wait_of($tid).holders[].pid];
     def root_pids: [.roots[].pid] | unique;
     def chain: .waits as $waits
         | [limit($waits | length; $waits[0] | recurse(.holders[0] // empty | . as $holder
               | first($waits[] | select(.pid == $holder.pid and .tid == ($holder.tid // .tid)))))]
         | map(.kind) | join(">");'

# assert_why FILTER EXPECTED: as assert_json, with those functions.
assert_why() {
    assert_json "$WHY $1" "$2"
}

# sleeps_in TID REGEX: the thread sleeps in such a function of the kernel. It is for wait_for.
sleeps_in() {
    [[ -n $(sleepers_in "$2" "/proc/$1") ]]
}

# waits_as TID KIND: pwhy finds such a wait. It is for wait_for, and leaves the JSON in $output.
waits_as() {
    output=$(pwhy --json "$1") && [[ $output == *"\"tid\":$1,\"kind\":\"$2\""* ]]
}

# comes_out PID VERDICT: the same for a verdict. A process that has just started is still running.
comes_out() {
    output=$(pwhy --json "$1") && [[ $output == *"\"verdict\":\"$2\",\"waits\""* ]]
}

# start_asleep TARGET [ARGUMENT...]: starts it, and waits until it and its descendants have settled.
start_asleep() {
    start_target "$@"
    wait_for none_runs "$PID"
}

none_runs() {
    local child children
    no_thread_has "$1" '^State:[[:space:]]*[RD]' || return
    read -ra children <"/proc/$1/task/$1/children" || true
    for child in "${children[@]}"; do none_runs "$child" || return; done
}
