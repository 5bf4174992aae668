#!/usr/bin/env bats
# pwhy on chains and cycles of mixed kinds, each with a known root.
# shellcheck disable=SC2016,SC2154  # jq and the scripts have variables of their own; bats sets output
load ../lib/common
load ../lib/probes
load lib

members() {
    local number pids=()
    for number; do pids+=("$(fact "member$number")"); done
    (IFS=, && echo "[${pids[*]}]")
}

@test "a script behind a lock, whose holder's child writes to a pipe that a stopped process reads" {
    mkfifo pipe
    spawn cat pipe >/dev/null
    local reader=$JOB holder writer
    exec 7>pipe
    kill -STOP "$reader"
    spawn flock -o job.lock yes >&7
    holder=$JOB
    exec 7>&-
    wait_for pgrep -xP "$holder" yes >/dev/null
    writer=$(pgrep -P "$holder")
    own "$writer"
    printf '#!/bin/sh\nexec 9>job.lock\nflock 9\n' >backup.sh
    chmod +x backup.sh
    spawn ./backup.sh
    wait_for pgrep -xP "$JOB" flock >/dev/null
    own "$(pgrep -P "$JOB")"
    wait_for none_runs "$JOB"
    wait_for none_runs "$holder"

    why "$JOB"
    assert_schema pwhy
    assert_why '[.verdict, chain, .waits[1].object, [.waits[2:][].pid], [.roots[] | [.pid, .comm, .state]]]' \
        "[\"blocked\",\"child>flock>child>pipe>stop\",\"$WORK/job.lock\",[$holder,$writer,$reader],[[$reader,\"cat\",\"stopped\"]]]"
    run -0 pwhy "$JOB"
    assert_line --index 1 --regexp "^blocked: the root is $reader \(cat\), which is stopped"
    assert_line --index 2 --regexp "^  $JOB \(backup.sh\) has waited [0-9.]+ m?s for its child [0-9]+ \(flock\),$"
    assert_line --index 3 --regexp "^  which has waited .* for a lock on $WORK/job.lock, held by $holder \(flock\),$"
    assert_line --index 4 --regexp "^  which has waited .* for its child $writer \(yes\),$"
    assert_line --index 5 --regexp "^  which has waited .* to write to the full .* $reader \(cat\),$"
    assert_line --index 6 --regexp '^  which has been stopped for '
    assert_line --index 7 "The stack of $reader (cat):"
    assert_line "Next: prun $reader"

    # The advice is good.
    prun "$reader"
    wait_for eval '! in_state "$reader" T'
}

# bats test_tags=arch
@test "a chain through every kind of link has one root, with and without BPF" {
    start_asleep wait_chains processes fmcwrp 1 sleep
    local filter='[.verdict, chain, [.waits[].pid], root_pids, any(.roots[0].frames[]; .function == "be_root")]'
    local expected
    expected="[\"blocked\",\"flock>mutex>child>pipe>rwlock>posix_lock>sleep\",$(members {0..6}),$(members 6),true]"
    why "$(fact member0)"
    assert_why "$filter" "$expected"
    run -0 "${NO_PROBES[@]}" pwhy --json "$(fact member0)"
    assert_why "$filter" "$expected"
}

@test "a cycle of mixed kinds across processes is a deadlock, from wherever it is entered" {
    start_asleep wait_chains processes fmcwrp 1 ring
    why "$(fact member0)" "$(fact member3)"
    assert_schema pwhy
    assert_why '[.verdict, root_pids == ('"$(members {0..5})"' | sort), [.cycles[] | .certain, (.threads | length)]]' \
        $'["deadlock",true,[true,6]]\n["deadlock",true,[true,6]]'
    run -0 pwhy "$(fact member0)"
    assert_line --index 1 "deadlock: $(fact member0) (member0) and 5 others wait for each other."
    assert_line --index 7 --regexp "held by $(fact member0) \(member0\), closing the cycle\.$"
    assert_line "Next: pstack --source --group $(members {0..5} | tr , ' ' | tr -d '[]')"
}

@test "a cycle with a time limit is no deadlock" {
    start_asleep wait_chains processes ft 1 ring
    why "$(fact member0)"
    assert_json '[.verdict, [.cycles[].deadlock]]' '["blocked",[false]]'
    run -0 pwhy "$(fact member0)"
    assert_line --index 1 --partial 'until a time limit ends that'
}

@test "nor is one that another thread of a holder could end" {
    start_asleep wait_chains processes ff 1 ring-with-bystander
    why "$(fact member1)"
    assert_json '[.verdict, .cycles, [.roots[].tid]]' "[\"blocked\",[],[$(fact bystander)]]"
}

@test "nor one that passes, nor a lock that changes hands" {
    start_target wait_chains passing-cycle
    why "$PID" "$PID" "$PID"
    assert_json '.verdict == "deadlock" or any(.cycles[]; .deadlock)' $'false\nfalse\nfalse'
    kill -9 "$PID"
    start_target mutexes contended
    wait_for comes_out "$PID" running
}

# queued LOCK COUNT: so many wait for it.
queued() {
    (($(grep -c -- "-> FLOCK .*:$(stat -c %i "$1") " /proc/locks) == $2))
}

@test "one holder in the cycle is enough if all must act" {
    touch shared own
    spawn flock -sF shared sleep 100
    local sleeper=$JOB writer
    wait_for sleeps_in "$sleeper" nanosleep
    spawn flock -F own flock -F shared true
    writer=$JOB
    wait_for queued shared 1
    spawn flock -sF shared flock -F own true
    wait_for queued own 1
    why "$writer"
    assert_why '[.verdict, .waits[0].needs_all, holders_of(.pid), [.cycles[].threads[].pid]]' \
        "[\"deadlock\",true,[$sleeper,$JOB],[$writer,$JOB]]"
}

@test "one holder outside it is a way out if any of them will do" {
    mkfifo pipe
    touch lock
    spawn eval 'exec sleep 100 7<>pipe'
    local sleeper=$JOB reader
    wait_for sleeps_in "$sleeper" nanosleep
    spawn flock -F lock cat pipe
    reader=$JOB
    wait_for sleeps_in "$reader" 'pipe_(read|wait)'
    spawn eval 'exec flock -F lock true >pipe'
    wait_for queued lock 1
    why "$reader"
    assert_why '[.verdict, [.waits[0].holders[].certainty], root_pids, .cycles]' \
        "[\"blocked\",[\"one-of-several\",\"one-of-several\"],[$sleeper],[]]"
    kill "$sleeper"
    wait_for comes_out "$reader" deadlock
}

@test "a deadlock that rests on a guess says so" {
    touch lock
    # dash waits for SIGCHLD, which need not be what it wants.
    spawn dash -c 'exec 9<lock; flock 9; flock -F lock true 9<&- & wait'
    wait_for comes_out "$JOB" deadlock
    own "$(pgrep -P "$JOB")"
    assert_json '[.cycles[] | .deadlock, .certain]' '[true,false]'
    run -0 pwhy "$JOB"
    assert_line --index 1 --partial 'if no guess is wrong'
    assert_line --index 2 --partial '[a guess'
}

@test "a chain in another pid namespace has our ids" {
    need_root
    start unshare --pid --fork --kill-child "$TARGETS/wait_chains" processes mfr 1 sleep
    wait_for none_runs "$PID"
    local init pids
    init=$(pgrep -P "$PID")
    mapfile -t pids < <(pgrep -P "$init")
    why "${pids[0]}"
    assert_why '[chain, [.waits[].pid | tostring]] | flatten | join(" ")' "\"mutex>flock>rwlock>sleep ${pids[*]}\""
}

@test "a chain that ends in a busy process has that as its root" {
    start_target wait_chains processes cf 1 spin
    wait_for comes_out "$(fact member0)" blocked
    wait_for waits_as "$(fact member1)" flock
    why "$(fact member0)"
    assert_why '[root_pids, .roots[0].state, .next]' \
        "[$(members 2),\"running\",\"pstack --sample 100 --duration 5 $(fact member2)\"]"
}

@test "a long chain is cut short in text, and whole in JSON" {
    start_asleep wait_chains threads m 100 pause
    run -0 pwhy "$PID/$(fact member0)"
    assert_line --index 1 --partial "the root is thread $(fact member100) "
    assert_line '  And so on for 41 more; --json has them all.'
    why "$PID/$(fact member0)"
    assert_json '[(.waits | length), [.roots[].name]]' '[101,["member100"]]'
}
