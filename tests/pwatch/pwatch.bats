# What pwatch reports, and how it ends.
# shellcheck disable=SC2154,SC2016  # watch sets stderr; jq has variables of its own
load ../lib/common
load ../lib/pwatch
load ../lib/servers

check_values() {
    watch -j --engine "$1" -w counter -r counter "$ACCESSOR" values 5 5 300
    assert_equal "$status $stderr" '44 '
    assert_hits '[(map(.engine) | unique[]), (.[] | "\(.function) \(.access) \(.old) \(.new)")]' \
        "$(printf '["%s"' "$1" && printf ',"%s"' \
            'store write 00000000 05000000' 'load read 05000000 05000000' \
            'store write 05000000 05000000' 'load read 05000000 05000000' \
            'store write 05000000 2c010000' 'load read 2c010000 2c010000' \
            'restore write 2c010000 00000000')]"
}

check_generations() {
    start_target accessor generations
    begin_watch --engine "$1" -w counter
    kill -USR1 "$PID"
    wait_for said written
    wait_for traced "\"tid\":$(fact new)"
    end_watch "$2"
    assert_hits 'map([.tid, (.new | number)])' \
        "[[$(fact old),$(fact old)],[$(fact new),$(fact new)]]"
    kill -USR1 "$PID"
    wait_for said survived
}

# bats test_tags=arch
@test "page protection gives every hit, with its values" {
    check_values pages
}

# bats test_tags=guest,arch
@test "debug registers give the same" {
    need_registers
    check_values registers
}

# bats test_tags=guest,arch
@test "and so do perf breakpoints" {
    need_perf
    check_values perf
}

# bats test_tags=guest
@test "whether or not debug registers fire, every hit comes, and the engine is named" {
    watch -j -w counter "$ACCESSOR" values 1 2 0
    assert_hits 'map(.new | number)' '[1,2,0,0]'
    chosen=$(jq -rs '.[-1].engine' <<<"$output")
    find_engines
    assert_equal "$chosen" "${ENGINES[-1]}"
    watch --engine registers -w counter "$ACCESSOR" values 0
    if [[ $chosen != pages ]]; then
        assert_line --partial 'watching 1 area with debug registers'
    else
        assert_equal "$chosen $status $(<stdout)" 'pages 1 '
        assert_regex "$stderr" 'debug registers'
    fi
}

@test "debug registers that are accepted and never fire are found out" {
    [[ $HOSTTYPE == x86_64 ]] || skip "needs x86-64, whose debug registers the mock disables"
    start_target accessor generations
    run -1 "$TARGETS/dead_registers" pwatch --engine registers -w counter -p "$PID"
    assert_output --partial 'debug registers'
    if can_load_bpf; then
        run -1 "$TARGETS/dead_registers" pwatch --engine perf -w counter -p "$PID"
        assert_output --partial 'debug registers do not fire'
    fi
    spawn "$TARGETS/dead_registers" pwatch -j -o "$WORK/trace" -w counter -p "$PID" 2>"$WORK/stderr"
    PWATCH=$JOB
    wait_for grep -q '^pwatch: watching.*page protection' "$WORK/stderr"
    kill -USR1 "$PID"
    wait_for said written
    end_watch
    assert_hits 'map(.tid) | unique | length' 2
}

check_place() {
    began=$EPOCHREALTIME
    watch -j -w counter "$ACCESSOR" values 0
    assert_schema pwatch
    line=$(grep -n 'the store' "$ROOT/tests/targets/accessor.c" | cut -d: -f1)
    assert_hits '.[0] | [.area, .size, .tid == .pid, (.file | sub(".*/"; "")), .line, .syscall]' \
        "[\"counter\",4,true,\"accessor.c\",$line,null]"
    assert_events "[.[0].address == .[-1].areas[0].address, .[0].time > $began, .[-1].hits,
        .[-1].time < $EPOCHREALTIME]" '[true,true,2,true]'
}

@test "a hit has its time, thread, address, function and line" {
    under_each_engine check_place
}

@test "text shows values by their types" {
    watch --engine pages -w counter -w ratio -w pointer "$ACCESSOR" kinds
    assert_line -n 0 --regexp '^[0-9]+: watching 3 areas with page protection$'
    assert_line -n 1 --regexp $'^\twrite counter: 4 bytes at 0x[0-9a-f]+ in accessor$'
    assert_line -n 4 --regexp '^[0-9:]{8}\.[0-9]{6} [0-9]+/[0-9]+: write ratio \(0x[0-9a-f]+:8\)  0 -> 0\.1  by kinds\+0x[0-9a-f]+ at .*accessor\.c:[0-9]+$'
    assert_line -n 5 --partial '  0x0 -> 0x1000  '
    assert_line -n 6 --partial '  0 -> -2  by store'
    assert_line -n 7 --regexp 'counter\+0x1 \(0x[0-9a-f]+:1\)  255 -> 0  '
    assert_line -n 8 --regexp '^[0-9]+: 4 hits in [0-9.]+ s$'
}

check_exec() {
    watch -j -x store:1 "$ACCESSOR" values 1 2 0
    assert_hits 'map([.access, .function, .offset, .pc == .address, .old]) | [length, unique[]]' \
        '[3,["exec","store",0,true,null]]'
}

@test "-x is hit by each call" {
    under_each_engine check_exec
}

check_filters() {
    watch -j --changes -w counter -r counter "$ACCESSOR" values 0 4 4 9
    assert_hits 'map(.new | number)' '[4,9,0]'
    watch -j --equals -3 -w counter "$ACCESSOR" values 3 -3 253 -3
    assert_hits 'map(.old)' '["03000000","fd000000"]'
    watch -j --equals 0.1 -w ratio -w counter "$ACCESSOR" kinds
    assert_hits 'map(.area)' '["ratio"]'
    watch -j --equals 0xffff00fe -w counter "$ACCESSOR" kinds
    assert_hits 'map([.area_offset, .new])' '[[1,"00"]]'
    watch -j --count 2 --changes -w counter "$ACCESSOR" values 1 1 2 3 7
    assert_hits 'map(.new | number)' '[1,2]'
    assert_equal "$status $(<stdout)" '7 done'
}

@test "--changes and --equals choose hits, and --count counts those" {
    under_each_engine check_filters
}

@test "--before reports each access once, with no new value" {
    watch -j --before -w counter "$ACCESSOR" values 1 2
    assert_hits 'map([(.old | number), .new])' '[[0,null],[1,null],[2,null]]'
    assert_equal "$status" 2
}

check_stack() {
    watch -j --stack --count 1 -w counter "$ACCESSOR" values 0
    assert_schema pwatch
    assert_hits '.[0].stack | map(.function)[:3]' '["store","values","main"]'
    watch --stack --count 1 -x store:1 "$ACCESSOR" values 0
    assert_output --regexp 'exec  store:1 .* store \(\).* values \(\) .* main \(\)'
}

@test "--stack shows the callers" {
    under_each_engine check_stack
}

check_sites() {
    watch -j -c -w counter -x restore:1 "$ACCESSOR" values 1 1 2
    assert_schema pwatch
    assert_json '.sites | map([.function, .access, .hits, .changes]) | [.[0], (.[1:] | sort[])]' \
        '[["store","write",3,2],["restore","exec",1,null],["restore","write",1,1]]'
    watch -c -w counter "$ACCESSOR" values 1 1 2
    assert_line -n 3 --regexp '^ +3 +2  write   counter +store.* at .*accessor\.c:[0-9]+$'
}

@test "-c counts by site" {
    under_each_engine check_sites
}

counter_is() {
    assert_equal "$(dd if="/proc/$PID/mem" bs=4 count=1 iflag=skip_bytes skip=$(($1)) status=none |
        od -An -tx1 | tr -d ' ')" "$2"
}

check_stop() {
    start_target accessor ticking
    for when in new old; do
        # The debug registers of x86 trap only afterwards.
        [[ $when == new ]] && early=() || early=(--before --engine auto)
        watch -j -w counter --stop --count 2 "${early[@]}" -p "$PID"
        assert_equal "$status" 0
        wait_for in_state "$PID" T
        is_released "$PID"
        read -r address value < <(jq -rs ".[1] | \"\(.address) \(.$when)\"" <<<"$output")
        counter_is "$address" "$value"
        run -0 pstack "$PID"
        assert_line -n 1 --partial ' store ()'
        kill -CONT "$PID"
    done
    watch -w counter --count 1 -p "$PID"
    assert_line --partial ': 1 hit in'
}

# bats test_tags=guest
@test "--stop leaves the process at the hit, after the write or before it" {
    under_each_tracer check_stop
}

check_stopped_command() {
    watch -j -w counter --equals 2 --stop "$ACCESSOR" values 1 2 3
    PID=$(jq -s '.[0].pid' <<<"$output")
    own "$PID"
    assert_equal "$status $stderr" "0 pwatch: $PID is left stopped; kill -CONT $PID resumes it"
    wait_for in_state "$PID" T
    kill -CONT "$PID"
    wait_for grep -q 'done' stdout
}

@test "--stop leaves a command too" {
    under_each_tracer check_stopped_command
}

@test "--duration ends the watch of a quiet process, whose mappings are then as before" {
    start_target accessor generations
    before=$(cut -d' ' -f1,2 "/proc/$PID/maps")
    watch -j --engine pages -r counter --duration 50ms -p "$PID"
    assert_events 'map([.event, .hits, .elapsed >= 0.05])' '[["summary",0,true]]'
    assert_equal "$status $(cut -d' ' -f1,2 "/proc/$PID/maps")" "0 $before"
}

check_several() {
    start_target accessor ticking
    first=$PID
    start_target accessor ticking
    watch -j -c -w counter --equals 0 --duration 1ms -p "$first" -p 4194304 -p "$PID"
    assert_equal "$status" 1
    assert_events 'map(.pid // .error.code)' "[\"ESRCH\",$first,$PID]"
    begin_watch -w counter -p "$first"
    wait_for traced "\"pid\":$first,"
    wait_for traced "\"pid\":$PID,"
    end_watch
}

@test "several processes are watched at once, and one bad operand does not stop the others" {
    under_each_engine check_several
}

@test "8 threads that increment atomically give each value once" {
    watch -j --engine pages -w counter "$ACCESSOR" threads 250
    assert_equal "$(<stdout)" 'counter 2000'
    assert_hits '[(map(.new | number) | sort) == [range(1; 2001)],
        all((.new | number) == (.old | number) + 1), (group_by(.tid) | map(length))]' \
        '[true,true,[250,250,250,250,250,250,250,250]]'
}

# bats test_tags=guest
@test "debug registers count the writes of 8 threads" {
    need_registers
    # QEMU loses a few traps of atomic instructions, as perf's own counts show.
    watch -j -c --engine registers -w counter "$ACCESSOR" threads 20 ${GUEST:+plain}
    assert_json .hits 160
}

check_elsewhere() {
    for place in stack heap shared; do
        start_target accessor elsewhere
        begin_watch --stack -r "$(fact "$place"):4" -w "$(fact "$place"):4"
        kill -USR1 "$PID"
        wait "$PWATCH"
        output=$(<trace)
        assert_hits 'map([.address, .new, (.stack | map(.function)[:3]), .stack_truncated])' \
            "[[\"$(fact "$place")\",\"06000000\",[\"fill\",\"elsewhere\",\"main\"],null]]"
        said 'done'
    done
}

@test "an area may be on a stack, on the heap or in shared memory" {
    under_each_engine check_elsewhere
}

@test "debug registers that are demanded and do not suffice are refused, with the cure" {
    run -1 pwatch --engine registers -w line "$ACCESSOR" values 0
    assert_output --regexp '^pwatch: cannot watch .*debug registers.*; try --engine pages$'
}

@test "5,000 areas are each hit once, and their neighbours never" {
    seq -f 'slots[%g]' 0 2 9999 >list
    watch -j --areas list "$ACCESSOR" many
    assert_hits '[length, all(.area == "slots[\((.new | number) - 1)]")]' '[5000,true]'
    assert_events '.[-1] | [.engine, (.areas | map(.hits) | unique)]' '["pages",[1]]'
}

@test "an area of 64 MB is hit at its start, in its middle and at its end" {
    watch -j -w huge "$ACCESSOR" far
    assert_hits 'map([.area_offset, .new])' '[[0,"01"],[33554433,"02"],[67108863,"03"]]'
    assert_events '.[-1].areas[0].size' 67108864
}

@test "memcpy across an edge is reported for just the bytes inside" {
    for copy in '4090 12' '4000 130' '4120 500' '100 9000' '4000 96' '4160 300'; do
        read -r start length <<<"$copy"
        watch -j -w buffer+4096:64 "$ACCESSOR" copy "$start" "$length"
        assert_hits 'map((.area_offset + 4096) as $at | [.new | scan("..") | number] |
                to_entries[] | [$at + .key, .value]) | unique' \
            "$(jq -nc "[range([$start, 4096] | max; [$start + $length, 4160] | min) |
                [., 1 + . % 251]]")"
    done
}

check_call() {
    watch -j -w buffer+2:4 "$ACCESSOR" input <<<'abcdefgh'
    assert_hits 'map([.syscall, .access, .old, .new])' '[["read","write","00000000","63646566"]]'
    assert_equal "$(<stdout)" 'read 9'
}

@test "a system call's write is a hit with the call's name" {
    under_each_engine check_call
}

check_redis() {
    redis del visits
    begin_watch -w "$address:8"
    for ((i = 1; i <= 5; i++)); do
        assert_equal "$(redis -r 10 incr visits | tail -n 1)" $((i * 10))
    done
    total=$(commands_processed)
    end_watch
    assert_hits "map(select(.old != .new) | .new | number) | .[-51:] == [range($total - 49; $total + 2)]" true
    assert_hits 'map(select(.old != .new) | .function) | unique' '["call"]'
    assert_equal "$(redis get visits)" 50
}

@test "redis serves its clients while its count of commands is watched" {
    start_redis
    # Its debug data is in another package, so the counter is found by what it does.
    address=$(find_command_counter)
    under_each_engine check_redis
}

commands_processed() {
    redis info stats | sed -n 's/^total_commands_processed:\([0-9]*\).*/\1/p'
}

find_command_counter() {
    local start size total word
    read -r start size < <(pwatch -j -o - -w server --count 1 --duration 1ms -p "$PID" 2>/dev/null |
        jq -r '.areas[]? | "\(.address) \(.size)"')
    redis -r 777 ping >/dev/null
    total=$(commands_processed)
    word=$(dd if="/proc/$PID/mem" bs="$size" count=1 iflag=skip_bytes skip=$((start)) status=none |
        od -An -v -td8 -w8 | grep -nx " *$((total + 1))" | head -n 1 | cut -d: -f1)
    echo "server+$(((word - 1) * 8))"
}

check_visits() {
    start_target bystander signals
    for signal in KILL TERM KILL HUP KILL KILL; do
        begin_watch -c -r counts
        end_watch "$signal"
    done
    ask_verdict
    assert_equal "$(fact lost)" 0
    assert [ "$(fact sent)" -gt 0 ]
}

@test "visits that end in every way lose no signal, and leave nothing stopped" {
    under_each_engine check_visits
}

check_stopped() {
    start_target accessor ticking
    kill -STOP "$PID"
    wait_for in_state "$PID" T
    for signal in TERM KILL; do
        begin_watch -w counter
        end_watch "$signal"
        wait_for in_state "$PID" T
        assert_hits length 0
    done
    begin_watch -w counter
    kill -CONT "$PID"
    wait_for traced '"hit"'
    end_watch
}

@test "a process that was stopped stays stopped" {
    under_each_engine check_stopped
}

@test "a thread from before the attach and one from after; nothing is left behind" {
    check_generations pages TERM
    check_generations pages KILL
}

# bats test_tags=guest
@test "the same with debug registers" {
    need_registers
    check_generations registers KILL
}

# bats test_tags=guest
@test "the same with perf breakpoints" {
    need_perf
    check_generations perf KILL
}

check_thread_list() {
    start_target accessor generations
    tasks=("/proc/$PID/task/"*)
    old=$(printf '%s\n' "${tasks[@]##*/}" | grep -vx "$PID")
    PID=$PID/$old begin_watch -w counter
    kill -USR1 "$PID"
    wait_for said written
    end_watch
    assert_hits 'map(.tid)' "[$old]"
}

@test "a list of threads chooses whose hits are shown" {
    under_each_engine check_thread_list
}

# bats test_tags=guest,arch,thorough
@test "the last byte of a struct, an unaligned word and 64 bytes can be watched" {
    watch -j -w pair -w crooked.value -w line "$ACCESSOR" shapes
    assert_hits 'map([.area, .area_offset, .new])' \
        '[["pair",15,"01"],["crooked.value",7,"02"],["line",63,"03"],["line",0,"04"]]'
}

# bats test_tags=guest
@test "those that fit in debug registers, there too" {
    need_registers
    watch -j --engine registers -w pair "$ACCESSOR" shapes
    assert_hits 'map([.area_offset, .new])' '[[15,"01"]]'
    watch -j --engine registers -w crooked.value "$ACCESSOR" shapes
    assert_hits 'map([.area_offset, .new])' '[[7,"02"]]'
}

check_endings() {
    run -143 pwatch --engine "$ENGINE" -w counter "$ACCESSOR" crash
    assert_line --partial '0 -> 1  by store'
    run -3 pwatch --engine "$ENGINE" -w counter "$ACCESSOR" replace sh -c 'exit 3'
    assert_line --partial '0 -> 1  by store'
    assert_line --partial 'has called exec, which cancels its areas'
}

@test "it ends as its command did" {
    under_each_engine check_endings
    run -127 pwatch -w counter no-such-command
    run -126 pwatch -w counter "$WORK"
    run -1 pwatch -o /dev/full -w counter "$ACCESSOR" values 0
    assert_line 'done'
    assert_line --partial 'cannot write the output'
}

@test "options that cannot go together are refused" {
    for words in 'true' '-w a' '-w a -p 1 true' '-w a --before --changes true' \
        '-w a --before --equals 1 true' '-r a --changes true' '-x a --equals 1 true' \
        '-w a -c --stack true' '-w a --engine magic true' '-w a --equals one true' \
        '-w a --equals 18446744073709551616 true' '-w a --count 0 true' \
        '-w a --engine perf --stop true' '-w a --engine perf --before true' '-w a --buffer 0 true'; do
        # shellcheck disable=SC2086  # they are to be split
        run -2 pwatch $words
        assert_output --regexp "^pwatch: .*; see 'pwatch --help'$"
    done
}

check_barred() {
    start_target accessor barred "$1" ticking
    run -1 pwatch --engine pages -x store:1 --count 1 -p "$PID"
    assert_output --partial "$2"
    run -0 pwatch --engine pages -w counter --count 2 -p "$PID"
    assert_output --partial '2 hits'
    watch -j --engine pages -x store:1 "$ACCESSOR" barred "$1"
    assert_equal "$status $stderr" '7 '
    assert_hits 'map(.function)' '["store","store"]'
}

# bats test_tags=arch
@test "code is not closed under a filter that would keep it so" {
    need_root
    check_barred filter 'would refuse a call of mprotect'
}

@test "nor under PR_SET_MDWE" {
    "$ACCESSOR" barred mdwe || (($? == 7)) || skip "the kernel has no PR_SET_MDWE"
    check_barred mdwe PR_SET_MDWE
}

@test "a page is opened though the process has no mapping to spare" {
    (($(</proc/sys/vm/max_map_count) < 100000)) || skip "needs a vm.max_map_count that is soon reached"
    start_target accessor crowded full
    ENGINE=pages begin_watch -r "$(fact area)"
    kill -USR1 "$PID"
    wait_for said 'done'
    end_watch
    assert_hits length 1
}

@test "a page that cannot be closed again is warned of" {
    (($(</proc/sys/vm/max_map_count) < 100000)) || skip "needs a vm.max_map_count that is soon reached"
    start_target accessor crowded vfork
    area=$(fact area)
    ENGINE=pages begin_watch -r "$(printf '0x%x:8' $((${area%:*} + ${area#*:} / 3)))"
    kill -USR1 "$PID"
    wait_for said 'done'
    end_watch
    grep -E "warning: $PID: hits may be missing: it cannot protect 0x" "$WORK/stderr"
}

@test "a page is opened past the soft limit on data, and past the hard one it is named" {
    start_target accessor generations
    ENGINE=pages begin_watch -w counter
    prlimit --pid "$PID" --data=4096:
    end_watch
    assert_equal "$(prlimit --pid "$PID" --data --noheadings --raw -o SOFT)" 4096
    refute grep -q 'will not give' "$WORK/stderr"
    prlimit --pid "$PID" --data=unlimited:
    kill -USR1 "$PID"
    wait_for said written

    start_target accessor crowded
    ENGINE=pages begin_watch -r "$(fact area)"
    prlimit --pid "$PID" --data=4096
    kill -USR1 "$PID"
    wait "$PWATCH" && fail "it ended well"
    run -0 cat "$WORK/stderr"
    assert_line --partial 'the watch has ended early: the kernel will not give'
    assert_line --regexp "will not give $PID its page at 0x[0-9a-f]+ back: .*likely to crash"
}

# bats test_tags=arch
@test "watched code keeps its branch guard" {
    grep -qw bti /proc/cpuinfo || skip "needs a CPU with BTI, as the aarch64 guest has"
    start_target accessor guarded-code
    local before
    before=$(grep -c '^VmFlags:.* ex .* bt' "/proc/$PID/smaps")
    ((before > 0))
    ENGINE=pages begin_watch -x "$(fact code):4"
    end_watch
    assert_equal "$(grep -c '^VmFlags:.* ex .* bt' "/proc/$PID/smaps")" "$before"
}
