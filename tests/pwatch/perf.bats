# pwatch's engine of perf breakpoints: the same hits as under ptrace, with no tracer.
# shellcheck disable=SC2154,SC2016  # watch sets stderr; jq has variables of its own
load ../lib/common
load ../lib/pwatch

# Not for a guest: QEMU fires only one register for an instruction that touches several.
@test "perf breakpoints give the hits, values and stacks that ptrace gives" {
    need_perf
    local -A seen
    for ENGINE in registers perf; do
        watch -j --stack -r buffer:16 -w buffer:16 -x medley:1 "$ACCESSOR" medley
        assert_equal "$status $stderr" '0 '
        seen[$ENGINE]=$(jq -c 'select(.event == "hit") | [.access, .area_offset, .size, .old, .new,
            .syscall, .function, .offset, .stack_truncated, (.stack | map(.module_address))]' trace)
    done
    assert_equal "${seen[perf]}" "${seen[registers]}"
    assert_schema pwatch
    assert_hits '.[:7] | map("\(.syscall // "") \(.access) \(.area_offset) \(.size)")' \
        '[" exec 0 1"," write 6 4"," read 7 4"," write 2 2","read write 1 13","readv write 6 5","write read 4 12"]'
}

# bats test_tags=arch
@test "perf breakpoints watch code on every CPU, and are not chosen where values would be lacking" {
    need_perf code
    watch -j --stack -x store:1 "$ACCESSOR" values 1 0
    assert_hits 'map(.stack | map(.function)[:3]) | [length, unique[]]' '[2,["store","values","main"]]'
    [[ $HOSTTYPE != x86_64 ]] || return 0
    ENGINE=auto watch -j -w counter "$ACCESSOR" values 0
    assert_hits 'map(.engine)' '["registers","registers"]'
}

# bats test_tags=arch
@test "a call's access is one hit, with the call's name and stack" {
    need_perf
    watch -j --stack -w buffer+2:12 "$ACCESSOR" input <<<'abcdefgh'
    assert_hits 'map([.syscall, .size, .old, .new, any(.stack[]; .function == "main")])' \
        '[["read",7,"00000000000000","6364656667680a",true]]'
}

@test "so is that of a call whose pointer the table does not know" {
    need_perf
    watch -j -w counter "$ACCESSOR" opaque
    assert_hits '.[1:] | map([.syscall, .old, .new])' '[["ioctl","ffffffff","00000000"]]'
}

@test "direct I/O and a new mapping, which fire no register, are followed" {
    need_perf
    head -c 4096 /dev/zero | tr '\0' a >data
    "$ACCESSOR" unseen data || skip "needs a file system with direct I/O"
    watch -j -w buffer:1 "$ACCESSOR" unseen data
    assert_hits 'map([.syscall, .old, .new])' '[["read","00","61"],[null,"00","01"]]'
}

switches() {
    grep ctxt_switches "/proc/$PID/status"
}

@test "the process has no tracer and is never woken, even while another traces it" {
    need_perf
    start_target accessor bursts 3
    wait_for all_asleep "$PID"
    before=$(switches)
    ENGINE=auto begin_watch -w counter
    is_released "$PID"
    end_watch
    assert_equal "$(switches)" "$before"
    assert_json .engine '"perf"'

    spawn truss -o /dev/null -p "$PID"
    wait_for is_traced "$PID"
    ENGINE=auto begin_watch --count 3 -w counter
    kill -USR1 "$PID"
    wait "$PWATCH"
    output=$(<trace)
    assert_hits 'map(.new | number)' '[1,2,3]'
}

kill_tool_and_helper() {
    local helper
    read -r helper _ <"/proc/$PWATCH/task/$PWATCH/children" || true
    kill -STOP "$helper"
    kill -KILL "$PWATCH" "$helper"
    wait_for is_gone "$helper"
}

# bats test_tags=guest
@test "the process lives on when pwatch and its helper are killed together" {
    need_perf
    start_target accessor bursts 5
    ENGINE=auto begin_watch -r counter -w counter -x store:1
    kill_tool_and_helper
    kill -USR1 "$PID"
    wait_for said 'made 5'
    # All four registers are free again.
    wait_for pwatch --engine perf -o /dev/null -w line:32 --duration 1ms -p "$PID"
}

@test "so does a command, which has no tracer once it has started" {
    need_perf
    start pwatch -o trace -w counter "$ACCESSOR" bursts 5
    PWATCH=$PID
    wait_for traced 'watching 1 area with perf'
    PID=$(sed -n 's/: watching.*//p' trace)
    own "$PID"
    is_released "$PID"
    kill_tool_and_helper
    kill -USR1 "$PID"
    wait_for said 'made 5'
}

# check_swarm THREADS
check_swarm() {
    kill -USR1 "$PID"
    wait_for said written
    end_watch
    assert_hits '[length, (map([.tid, .area_offset]) | unique | length)]' "[$((4 * $1)),$((4 * $1))]"
    assert_events '.[-1].lost' 0
}

@test "threads are not limited by descriptors" {
    need_perf
    start_target accessor swarm 200
    ulimit -n 100
    begin_watch -w line:32
    check_swarm 200
}

@test "threads that are born during the arming have each breakpoint once" {
    need_perf
    start_target accessor swarm 4 relay
    begin_watch -w line:32
    check_swarm 4
}

@test "every write of 8 threads at once is counted" {
    need_perf
    watch -j -c -w counter "$ACCESSOR" threads 2000
    assert_json '[.hits, .lost]' '[16000,0]'
}

@test "a forked child is not watched" {
    need_perf
    watch -j -w counter "$ACCESSOR" forks
    assert_hits 'map([(.old | number), (.new | number)])' '[[0,1]]'
}

@test "an exec by any thread ends the watch, and the hits before it keep their names" {
    need_perf
    start_target accessor thread-replaces "$ACCESSOR" ticking
    begin_watch -w counter
    read -r helper _ <"/proc/$PWATCH/task/$PWATCH/children" || true
    kill -STOP "$helper"
    kill -USR1 "$PID"
    wait_for grep -q ticking "/proc/$PID/comm" "/proc/$PID/cmdline"
    wait_for eval '(($(grep -c ready "$FACTS") == 2))'
    kill -CONT "$helper"
    wait "$PWATCH"
    output=$(<trace)
    assert_hits 'map([.function, .tid != .pid])' '[["store",true]]'
    grep -q 'has called exec' "$WORK/stderr"
}

@test "a process in a pid namespace below has the ids that we know it by" {
    need_perf
    need_isolation
    start unshare --pid --fork --kill-child "$ACCESSOR" bursts 1
    read -r PID _ <"/proc/$PID/task/$PID/children" || true
    begin_watch --count 1 -w counter
    kill -USR1 "$PID"
    wait "$PWATCH"
    output=$(<trace)
    assert_hits 'map([.pid, .tid])' "[[$PID,$PID]]"
}

@test "hits that do not fit the buffer are counted as lost, in their place" {
    need_perf
    start_target accessor bursts 1000
    begin_watch --buffer 64K --changes -w counter
    read -r helper _ <"/proc/$PWATCH/task/$PWATCH/children" || true
    kill -STOP "$helper"
    wait_for in_state "$helper" T
    kill -USR1 "$PID"
    wait_for said 'made 1000'
    kill -CONT "$helper"
    wait_for traced '"cause":"buffer"'
    kill -USR1 "$PID"
    wait_for said 'made 2000'
    end_watch
    assert_schema pwatch
    assert_events '[(map(if .event == "hit" then 1 else .count // 0 end) | add), (.[-1] | .hits + .lost)]' \
        '[2000,2000]'
    assert_hits 'all((.new | number) == (.old | number) + 1)' true
}

@test "what perf breakpoints cannot do is refused if they are demanded, and else left to ptrace" {
    need_perf
    watch -w line "$ACCESSOR" values 0
    assert_regex "$status $stderr" '^1 .*debug registers.*; try --engine pages$'
    watch -w areas-plugin:plugin_own "$TARGETS/areas" plugin "$TARGETS/areas-plugin.so"
    assert_regex "$status $stderr" '^1 .*loaded later; try --engine auto'
    ENGINE=auto watch -j -w areas-plugin:plugin_own "$TARGETS/areas" plugin "$TARGETS/areas-plugin.so"
    assert_hits 'map(.engine) | [length, unique[]]' '[4,"registers"]'
    run -0 "${NOBODY[@]}" pwatch -w counter "$ACCESSOR" values 0
    assert_line --partial 'with debug registers'
}

@test "one watch can have both kinds of engine" {
    need_perf
    start_target accessor ticking
    first=$PID
    begin_watch -w line:32
    start_target accessor ticking
    spawn pwatch -j -o both -w counter -p "$first" -p "$PID" 2>/dev/null
    wait_for grep -qs "\"hit\",\"pid\":$first,.*\"engine\":\"pages\"" both
    wait_for grep -qs "\"hit\",\"pid\":$PID,.*\"engine\":\"perf\"" both
}
