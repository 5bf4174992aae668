#!/usr/bin/env bats
# pflags --decode and pstack --decode, on threads that sleep in calls whose arguments are known.
load ../lib/common
load ../lib/cores

all_are_in_their_calls() {
    (($(grep -cE '^(reader|loner|acceptor|hermit|opener|poller|sleeper) ' "$FACTS") == 7)) && all_asleep "$PID"
}

start_sleepers() {
    start_target sleeping_calls all
    wait_for all_are_in_their_calls
}

# assert_call THREAD TEXT: how $output shows the call of the thread of that name.
assert_call() {
    assert_equal "$(sed -n "s,^ /$(fact "$1"):.flags = [A-Z0|]*  ,,p" <<<"$output")" "$2"
}

# What a live process and a core of pcore have alike.
assert_calls_with_paths() {
    assert_call reader "read(20<$WORK/fifo>, $(fact reader-buffer), 128)"
    assert_call loner "read(20<$WORK/own>, $(fact loner-buffer), 128)"
    assert_output --partial "21<tcp 127.0.0.1:$(fact own-port)>"
    assert_call opener "openat(AT_FDCWD<$WORK>, \"un\\x1bwritten\", O_RDONLY|O_CLOEXEC)"
    assert_output --partial "21<tcp 127.0.0.1:$(fact port)>, NULL, NULL, SOCK_CLOEXEC)"
}

# bats test_tags=arch
@test "descriptors with their paths, flags, strings and structures, and no buffer that is not filled" {
    start_sleepers
    run -0 pflags --decode "$PID"
    assert_calls_with_paths
    assert_output --partial "poll([{fd=20<$WORK/fifo>, events=POLLIN}], 1, "
    assert_output --partial "(CLOCK_MONOTONIC, 0, {tv_sec=1000, tv_nsec=5}, "
    assert_equal "$(pflags --paths "$PID")" "$output"
}

all_receive() {
    (($(grep -c ^receiver "$FACTS") == 40)) && all_asleep "$PID"
}

@test "with a thread for each of many sockets, each has its own ends" {
    start_target sleeping_calls receivers 40
    wait_for all_receive
    run -0 pflags --decode "$PID"
    assert_equal "$(grep -o '[0-9]*<udp[^>]*>' <<<"$output" | sort)" "$(sed -n 's/^receiver //p' "$FACTS" | sort)"
}

@test "no thread is woken or attached to" {
    start_sleepers
    local before
    before=$(grep -h ctxt_switches "/proc/$PID/task/"*/status)
    run -0 pflags --decode "$PID"
    assert_equal "$(grep -h ctxt_switches "/proc/$PID/task/"*/status)" "$before"
}

@test "JSON keeps args as they are" {
    start_sleepers
    local raw
    raw=$(pflags -j "$PID" | jq -c '[.threads[].syscall]')
    run -0 pflags --decode -j "$PID"
    assert_schema pflags
    assert_json '[.threads[].syscall | {name, number, args}]' "$raw"
}

@test "JSON has what truss has for the same call" {
    local ours
    start truss -f --json --paths -t openat -o trace "$TARGETS/sleeping_calls" all
    wait_for said 'opener [0-9]*'
    PID=$(status_of "$(fact opener)" Tgid)
    own "$PID"
    wait_for all_are_in_their_calls
    ours=$(pflags --decode -j "$PID/$(fact opener)" | jq -c '.threads[].syscall | [.decoded, .descriptors[0]]')
    : >$'un\033written'
    wait_for grep -q 'written".*}$' trace
    run -0 grep 'written"' trace
    assert_json '[.args, .descriptors[0]]' "$ours"
}

@test "restart_syscall is shown with the call that it goes on with" {
    [[ $TARGET_ARCH == x86_64 ]] || skip "needs a C library whose poll is the call of that name"
    start_sleepers
    kill -STOP "$PID"
    wait_for no_thread_has "$PID" '^State:.[^T]'
    kill -CONT "$PID"
    wait_for all_asleep "$PID"
    [[ $(<"/proc/$PID/wchan") != 0 ]] || skip "needs a kernel that shows wchan"
    run -0 pflags --decode "$PID"
    assert_call poller "restart_syscall(resuming poll([{fd=20<$WORK/fifo>, events=POLLIN}], 1, 1000000))"
    assert_call sleeper "restart_syscall(resuming clock_nanosleep(CLOCK_MONOTONIC, 0, {tv_sec=1000, tv_nsec=5}, NULL))"
    run -0 pflags --decode -j "$PID/$(fact poller)"
    assert_schema pflags
    assert_json '.threads[].syscall | [.name, .args, .resumes, .decoded.timeout]' '["restart_syscall",[],"poll",1000000]'
}

@test "a thread that leaves its call while its arguments are read keeps the numbers" {
    need_plain_build "gdb stops the tool at a function"
    start_sleepers
    local tid
    tid=$(fact reader)
    # gdb may fail as it loses the race with the exit of the tool's threads.
    run gdb -nx -batch -readnever -ex 'break decode_entry' -ex run \
        -ex "shell echo >fifo; while [ -e /proc/$PID/task/$tid ]; do sleep 0.01; done" \
        -ex delete -ex continue --args pflags --decode "$PID/$tid"
    assert_output --partial "Breakpoint 1, "
    assert_call reader "read(0x14,$(fact reader-buffer),0x80)"
}

@test "a core of pcore has the paths, and the kernel's has the rest" {
    need_kernel_cores
    start_sleepers
    pcore -o saved "$PID"
    run -0 pflags --decode "saved.$PID"
    assert_calls_with_paths
    [[ $TARGET_ARCH != aarch64 ]] || return 0
    dump_core "$PID"
    run -0 pflags --decode core
    assert_call reader "read(20, $(fact reader-buffer), 128)"
    assert_call opener 'openat(AT_FDCWD, "un\x1bwritten", O_RDONLY|O_CLOEXEC)'
}

@test "a buffer on a mount that does not answer is shown by its address" {
    need_isolation
    [[ -w /dev/fuse ]] || skip "needs /dev/fuse"
    mkdir mnt
    start_target fuse mnt
    local daemon=$PID
    # shellcheck disable=SC2317  # teardown calls it
    before_teardown() { umount --lazy --no-canonicalize "$WORK/mnt"; }
    start_target sleeping_calls mapped mnt/a
    wait_for all_asleep "$PID"
    kill -STOP "$daemon"
    wait_for in_state "$daemon" T
    # The leak check would wait for ever to stop the thread that the tool has given up.
    ASAN_OPTIONS=${ASAN_OPTIONS:-}:detect_leaks=0 run -0 timeout 60 pflags --decode "$PID"
    assert_output --partial "write(20<$WORK/fifo>, $(fact page), 4096)"
}

@test "pstack shows the same: live, after it has stopped the threads, and from a core" {
    start_sleepers
    pcore -o saved "$PID"
    local how line
    line="read     (20<$WORK/own>, $(fact loner-buffer), 128)"
    for how in "$PID" "--group $PID" "--freeze $PID" "saved.$PID"; do
        # shellcheck disable=SC2086  # an option and an operand
        run -0 pstack --decode $how
        assert_output --partial "$line"
    done
    run -0 pstack --decode -j "$PID/$(fact loner)"
    assert_schema pstack
    assert_json '.threads[].syscall | [.args[0], .decoded.fd, .descriptors[0].path]' "[\"0x14\",20,\"$WORK/own\"]"
    run -2 pstack --decode --sample 10 "$PID"
}
