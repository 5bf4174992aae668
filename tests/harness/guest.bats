# Each guest has what it is there for.
load ../lib/common

before_teardown() {
    [[ -z ${SCOPE:-} ]] || echo "$SCOPE" >/proc/sys/kernel/yama/ptrace_scope
}

# bats test_tags=guest,arch
@test "targets are built for TARGET_ARCH, and the tools are 64-bit and run" {
    run -0 "$TARGETS/guest" machine
    assert_output "$TARGET_ARCH"
    assert_equal "$(od -An -tu1 -j4 -N1 "$STAGE/bin/pcred")" "   2"
    start_target guest idle
    run -0 pcred "$PID"
    assert_output --partial "$PID:"
}

# bats test_tags=guest,arch
@test "a guest runs its release's kernel on its own CPU, with no network device" {
    local -A kernels=([bullseye]=5.10 [bookworm]=6.1 [trixie]=6.12)
    need_guest "its kernel"
    assert_regex "$(uname -rm)" "^${kernels[$GUEST_SUITE]}[.+].* $GUEST\$"
    assert_equal "$(ls /sys/class/net)" lo
    # 0x02 is the PCI class of network controllers.
    run -1 grep ^0x02 /sys/bus/pci/devices/*/class
}

# bats test_tags=guest,arch
@test "a started target has its addresses randomized" {
    start_target guest idle
    local first=$PID
    start_target guest idle
    assert_not_equal "$(grep -F '[stack]' "/proc/$first/maps")" "$(grep -F '[stack]' "/proc/$PID/maps")"
}

# bats test_tags=guest,arch
@test "debug registers fire" {
    need_guest "debug registers"
    run -0 "$TARGETS/guest" watch
    assert_output "hits 3"
}

# bats test_tags=guest,arch
@test "huge pages are reserved, and swap is on" {
    need_guest "hugetlb and swap"
    start_target guest memory
    assert_equal "$(status_of "$PID" HugetlbPages)" "2048 kB"
    assert_regex "$(status_of "$PID" VmSwap)" '^[1-9]'
}

# bats test_tags=guest
@test "Yama starts open, and can keep a user from tracing a sibling" {
    need_guest Yama
    SCOPE=$(</proc/sys/kernel/yama/ptrace_scope)
    start "${NOBODY[@]}" "$TARGETS/guest" idle
    run -0 "${NOBODY[@]}" "$TARGETS/guest" seize "$PID"
    echo 1 >/proc/sys/kernel/yama/ptrace_scope
    run -1 "${NOBODY[@]}" "$TARGETS/guest" seize "$PID"
    assert_output --partial "Operation not permitted"
}

# bats test_tags=guest
@test "a cgroup can be frozen, in version 2 and in version 1" {
    need_guest "the cgroup freezers"
    start_target guest idle
    mkdir /sys/fs/cgroup/cold v1
    echo "$PID" >/sys/fs/cgroup/cold/cgroup.procs
    echo 1 >/sys/fs/cgroup/cold/cgroup.freeze
    wait_for grep -qx "frozen 1" /sys/fs/cgroup/cold/cgroup.events
    echo "$PID" >/sys/fs/cgroup/cgroup.procs
    rmdir /sys/fs/cgroup/cold

    run -0 unshare --mount sh -ec 'mount -t cgroup -o freezer none v1; mkdir v1/cold
        echo FROZEN >v1/cold/freezer.state; cat v1/cold/freezer.state; rmdir v1/cold'
    assert_output FROZEN
}

# bats test_tags=guest
@test "a FUSE file system can be mounted" {
    need_guest FUSE
    mkdir point
    run -0 unshare --mount sh -ec 'exec 7<>/dev/fuse
        mount -ic -t fuse -o fd=7,rootmode=40000,user_id=0,group_id=0 none "$PWD/point"
        cat /proc/self/mounts'
    assert_output --partial "$WORK/point fuse "
}

# bats test_tags=guest
@test "the kernel loads the sock_diag modules when they are asked for" {
    need_guest "its modules"
    run -0 ss --all --tcp --udp --raw --unix --packet --family=netlink
    local family
    for family in tcp udp raw unix netlink af_packet; do
        assert [ -d "/sys/module/${family}_diag" ]
    done
}

# bats test_tags=guest
@test "root can raise a hard limit and lower oom_score_adj" {
    need_guest CAP_SYS_RESOURCE
    run -0 prlimit --nofile=100000 choom -n -500 -- cat /proc/self/oom_score_adj
    assert_output -- -500
}
