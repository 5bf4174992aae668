#!/usr/bin/env bats
# What was written for an earlier release still works. Each folder here is named for the commit of
# one, and has unchanged copies of its files. To add a release:
#
#     git archive --prefix=COMMIT/ COMMIT "${FROZEN[@]}" | tar -x -C tests/release
#
# Its exceptions.json, if it has one, lists where today's JSON differs, and why.
load ../lib/common

FROZEN=(common/proctools.h common/libproctools.map examples man/schema)
HERE=$ROOT/tests/release
RELEASES=("$HERE"/*/common/proctools.h)
RELEASES=("${RELEASES[@]%/common/proctools.h}")
PREFIX=${BUILD:-}/installed/opt/proctools
SUBJECT=$BATS_FILE_TMPDIR/subject

setup_file() {
    gcc -D_GNU_SOURCE -O1 -g -pthread -o "$SUBJECT" "$HERE/subject.c"
}

# build RELEASE EXAMPLE shared|static: with the release's header and today's library, as ./EXAMPLE.
# A sanitized library needs a sanitized program; make exports the flags that it was given.
build() {
    local libraries=(-lproctools "-Wl,-rpath,$PREFIX/lib") flags
    read -ra flags <<<"${CFLAGS:-} ${LDFLAGS:-}"
    if [[ $3 == static ]]; then
        read -ra libraries < <(pkg-config --libs --static "$PREFIX/lib/pkgconfig/proctools.pc" |
            sed 's/-lproctools/-l:libproctools.a/')
    fi
    # shellcheck disable=SC2086  # CC may have several words
    ${CC:-cc} "${flags[@]}" -I"$1/common" -o "$2" "$1/examples/$2.c" -L"$PREFIX/lib" \
        -Wl,--as-needed,--gc-sections "${libraries[@]}"
    run -0 readelf --dynamic "$2"
    if [[ $3 == static ]]; then
        refute_output --partial libproctools
    else
        assert_output --partial '[libproctools.so.1]'
    fi
}

check_examples() {
    local -A argument=([x86_64]=rdi [i386]=eax [aarch64]=x0)
    local release pass first

    start "$SUBJECT"
    for release in "${RELEASES[@]}"; do
        build "$release" count-calls "$1"
        run -7 ./count-calls "$SUBJECT" 100
        assert_line '     200 getppid'
        assert_line '       2 exit_group'
        run -1 ./count-calls no-such-command
        assert_output 'count-calls: command not found'

        build "$release" breakpoint "$1"
        run -0 ./breakpoint "$PID" "$(fact tick)" 3
        assert_equal "${#lines[@]}" 3
        first=
        for pass in 0 1 2; do
            [[ ${lines[pass]} =~ \ (rip|eip|pc)=(0x[0-9a-f]+) ]]
            assert_equal $((BASH_REMATCH[2])) $(($(fact tick)))
            [[ ${lines[pass]} =~ \ ${argument[$TARGET_ARCH]}=(0x[0-9a-f]+) ]]
            assert_equal $((BASH_REMATCH[1] - ${first:=$((BASH_REMATCH[1]))})) "$pass"
        done
        wait_for is_released "$PID"
    done
}

# The functions that the compiler finds in a release's header.
functions() {
    gcc -fsyntax-only -aux-info /dev/stdout -xc "$1/common/proctools.h" |
        sed -nE 's|^/\* .*/proctools\.h:[0-9]+:[^(]*[ *](\w+) \(.*|\1|p' | sort
}

# NAME@VERSION for each function that a release exported.
exports() {
    awk '/^PROCTOOLS_/ { version = $1 } /^ *proc_.*;$/ { sub(/;/, "@" version, $1); print $1 }' \
        "$1/common/libproctools.map" | sort
}

# old_schemas keys|output [ARGUMENT...], for each release. The output is in the file "lines".
old_schemas() {
    local release
    touch lines
    for release in "${RELEASES[@]}"; do
        PYTHONPATH=$ROOT/tests/lib PYTHONDONTWRITEBYTECODE=1 \
            "$HERE/old_schemas.py" "$1" "$release" "${@:2}" <lines
    done
}

# Runs each tool that reads both processes and cores, in each shape that its JSON has for both.
read_with_every_tool() {
    local command words
    for command in pargs 'pargs -aex' pauxv pcred penv pfiles 'pfiles -n' 'pfiles --summary' \
        'pflags -r' pldd plimit pmap 'pmap -x' 'pmap --by-object' psig 'pstack --source' \
        'pstack --group --deadlock' 'ptime -m --threads --usage -p' ptree pwdx; do
        read -ra words <<<"$command"
        "${words[0]}" --json "${words[@]:1}" "$1"
    done
}

@test "the copies are what each release had" {
    local release

    for release in "${RELEASES[@]}"; do
        git -C "$ROOT" cat-file -e "${release##*/}^{commit}" 2>/dev/null ||
            skip "needs a clone that has commit ${release##*/}"
        git -C "$ROOT" archive --prefix="${release##*/}/" "${release##*/}" "${FROZEN[@]}" | tar -x
        diff -r --exclude=exceptions.json "${release##*/}" "$release"
    done
}

@test "old examples, built with their header, work with today's shared library" {
    check_examples shared
}

@test "old examples, built with their header, work with today's static library" {
    check_examples static
}

@test "old examples compile with today's header" {
    local release

    for release in "${RELEASES[@]}"; do
        gcc -fsyntax-only -Wall -Wextra -Werror -I"$PREFIX/include" "$release"/examples/*.c
    done
}

@test "every old function is still exported, under its old version" {
    local release

    nm --dynamic --defined-only --format=posix "$PREFIX/lib/libproctools.so.1" |
        sed 's/ .*//; s/@@/@/' | sort >shared
    nm --extern-only --defined-only --format=posix "$PREFIX/lib/libproctools.a" |
        sed 's/ .*//' | sort >static
    for release in "${RELEASES[@]}"; do
        functions "$release" >declared
        grep -qx proc_open declared
        diff declared <(exports "$release" | sed 's/@.*//' | sort)
        assert_equal "$(exports "$release" | comm -23 - shared)" ''
        assert_equal "$(comm -23 declared static)" ''
    done
}

@test "every old member keeps its place and type, constant its value, and function its type" {
    local release names

    for release in "${RELEASES[@]}"; do
        mapfile -t names < <(functions "$release")
        "$HERE/abi.py" "$release/common/proctools.h" "$PREFIX/include/proctools.h" "${names[@]}"
    done
}

@test "today's schemas have every old key, with its type, and require what was required" {
    old_schemas keys "$ROOT/man/schema"
}

@test "what every tool says of a process fits the old schemas" {
    start "$SUBJECT"
    wait_for in_state "$(fact zombie)" Z
    {
        read_with_every_tool "$PID"
        pfiles -j --peers "$PID"
        pmap -j --wide -s "$PID"
        pmap -j --watch 0.01 --count 1 "$PID"
        pstack -j --sample 100 --duration 0.05 "$PID"
        ptime -j -p "$PID" --interval 0.01 --count 1
        ptime -j -o timed -m --usage --tree true && cat timed
        pcore -j "$PID"
        pctl -j reap list "$PID"
        pctl -j reap status "$PID"
        pctl -j trace status "$PID"
        pctl -j read "$(fact counter)" 8 "$PID"
        pctl -j hold USR1 "$PID"
        pctl -j nice 1 "$PID"
        truss -j -o - --stack --count 3 -p "$PID"
        truss -j -o - -f sh -c 'trap : USR1; kill -USR1 $$; cat /dev/null'
        truss -j -o - -c true
        pwatch -j -o - -w counter --stack --count 2 -p "$PID"
        pwatch -j -o - -w counter -c --count 2 --engine pages -p "$PID"
        pstop -j "$PID"
        prun -j "$PID"
        pwait -j "$(fact zombie)"
        preap -j -F "$(fact zombie)"
    } >lines
    # No process has this id.
    run -1 --separate-stderr pmap -j 4194305
    echo "$output" >>lines
    old_schemas output
}

@test "what the tools say of a stored core fits the old schemas" {
    read_with_every_tool "$ROOT/tests/formats/pcore-1.core.zst" >lines
    old_schemas output pargs pauxv pcred penv pfiles pflags pldd plimit pmap psig pstack ptime \
        ptree pwdx
}
