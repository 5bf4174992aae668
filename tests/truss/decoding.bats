# truss: the values that it makes of a call's arguments.
# shellcheck disable=SC2154,SC2016  # bats sets output; the filters are for jq
load ../lib/common
load ../lib/tracing

# bats test_tags=arch
@test "files, descriptors, terminals and hostile arguments are reported as the program says" {
    assert_reported_as_said calls_files
}

# bats test_tags=arch
@test "sockets, control messages and netlink are reported as the program says" {
    assert_reported_as_said calls_net
}

# bats test_tags=arch
@test "processes, signals, time, memory and IPC are reported as the program says" {
    assert_reported_as_said calls_process
}

# bats test_tags=guest
@test "int 0x80 in a 64-bit program makes the calls of i386" {
    need_guest "the i386 convention"
    assert_reported_as_said calls_i386
    run grep -m 1 '"arch":"i386"' trace
    assert_output --partial '"name":"getpid","number":20,'
    rm file
    trace -t connect,msgsnd "$TARGETS/calls_i386"
    assert_equal "${#lines[@]}" 2
    assert_line --index 0 --partial 'socketcall(SYS_CONNECT, 0x10)'
    assert_line --index 1 --regexp '^ipc\(MSGSND, [0-9]+, \{mtype=5, mtext="hi"\}, 2, 0\)'
}

@test "what is decoded fits the schema, and reads as one line of text a call" {
    trace --json "$TARGETS/calls_net"
    assert_schema truss
    trace -t io_uring_setup,select,sendfile,ioctl,fcntl "$TARGETS/calls_files"
    assert_line --regexp '^sendfile\([0-9]+, [0-9]+, 2 => 7, 5\)'
    assert_line --partial '(50, [48, 49] => [48], NULL, NULL, {tv_sec=1, '
    assert_line --regexp '^io_uring_setup\(3, \{sq_entries=[04], cq_entries=16, flags=IORING_SETUP_CQSIZE, '
    assert_line --regexp '^fcntl\([0-9]+, F_GETFL\).* \(O_RDWR\|O_LARGEFILE\)$'
    assert_line --partial '{direction=_IOC_READ|_IOC_WRITE, type=0x7a, number=9, size=4}, 0x10)'
}

@test "a class selects its calls, and a name its variants" {
    names() {
        cd "$(mktemp -d -p .)" && truss --json -o trace -t "$2" "$TARGETS/$1" >/dev/null
        jq -rs 'map(.name // empty) | unique | join(" ")' trace
    }
    assert_equal "$(names calls_process %ipc)" \
        "msgctl msgget msgrcv msgsnd semctl semget semtimedop shmat shmctl shmdt shmget"
    assert_equal "$(names calls_process %process)" \
        "clone clone3 execve exit_group kill rt_sigqueueinfo setns wait4 waitid"
    assert_equal "$(names calls_process %signal)" \
        "kill rt_sigaction rt_sigprocmask rt_sigqueueinfo rt_sigtimedwait sigaltstack"
    assert_equal "$(names calls_net send,recv,accept,getrlimit)" "accept4 prlimit64 recvfrom sendto"
}

@test "every argument of every call has a name and a type, and the classes agree with them" {
    "$TARGETS/unit-decoder" typed
}

@test "descriptors and paths are marked, nothing else is, and results are known by sub-command" {
    "$TARGETS/unit-decoder" roles
    "$TARGETS/unit-decoder" results
}

@test "a netlink socket is known by its descriptor, and its messages by its protocol" {
    "$TARGETS/unit-decoder" netlink
}

@test "any registers and any memory decode within bounds, in every convention" {
    "$TARGETS/unit-decoder" bounds
}

@test "the numbers of the calls are those of the kernel's headers, and none is missing" {
    "$TARGETS/unit-decoder" list >numbers
    "$ROOT/tests/truss/headers.py" calls numbers
}

@test "the constants are those of the system's headers" {
    "$ROOT/tests/truss/headers.py" constants "$ROOT/common"
}
