#!/usr/bin/env bats
# The names and stacks of Go, generated code, C++ and Rust.
load ../lib/common
load variants

setup_file() {
    make_variants language-variants
}

before_teardown() {
    [[ -z ${MAP:-} ]] || rm -f "$MAP"
}

# Starts a command as process 1 of a container with a /tmp of its own, which is "tmp" here.
start_contained() {
    need_isolation
    mkdir -m 1777 tmp
    # The program is opened first, since the mount may hide it.
    # shellcheck disable=SC2016  # for the inner shell
    start unshare --pid --fork --kill-child --mount sh -c \
        'exec 9<"$0" && mount --bind tmp /tmp && exec /proc/self/fd/9 "$@"' "$@"
    PID=$(tr -d ' ' <"/proc/$PID/task/$PID/children")
    wait_for in_state "$PID" S
}

in_call() {
    pstack --json "$PID/$PID" | jq -e ".threads[0].syscall.name == \"$1\"" >/dev/null
}

@test "Go has names, lines and inlined calls, also stripped and as a PIE" {
    for build in plain stripped pie; do
        start "$VARIANTS/go-$build"
        wait_for in_call read
        stack
        assert_calls 'syscall.read < main.block < main.\(\*queue\).wait < main.main < runtime.main < runtime.goexit$'
        stack --source
        assert_calls '.wait < main.drain < main.main < '
        assert_place main.drain waiter.go drain true
        assert_place main.main waiter.go main false
        run -0 pstack --json "$PID"
        assert_json '[.threads[] | .truncated, (.frames[].function | select(. == null) | "?")] | unique' '[null]'
    done
}

@test "a stripped cgo program has Go's names among the C frames" {
    start "$VARIANTS/go-cgo"
    wait_for in_call pause
    stack --source
    assert_calls '^pause < .*runtime.asmcgocall < .*main._Cfunc_block_in_c < main.block < .* < runtime.goexit$'
    assert_json '.frames[] | select(.function == "runtime.asmcgocall") | .file | test("runtime/asm_.*s$")' true
}

@test "a Go thread that reads the clock on another stack is walked back to its goroutine" {
    in_clock() {
        stack
        jq -e 'any(.frames[]; .function == "time.now")' <<<"$output" >/dev/null &&
            jq -e '.frames[0].module == "[vdso]"' <<<"$output" >/dev/null
    }
    start "$VARIANTS/go-stripped" clock
    wait_for in_clock
    assert_calls ' < time.now < (time.runtimeNow < )?time.Now < main.\(\*queue\).wait < main.main < runtime.main < runtime.goexit$'
}

@test "a Go program that can only be read in memory has its names" {
    need_isolation
    [[ -w /dev/fuse ]] || skip "needs /dev/fuse"
    mkdir mnt
    spawn bindfs -f -o kernel_cache "$VARIANTS" mnt
    daemon=$JOB
    wait_for test -e mnt/go-pie
    cat mnt/go-pie >/dev/null
    start mnt/go-pie
    umount --lazy mnt
    wait_for in_call read
    kill -STOP "$daemon"
    wait_for in_state "$daemon" T
    stack --source
    assert_calls '.wait < main.drain < main.main < runtime.main < runtime.goexit$'
}

# bats test_tags=arch,thorough
@test "generated code is named by the last entry for it, with or without 0x" {
    start_sleeper "$TARGETS/generated"
    MAP=/tmp/perf-$PID.map code=$(fact code)
    rm -f "$MAP"
    stack
    assert_calls 'park < \? < enter < main < '
    printf '%s\n' "$code 20 old name" 'nonsense' "$code" "$code 1 too short" >"$MAP"
    stack
    assert_calls 'park < old name < enter < main < '
    printf '%s' "0x$code 0x20 JS:*new name" >>"$MAP"
    stack
    assert_calls 'park < JS:\*new name < enter < main < '
}

@test "the map is a container's own, under the pid that it sees" {
    start_contained "$TARGETS/generated"
    echo "$(fact code) 20 contained" >tmp/perf-1.map
    stack
    assert_calls 'park < contained < enter < main < '
    chown 12345 tmp/perf-1.map
    stack
    assert_calls 'park < \? < enter < main < '
    rm tmp/perf-1.map
    mkfifo tmp/perf-1.map
    stack
    assert_calls 'park < \? < enter < main < '
}

@test "a map is read again when it has grown or was rewritten" {
    unit_symbols perf-map
}

@test "node's functions are named, between native frames" {
    cp "$ROOT/tests/pstack/programs/waiter.js" .
    start node --perf-basic-prof --interpreted-frames-native-stack waiter.js
    MAP=/tmp/perf-$PID.map
    wait_for in_call futex
    stack --frames native
    assert_calls 'innerWait [^<]*waiter.js:3[^<]* < [^<]*outerWait .* < node::Start\(int, char\*\*\) < .*__libc_start_main'
    stack
    assert_calls ' < innerWait < [^<]*innerWait [^<]*waiter.js:3[^<]* < outerWait < [^<]*outerWait '
}

@test "C++ names are readable, inlined ones are qualified, and the symbol is kept" {
    for compiler in g++ clang++; do
        start_sleeper "$VARIANTS/templates-$compiler"
        stack
        assert_calls '^pause < shop::Queue<long, 4>::wait\(long const&\).* < shop::serve<int>\(int\) < main < '
        assert_json "${SHOWN_FRAMES}[2].symbol" '"_ZN4shop5serveIiEEiT_"'
        stack --source
        assert_calls ' < shop::Queue<long, 4>::take\(long\) < shop::\(anonymous namespace\)::drain.* < shop::serve'
    done
}

@test "Rust names are readable in both manglings" {
    for build in legacy:_ZN v0:_R; do
        start_sleeper "$VARIANTS/rust-${build%:*}"
        stack --source
        assert_calls '^pause < <?waiter::shop::Queue<[^ ]*>::wait < waiter::shop::drain < waiter::main < .*std::rt::lang_start.* < main < .*_start$'
        assert_json "${SHOWN_FRAMES}[1].symbol | startswith(\"${build#*:}\")" true
        assert_place waiter::shop::drain waiter.rs drain true
    done
}

@test "a hostile symbol is left as it is, in bounded time" {
    unit_symbols bombs
    unit_symbols manglings
}

@test "a corrupt Go table gives no crash" {
    ELF_FILE=$VARIANTS/go-pie unit_symbols mutated-go
}

@test "idle Go threads end whole, also if the function table is of an unknown layout" {
    start "$VARIANTS/go-plain"
    wait_for in_call read
    wait_for all_asleep "$PID"
    pcore -o core "$PID" >/dev/null
    # This is how the table of Go 1.17 begins.
    objcopy --dump-section .gopclntab=table "$VARIANTS/go-plain" unused
    python3 -c 'import sys
program, table = (open(path, "rb").read() for path in sys.argv[1:])
sys.stdout.buffer.write(program.replace(table, b"\xfa" + table[1:]))' "$VARIANTS/go-plain" table >old
    for program in "$VARIANTS/go-plain" old; do
        run -0 --separate-stderr pstack --json --exe "$program" "core.$PID"
        assert_json '[.threads[] | .truncated, (.frames[-1].function | test("^runtime.(goexit|mcall|mstart)"))] | unique' '[null,true]'
    done
}
