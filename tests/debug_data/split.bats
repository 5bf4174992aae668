#!/usr/bin/env bats
# Split DWARF: .dwo files and .dwp packages.
load ../lib/common
load odd_builds

# install_split BUILD FILE...
install_split() {
    rm -f ./*.dwo ./*.dwp program
    (cd "$ODD/split-$1" && cp program "${@:2}" "$WORK")
}

assert_lines_only() {
    assert_frames "outer@$(line_of counter.c inner) < main@$(line_of counter.c main) < _start" "$@"
}

assert_all_is_known() {
    start_counter ./program
    assert_counter_frames "$PID"
    assert_member_is_watched
    assert_equal "$(address_of program outer | ask locations "$WORK/program")" step
}

@test "a .dwo file gives inlined calls, members and the locations of parameters" {
    local build
    for build in gcc-4 gcc-5-compressed clang-4-inlining clang-5-sections; do
        echo "$build"
        install_split $build counter.dwo
        assert_all_is_known
    done
}

@test "so does a package beside the program" {
    local build
    for build in gcc-4 clang-5-sections; do
        echo "$build"
        install_split $build package
        mv package program.dwp
        assert_all_is_known
    done
}

@test "a --debug-dir may have the .dwo file, or a package of any name, also for a core" {
    install_split clang-5-sections
    install -D "$ODD/split-clang-5-sections/counter.dwo" units/counter.dwo
    install -D "$ODD/split-clang-5-sections/package" packages/release.dwp
    cp "$ODD/split-gcc-4/package" packages/other.dwp
    start_counter ./program
    assert_lines_only "$PID"
    assert_counter_frames --debug-dir units "$PID"
    run -0 pcore -o core "$PID"
    source_frames --debug-dir packages core*
    assert_output --regexp '^inner@.* < outer@'
}

@test "a .dwo file of another build, one cut short, and a FIFO are not used" {
    install_split gcc-4
    start_counter ./program
    cp "$ODD/split-clang-4-inlining/counter.dwo" .
    assert_lines_only "$PID"
    head -c 500 "$ODD/split-gcc-4/counter.dwo" >counter.dwo
    assert_lines_only "$PID"
    rm counter.dwo
    mkfifo counter.dwo program.dwp
    assert_lines_only "$PID"
}

@test "the directory of compilation is looked for inside the sysroot" {
    install_split gcc-4
    start_counter ./program
    run -0 pcore -o core "$PID"
    grep -o '/.*' "/proc/$PID/maps" | sort -u | xargs -I{} install -D {} root{}
    mkdir -p root/nowhere/build
    ln -s "$ODD/split-gcc-4/counter.dwo" root/nowhere/build/
    source_frames --sysroot root core*
    assert_output --regexp '^outer@'
    install -D "$ODD/split-gcc-4/counter.dwo" "root$ODD/split-gcc-4/counter.dwo"
    source_frames --sysroot root core*
    assert_output --regexp '^inner@'
}

@test "only the split units that are needed are opened" {
    need_plain_build "strace has to trace it"
    install_split gcc-4 counter.dwo unused.dwo
    start_counter ./program
    strace -f -o calls -e trace=%file pstack --source "$PID" >/dev/null
    run -1 strace -f -A -o calls -e trace=%file pwatch -w totals.none -p "$PID"
    assert_output --partial "no member 'none'"
    grep -q counter.dwo calls
    run -1 grep unused.dwo calls
}

@test "damaged .dwo files and packages give no crash" {
    install_split gcc-4 counter.dwo
    ELF_FILE=$WORK/program SPLIT_FILE=counter.dwo ask split-files
    install_split clang-5-sections package
    mv package program.dwp
    ELF_FILE=$WORK/program SPLIT_FILE=program.dwp ask split-files
}

@test "a missing .dwo file is named" {
    install_split gcc-4
    start_counter ./program
    run -0 pstack --source "$PID"
    assert_output --partial 'warning: '"$PID"': counter.dwo is missing'
    run -1 pwatch -w totals.count -p "$PID"
    assert_output --partial "the type of 'totals' is in counter.dwo, which is missing"
}
