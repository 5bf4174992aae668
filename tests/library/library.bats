#!/usr/bin/env bats
# libproctools as it is installed, and the examples that `make test-programs` builds against that.
load ../lib/common

PREFIX=${BUILD:-}/installed/opt/proctools
HEADER=$PREFIX/include/proctools.h
SHARED=$PREFIX/lib/libproctools.so.1
STATIC=$PREFIX/lib/libproctools.a
MANUAL=$PREFIX/share/man/man3/libproctools.3
BREAKPOINT=$STAGE/targets/example-breakpoint

# "LINE NAME" for each function that the compiler finds in the header.
declarations() {
    gcc -fsyntax-only -aux-info /dev/stdout -xc "$HEADER" |
        sed -nE 's|^/\* .*/proctools\.h:([0-9]+):[^(]*[ *](\w+) \(.*|\1 \2|p'
}

functions() {
    declarations | cut -d' ' -f2 | sort
}

# The names that nm lists, without their versions.
symbols() {
    nm --format=posix "$@" | awk 'NF > 1 && $2 != "A" { sub(/@.*/, "", $1); print $1 }' | sort -u
}

count_calls() {
    LD_LIBRARY_PATH=$PREFIX/lib "$STAGE/targets/example-count-calls" "$@"
}

has_hits() {
    (($(wc -l <hits) >= $1))
}

start_debugger() {
    : >hits
    spawn "$BREAKPOINT" "$PID" "$(fact tick)" >hits
    wait_for has_hits 3
}

assert_unharmed() {
    wait_for is_released "$PID"
    kill -USR2 "$PID"
    wait_for said 'code intact'
}

@test "install-library installs the header, both libraries, the pkg-config file and the manual" {
    cmp "$HEADER" "$ROOT/common/proctools.h"
    assert_equal "$(readlink "$PREFIX/lib/libproctools.so")" libproctools.so.1
    assert_equal "$(stat -c %a "$HEADER" "$SHARED" "$STATIC" "$MANUAL" | sort -u)" 644

    export PKG_CONFIG_LIBDIR=$PREFIX/lib/pkgconfig
    assert_equal "$(pkg-config --cflags --libs proctools | xargs)" \
        '-I/opt/proctools/include -L/opt/proctools/lib -lproctools'
    assert_regex "$(pmap --version)" " $(pkg-config --modversion proctools)\$"
}

@test "the shared library has its soname, stays loaded, and leaves nothing undefined" {
    need_plain_build "its symbols"
    run readelf --dynamic "$SHARED"
    assert_line --regexp 'SONAME.*\[libproctools\.so\.1\]'
    assert_line --regexp 'FLAGS_1.*NODELETE'
    run -0 ldd -r "$SHARED"
    refute_output --partial 'undefined symbol'
}

@test "each library exports the header's functions and nothing else" {
    functions >declared
    grep -qx proc_open declared
    # A new function goes in common/libproctools.map.
    diff declared <(symbols --dynamic --defined-only "$SHARED")
    diff declared <(symbols --extern-only --defined-only "$STATIC")
    diff declared <(nm --dynamic "$SHARED" | sed -n 's/.* \(.*\)@@PROCTOOLS_.*/\1/p' | sort)
}

@test "a static link takes only the functions that it needs" {
    need_plain_build "they keep every table, and so all that it points to"
    run symbols --defined-only "$BREAKPOINT"
    assert_line proc_breakpoint
    refute_line proc_walk_fds
    run readelf --dynamic "$BREAKPOINT"
    refute_output --partial libproctools
}

@test "the library imports nothing that prints, exits or installs a handler" {
    need_plain_build "its symbols"
    local prints='v?[fd]?printf|f?puts|f?putc|putchar|fwrite|perror|psignal|v?syslog|v?warn[xc]?'
    local exits='exit|quick_exit|abort|assert_fail|raise|v?err[xc]?|error|error_at_line'
    local handles='signal|sysv_signal|bsd_signal|sigset|sigignore|atexit|cxa_atexit'

    { symbols --dynamic --undefined-only "$SHARED" && symbols --undefined-only "$STATIC"; } >imports
    grep -qx waitid imports
    run -1 grep -Ex "(__)?($prints|stdout|stderr|$exits|$handles)(_chk|_unlocked)?" imports
    # sigaction is imported to read dispositions, which is all that a null action can do.
    run -1 grep -rnP --include='*.[ch]' --exclude-dir=cli '\bsigaction\((?![^,]+, NULL,)' \
        "$ROOT/common"
}

@test "the tools do not load the library, and it lacks their engines" {
    readelf --dynamic "$BUILD"/bin/* >needed
    grep -q 'NEEDED.*libc\.' needed
    run -1 grep libproctools needed
    symbols --defined-only "$BUILD/obj/libcommon.a" >private
    symbols --defined-only "$SHARED" >public
    for engine in trace_run watch_run microstates_open; do
        grep -qx "$engine" private
        run -1 grep -x "$engine" public
    done
}

@test "the header compiles alone as C99 and as C++, where its functions have C linkage" {
    local strict=(-pedantic-errors -Wall -Wextra -Werror -I"$PREFIX/include")

    printf '#include <proctools.h>\nint main(void) { return !proc_error(); }\n' >user.c
    gcc -std=c99 "${strict[@]}" -c user.c
    g++ -std=c++11 "${strict[@]}" -c -xc++ user.c
    run symbols --undefined-only user.o
    assert_line proc_error
}

@test "every function has a comment in the header" {
    declarations >declared
    [[ -s declared ]]
    run awk 'NR == FNR { name[$1] = $2; next }
        FNR in name && above !~ /\*\/$/ { print name[FNR] }
        { above = $0 }' declared "$HEADER"
    assert_output ''
}

@test "the manual describes every function, with the header's prototype" {
    diff <(functions) <(sed -nE 's/^\.It Ft .* Fn (\w+).*/\1/p' "$MANUAL" | sort)
    # A prototype that differs from the header's is a conflict to the compiler.
    sed -nE '/^\.It Ft /{ s/^\.It Ft "?([^"]*)"? Fn (\w+) (.*)/\1 \2(\3);/; s/" "/, /g; s/"//g; p }' \
        "$MANUAL" | gcc -fsyntax-only -Werror -include "$HEADER" -xc -
}

@test "the documents name only functions and constants that exist" {
    sed -n '/^| /p' "$ROOT/docs/control.md" | cut -d'|' -f4- >table
    grep -q proc_ptrace table
    cat table "$MANUAL" >text
    run comm -23 <(grep -oP '(`|Fn )\Kproc_\w+' text | sort -u) <(functions)
    assert_output ''
    run comm -23 <(grep -oP '\bPROC_\w*[A-Z]\b' text | sort -u) \
        <(grep -oP '\bPROC_\w+' "$HEADER" | sort -u)
    assert_output ''
}

@test "count-calls, on the shared library, counts the calls of threads and children" {
    run readelf --dynamic "$STAGE/targets/example-count-calls"
    assert_line --regexp 'NEEDED.*\[libproctools\.so\.1\]'
    run -7 count_calls "$TARGETS/debugged" calls 100
    assert_line '     300 getppid'
    assert_line '       2 exit_group'
    run -1 count_calls no-such-command
    assert_output 'example-count-calls: command not found'
}

# bats test_tags=arch
@test "breakpoint, on the static library, shows each pass once with its registers" {
    local -A argument=([x86_64]=rdi [i386]=eax [aarch64]=x0)
    local first pass

    start_target debugged ticking 1
    run -0 "$BREAKPOINT" "$PID" "$(fact tick)" 5
    assert_equal "${#lines[@]}" 5
    for pass in 0 1 2 3 4; do
        [[ ${lines[pass]} =~ \ (rip|eip|pc)=(0x[0-9a-f]+) ]]
        assert_equal $((BASH_REMATCH[2])) $(($(fact tick)))
        [[ ${lines[pass]} =~ \ ${argument[$TARGET_ARCH]}=(0x[0-9a-f]+) ]]
        assert_equal $((BASH_REMATCH[1] - ${first:=$((BASH_REMATCH[1]))})) "$pass"
    done
    assert_unharmed
}

@test "breakpoint leaves no trap behind in threads that race for it" {
    local round

    start_target debugged ticking 4
    for round in {1..20}; do
        run -0 "$BREAKPOINT" "$PID" "$(fact tick)" "$round"
        assert_equal "${#lines[@]}" "$round"
    done
    assert_unharmed
}

@test "breakpoint is removed when the debugger is interrupted or killed, or its reader goes" {
    local signal

    start_target debugged ticking 3
    for signal in TERM KILL HUP KILL KILL; do
        start_debugger
        kill -"$signal" "$JOB"
        wait_for is_released "$PID"
    done
    "$BREAKPOINT" "$PID" "$(fact tick)" | head -n 1 >hits
    has_hits 1
    assert_unharmed
}

@test "breakpoint is removed from a child too" {
    start_target debugged ticking 1
    start_debugger
    kill -USR1 "$PID"
    wait "$JOB"
    wait_for said 'child 0'
    assert_unharmed
}

@test "breakpoint refuses an address that is not mapped, and ends when the process does" {
    start_target debugged ticking 1
    run -1 "$BREAKPOINT" "$PID" 0x10
    assert_output 'example-breakpoint: nothing can be read at 0x10'
    assert_unharmed
    start_debugger
    kill "$PID"
    wait "$JOB"
}
