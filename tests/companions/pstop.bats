# pstop, prun and pwait.
load ../lib/common

states() {
    cat "/proc/$1/task/"*/stat | sed 's/.*) \(.\).*/\1/' | sort -u | xargs
}

all_asleep() {
    [[ $(states "$1") == S ]]
}

holds_pidfds() {
    (($(find "/proc/$1/fd" -lname '*pidfd*' | wc -l) == $2))
}

# bats test_tags=arch,thorough
@test "pstop returns when every thread has stopped, and after prun no call has failed" {
    start_target bystander fragile
    for _ in 1 2 3 4 5; do
        wait_for all_asleep "$PID"
        run -0 pstop "$PID"
        assert_output ""
        assert_equal "$(states "$PID")" T
        is_released "$PID"
        run -0 prun "$PID"
        assert_output ""
        refute_regex "$(states "$PID")" T
    done
    kill -USR1 "$PID"
    wait_for said "done"
    assert_equal "$(fact failures)" 0
}

@test "threads that come and go are all stopped" {
    start_target bystander churn
    for _ in {1..10}; do
        pstop "$PID"
        assert_equal "$(states "$PID")" T
        prun "$PID"
    done
}

@test "both say whether it was stopped, and prun sends a running process nothing" {
    start bash -c 'trap "echo continued" CONT; trap "echo asked" USR1; echo ready; while :; do sleep 0.01; done'
    run -0 prun --json "$PID"
    assert_schema prun
    assert_json .was_stopped false
    kill -USR1 "$PID"
    wait_for said asked
    never_said continued
    run -0 pstop --json "$PID" "$PID"
    assert_schema pstop
    assert_json .was_stopped $'false\ntrue'
    run -0 prun --json "$PID"
    assert_json .was_stopped true
    wait_for said continued
}

@test "prun resumes what truss -T left" {
    run -0 --separate-stderr bash -c 'truss -o /dev/null -T umask sh -c "umask 7; echo >went-on" 2>log >/dev/null 3>&-'
    PID=$(sed -n 's/^truss: \([0-9]*\) is left stopped.*/\1/p' log)
    own "$PID"
    in_state "$PID" T
    refute [ -e went-on ]
    prun "$PID"
    wait_for test -e went-on
}

@test "a thread in state D gets a warning, and the others stop" {
    start_target bystander stuck
    wait_for in_state "$(fact stuck)" D
    run -0 pstop "$PID"
    assert_output "pstop: warning: $PID: 1 of its threads is in state D, and will stop on leaving the kernel"
    assert_equal "$(states "$PID")" "D T"
    kill "$(fact child)"
    wait_for in_state "$(fact stuck)" T
    prun "$PID"
    wait_for all_asleep "$PID"
}

@test "a pstop that is killed before any thread has stopped sends no bare SIGSTOP" {
    need_root
    start_target bystander all_stuck
    wait_for in_state "$PID" D
    # This is the signal that tells the helper of it.
    run -1 strace -f -o /dev/null -e inject=ptrace:signal=TERM:when=1 pstop "$PID"
    assert_output ""
    kill "$(fact child)"
    wait_for said free
}

@test "a process that may be signalled but not attached to is stopped, with a warning" {
    need_root
    start "${NOBODY[@]}" "$TARGETS/bystander" crowd 3
    run -0 setpriv --bounding-set=-sys_ptrace pstop "$PID"
    assert_output --partial "stopped by a bare SIGSTOP"
    assert_equal "$(states "$PID")" T
}

@test "what cannot be stopped or resumed is left as it was, and the cause is named" {
    need_root
    start_target bystander crowd 2
    run -1 "${NOBODY[@]}" pstop "$PID"
    assert_output "pstop: cannot stop $PID: cannot signal it: Operation not permitted"
    run -1 pstop "$PID/$PID"
    assert_output --partial "only whole processes"
    run -2 pstop "$PID" core
    assert_output --partial "'core': this is not a pid"
    wait_for all_asleep "$PID"
    spawn strace -qq -o /dev/null -p "$PID"
    wait_for is_traced "$PID"
    run -1 prun "$PID"
    assert_output --partial "it is traced by strace, pid $JOB"
}

@test "--name takes several processes only with --all" {
    need_isolation
    start_target bystander crowd 1
    local first=$PID
    start_target bystander crowd 1
    run -2 pstop --name bystander
    assert_output --partial "2 processes are called 'bystander' ($first, $PID); give --all"
    wait_for all_asleep "$first"
    pstop --all --name bystander
    assert_equal "$(states "$first") $(states "$PID")" "T T"
}

@test "pwait reports each process as it ends, with the status of a zombie" {
    mkfifo cue
    start bash -c 'sh -c "read -r _ <cue; exit 3" & echo first $!; sleep 100 & echo second $!; echo ready; exec sleep 100'
    own "$(fact first)" "$(fact second)"
    spawn pwait -v "$(fact first)" "$(fact second)" >text
    local text=$JOB
    spawn pwait --json "$(fact first)" "$(fact second)" >json
    wait_for holds_pidfds "$text" 2
    wait_for holds_pidfds "$JOB" 2
    kill "$(fact second)"
    wait_for test -s text -a -s json
    echo >cue
    wait "$text"
    wait "$JOB"
    assert_equal "$(<text)" "$(fact second): terminated, wait status 0x000f
$(fact first): terminated, wait status 0x0300"
    output=$(<json)
    assert_schema pwait
    assert_json '[.comm, .exit_status, .signal, .core_dumped]' '["sleep",null,"SIGTERM",false]
["sh",3,null,false]'
}

# bats test_tags=guest,thorough
@test "the status of a process that was collected at once is right, or on an older kernel unknown" {
    start_target bystander crowd 1
    spawn pwait -v "$PID" >text
    wait_for holds_pidfds "$JOB" 1
    pstop "$JOB"
    kill -9 "$PID"
    wait "$PID" || true
    prun "$JOB"
    wait "$JOB"
    local expected=0x0009
    printf '6.15\n%s\n' "$(uname -r)" | sort -CV || expected=-
    assert_equal "$(<text)" "$PID: terminated, wait status $expected"
}

@test "pwait gives up at its timeout, counts a missing process as ended, and needs no privilege" {
    need_root
    start_target bystander crowd 1
    run -1 "${NOBODY[@]}" pwait -t 50ms "$PID"
    assert_output "pwait: cannot wait for $PID: it is still there"
    run -0 pwait 2000000000
    assert_output "pwait: cannot wait for 2000000000: no such process"
    # shellcheck disable=SC2016
    run -1 bash -c 'exec pwait $$'
    assert_output --partial "cannot wait for itself"
}
