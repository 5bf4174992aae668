#!/usr/bin/env bats
# pwhy on stopped and traced threads.
load ../lib/common
load lib

@test "a stop is a root, and its advice ends it" {
    spawn sleep 600
    wait_for sleeps_in "$JOB" nanosleep
    kill -STOP "$JOB"
    wait_for in_state "$JOB" T
    why "$JOB"
    assert_why '[.verdict, root_pids, .waits[0].kind, .waits[0].advice]' "[\"blocked\",[$JOB],\"stop\",\"prun $JOB\"]"
    prun "$JOB"
    wait_for waits_as "$JOB" sleep
}

@test "a stop names its signal, and a background job its terminal" {
    start_target task_waits jobs
    why "$(fact reader)"
    assert_why '.waits[0] | [.kind, .object, .description, .advice]' \
        "[\"stop\",\"$(fact terminal)\",\"in a stop, as a background job that reads its terminal\",\"fg\"]"
    [[ $(cut -d ' ' -f 52 "/proc/$(fact stopped)/stat") != 0 ]] || skip "needs a kernel that shows the signal"
    why "$(fact stopped)"
    assert_why '.waits[0] | [.detail.signal, .detail.terminal]' '["SIGTSTP",null]'
}

# bats test_tags=arch,thorough
@test "a traced thread leads to the thread that traces it" {
    start_target task_waits tracer
    why "$(fact tracee)"
    assert_why '[.verdict, (.waits[0] | .kind, (.holders[] | .pid, .tid, .certainty))]' \
        "[\"blocked\",\"tracer\",$PID,$(fact tracing),\"certain\"]"
}

@test "a tracer waits for its tracee, and a stop under it is no deadlock" {
    need_root
    spawn sleep 600
    local tracee=$JOB
    wait_for sleeps_in "$tracee" nanosleep
    start_target task_waits follower "$tracee"
    kill -STOP "$tracee"
    wait_for said listening
    wait_for sleeps_in "$PID" do_wait
    why "$PID"
    assert_why "[.verdict, chain, root_pids, wait_of($tracee).detail.tracer]" "[\"blocked\",\"child>stop\",[$tracee],$PID]"
}
