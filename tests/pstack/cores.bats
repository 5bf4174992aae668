#!/usr/bin/env bats
# pstack on cores: the walk, and which files it believes.
# shellcheck disable=SC2154,SC2153,SC2016  # bats and common.bash set these; the filters are for jq
load ../lib/common
load ../lib/tracing
load ../lib/cores

FRAMES='[.threads[] | [.tid, .truncated, .syscall.name, [.frames[] | del(.signal)]]] | sort'
OURS='test("^(doze|inner|outer|main|on_.*signal|interrupted)$")'

start_asleep() {
    need_kernel_cores
    start "$@"
    wait_for all_asleep "$PID"
}

run_pstack() {
    run -0 --separate-stderr pstack --json "$@"
}

# Keeps the live answer, and makes ./core.
crash() {
    run_pstack "$@" "$PID"
    live=$output
    dump_core "$PID"
}

gcore_of() {
    gdb -nx -batch -iex 'set debuginfod enabled off' -p "$1" -ex 'gcore gcore' >/dev/null 2>&1
}

# Without privilege the live walk may guess a frame pointer, which a core has.
assert_as_live() {
    assert_json "${1:-$FRAMES}" "$(jq -c "del(.threads[].frames[].guessed) | ${1:-$FRAMES}" <<<"$live")"
}

# The first thread's frames in the target's own functions, with its signals.
assert_ours() {
    assert_json "[.threads[0].frames[] | .signal // (.function | strings | select($OURS))] | join(\" \")" "\"$*\""
}

# All the frames of a thread, of a walk that is whole.
assert_walk() {
    assert_json ".threads[$1] | [.truncated, ([.frames[] | .signal // .function] | join(\" \"))]" "[null,\"${*:2}\"]"
}

assert_warned() {
    assert_regex "$stderr" "$1"
}

build_id() {
    readelf -n "$1" | sed -n 's/.*Build ID: //p'
}

# Makes ./core of ./program, a copy of a target, and moves that to ./kept.
crash_copy() {
    cp "$TARGETS/${1:-stacks-O2}" program
    start_asleep ./program asleep
    crash --source
    mv program kept
}

# Gives a core's NT_FILE note a type that means nothing.
drop_file_list() {
    LC_ALL=C sed -i 's/ELIFCORE/XXXXCORE/' "$1"
}

@test "the cores of the kernel and of gdb agree with the live process, and with eu-stack" {
    for build in O2 O0; do
        start_asleep "$TARGETS/stacks-$build" crowd 3 4
        run_pstack --source --freeze "$PID"
        live=$output
        gcore_of "$PID"
        wait_for all_asleep "$PID"
        dump_core "$PID"
        for file in core gcore; do
            run_pstack --source "$file"
            assert_equal "$stderr" ''
            assert_as_live
            assert_equal "$(jq -r '.threads[].frames[] | select(.inlined | not) | .pc' <<<"$output")" \
                "$(eu-stack -q --core "$file" | sed -n 's/^#[0-9]* *0x0*/0x/p')"
        done
    done
    assert_schema pstack
}

# bats test_tags=arch
@test "a core has the signal frames and the call of the live process" {
    start_asleep "$TARGETS/stacks" interrupted asleep
    kill -USR1 "$PID"
    wait_for said handling
    kill -USR2 "$PID"
    wait_for said nested
    wait_for all_asleep "$PID"
    crash
    run_pstack core
    assert_ours doze on_other_signal SIGUSR2 doze on_signal SIGUSR1 doze inner outer interrupted main
    assert_as_live '.threads[0] | [.truncated, .syscall.name, [.frames[] | .function, .module]]'
}

@test "the thread that crashed comes first, under the signal" {
    start_asleep "$TARGETS/stacks-O2" crowd 3 2
    last=$(find "/proc/$PID/task" -mindepth 1 -maxdepth 1 -printf '%f\n' | sort -n | tail -n 1)
    prlimit --pid "$PID" --core=unlimited
    /usr/bin/python3 -c 'import ctypes, sys; ctypes.CDLL(None).tgkill(*map(int, sys.argv[1:]))' "$PID" "$last" 11
    wait "$PID" || true
    run_pstack core
    assert_json '[.threads[0].tid, .fatal.signal, (.threads | length)]' "[$last,\"SIGSEGV\",4]"
    run -0 pstack core
    assert_line --index 1 --partial SIGSEGV
    assert_line --index 2 --regexp "^-+ lwp# $last -+$"
    run_pstack --group core
    assert_schema pstack
    assert_json '[.groups[].count]' '[3,1]'
    run -0 pstack --group --depth 2 core
    assert_line $'\tnames: stacks-O2'
    assert_line --regexp "lwps: [0-9]+[-,].*$last$"
    assert_line --partial 'deeper than the limit of 2 frames'
}

@test "a thread in the vdso is walked by the core's copy of it" {
    start_target stacks-O2 in_vdso
    stopped_in_vdso() {
        kill -CONT "$PID" && kill -STOP "$PID" && wait_for in_state "$PID" T && run_pstack "$PID"
        [[ $(jq -r '.threads[0].frames[0].module' <<<"$output") == "[vdso]" ]]
    }
    wait_for stopped_in_vdso
    live=$output
    gcore_of "$PID"
    run_pstack gcore
    assert_as_live
}

@test "a stripped Go program is named by its own table" {
    go build -ldflags='-s -w' -o program "$ROOT"/tests/pstack/programs/{waiter,block}.go
    start_asleep ./program
    kill -STOP "$PID"
    wait_for in_state "$PID" T
    run_pstack --source "$PID"
    live=$output
    gcore_of "$PID"
    run_pstack --source gcore
    assert_as_live
    assert_output --partial '"function":"main.main"'
}

@test "--deadlock finds the cycles of a core, and asks /proc nothing" {
    start_asleep "$TARGETS/mutexes" tangle
    all_wait() { run_pstack --deadlock "$PID" && [[ $(jq '.waiters | length' <<<"$output") == 6 ]]; }
    wait_for all_wait
    crash --deadlock
    run_pstack --deadlock core
    assert_as_live '[.waiters[] | [.tid, .mutex, .owner.tid, .owner.state]] | sort'
    assert_as_live '[.deadlocks[] | [.threads[].tid] | sort] | sort'
    ASAN_OPTIONS=detect_leaks=0 strace -f -e trace=%file,ptrace,pidfd_open -o calls pstack --deadlock --kernel core >/dev/null 2>&1
    grep -q libc calls
    run -1 grep -E "ptrace|/proc/($(jq -r '[.threads[].tid] | join("|")' <<<"$live"))\b" calls

    start_asleep "$TARGETS/mutexes" abandoned
    one_waits() { pstack --deadlock "$PID" | grep -q 'which has exited'; }
    wait_for one_waits
    dump_core "$PID"
    run -0 pstack --deadlock core
    assert_line --regexp 'held by thread [0-9]+, which is not in the core$'
}

@test "options for live processes say what they do on a core" {
    start_asleep "$TARGETS/stacks-O2" asleep
    crash
    for option in --freeze --no-stop --kernel; do
        run_pstack "$option" core
        assert_as_live
    done
    assert_warned 'a kernel core has no kernel stacks'
    run -1 pstack --sample 10 core
    assert_output --partial '--sample needs a live process'
    run -2 pstack --exe absent core
    assert_output --partial 'absent: No such file'
    run -2 pstack --exe core core
    assert_output --partial 'core: not an ELF program'
    run -2 pstack --sysroot core core
    assert_output --partial 'core: Not a directory'
}

@test "a missing or rebuilt program is reported and not used, and --exe gives the right one" {
    crash_copy
    run_pstack core
    assert_warned "cannot read $WORK/program \(build id $(build_id kept)\): No such file.*--exe"
    assert_ours
    assert_json ".threads[0] | [${SHOWN_FRAMES}[0].function, ${SHOWN_FRAMES}[1].module, .truncated]" \
        "[\"pause\",\"$WORK/program\",\"the file that has this code's unwind rules is missing\"]"

    cp "$TARGETS/stacks-O0" program
    run_pstack core
    assert_warned "program is not used: its build id is $(build_id program), and the core has $(build_id kept)"
    assert_ours
    run_pstack --source --exe kept core
    assert_equal "$stderr" ''
    assert_as_live

    mv kept program
    run_pstack --source --exe "$TARGETS/stacks-O0" core
    assert_warned 'stacks-O0 is not used'
    assert_as_live
}

@test "a build with no build id is checked by its first page" {
    for level in 1 2; do
        cc -D_GNU_SOURCE -O$level -Wl,--build-id=none -pthread -o "O$level" "$ROOT/tests/targets/stacks.c"
    done
    strip -o program O1
    start_asleep ./program asleep
    dump_core "$PID"
    run_pstack --exe O1 core
    assert_ours doze inner outer main
    run_pstack --exe O2 core
    assert_warned 'O2 is not used: its first page is not the one in the core'
    assert_ours
}

@test "paths resolve inside --sysroot, and so do those of debug files" {
    crash_copy
    libc=$(jq -r '.threads[0].frames[0].module' <<<"$live")
    id=$(build_id kept)
    mkdir -p "root$WORK" "root/usr/lib/debug/.build-id/${id:0:2}"
    objcopy --only-keep-debug kept "root/usr/lib/debug/.build-id/${id:0:2}/${id:2}.debug"
    strip -o root/stripped kept
    ln -s /stripped "root$WORK/program"
    run_pstack --sysroot root core
    assert_warned "cannot read $libc .* in $WORK/root"
    install -D "$libc" "root$libc"
    run_pstack --source --sysroot root core
    assert_equal "$stderr" ''
    assert_as_live

    ln -sf "$WORK/kept" "root$WORK/program"
    run_pstack --sysroot root core
    assert_warned "cannot read $WORK/program"
}

@test "--sysroot, --exe and --debug-dir reach into a container through /proc" {
    need_isolation
    crash_copy
    id=$(build_id kept)
    start unshare --mount bash -c "mount -t tmpfs none $WORK && cp kept $WORK/program &&
        install -D kept $WORK/debug/.build-id/${id:0:2}/${id:2}.debug && exec $TARGETS/guest idle"
    root=/proc/$PID/root
    for option in --sysroot="$root" --exe="$root$WORK/program" --debug-dir="$root$WORK/debug"; do
        run_pstack "$option" core
        assert_ours doze inner outer main
    done
}

@test "a debug file, or a server that was asked for, stands in for a missing program" {
    crash_copy stacks-O0
    id=$(build_id kept)
    mkdir -p "debug/.build-id/${id:0:2}"
    objcopy --only-keep-debug kept "debug/.build-id/${id:0:2}/${id:2}.debug"
    cp "debug/.build-id/${id:0:2}/${id:2}.debug" names
    for option in --debug-dir=debug --exe=names; do
        run_pstack "$option" core
        assert_ours doze inner outer main
        assert_json ".threads[0] | ${SHOWN_FRAMES}[:3] | map(.guessed)" '[null,null,true]'
    done
    cp kept debug/program
    run_pstack --source --debug-dir debug core
    assert_as_live

    install -D kept "served/buildid/$id/executable"
    start /usr/bin/python3 "$ROOT/tests/pstack/programs/server.py" served 2>/dev/null
    DEBUGINFOD_URLS=http://127.0.0.1:$(fact port)
    export DEBUGINFOD_URLS DEBUGINFOD_CACHE_PATH=$WORK/cache no_proxy=127.0.0.1
    run_pstack core
    assert_ours
    run_pstack --source --debuginfod core
    assert_as_live
}

@test "a deleted program is walked by the bytes that the core holds" {
    cp "$TARGETS/stacks-O2" program
    start_asleep ./program asleep
    rm program
    echo 0x37 >"/proc/$PID/coredump_filter"
    crash
    run_pstack core
    assert_warned 'only what the core holds of it is used'
    assert_as_live '.threads[0] | [.truncated, [.frames[] | .pc, .module_address, .guessed]]'
}

@test "with no list of files, objects are placed by the auxiliary vector and the link map" {
    start_asleep "$TARGETS/stacks-O2" asleep
    gcore_of "$PID"
    wait_for all_asleep "$PID"
    crash
    for file in core gcore; do
        drop_file_list "$file"
        run_pstack "$file"
        assert_warned 'does not name the program; give it with --exe'
        run_pstack --exe "$TARGETS/stacks-O2" "$file"
        assert_as_live '.threads[0] | [.truncated, [.frames[] | .pc, .function]]'
    done
}

@test "with no first pages, a file that fits is used and called unchecked" {
    start_asleep "$TARGETS/stacks-O2" asleep
    echo 0x3 >"/proc/$PID/coredump_filter"
    crash
    run_pstack core
    assert_warned 'stacks-O2 is used unchecked'
    assert_as_live
    run_pstack --exe "$TARGETS/mutexes" core
    assert_warned "mutexes is not used: it does not fit the core's mappings"

    start_target stacks-O2 busy
    echo 0x3 >"/proc/$PID/coredump_filter"
    spinning() { pstack "$PID" | grep -q ' spin '; }
    wait_for spinning
    dump_core "$PID"
    drop_file_list core
    run_pstack --exe "$TARGETS/stacks-O2" core
    assert_ours inner outer main
}

@test "a walk ends where a cut core does" {
    start_asleep "$TARGETS/stacks-O2" asleep
    crash
    truncate -s 65536 core
    run_pstack core
    assert_json '.threads[0] | [(.frames | length), (.truncated | test("^a kernel core does not hold the memory at 0x"))]' '[1,true]'
    assert_as_live '.threads[0].frames[0] | [.pc, .function, .module_address]'
}

@test "generated code is named only by the map in a sysroot" {
    start_asleep "$TARGETS/generated"
    crash
    run_pstack core
    assert_as_live
    mkdir -p root/tmp
    echo "$(fact code) 20 compiled" >"root/tmp/perf-$PID.map"
    jq -r '[.threads[0].frames[].module | strings] | unique[]' <<<"$live" | xargs cp --parents -t root
    run_pstack --sysroot root core
    assert_output --partial '"function":"compiled"'
}

@test "the cores of other CPUs are walked, through a signal frame and signed returns" {
    for cpu in aarch64 i386; do
        clang --target=$cpu-linux-gnu -fuse-ld=lld -nostdlib -static -o $cpu "$ROOT/tests/pstack/programs/foreign.S" \
            -Wl,--build-id,-z,max-page-size=4096,-z,separate-loadable-segments
        /usr/bin/python3 "$ROOT/tests/pstack/programs/foreign_core.py" $cpu >core
        run_pstack core
        assert_equal "$stderr" ''
        assert_walk 0 inner handler SIGUSR1 outer _start
    done
}

@test "an illumos core is named by its own tables, with its text or without" {
    for model in illumos illumos-i386; do
        for kind in core textless; do
            "$TARGETS/$model" "$kind" "$model.$kind"
            run_pstack "$model.$kind"
            assert_walk 0 crash on_signal sigacthandler SIGUSR1 work _thrp_setup _lwp_start
            assert_walk 1 __read serve main _start
            assert_json '[.threads[0].frames[].offset]' '[16,16,16,null,48,16,16]'
        done
    done
    assert_schema pstack
    run -1 pstack --deadlock illumos.core
    assert_output --partial "only the mutexes of Linux's glibc are known"
    "$TARGETS/illumos-sparcv9" core sparc
    run_pstack sparc
    assert_json '[.threads[:2][] | .frames, .truncated] | unique' '["the stacks of this CPU cannot be walked",[]]'
}
