#!/usr/bin/env bats
# pstack --deadlock beyond mutexes: rwlocks, joins, what it cannot follow, and when it gives the all-clear.
load ../lib/common
load ../lib/cores
load variants

setup_file() {
    make_variants lock-variants
}

before_teardown() {
    [[ -z ${SEMAPHORES:-} ]] || ipcrm -s "$SEMAPHORES"
}

# So many threads of a process sleep on a futex or on a lock of the kernel's.
in_waits() {
    (($(sleepers_in 'futex|locks_|flock|setlk|semtimedop' "/proc/$1/task/"* | wc -l) == $2))
}

# stage SCENARIO [BUILD]
stage() {
    local -A waits=([rings]=10 [idle]=6 [ownerless]=12)
    local program=${2:+$VARIANTS/lock_waits-$2}

    # An earlier target may still hold the lock of the last file.
    rm -f lock
    [[ $1 != ownerless ]] || SEMAPHORES=${SEMAPHORES:-$(ipcmk -S 1 | grep -oE '[0-9]+$')}
    start "${program:-$TARGETS/lock_waits}" "$1" "${SEMAPHORES:-}"
    wait_for in_waits "$PID" "${waits[$1]}"
}

run_pstack() {
    run -0 --separate-stderr pstack --deadlock --json "$@"
}

# The health check, as the manual has it.
health_check() {
    local filter
    filter=$(sed -n 's/^.Dl pstack -j --deadlock 4127 | jq -e \\(aq\(.*\)\\(aq$/\1/p' "$ROOT/man/pstack.1")
    pstack -j --deadlock "$@" | jq -e "${filter:?}"
}

# A kernel's core has no names of threads, so they come from what the target has said.
named() {
    jq -c --rawfile facts "$FACTS" '($facts | [scan("(\\S+) (\\d+)\n") | {(.[1]): .[0]}] | add) as $names |
        def name: $names[.tid | tostring]; '"$1" <<<"$output"
}

assert_rings() {
    assert_equal "$(named '[.deadlocks[] | [.threads[] | "\(name) \(.kind) \(.owner | name)"] | sort] | sort')" \
        '[["c11-join join last-join","last-join join timed-join","timed-join join c11-join"],["joiner join locker","locker mutex reader","reader rwlock writer","writer rwlock joiner"]]'
    assert_equal "$(named '[.waiters[] | select(.timed and .kind == "rwlock") | [.mutex.address, (.owner | name)]]')" \
        "[[\"$(fact table)\",\"writer\"],[\"$(fact table)\",\"writer\"]]"
    assert_json '[(.waiters | length), .joins, .unfollowed, .all_clear]' '[10,[],0,false]'
}

assert_idle() {
    assert_json '[.all_clear, .unfollowed, .condition_waits, .waiters, (.joins | length)]' '[true,0,4,[],2]'
}

# Only a name tells glibc's internal locks from other futexes.
assert_ownerless() {
    assert_equal "$(named '[.unfollowed_waits[] | "\(name) \(.kind | sub("libc"; "futex"))"] | sort | join(", ")')" \
        '"flock file-lock, ofd file-lock, once futex, posix file-lock, raw futex, semaphore semaphore, stdio futex, sysv sysv-semaphore, timed-sem semaphore, writer rwlock, writer rwlock"'
    assert_json '[.all_clear, .unfollowed, .deadlocks, .waiters]' '[false,11,[],[]]'
}

# bats test_tags=arch
@test "cycles through rwlocks, joins and mutexes are found" {
    stage rings
    run_pstack "$PID"
    assert_rings
    assert_schema pstack
    run -0 pstack --deadlock "$PID"
    assert_line " lwp# $(fact reader) [reader] waits for rwlock table ($(fact table)), held by lwp# $(fact writer) [writer]"
    assert_line " lwp# $(fact joiner) [joiner] waits for the exit of lwp# $(fact locker) [locker]"
    assert_line --partial -- '- deadlock of 3 threads, until a time limit -'
    run -1 health_check "$PID"
}

@test "a program that asks only for mutexes is told of no other lock" {
    stage rings
    run -0 "$STAGE/targets/unit-lock_options" "$PID"
    assert_output locker
}

# bats test_tags=arch
@test "a pool that is idle, and a thread that joins it, are all clear" {
    stage idle
    run_pstack "$PID"
    assert_idle
    assert_schema pstack
    run -0 pstack --deadlock "$PID"
    assert_line " checked 8 threads for cycles of glibc's mutexes, rwlocks and joins"
    assert_line ' 4 threads wait on conditions, which are no locks but can hang too'
    assert_line --partial ' no deadlock: '
    run -0 health_check "$PID"
    # A stop turns the sleep, the poll and the timed wait into restart_syscall.
    pstack --freeze "$PID" >/dev/null
    wait_for in_waits "$PID" 6
    run_pstack "$PID"
    assert_idle
}

# bats test_tags=arch
@test "waits on locks with no owner are listed, and forbid the all-clear" {
    stage ownerless
    run_pstack "$PID"
    assert_ownerless
    assert_json '.unfollowed_waits[] | select(.name == "sysv").mutex.id' "$SEMAPHORES"
    assert_schema pstack
    run -0 pstack --deadlock "$PID"
    assert_line --regexp "^ lwps [-,0-9]+ wait for rwlock table .$(fact table)., whose owner is not known$"
    assert_line ' a deadlock cannot be ruled out: 11 threads wait on locks that cannot be followed'
    refute_output --partial 'no deadlock'
    run -1 health_check "$PID"
    run_pstack --depth 1 "$PID"
    assert_json .unfollowed 11
}

@test "each wait is told from its memory alone, in a stripped static program" {
    for scenario in rings idle ownerless; do
        stage "$scenario" stripped
        run_pstack "$PID"
        "assert_$scenario"
    done
}

@test "each wait is told in pcore's core and in the kernel's" {
    need_kernel_cores
    for scenario in rings idle ownerless; do
        stage "$scenario"
        pcore -F -o saved "$PID" >/dev/null
        run_pstack "saved.$PID"
        "assert_$scenario"
        stage "$scenario"
        dump_core "$PID"
        run_pstack core
        "assert_$scenario"
        rm core
    done
}

@test "musl's locks are unfollowed, and its joins and conditions are known" {
    stage idle musl
    run_pstack "$PID"
    assert_idle
    stage rings musl
    run_pstack "$PID"
    assert_json '[.unfollowed, [.deadlocks[].threads[].kind]]' '[5,["join","join","join"]]'
}

@test "the owners of rwlocks and joins in another pid namespace have our ids" {
    need_root
    start unshare --pid --fork --kill-child "$TARGETS/lock_waits" rings
    inner=$(pgrep -P "$PID")
    wait_for in_waits "$inner" 10
    run_pstack "$inner"
    assert_json '[.deadlocks[].threads | length] | sort' '[3,4]'
    assert_json '[.waiters[].owner.tid] - [.threads[].tid]' '[]'
}

@test "a cycle through shared rwlocks and another process" {
    start_target lock_waits shared
    wait_for in_waits "$PID" 1
    wait_for in_waits "$(fact child)" 1
    run_pstack "$PID"
    assert_json '[.deadlocks[].threads[].owner.pid]' "[$(fact child),$PID]"
}

@test "there is no all-clear for some threads of a process, or for one that is gone" {
    stage idle
    run -0 pstack --deadlock "$PID/$(fact sleeper)"
    assert_line ' a deadlock cannot be ruled out: 7 threads were left out'
    refute_output --partial 'no deadlock'
    run -1 health_check "$PID/$(fact sleeper)"
    run -0 health_check "$PID/1-4194304"
    run -1 health_check 4194305
}

@test "a thread that spins on a lock is unfollowed" {
    start_target lock_waits spinning
    spins() { run_pstack "$PID" && [[ $(jq -c '[.unfollowed_waits[].kind]' <<<"$output") == '["spinlock"]' ]]; }
    wait_for spins
    assert_json .all_clear false
}

@test "an rwlock that changes hands, and threads that come and go, are never a deadlock" {
    start_target lock_waits busy
    mapfile -t many < <(yes "$PID" | head -n 20)
    run_pstack "${many[@]}"
    run -0 jq -sc '[(map(.waiters[], .joins[]) | length > 0), map(.deadlocks[]), any(.all_clear)]' <<<"$output"
    assert_output '[true,[],true]'
}

@test "a runtime that is not read forbids the all-clear, and its conditions may be locks" {
    command -v ruby >/dev/null || skip "needs ruby"
    # shellcheck disable=SC2016  # for Ruby
    start ruby -e 'm = Mutex.new; m.lock; 3.times { Thread.new { m.lock } }
        puts "ready"; $stdout.flush; sleep'
    has_unfollowed() { run_pstack --frames native "$PID" && jq -e '.unfollowed > 0' <<<"$output"; }
    wait_for has_unfollowed
    assert_json '[.all_clear, .condition_waits, .checked.unread_runtimes]' '[false,0,["Ruby"]]'
    run -0 pstack --deadlock "$PID"
    assert_line ' a deadlock cannot be ruled out: the locks of Ruby are not read'
    run -1 health_check "$PID"
}

@test "a cycle through the GIL is found, whichever frames are shown" {
    start /usr/bin/python3 "$ROOT/tests/pstack/programs/stuck.py" gil
    has_cycle() { run_pstack "$@" "$PID" && jq -e '.deadlocks != []' <<<"$output"; }
    for frames in mixed native; do
        wait_for has_cycle --frames "$frames"
        assert_json '[.deadlocks[].threads[] | [.kind, .name]] | sort' \
            '[["gil","has the mutex, wants the GIL"],["mutex","MainThread"]]'
    done
    assert_json '[.threads[].frames[].language // empty]' '[]'
    assert_schema pstack
}

@test "tasks that wait for a lock are unfollowed, whichever frames are shown" {
    start /usr/bin/python3 "$ROOT/tests/pstack/programs/stuck.py" tasks
    for frames in mixed native; do
        run_pstack --frames "$frames" "$PID"
        assert_json '[.unfollowed, .unfollowed_tasks, ([.task_waits[].count] | add)]' '[3,3,3]'
    done
    assert_schema pstack
    run -0 pstack --deadlock "$PID"
    assert_line ' a deadlock cannot be ruled out: 3 tasks wait on locks that cannot be followed'
    run -1 health_check "$PID"
}
