#!/usr/bin/env bats
# The environment of a static program is found through the symbols in its file, which may be damaged.
load ../lib/common

# origin_after STATEMENT: how the environment is found once Python has changed a copy of the program.
origin_after() {
    local copy=$BATS_TEST_TMPDIR/damaged$((++copies))
    cp "$TARGETS/startup-static" "$copy"
    python3 - "$copy" "$1" <<'END'
import struct, sys
file = open(sys.argv[1], "r+b")
def get(form, at):
    file.seek(at)
    return struct.unpack(form, file.read(struct.calcsize(form)))[0]
def put(form, at, value):
    file.seek(at)
    file.write(struct.pack(form, value))
E_SHOFF, E_SHNUM, SH_TYPE, SH_OFFSET, SH_SIZE, SH_LINK, SHT_SYMTAB = 40, 60, 4, 24, 32, 40, 2
sections = [get("Q", E_SHOFF) + 64 * i for i in range(get("H", E_SHNUM))]
symtab = next(at for at in sections if get("I", at + SH_TYPE) == SHT_SYMTAB)
exec(sys.argv[2])
file.close()
END
    start env -i OLD=initial GONE=soon KEPT=same "$copy" change
    run -0 penv --json "$PID"
    assert_json '.envp | index("NEW=added") != null' true
    ORIGIN=$(jq -r .envp_origin <<<"$output")
}

@test "a damaged symbol table is passed over, and the environment is still found" {
    [[ $TARGET_ARCH != i386 ]] || skip 'the offsets are those of 64-bit ELF'
    command -v python3 >/dev/null || skip 'it needs python3'
    origin_after pass
    assert_equal "$ORIGIN" current
    for damage in 'put("Q", E_SHOFF, 2**63)' 'put("Q", E_SHOFF, 24)' 'put("H", E_SHNUM, 65535)' \
        'put("H", E_SHNUM, 0); put("Q", sections[0] + SH_SIZE, len(sections))' \
        'put("Q", symtab + SH_OFFSET, 2**64 - 8)' 'put("Q", symtab + SH_SIZE, 2**62)' \
        'put("I", symtab + SH_LINK, 2**31)' 'file.truncate(sections[1])'; do
        origin_after "$damage"
        assert_equal "$damage: $ORIGIN" "$damage: inferred"
    done
}
