#!/usr/bin/env bats
# Symbols of size 0.
load ../lib/common
load odd_builds

# assert_names FILE EXPECTED SYMBOL+OFFSET...: each is asked often enough to have the tables indexed.
assert_names() {
    local place addresses=()
    for place in "${@:3}"; do addresses+=("$(address_of "$ODD/labels.so" "${place%+*}" "${place#*+}")"); done
    assert_equal "$(printf '%s\n' "${addresses[@]}" | ask names "$1" | xargs)" "$2"
    assert_equal "$({ seq 20; printf '%s\n' "${addresses[@]}"; } | ask names "$1" | tail -n +21 | xargs)" "$2"
}

@test "a label names the code up to the next symbol" {
    assert_names "$ODD/labels.so" 'framed after_framed bare after_bare plain_label' \
        framed+15 framed+16 bare+15 bare+16 plain_label+12
}

@test "a symbol with a size hides the labels in it, and nothing names what follows it or a section" {
    assert_names "$ODD/labels.so" 'sized ? last ? ?' inside_sized+1 sized+16 last+15 last+16 last+20
}

@test "a label does not name the stripped functions after it" {
    local how
    for how in --strip-all --discard-all; do
        strip $how -o stripped.so "$ODD/labels.so"
        assert_names stripped.so 'framed ? bare ?' framed+15 framed+16 bare+0 bare+16
    done
}

@test "the debug file's function wins over an exported label before it" {
    objcopy --only-keep-debug "$ODD/labels.so" labels.debug
    objcopy --strip-all --add-gnu-debuglink=labels.debug "$ODD/labels.so" stripped.so
    assert_names "$WORK/stripped.so" 'bare after_bare' bare+15 bare+16
}

@test "musl's _start has a name" {
    command -v musl-gcc >/dev/null || skip "needs musl-gcc"
    musl-gcc -static -o program "$ROOT/tests/debug_data/programs/counter.c"
    assert_equal "$(address_of program _start 10 | ask names program)" _start
}
