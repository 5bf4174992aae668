#!/usr/bin/env bats
# --merge, and the choice of frames for a program that has no runtime.
load ../lib/common
load ../lib/servers

start_crowd() {
    start_target stacks-O2 crowd "$@"
    wait_for all_asleep "$PID"
}

@test "--merge folds the stacks of processes whose code is at different addresses" {
    start_crowd 20 2
    first=$PID
    start_crowd 30 2
    second=$PID
    start_crowd 5 3
    run -0 --separate-stderr pstack --merge --json "$first" "$second" "$PID" "$first"
    assert_equal "${#lines[@]}" 1
    assert_schema pstack
    assert_json '[.pid, .processes[].pid]' "[$first,$first,$second,$PID]"
    assert_json '.groups | map([.count, (.threads | map(.pid) | unique)])' \
        "[[50,[$first,$second]],[5,[$PID]],[3,[$first,$second,$PID]]]"
    assert_json "[.groups[].threads[] | select(.pid == $second).tid] | sort" \
        "$(printf '%s\n' "/proc/$second/task/"* | sed 's|.*/||' | jq -sc sort)"

    run -0 --separate-stderr pstack --merge "$first" "$second"
    assert_line --index 0 --regexp "^$first:"$'\t'".*crowd 20 2$"
    assert_line --index 1 --regexp "^$second:"$'\t'".*crowd 30 2$"
    assert_line --index 2 --regexp '^-+ 50 threads in 2 processes -+$'
    assert_line --index 3 $'\tpids: '"$first,$second"
}

@test "--merge takes cores beside a live process, and leaves out an operand that fails" {
    start_crowd 4 2
    pcore -o saved "$PID" >/dev/null
    run -1 --separate-stderr pstack --merge --json "saved.$PID" missing "$PID"
    assert_equal "$(jq -c '[.operand, (.groups // [] | map(.count))]' <<<"$output" | xargs)" \
        '[missing,[]] [null,[8,2]]'
    run -1 --separate-stderr pstack --merge missing
    assert_output ''
}

@test "--merge shows a database's idle sessions once" {
    start_postgres
    for _ in 1 2 3 4; do
        spawn "${PSQL[@]}" -c 'select pg_sleep(100)' 2>/dev/null
    done
    are_folded() {
        sessions=$("${PSQL[@]}" -c "select pid from pg_stat_activity where wait_event = 'PgSleep'")
        # shellcheck disable=SC2046  # a list of pids
        output=$(pstack --merge --json $(<"/proc/$PID/task/$PID/children")) &&
            [[ $(jq -c '.groups[0].threads | map(.pid) | select(length == 4)' <<<"$output") == \
                "$(jq -sc sort <<<"$sessions")" ]]
    }
    wait_for are_folded
    assert_json '.groups[0].frames | any(.function == "pg_sleep")' true
}

@test "a program with no runtime has the same stack with --frames native, and none of its own" {
    start_crowd 1 2
    run -0 --separate-stderr pstack --json "$PID"
    assert_json '[.runtimes, .tasks, ([.threads[] | .runtime_name, .gil, .frames[].language] | unique)]' \
        '[[],null,[null]]'
    assert_json .threads "$(pstack --json --frames native "$PID" | jq -c .threads)"
    run -0 --separate-stderr pstack --frames managed "$PID/$PID"
    assert_line $'\t** only native frames **'
    refute_output --partial main
}

@test "an unknown kind of frames, and what does not go with --merge, are bad usage" {
    run -2 pstack --frames python 1
    assert_output --partial "--frames takes mixed, managed or native, not 'python'"
    for options in --deadlock --decode '--json --sample 1'; do
        # shellcheck disable=SC2086  # several words
        run -2 pstack --merge $options 1
        assert_output --regexp 'does not go with'
    done
}
