# pstack: the walk, and what it does to the target.
# shellcheck disable=SC2154,SC2153,SC2016  # bats and common.bash set these; the filters are for jq
load ../lib/common
load ../lib/probes
load ../lib/tracing

OURS='test("^(doze|spin|inner|outer|asleep|busy|elastic|main|on_.*signal|interrupted|null_call|vandal|smashed|survivor|hold_in_vfork|read_clock)$")'

# assert_frames THREAD NAME...: its frames in the target's own functions, with its signals.
assert_frames() {
    assert_equal "$(jq -r "[.threads[$1].frames[] | .signal // (.function | strings | select($OURS))] | join(\" \")" <<<"$output")" "${*:2}"
}

start_asleep() {
    start_target "$@"
    wait_for all_asleep "$PID"
}

switches() {
    grep -h ctxt_switches "/proc/$PID/task/"*/status
}

# Runs pstack --json until the first thread is in the function.
caught_in() {
    run -0 pstack --json "${@:2}" "$PID"
    jq -e --arg name "$1" 'any(.threads[0].frames[]; .function == $name)' <<<"$output" >/dev/null
}

@test "the text has the illumos shape, with the call and its arguments on top" {
    start_asleep stacks-O2 asleep
    run -0 pstack "$PID"
    assert_line --index 0 "$PID:"$'\t'"$TARGETS/stacks-O2 asleep"
    assert_line --index 1 --regexp '^ [0-9a-f]{16} (pause    \(\)|ppoll    \(0, 0, 0, 0, .*\))$'
    assert_line --regexp '^ [0-9a-f]{16} inner \(\) \+ [0-9a-f]+$'
    refute_output --partial -----

    strip -o bare "$TARGETS/stacks-O2"
    start ./bare crowd 2 1
    run -0 pstack "$PID"
    assert_line --regexp "^-+ lwp# $PID \[bare\] -+$"
    assert_equal "${#lines[1]}" 62
    assert_line --regexp '^-+ lwp# [0-9]+ \[first\\x1b\[m\] -+$'
    assert_line --regexp "^ [0-9a-f]{16} \?{8} \(\)  in $WORK/bare\+0x[0-9a-f]+$"
}

# From glibc 2.41 on, there are frames between pause() and its call: more of them with threads.
@test "libc's cancellation code is left out of text and profiles, and does not count for --depth" {
    local address='[0-9a-f]{16}' call=$'\n [0-9a-f]{16} pause    \\(\\)\n'
    [[ $TARGET_ARCH != aarch64 ]] || call=$'\n [0-9a-f]{16} ppoll [^\n]*\n [0-9a-f]{16} pause [^\n]*\n'
    for way in "stacks-O2 asleep" "stacks-O2 crowd 1 1" "stacks-static crowd 1 1"; do
        # shellcheck disable=SC2086  # a program and its arguments
        start_asleep $way
        pcore -o core "$PID" >/dev/null
        for operand in "$PID" "core.$PID"; do
            run -0 pstack "$operand/$PID"
            assert_output --regexp "$call $address doze "
            run -0 pstack --group --depth 2 "$operand/$PID"
            assert_output --regexp "$call $address doze "$'[^\n]*\n\t\\*\\* the walk ends'
        done
        run -0 pstack --sample 10 --duration 100ms "$PID/$PID"
        assert_line --regexp ';inner;doze;[_a-z]*pause 1$'

        # JSON has every frame, so the first has the thread's own pc.
        run -0 pstack --json --depth 1 "$PID/$PID"
        assert_schema pstack
        assert_json '.threads[0].frames[0].pc' "\"$(awk '{print $NF}' "/proc/$PID/syscall")\""
        assert_json ".threads[0] | $SHOWN_FRAMES"' | map(.function | test("pause$"))' '[true]'
    done
}

@test "a sleeper is walked without being woken" {
    start_asleep stacks-O2 crowd 3 2
    before=$(switches)
    run -0 pstack --json "$PID"
    assert_schema pstack
    assert_json '[.threads[] | .stopped, .truncated] | unique' '[null,false]'
    assert_frames 0 doze inner outer main
    assert_equal "$(switches)" "$before"
}

# bats test_tags=arch
@test "with -F, a thread that runs, or whose frames need a register, is stopped for a moment" {
    start_target stacks busy
    wait_for caught_in spin -F
    assert_frames 0 spin inner outer busy main
    assert_json '.threads[0] | [.stopped, .syscall, .truncated]' '[true,null,null]'
    kill -9 "$PID"

    start_asleep stacks-O0 elastic
    run -0 pstack --json -F "$PID"
    assert_frames 0 doze inner outer elastic main
    assert_json '.threads[0] | [.truncated, any(.frames[]; .guessed), (.syscall.name | test("pause|ppoll"))]' '[null,false,true]'
    is_released "$PID"
}

# bats test_tags=arch
@test "code with only .debug_frame, with no rules at all, or with signed return addresses" {
    for program in "$TARGETS"/stacks-{debug-frame,no-rules,signed}; do
        [[ -e $program || $program != *signed ]] || continue
        start_asleep "${program##*/}" elastic
        run -0 pstack --json "$PID"
        assert_frames 0 doze inner outer elastic main
    done
}

# bats test_tags=arch
@test "signal frames name their signals, and lead to the interrupted function" {
    start_asleep stacks interrupted asleep
    kill -USR1 "$PID" && wait_for said handling && wait_for all_asleep "$PID"
    kill -USR2 "$PID" && wait_for said nested && wait_for all_asleep "$PID"
    for option in --depth=99 --freeze; do
        run -0 pstack --json "$option" "$PID"
        assert_frames 0 doze on_other_signal SIGUSR2 doze on_signal SIGUSR1 doze inner outer interrupted main
    done
    assert_schema pstack
    run -0 pstack "$PID"
    assert_line " --- called from signal handler with signal 10 (SIGUSR1) ---"
}

@test "musl, which has no unwind rules, is walked through a signal frame" {
    for build in musl musl-static; do
        start_asleep "stacks-$build" interrupted asleep
        kill -USR1 "$PID" && wait_for said handling && wait_for all_asleep "$PID"
        run -0 pstack --json "$PID"
        assert_frames 0 doze on_signal SIGUSR1 doze inner outer interrupted main
        assert_json '[.threads[0].frames[].function | select(. == "pause")] | length' 2
    done
}

# bats test_tags=arch,thorough
@test "a call through a null pointer leads back to its caller" {
    start_target stacks null_call
    wait_for said handling && wait_for all_asleep "$PID"
    run -0 pstack --json "$PID"
    assert_frames 0 doze on_signal SIGSEGV inner outer null_call main
    assert_json '.threads[0].frames | map(.pc) | index("0x0") != null' true
}

@test "a thread in the vdso is walked out of it" {
    start_target stacks-O2 in_vdso
    in_vdso() { caught_in read_clock && [[ $(jq -r '.threads[0].frames[0].module' <<<"$output") == "[vdso]" ]]; }
    wait_for in_vdso
    assert_frames 0 read_clock inner outer main
}

@test "--source gives files, lines and inlined frames" {
    line_of() { grep -n "the line of $1" "$ROOT/tests/targets/stacks.c" | cut -d: -f1; }
    start_asleep stacks-O2 asleep
    run -0 pstack --json --source "$PID"
    assert_json '.threads[0].frames | map(select(.function == "folded" or .function == "inner") |
        [.function, (.file | endswith("tests/targets/stacks.c")), .line, .inlined])' \
        "[[\"folded\",true,$(line_of folded),true],[\"inner\",true,$(line_of inner),false]]"
    run -0 pstack --source "$PID"
    assert_line --regexp " folded \(\)  at .*stacks.c:$(line_of folded)  \[inlined\]$"
}

@test "a smashed or looping stack gives its good frames, and the reason for the end" {
    start_asleep stacks-O2 smashed
    run -0 pstack --json "$PID"
    assert_frames 0 doze inner outer vandal
    assert_json '.threads[0].truncated' '"the stack is corrupt: the next return address, 0x41414141, is not in code"'
    start_asleep stacks-O2 smashed loop
    run -0 pstack "$PID"
    assert_equal "${lines[-1]}" $'\t** the walk ends here: the stack is corrupt: the next frame is not above this one **'
    [[ ${lines[-2]} == *" smashed ()"* ]]
}

@test "100,000 frames end at the limit, or are all shown, asleep or running" {
    count() { pstack --depth 200000 "$@" "$PID" | grep -c ' descend \|walk ends'; }
    start_asleep stacks-O2 deep 100000
    run -0 pstack --json "$PID"
    assert_json ".threads[0] | [($SHOWN_FRAMES | length), .truncated]" '[1024,"it is deeper than the limit of 1024 frames"]'
    assert_equal "$(count) $(count --freeze)" "100000 100000"
    start_target stacks-O2 deep 100000 busy
    assert_equal "$(count) $(count -F)" "100000 100000"
}

@test "--no-stop never attaches: it says what it lacks, and marks a frame that it had to guess" {
    start_target stacks-O2 busy
    wait_for caught_in spin
    run -0 "${NO_PROBES[@]}" pstack --json --no-stop "$PID"
    assert_json '.threads[0] | [.frames, .truncated, .stopped]' '[[],"it is running, and it was not to be stopped",false]'
    kill -9 "$PID"

    start_asleep stacks-O0 elastic
    before=$(switches)
    run -0 "${NO_PROBES[@]}" pstack --json --no-stop "$PID"
    assert_schema pstack
    assert_frames 0 doze inner outer elastic main
    assert_json '[.threads[0].frames[] | select(.guessed).function]' '["inner"]'
    assert_equal "$(switches)" "$before"
}

@test "a process that another tracer holds, or that is stopped, is walked and left so" {
    start_asleep stacks-O0 asleep
    attach
    wait_for all_asleep "$PID"
    run -0 pstack --json "$PID"
    assert_frames 0 doze inner outer asleep main
    run -1 pstack --freeze "$PID"
    assert_output --partial "already traced by pid $TRUSS (truss)"
    detach

    kill -STOP "$PID" && wait_for in_state "$PID" T
    run -0 pstack --json "$PID"
    assert_frames 0 doze inner outer asleep main
    wait_for in_state "$PID" T
}

@test "a thread in state D shows its call, its kernel stack and its own; the others are as usual" {
    need_root
    start_target bystander stuck
    wait_for in_state "$(fact stuck)" D
    for option in --depth=99 --freeze; do
        run -0 timeout 20 pstack --json "$option" "$PID"
        assert_json '.threads | map([(.syscall.name | test("fork|clone")), any(.frames[]; .kernel), .truncated])' \
            '[[false,false,null],[true,true,null]]'
        assert_frames 1 hold_in_vfork
    done
    assert_schema pstack
    is_released "$PID"
}

@test "--kernel puts the kernel's frames first, and takes root" {
    need_root
    start "${NOBODY[@]}" "$TARGETS/stacks-O2" asleep
    wait_for all_asleep "$PID"
    run -0 pstack --json --kernel "$PID"
    assert_equal "$(jq -r '.threads[0].frames[] | select(.kernel).function' <<<"$output")" "$(sed -E 's/^[^ ]* ([^+]*).*/\1/' "/proc/$PID/stack")"
    assert_json '.threads[0].frames | [first.kernel, last.kernel]' '[true,null]'
    run -1 "${NOBODY[@]}" pstack --kernel "$PID"
    assert_output --partial CAP_SYS_ADMIN
    run -0 "${NOBODY[@]}" pstack --json "$PID"
    assert_frames 0 doze inner outer asleep main
}

@test "--kernel shows nothing of our own stop" {
    need_root
    start_asleep stacks-O0 crowd 1 1
    run -0 pstack --json --kernel --freeze "$PID"
    assert_json '[.threads[] | .frames[0].kernel]' '[true,true]'
    refute_output --partial ptrace_stop
    start_target stacks-O2 busy
    wait_for caught_in spin --kernel
    assert_json 'any(.threads[0].frames[]; .kernel)' false
}

@test "--group shows 200 like threads once, with their ids and names" {
    start_asleep stacks-O2 crowd 200 2
    run -0 pstack --json --group "$PID"
    assert_schema pstack
    assert_json '.groups | map([.count, (.threads | map(.tid) | unique | length), (.threads | map(.name) | unique)])' \
        '[[200,200,["first\u001b[m","second","stacks-O2"]],[1,1,["stacks-O2"]]]'
    run -0 pstack --group "$PID"
    assert_line --index 1 --regexp '^-+ 200 threads -+$'
    assert_line --index 3 $'\tnames: stacks-O2 (198), first\\x1b[m, second'
    run -0 pstack --json "$PID/${lines[2]#*: }"
    assert_json '.threads | length' 200
}

@test "a leader that has exited is a zombie, and its threads are walked" {
    start_target stacks-O0 headless
    wait_for in_state "$PID" Z
    for option in --depth=99 --freeze; do
        run -0 pstack --json "$option" "$PID"
        assert_json '.threads[0] | [.state, .frames]' '["zombie",[]]'
        assert_json '.threads[1] | [any(.frames[]; .function == "survivor"), .truncated]' '[true,null]'
    done
}

@test "threads that come and go spoil nothing" {
    start_target bystander churn
    for option in --depth=99 --freeze --no-stop; do
        for _ in 1 2 3; do
            run -0 pstack --json "$option" "$PID"
            assert_json 'any(.threads[0].frames[]; .function == "main") or .threads[0].truncated != null' true
        done
    done
    is_released "$PID"
}

@test "while a thread is stopped, pstack opens no object and writes nothing" {
    start_target stacks-O2 crowd 2 2 busy
    ASAN_OPTIONS=${ASAN_OPTIONS:-}:detect_leaks=0 strace -f -qq -o calls -e trace=ptrace,openat,openat2,open,write,connect pstack -F --source "$PID" >stacks
    run -0 sed -n '/PTRACE_INTERRUPT/,/PTRACE_DETACH/p' calls
    assert_output --partial PTRACE_GETREGSET
    run -1 grep -vE 'ptrace|"(/proc/[0-9]+/)?(task/[0-9]+/)?(task|stat|status|auxv)"|"/proc/self/|write\([0-9]+, "\\1\\0|resumed>|--- SIGCHLD' <<<"$output"
}

@test "calls that a stop would break go on" {
    start_asleep bystander fragile
    for _ in 1 2 3; do run -0 pstack -F --freeze "$PID"; done
    ask_verdict
    assert_equal "$(fact failures)" 0
}

@test "500 stops of busy threads, with kill -9 now and then, lose no signal and leave nothing stopped" {
    start_target bystander signals
    mkfifo pipe
    RANDOM=1
    for ((round = 0; round < 70; round++)); do
        options=(-F)
        ((round % 2)) || options=(--freeze)
        # The reader ends when the helper process does, which may be after pstack.
        spawn cat pipe >/dev/null
        reader=$JOB
        spawn pstack "${options[@]}" "$PID" >pipe
        ((round % 5)) || { sleep "0.0$((RANDOM % 2))$((RANDOM % 10))" && kill -9 "$JOB" 2>/dev/null; } || true
        wait "$JOB" || ((round % 5 == 0))
        wait "$reader"
        is_released "$PID"
    done
    ask_verdict
    assert_equal "$(fact lost)" 0
}

@test "a bad operand or option gets one line, and the others are served" {
    start_asleep stacks-O2 asleep
    run -1 --separate-stderr pstack --json 4194305 "$PID/1" "$PID"
    assert_schema pstack
    assert_equal "$(jq -cs 'map(.error.code)' <<<"$output")" '["ESRCH","ENOENT",null]'
    assert_equal "${#stderr_lines[@]}" 2
    run -2 pstack --freeze --no-stop "$PID"
    run -2 pstack --depth 0 "$PID"
    need_root
    run -1 "${NOBODY[@]}" pstack "$PID"
    assert_output --regexp "^pstack: cannot examine $PID: permission denied"
}

@test "only a stop starts the helper process, and only the helper attaches" {
    watch_pstack() {
        ASAN_OPTIONS=${ASAN_OPTIONS:-}:detect_leaks=0 strace -f -qq -o calls -e trace=ptrace,prctl pstack -F "$@"
    }
    start_asleep stacks-O2 asleep
    sleeper=$PID
    run -0 watch_pstack "$sleeper"
    run -1 grep -E 'proc-guard|ptrace' calls

    start_target stacks-O2 crowd 2 2 busy
    run -0 watch_pstack --json "$sleeper" "$PID" "$sleeper"
    assert_equal "$(jq -cs 'map(.pid)' <<<"$output")" "[$sleeper,$PID,$sleeper]"
    assert_equal "$(awk '/ptrace\(/ { print $1 }' calls | sort -u)" "$(awk '/proc-guard/ { print $1 }' calls)"
    grep -q PTRACE_SEIZE calls
    run -1 watch_pstack "$PID" 4194305
}
