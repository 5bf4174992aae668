# A loader and its BPF object cannot disagree about a name and still build: see probes/names.h.
load ../lib/common

# Sets IN_KERNEL and LOADER to the build's own commands for compiling each side.
get_compilers() {
    local lines
    # shellcheck disable=SC2016  # make expands these
    mapfile -t lines < <(MAKEFLAGS='' make -s -C "$ROOT" BUILD="$WORK/build" show \
        --eval 'show: ; $(info $(BPF))$(info $(BPF_COMPILE))$(info $(CC) $(LANGUAGE))')
    ((${#lines[@]} == 3)) || fail "make did not give its commands" || return
    [[ ${lines[0]} == yes ]] || skip "needs clang and libbpf"
    IN_KERNEL=${lines[1]} LOADER=${lines[2]}
}

# compile COMMAND FILE SED_SCRIPT: checks an edited copy of a file of common/.
compile() {
    sed "$3" "$ROOT/common/$2" >"$WORK/edited.c"
    (cd "$ROOT" && LC_ALL=C sh -c "$1 -fsyntax-only '$WORK/edited.c'")
}

@test "a BPF object does not build without each name that its loader uses" {
    get_compilers
    local file=microstates/microstates.bpf.c
    compile "$IN_KERNEL" $file ''
    run -1 compile "$IN_KERNEL" $file 's/\boverflow\b/spill/'
    assert_output --partial "undeclared identifier 'overflow'"
    run -1 compile "$IN_KERNEL" $file 's/on_wakeup/on_waking/'
    assert_output --partial "undeclared identifier 'on_wakeup'"
    run -1 compile "$IN_KERNEL" $file 's/\.data\.tally/.data.count/'
    assert_output --partial "section does not match"
}

@test "a loader does not build with a name that is unlisted, of the wrong kind, or a string" {
    get_compilers
    local file=microstates/microstates.c
    compile "$LOADER" $file ''
    run -1 compile "$LOADER" $file 's/names\.overflow/names.spill/'
    assert_output --partial "no member named 'spill'"
    run -1 compile "$LOADER" $file 's/names\.on_wakeup/names.on_waking/'
    assert_output --partial "no member named 'on_waking'"
    run -1 compile "$LOADER" $file 's/names\.overflow/names.begin/'
    assert_output --partial "incompatible type"
    run -1 compile "$LOADER" $file 's/names\.overflow/"overflow"/'
    assert_output --partial "incompatible type"
}

@test "every BPF object has that check, and only loader.c asks libbpf for a name" {
    cd "$ROOT"
    assert_equal "$(find common -name '*.bpf.c' -exec grep -LE '^CHECK_(OWN_)?NAMES\(' {} +)" ""
    assert_equal "$(grep -rlE 'bpf_object__find_\w+_by_name' common)" common/probes/loader.c
}
