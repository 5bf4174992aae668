# proc_ptrace(): requests 0 to 9.
# shellcheck disable=SC2154  # common.bash sets STAGE
load ../lib/common

assert_part() {
    run -0 "$STAGE/targets/unit-classic" "$1"
    assert_output "$(printf '%s\n' "${@:2}")"
}

@test "requests 1, 2, 4 and 5 read and write whole words, or fail with EIO" {
    assert_part memory "stopped SIGUSR1" "1: 1111" "4: -1" "2: -1" "5: 2222" \
        "2: -1 EIO" "5: -1 EIO" "1: -1 EIO" "7: 0" "exited 22"
}

# bats test_tags=arch,thorough
@test "request 7 gives the signal that it names, and cancels all others" {
    assert_part signals "stopped SIGUSR1" "7: -1 EIO" "7: 12" "exited 12"
}

# bats test_tags=arch
@test "exec stops with SIGTRAP, 9 steps, 3 and 6 reach the registers, 7 jumps and 8 ends" {
    assert_part user "stopped SIGTRAP" "9: 0" "stopped SIGTRAP" "the pc has moved" \
        "3: -1 EIO" "3: -1 EIO" "6: -1 EIO" "8: 0" "killed SIGKILL" \
        "stopped SIGUSR1" "6: the value" "7: 0" "exited 77" "stopped SIGUSR1" "7: 0" "exited 77"
}

@test "an unknown request is EIO, and a child that runs, is gone or is none is ESRCH" {
    assert_part bad_requests "stopped SIGUSR1" "10: -1 EIO" "7: 0" "2: -1 ESRCH" "killed SIGKILL" \
        "2: -1 ESRCH" "2: -1 ESRCH"
}
