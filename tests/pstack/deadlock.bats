#!/usr/bin/env bats
# pstack --deadlock

load ../lib/common
load ../lib/probes

# So many threads of a process sleep in a futex call.
in_futex() {
    (($(sleepers_in 'futex|rt_mutex' "/proc/$1/task/"* | wc -l) == $2))
}

# stage WAITERS SCENARIO [KIND]
stage() {
    start_target mutexes "${@:2}"
    wait_for in_futex "$PID" "$1"
}

run_pstack() {
    run -0 pstack --deadlock --json "$@"
}

WAITS='[.waiters[] | [.name, .owner.name, .owner.state]]'
CYCLES='[.deadlocks[] | [.threads[].name] | sort]'
MUTEX_WAITERS='[.waiters[] | select(.kind == "mutex").name]'

assert_chain() {
    assert_json "$WAITS" '[["middle","holder","same-process"],["last","middle","same-process"]]'
    assert_json '[.waiters[].mutex.address]' "[\"$(fact first_lock)\",\"$(fact second_lock)\"]"
    assert_json .deadlocks '[]'
}

@test "the owner of every kind of mutex is found" {
    for kind in normal recursive checking adaptive robust inherit shared timed timed-robust \
        timed-inherit robust-inherit shared-inherit recursive-robust recursive-inherit; do
        echo "kind: $kind"
        stage 2 chain "$kind"
        run_pstack "$PID"
        assert_chain
        assert_json '.waiters[0].timed' "$([[ $kind == timed* ]] && echo true || echo false)"
    done
    assert_schema pstack
}

# bats test_tags=arch
@test "each architecture's mutexes are read" {
    for kind in recursive timed robust inherit; do
        stage 2 chain "$kind"
        run_pstack "$PID"
        assert_chain
    done
}

@test "a chain is no deadlock, and the text says so" {
    stage 2 chain
    run -0 pstack --deadlock "$PID"
    assert_line " lwp# $(fact middle) [middle] waits for first_lock ($(fact first_lock)), held by lwp# $(fact holder) [holder]"
    assert_line ' no deadlock: these waits form no cycle'
}

@test "each cycle is shown, without those that only wait behind it" {
    stage 6 tangle
    run_pstack "$PID"
    assert_json "$CYCLES" '[["left","right"],["selfish"]]'
    assert_json '.waiters | length' 6
    assert_schema pstack
    run -0 pstack --deadlock "$PID"
    assert_line --partial -- '- deadlock of 2 threads -'
    assert_line --regexp "^ lwp# $(fact selfish) .selfish. waits for account.0x[0-9a-f]+ .*, held by itself$"
    refute_output --partial 'no deadlock'
}

@test "--group puts the waiters of one mutex on one line" {
    stage 6 tangle
    run -0 pstack --deadlock --group "$PID"
    assert_line --regexp "^ lwps [-,0-9]+ wait for .*, held by lwp# $(fact selfish) .selfish.$"
    run_pstack --group "$PID"
    assert_json "$CYCLES" '[["left","right"],["selfish"]]'
    assert_schema pstack
}

@test "a timed cycle is seen however the threads are read, and again after a stop" {
    stage 2 pair timed
    for option in --freeze --no-stop --freeze; do
        run_pstack "$option" "$PID"
        assert_json "$CYCLES" '[["left","right"]]'
        assert_json '.deadlocks[0].timed' true
        wait_for in_futex "$PID" 2
    done
}

@test "a cycle is followed through threads that the operand leaves out" {
    stage 2 pair robust
    run_pstack "$PID/$(fact left)"
    assert_json '[.threads[].name]' '["left"]'
    assert_json "$CYCLES" '[["left","right"]]'
}

# bats test_tags=arch,thorough
@test "a priority-inheritance lock that the kernel refuses is not passed over" {
    stage 2 pair inherit
    run_pstack "$PID"
    assert_json '[.waiters[].refused] | sort' '[false,true]'
    # Only some builds of glibc leave a trace of which mutex it was.
    assert_json '(.deadlocks | length == 1) == all(.waiters[]; .mutex.address)' true
    run -0 "${NO_BPF[@]}" pstack --deadlock --no-stop "$PID"
    assert_output --partial 'a priority-inheritance mutex that the kernel has refused'
    refute_output --partial 'no deadlock'
}

# bats test_tags=arch,thorough
@test "no other wait is taken for a mutex" {
    stage 8 others
    run -0 pstack --deadlock "$PID"
    assert_line ' a deadlock cannot be ruled out: 4 threads wait on locks that cannot be followed'
    run_pstack "$PID"
    assert_json '[.waiters[] | [.name, .kind]]' '[["rwlock","rwlock"]]'
}

@test "with all of libc's symbols, and with none, mutexes are told from other waits" {
    mkdir named stripped
    cc -static -D_GNU_SOURCE -pthread -o named/mutexes "$ROOT/tests/targets/mutexes.c"
    strip -o stripped/mutexes named/mutexes
    for build in named stripped; do
        TARGETS=$build stage 2 chain timed
        run_pstack "$PID"
        assert_chain
    done
    TARGETS=named stage 8 others
    run_pstack "$PID"
    assert_json "$MUTEX_WAITERS" '[]'
    TARGETS=stripped stage 8 others
    run_pstack "$PID"
    assert_json "$MUTEX_WAITERS"' - ["raw"]' '[]'
}

@test "an owner that has exited is said to have" {
    stage 1 abandoned
    run -0 pstack --deadlock "$PID"
    assert_output --partial "held by lwp# $(fact leaver), which has exited"
    assert_line ' a deadlock cannot be ruled out: 1 thread waits for an owner that is gone'
    refute_output --partial 'no deadlock'
    run_pstack "$PID"
    assert_json '.waiters[0].owner | [.state, .pid]' '["exited",null]'
}

@test "a cycle through a shared mutex and another process" {
    stage 1 forked shared
    wait_for in_futex "$(fact child)" 1
    run_pstack "$PID"
    assert_json '.waiters[0].owner | [.state, .pid]' "[\"other-process\",$(fact child)]"
    assert_json '[.waiters[].mutex.symbol]' '[null,null]'
    assert_json "$CYCLES" '[["child","mutexes"]]'
    run -0 pstack --deadlock "$PID"
    assert_output --partial "held by lwp# $(fact child) [child] of process $(fact child)"
}

@test "a mutex that was locked at a fork" {
    start_target mutexes forked private
    wait_for in_futex "$(fact child)" 1
    run_pstack "$(fact child)"
    assert_json '.waiters[0].owner | [.state, .pid]' "[\"forked\",$PID]"
    assert_json '[.abandoned, .all_clear]' '[1,false]'
}

# A guest's kernel is too old to translate ids, so they are searched for.
# bats test_tags=guest
@test "owners in another pid namespace have our ids" {
    need_root
    start unshare --pid --fork --kill-child "$TARGETS/mutexes" pair
    inner=$(pgrep -P "$PID")
    wait_for in_futex "$inner" 2
    run_pstack "$inner"
    assert_json "$CYCLES" '[["left","right"]]'
    assert_json '.waiters[0].owner.ns_tid' "$(fact right)"
    assert_json '.waiters[0].owner.tid == .threads[2].tid' true
}

@test "a mutex that changes hands is never a deadlock" {
    start_target mutexes contended
    mapfile -t many < <(yes "$PID" | head -n 60)
    run_pstack "${many[@]}"
    run -0 jq -sc '[(map(.waiters[]) | length > 0), map(.deadlocks[])]' <<<"$output"
    assert_output '[true,[]]'
}
