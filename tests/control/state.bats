# The control operations on memory, registers, pending signals and priority.
# shellcheck disable=SC2034,SC2154,SC2153  # bats and common.bash set these
load ../lib/common
load ../lib/control

# A number as the bytes of a 64-bit word.
word() {
    printf '%016x' "$1" | sed -E 's/(..)(..)(..)(..)(..)(..)(..)(..)/\8\7\6\5\4\3\2\1/'
}

spinning() {
    must stop
    must regset float
    [[ ${output:$(fact offset)*2:16} == cdab3412cdab3412 ]] || { must run && false; }
}

# bats test_tags=arch,thorough
@test "PCREAD and PCWRITE reach data and constants, wholly or not at all" {
    start_target controlled memory
    take_control
    must read "$(fact motto)" 6
    assert_output 6265666f7265
    must write "$(fact motto)" 616674657200
    must write "$(fact constant)" 58
    kill -USR1 "$PID"
    wait_for said "now after X"

    refused EIO read $(($(fact hole) - 2)) 4
    refused EIO write "$(fact hole)" 00
    refused EIO write $(($(fact shared) - 2)) 01020304
    must read $(($(fact shared) - 2)) 4
    assert_output 00007f45
}

# bats test_tags=arch,thorough
@test "PCSREG changes a register, and only in a thread that is stopped" {
    start_target controlled registers
    take_control
    refused EBUSY get pc
    refused EBUSY put "$(fact name)" 1
    refused EBUSY regset general
    wait_for spinning
    refused EINVAL get nonsense
    refused EINVAL regset nonsense
    refused EINVAL regset general 0 00 only
    must put "$(fact name)" 0x77
    must run
    wait_for said "changed 77 1234abcd"
}

@test "the general set is the kernel's, and is written whole" {
    [[ $TARGET_ARCH == x86_64 ]] || skip "needs x86-64"
    start_target controlled registers
    take_control
    wait_for spinning
    must regset general
    assert_equal "${output:14*16:16}" "$(word 0x1234abcd)"
    must regset general $((14 * 8)) "$(word 0x55)"
    must run
    wait_for said "changed 55 1234abcd"
}

# bats test_tags=arch
@test "PCSFPREG changes a vector register" {
    start_target controlled registers
    take_control
    wait_for spinning
    must regset float "$(fact offset)" 99000000
    must run
    wait_for said "changed 1234abcd 99"
}

@test "PCSXREG changes a vector register, and refuses a state that is not valid" {
    grep -qw xsave /proc/cpuinfo || skip "needs XSAVE"
    start_target controlled registers
    take_control
    wait_for spinning
    refused EINVAL regset extended 520 ffffffffffffffff
    must regset extended "$(fact offset)" 88000000
    must run
    wait_for said "changed 1234abcd 88"
}

# bats test_tags=arch
@test "PCSVADDR sends a thread elsewhere, even one that is asleep in a call" {
    start_target controlled memory
    wait_for in_state "$PID" S
    take_control
    must stop
    must put pc "$(fact elsewhere)"
    must run
    wait_for said elsewhere
}

@test "the bases of fs and gs are read and set by name" {
    [[ $TARGET_ARCH == x86_64 ]] || skip "needs x86-64"
    start_target controlled memory
    take_control
    must stop
    must get fs_base
    base=$output
    # The first word of a thread's control block points to itself.
    must read "$base" 8
    assert_output "$(word "$base")"
    must put gs_base 0x7000
    # ARCH_GET_GS, as the thread itself sees it.
    must agent arch_prctl 0x1004 "$(fact motto)"
    must read "$(fact motto)" 8
    assert_output "$(word 0x7000)"
    refused EINVAL put gs_base 0xffff800000000000
}

# Has debug register 0 watch the variable for writes.
arm() {
    if [[ $TARGET_ARCH == aarch64 ]]; then
        must regset debug 8 "$(word "$(fact watched)")$(word $((0xf << 5 | 2 << 3 | 1)))" only
    else
        must regset debug 0 "$(word "$(fact watched)")"
        must regset debug 56 "$(word $((0xd << 16 | 1)))"
    fi
}

# bats test_tags=guest,arch
@test "debug registers stop a thread at a write, and are cleared on release" {
    need_guest "debug registers that fire"
    start_target controlled watchable
    take_control
    must faults FLTWATCH
    must stop
    arm
    must run
    kill -USR1 "$PID"
    stops_on faulted FLTWATCH
    must release
    wait_for said touched
    kill -USR1 "$PID"
    wait_for eval '(($(grep -c touched "$FACTS") == 2))'
}

# bats test_tags=arch,thorough
@test "PCKILL signals a process or a thread, and PCSHOLD lets a held signal in" {
    start_target controlled holder
    second=$(fact second)
    take_control
    must kill USR1
    must "@$second" kill USR2
    assert_equal "$(status_of "$second" SigPnd) $(status_of "$PID" ShdPnd)" "0000000000000800 0000000200000200"
    must "@$second" hold 34 USR1 KILL STOP
    wait_for said "took 12 -1"
    assert_equal "$(status_of "$second" SigBlk)" 0000000200000200
    never_said "took 10 -1"
    refused ENOENT @1 kill USR1
    refused EINVAL kill nonsense
}

# bats test_tags=arch,thorough
@test "PCUNKILL deletes the process's signals and leaves the thread's, in order" {
    start_target controlled holder
    take_control
    must kill USR1
    must unkill USR1
    must unkill 34
    refused EINVAL unkill KILL
    assert_equal "$(status_of "$PID" ShdPnd)" 0000000000000000
    must "@$PID" hold
    wait_for said "took 34 2"
    assert_equal "$(grep took "$FACTS" | xargs)" "took 34 1 took 34 2"
}

@test "PCUNKILL of a thread leaves the process's signals" {
    start_target controlled holder
    take_control
    must "@$PID" unkill 34
    must "@$PID" hold
    wait_for said "took 34 12"
    assert_equal "$(grep took "$FACTS" | xargs)" "took 34 11 took 34 12"
}

@test "PCUNKILL deletes even SIGSTOP" {
    start_target controlled memory
    take_control
    must stop
    must kill STOP
    must unkill STOP
    must release
    kill -USR1 "$PID"
    wait_for said "now before f"
}

@test "PCNICE changes every thread, or one, and a better priority takes privilege" {
    start_target controlled holder
    start_controller
    must open "$PID"
    must nice 3
    must "@$(fact second)" nice 2
    assert_equal "$(ps -L -o nice= -p "$PID" | xargs)" "$(($(nice) + 3)) $(($(nice) + 5))"
    refused ENOENT @1 nice 1
    need_root
    AS=("${NOBODY[@]}") && start_controller
    must open "$PID"
    refused EPERM nice -1
}
