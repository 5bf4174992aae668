#!/usr/bin/env bats
# Objects of other systems, and what is said of a file that a core needs.
# shellcheck disable=SC2154  # bats sets stderr
load shifty

warned() {
    run -0 --separate-stderr pstack "${@:2}" core
    assert_regex "$stderr" "$1"
}

@test "unwind rules are found by the type of segment that illumos gives them" {
    # main never returns, so its code does not show where its caller's frame is.
    walk='.threads[0] | [.truncated, (.frames[] | [.module_address, .guessed])]'
    copy_program
    start_asleep "$TARGETS/shifty-pie"
    expected=$(pstack --json "$PID" | jq -c "$walk")
    /usr/bin/python3 - <<'END'
import struct
with open("program", "r+b") as file:
    data = bytearray(file.read())
    at = data.index(struct.pack("=I", 0x6474E550))
    struct.pack_into("=I", data, at, 0x6464E550)
    struct.pack_into("=Q", data, 40, 0)  # no sections, as in the memory of a core
    struct.pack_into("=HH", data, 60, 0, 0)
    file.seek(0)
    file.write(data)
END
    start_asleep ./program
    run -0 pstack --json "$PID"
    assert_json "$walk" "$expected"
}

@test "a missing file is reported with where it was looked for, and no advice that was taken" {
    need_kernel_cores
    copy_program
    start_asleep ./program
    dump_core "$PID"
    mkdir empty
    mv program kept
    warned "libc.so.6 \(build id [0-9a-f]+\) in $WORK/empty: No such file or directory; copy it to that path there" \
        --sysroot empty
    refute_regex "$stderr" --sysroot
    warned "program .*: No such file or directory; nor is that build among the debug files given; give it with --exe" \
        --debug-dir empty

    # The header of a program for s390x.
    /usr/bin/python3 -c 'import struct, sys
sys.stdout.buffer.write(b"\x7fELF\2\2\1".ljust(16, b"\0") + struct.pack(">HHI", 2, 22, 1).ljust(48, b"\0"))' >big
    warned "$WORK/big is not used: it is big-endian" --exe big
    refute_regex "$stderr" 'not an ELF|--exe'
    cp big program
    warned "$WORK/program is not used: it is big-endian"
}
