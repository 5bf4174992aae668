# pargs, penv and pauxv.
# shellcheck disable=SC2154,SC2016  # bats sets stderr; the quoted dollars are data
load ../lib/common
load ../lib/cores

# start_changed BUILD [SCENARIO]
start_changed() {
    start env -i OLD=initial GONE=soon KEPT=same "$TARGETS/$1" "${2:-change}"
}

# assert_environment OPERAND ORIGIN: it is what the target said that it has.
assert_environment() {
    run -0 penv --json "$1"
    assert_equal "$(jq -r '.envp_origin, .envp[]' <<<"$output")" "$(echo "$2" && sed -n 's/^env //p' "$FACTS")"
}

@test "pargs shows each argument, and hostile bytes cannot forge a line" {
    start_target startup idle 'two words' '' $'a\nargv[9]: \e[2J\xff' é
    run -0 pargs "$PID"
    assert_equal "$(tail -n +2 <<<"$output")" "argv[0]: $TARGETS/startup
argv[1]: idle
argv[2]: two words
argv[3]: 
"'argv[4]: a\nargv[9]: \x1b[2J\xff
argv[5]: é'
    run -0 pargs -c "$PID"
    assert_line 'argv[5]: \xc3\xa9'
    run -0 pargs -aex --json "$PID"
    assert_schema pargs
    assert_json '[.argv[2:4], .argv_hex[4][-2:], .envp_origin, (.auxv | length > 10)]' \
        '[["two words",""],"ff","current",true]'
}

@test "the padding of a title is no argument, but empty arguments are" {
    start_target startup titled
    run -0 pargs --json "$PID"
    assert_json .argv '["api"]'
    if ((EUID == 0)); then
        run -0 "${NOBODY[@]}" pargs -l "$PID"
        assert_output api
    fi
    spawn yes '' '' '' '' >/dev/null
    wait_for grep -qx yes "/proc/$JOB/comm"
    wait_for grep -qa yes "/proc/$JOB/cmdline"
    run -0 pargs -l "$JOB"
    assert_output "yes '' '' '' ''"
}

@test "pargs parts sections and processes with empty lines, and goes on after a failure" {
    start env -i A=1 "$TARGETS/startup" idle
    one="$PID:	$(peer ps -ww -o args= -p "$PID")"$'\n'"argv[0]: $TARGETS/startup"$'\nargv[1]: idle\n\nenvp[0]: A=1'
    run -1 --separate-stderr pargs -ae 4194999 "$PID" 4194999 "$PID"
    assert_output "$one"$'\n\n'"$one"
    assert_regex "$stderr" 'cannot examine 4194999: no such process'
    run -2 pargs -le "$PID"
}

@test "pargs -l gives a shell the very same arguments, whatever their bytes" {
    mapfile -d '' words < <(python3 -c '
import random, sys
random.seed(1)
pieces = [bytes([b]) for b in range(1, 256)] + [c.encode() for c in "\n\x27\"\\$`!%-~*= é\u202e"] * 12
words = [b"".join(random.choices(pieces, k=random.randrange(6))) for _ in range(60)]
sys.stdout.buffer.write(b"\0".join(words + [bytes(range(1, 256)), b""]))')
    start_target startup idle '' '$(touch made)' '`touch made`' '~' '{a,b}' '#' $'\n' $'-x\n\n' "${words[@]}"
    original=$PID
    for way in dash:-l bash:-l dash:-lc; do
        line=$(pargs "${way#*:}" "$original")
        assert_equal "$(LC_ALL=C tr -dc '\0-\37\177' <<<"$line" | wc -c)" 1
        start "${way%:*}" -c "exec $line"
        cmp "/proc/$original/cmdline" "/proc/$PID/cmdline"
    done
    assert_equal "$(LC_ALL=C tr -d ' -~' <<<"$line")" ''
    [[ ! -e made ]]
    run -0 pargs -lcj "$original"
    assert_schema pargs
    assert_equal "$(jq -r .command <<<"$output")" "$line"
}

@test "pargs -l quotes a first word that a shell would take for an assignment or a keyword" {
    for name in A=1 'done'; do
        start bash -c 'exec -a "$0" "$1" idle B=2' "$name" "$TARGETS/startup"
        run -0 pargs -l "$PID"
        assert_output "'$name' idle B=2"
    done
}

@test "a zombie is defunct to pargs, and an error to the others" {
    start_target startup zombie
    zombie=$(fact zombie)
    wait_for in_state "$zombie" Z
    run -0 pargs "$zombie"
    assert_output "$zombie:	<defunct>"
    for tool in 'pargs -l' penv pauxv pldd; do
        # shellcheck disable=SC2086  # a tool and its option
        run -1 $tool "$zombie"
        assert_output --partial 'it is a zombie'
    done
}

# bats test_tags=arch
@test "penv shows the environment after setenv, in dynamic and static programs" {
    for build in startup:current startup-fixed:current startup-static:current startup-static-stripped:inferred; do
        start_changed "${build%:*}"
        said 'env NEW=added'
        assert_environment "$PID" "${build#*:}"
    done
    run -0 pauxv "$PID"
    assert_line --regexp "^AT_EXECFN +0x[0-9a-f]{$([[ $TARGET_ARCH == i386 ]] && echo 8 || echo 16)} $TARGETS/startup"
}

@test "penv does so for musl, stripped programs and the older hash table" {
    for build in stripped sysv static-pie musl musl-static; do
        start_changed "startup-$build"
        assert_environment "$PID" current
    done
    start_changed startup-musl-static-stripped
    assert_environment "$PID" inferred
    assert_schema penv
    start_changed startup clear
    assert_environment "$PID" current
}

@test "penv says when it falls back to the initial environment" {
    for way in startup:damage startup-static-stripped:clear; do
        start_changed "${way%:*}" "${way#*:}"
        run -0 --separate-stderr penv "$PID"
        assert_line 'envp[1]: GONE=soon'
        assert_regex "$stderr" 'this is the initial environment'
        run -0 --separate-stderr penv --json "$PID"
        assert_json '[.envp_origin, (.warnings | length)]' '["initial",1]'
    done
}

@test "penv never mixes two environments, and needs no main thread" {
    start env -i A=0 B=0 "$TARGETS/startup" churn
    wait_for in_state "$PID" Z
    mapfile -t again < <(yes "$PID" | head -n 200)
    run -0 --separate-stderr penv --json "${again[@]}"
    assert_equal "$(jq -sc 'map(select(.envp_origin == "current") | .envp) | unique |
        [length > 0, . - [["A=1","B=1"], ["A=2","B=2"]]]' <<<"$output")" '[true,[]]'
}

@test "another user gets the arguments, and is told why not the environment" {
    need_root
    start_changed startup
    run -0 "${NOBODY[@]}" pargs "$PID"
    assert_line 'argv[1]: change'
    run -1 "${NOBODY[@]}" penv "$PID"
    assert_output --regexp "^penv: cannot examine $PID: .*root"
}

@test "pauxv agrees with /proc, and decodes strings, ids and capabilities" {
    start_target startup idle
    run -0 pauxv --json "$PID"
    assert_schema pauxv
    assert_equal "$(jq -r '.auxv[] | "\(.type) \(.value)"' <<<"$output")" \
        "$(od -An -v -w16 -tx8 "/proc/$PID/auxv" | while read -r type value; do
            ((0x$type == 0)) || printf '%d 0x%x\n' "0x$type" "0x$value"
        done)"
    assert_json '.auxv[] | select(.name == "AT_HWCAP") | any(.flags[]; . == "sse2" or . == "asimd")' true
    run -0 pauxv "$PID"
    assert_line "$(printf 'AT_PAGESZ       0x%016x %d' "$(getconf PAGESIZE)"{,})"
    assert_line "$(printf 'AT_UID          0x%016x %d(%s)' "$UID" "$UID" "$(id -un)")"
    assert_line --regexp "^AT_PLATFORM +0x[0-9a-f]{16} $(uname -m)$"
}

@test "cores of pcore, gdb and the kernel give what the process did" {
    need_kernel_cores
    for build in startup:current startup-musl:current startup-static:current startup-static-stripped:inferred; do
        start_changed "${build%:*}"
        live=$(pargs -ax "$PID" | tail -n +2 | sed 's/(.*)$//')
        cores=(core "own.$PID")
        pcore -o own "$PID"
        if [[ $build == startup:* ]]; then
            peer gcore -o gdb "$PID" >/dev/null 2>&1
            cores+=("gdb.$PID")
        fi
        dump_core "$PID"
        for core in "${cores[@]}"; do
            assert_environment "$core" "${build#*:}"
            assert_equal "$(pargs -ax "$core" | tail -n +2)" "$live"
        done
    done
}

@test "a core whose program has been rebuilt gives no wrong environment" {
    need_kernel_cores
    cp "$TARGETS/startup" program
    start env -i OLD=initial ./program change
    dump_core "$PID"
    cp "$TARGETS/startup-sysv" program
    run -0 --separate-stderr penv --json core
    assert_json 'if .envp_origin == "initial" then .envp == ["OLD=initial"] else .envp[0] == "OLD=changed" end' true
}

@test "illumos cores and directories, and FreeBSD cores" {
    for source in illumos:core illumos-sparc:core illumos-i386:directory; do
        "$TARGETS/${source%:*}" "${source#*:}" "$source" 0
        run -0 --separate-stderr pargs -aex "$source"
        assert_line 'argv[2]: two words'
        assert_line 'envp[0]: TZ=UTC'
        assert_line --regexp '^AT_PHDR +0x'
    done
    rm illumos-i386:directory/as
    run -0 pargs illumos-i386:directory
    assert_output --partial 'only the start of its command line is known'
    run -1 penv illumos-i386:directory
    assert_output --partial 'lacks the memory that holds the environment'
    "$TARGETS/freebsd64" amd64 >64.core
    "$TARGETS/freebsd32" i386 >32.core
    for core in 64.core 32.core; do
        run -0 --separate-stderr pargs -aexj "$core"
        assert_json '[.argv, .envp, .envp_origin]' '[["server","-t","two words"],["HOME=/var/www"],"initial"]'
    done
    assert_schema pargs
}
