#!/usr/bin/env bats
# The debug data of code that the linker has discarded or folded.
load ../lib/common
load odd_builds

@test "discarded functions lend no line, inlined call or unwind rule to live code" {
    local build
    for build in "$ODD"/discarded-*; do
        echo "$build"
        start_counter "$build"
        assert_counter_frames "$PID"
        kill -9 "$PID"
    done
}

@test "no address has a line or an inlined call of discarded code" {
    local build
    for build in "$ODD"/discarded-*; do
        run -0 ask names "$build" < <(seq 0 5 "$(address_of "$build" _fini 64)")
        assert_output --partial "inner@$(line_of counter.c inner)"
        assert_equal "$build: $(grep -E 'ghost|unused' <<<"$output" | grep -v '^begin@')" "$build: "
    done
}

@test "an entry of .debug_frame for discarded code is not used" {
    local build=$ODD/discarded-clang-4-sections-frames
    # The first row of a function ends with its first push.
    run -0 ask rules "$build" <<<"$(address_of "$build" outer)"
    ((output > $(address_of "$build" outer) && output <= $(address_of "$build" outer 4)))
}

@test "a discarded variable does not lend its type to a live one" {
    local source=$ROOT/tests/debug_data/programs/counter.c
    link() {
        echo "char padding[$1] = {1}; struct { char ghost; } unused = {1};" >unused.c
        gcc -g -fPIE -pie -fno-toplevel-reorder -fuse-ld=gold -Wl,--gc-sections unused.c "$source" -o program
    }
    link 8
    link "$(address_of program totals)"
    readelf --debug-dump=info program >entries
    assert_equal "$(grep -c "DW_OP_addr: $(printf %x "$(address_of program totals)"))" entries)" 2
    assert_member_is_watched
}

@test "a folded function's line is that of the name shown, and a shared template has its own" {
    local build name
    for build in "$ODD"/folded-*[^o]; do
        assert_equal "$(address_of "$build" _Z4twini)" "$(address_of "$build" _Z19twin_with_long_namei)"
        start_counter "$build"
        source_frames "$PID"
        name=$(grep -o 'twin[a-z_]*' <<<"$output")
        # gold describes both functions, so the name can be the same as without --source.
        [[ $build != *gold ]] || assert_equal "$name" twin
        assert_output --partial "shared<int>(int)@$(line_of folded.cc shared) < $name(int)@$(
            line_of folded.cc "$name") < main@$(line_of folded.cc main) < "
    done
}

@test "lines are those of eu-addr2line, and a damaged table gives no crash" {
    local build=$ODD/plain
    seq "$(address_of "$build" outer)" "$(address_of "$build" main 8)" >addresses
    assert_equal "$(ask names "$build" <addresses | sed 's/ < .*//; s/.*@//')" \
        "$(xargs printf '%#x\n' <addresses | eu-addr2line -s -e "$build" | cut -d: -f1,2)"
    ELF_FILE=$build ask line-tables
}
