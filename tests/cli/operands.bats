#!/usr/bin/env bats
# What the four tools that only read have in common: operands, bad input and awkward processes.
# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common

TOOLS=(pmap pfiles pcred pflags)
# A pid above the largest that the kernel gives.
MISSING=4194305

# The run failed with this status, and said one line, which matches a pattern.
assert_complaint() {
    assert_failure "$1"
    assert_equal "${#stderr_lines[@]}" 1
    assert_regex "$stderr" "$2"
}

@test "a pid, its /proc directory, a thread list and a thread's id all name the process" {
    start_target odd_process two-threads
    local tid
    tid=$(fact tid)
    for tool in "${TOOLS[@]}"; do
        run "$tool" -j "$PID" "/proc/$PID" "/proc/$PID/" "$PID/$tid" "$PID/1-" "$tid" "/proc/$PID/task/$tid/"
        assert_success
        assert_equal "$(jq -sc '[length, (map([.schema, .pid]) | unique[])]' <<<"$output")" "[7,[\"$tool/1\",$PID]]"
    done
}

@test "property: thread lists select what they say, and nothing else is accepted" {
    "$TARGETS/unit-parsers" thread-lists
    "$TARGETS/unit-parsers" operand-grammar
}

@test "--name takes every process of that name, after the operands" {
    local name=twin$BASHPID first second
    start_target odd_process named "$name"
    first=$PID
    start_target odd_process named "$name"
    second=$PID
    start_target odd_process named "${name}x"
    for tool in "${TOOLS[@]}"; do
        run "$tool" --name "$name" --json "$PID"
        assert_json .pid "$PID"$'\n'"$first"$'\n'"$second"
        run --separate-stderr "$tool" --name "no$name" "$PID"
        assert_complaint 1 "^$tool: cannot find no$name: no process has this name$"
        assert_line -n 0 --regexp "^$PID:"
    done
}

@test "--name tells apart names that are longer than the kernel keeps, of scripts too" {
    local stem=a-long-name-$BASHPID-of-a program
    cp "$TARGETS/odd_process" "$stem-program"
    start "./$stem-program" idle
    program=$PID
    mkfifo never
    printf '#!/bin/sh -e\necho ready\nread -r line <never\n' >"$stem-script"
    chmod +x "$stem-script"
    start "./$stem-script"
    run pcred -j --name "$stem-script" --name "$stem-program"
    assert_json .pid "$PID"$'\n'"$program"
}

@test "--name passes over the tool itself, and zombies" {
    cp "$STAGE/bin/pcred" "self$BASHPID"
    run "./self$BASHPID" --name "self$BASHPID"
    assert_failure 1
    assert_output --partial 'no process has this name'
    cp "$TARGETS/odd_process" "dead$BASHPID"
    start "./dead$BASHPID" zombie
    run pcred -j --name "dead$BASHPID"
    assert_json .pid "$PID"
}

@test "--help has the usage and examples, and --version the version" {
    for tool in "${TOOLS[@]}"; do
        run --separate-stderr "$tool" --help
        assert_success
        assert_equal "$stderr" ''
        assert_output --regexp "usage: $tool .*--name NAME.*-j, --json.*examples:.  $tool "
        run "$tool" --version
        assert_success
        assert_output --regexp "^$tool \\(proctools\\) [0-9]+\\.[0-9]+\\.[0-9]+$"
    done
}

@test "every --help fits 100 columns" {
    for page in "$ROOT"/man/*.1; do
        page=${page##*/}
        "${page%.1}" --help >>help
    done
    run -1 grep -E '.{101}' help
}

@test "pmap's legend has every column that is more than an address, a size or a name" {
    local legend titles
    legend=$(pmap --help | sed -n '/^columns/,/^$/p' | cut -c1-17)
    titles=$(for form in '--wide -s' -S --by-object; do
        # shellcheck disable=SC2086  # several options
        pmap $form $$ | sed -n 2p
    done)
    assert_regex "$titles" 'RSS.*Swap.*Maps'
    for title in $titles; do
        [[ $title =~ ^(Address|Kbytes|Mapped|File|Object)$ ]] || grep -qw "$title" <<<"$legend" ||
            fail "$title is not explained"
    done
}

@test "bad usage gets one line that names the fault, and status 2" {
    local -A faults=(
        [none]='no process given'
        ['-Z 1']="unknown option '-Z'"
        ['--json -Zj 1']="unknown option '-Z'"
        ['--bogus 1']="unknown option '--bogus'"
        ['--json=yes 1']="option '--json' takes no value"
        ['1 --name']="option '--name' needs a value"
    )
    for tool in "${TOOLS[@]}"; do
        for words in "${!faults[@]}"; do
            # shellcheck disable=SC2086  # several words
            run -2 "$tool" ${words#none}
            assert_output "$tool: ${faults[$words]}; see '$tool --help'"
        done
    done
}

@test "each bad operand gets one line, and the others are still served" {
    start_target odd_process idle
    touch plain
    for tool in "${TOOLS[@]}"; do
        run --separate-stderr "$tool" "$MISSING" "$PID" 0 99999999999999999999 nginx "$PID/1-4294967297" '' plain "$PID"
        assert_failure 1
        assert_equal "$(grep -c "^$PID:" <<<"$output")" 2
        assert_equal "${#stderr_lines[@]}" 7
        assert_equal "${stderr_lines[0]}" "$tool: cannot examine $MISSING: no such process"
        assert_equal "${stderr_lines[1]}" "$tool: cannot examine 0: no such process"
        assert_regex "${stderr_lines[2]}" '9: no such process$'
        assert_regex "${stderr_lines[3]}" 'nginx: no such process or file.*--name'
        assert_regex "${stderr_lines[4]}" "$PID/1-4294967297: bad thread list"
        assert_regex "${stderr_lines[6]}" "^$tool: cannot examine plain: "
    done
}

@test "in JSON a failed operand is an object in its place, and fits the schema" {
    start_target odd_process idle
    for tool in "${TOOLS[@]}"; do
        run --separate-stderr "$tool" -j "$MISSING" "$PID" $'\xff'
        assert_failure 1
        assert_json '[.pid, .operand_hex // .operand, .error.code]' \
            "[null,\"$MISSING\",\"ESRCH\"]"$'\n'"[$PID,null,null]"$'\n[null,"ff","ENOENT"]'
        assert_schema "$tool"
    done
}

@test "an operand can neither forge a line nor push the cause off it" {
    run --separate-stderr pflags $'1\npflags: \033[2J'
    assert_complaint 1 '^pflags: cannot examine 1\\npflags: \\x1b\[2J: no such process'
    run --separate-stderr pflags "$(printf 'x%.0s' {1..5000})"
    assert_complaint 1 'x\.\.\.: no such process'
}

@test "names that imitate the fields of stat and status mislead nobody" {
    local parent=$BASHPID
    for name in 'nc (' 'a) Z 1 (b' $'\nTgid:\t1'; do
        start_target odd_process named "$name"
        wait_for grep -qv running "/proc/$PID/syscall"
        for tool in "${TOOLS[@]}"; do
            run "$tool" -j --name "$name"
            assert_json '[.pid, .ppid, .comm]' "$(jq -nc --arg name "$name" "[$PID, $parent, \$name]")"
        done
        assert_json '[.threads[0].name == .comm, .threads[].state]' '[true,"sleeping"]'
    done
}

@test "another user's process: an error with its cause, never an empty list" {
    need_root
    start_target odd_process idle
    local theirs=$PID
    start "${NOBODY[@]}" "$TARGETS/odd_process" idle
    for tool in pmap pfiles pflags; do
        run --separate-stderr "${NOBODY[@]}" "$tool" "$theirs"
        assert_complaint 1 "^$tool: cannot examine $theirs: permission denied: it belongs to uid 0; run as"
        assert_output ''
        run --separate-stderr "${NOBODY[@]}" "$tool" -j "$theirs" "$PID"
        assert_json '.error.code // .pid' $'"EACCES"\n'"$PID"
    done
    # Linux shows credentials to everyone.
    run "${NOBODY[@]}" pcred -j "$theirs"
    assert_json '[.euid, .capabilities.effective != []]' '[0,true]'
}

@test "one's own process that is not dumpable: the error says so" {
    need_root
    start "${NOBODY[@]}" "$TARGETS/creds" dumpable no
    for tool in pmap pfiles pflags; do
        run --separate-stderr "${NOBODY[@]}" "$tool" "$PID"
        assert_complaint 1 'permission denied: it is not dumpable'
    done
}

# Runs a command as nobody, with /proc mounted with this value of hidepid.
hidden() {
    # shellcheck disable=SC2016  # for the inner shell
    run --separate-stderr unshare --mount sh -c \
        'mount -t proc -o "hidepid=$1" proc /proc && shift && exec "$@"' - "$1" "${NOBODY[@]}" "${@:2}"
}

@test "under hidepid, one's own processes are served and the error for others says why" {
    need_isolation
    start_target odd_process named secret
    local theirs=$PID
    start "${NOBODY[@]}" "$TARGETS/odd_process" idle
    for level in 1 2; do
        for tool in "${TOOLS[@]}"; do
            hidden "$level" "$tool" "$theirs" "$PID"
            assert_complaint 1 "$theirs: permission denied: /proc is mounted with hidepid"
            assert_line -n 0 --regexp "^$PID:"
        done
    done
    hidden 2 pflags "$MISSING"
    assert_complaint 1 'no such process$'
    hidden 2 pflags --name secret
    assert_complaint 1 hidepid
}

@test "after the main thread has exited, the process is read through another" {
    start_target odd_process headless held
    wait_for in_state "$PID" Z
    run pmap -j "$PID"
    assert_json "any(.mappings[]; .path == \"$WORK/held\")" true
    run pfiles -j "$PID"
    assert_json "[.cwd, (.files[] | select(.fd == $(fact fd)) | .path)]" "[\"$WORK\",\"$WORK/held\"]"
    run pcred -j "$PID"
    assert_json '[.euid, .argv[1]]' "[$EUID,\"headless\"]"
    run pflags -j "$PID"
    assert_json '[.zombie, .data_model, [.threads[] | [.tid, .state == "zombie"]]]' \
        "[false,\"_LP64\",[[$PID,true],[$(fact tid),false]]]"
    run pflags "$PID"
    assert_line " /$PID:"$'\t<defunct>'
}

@test "a zombie: what can be known, or an error that names its parent" {
    start_target odd_process zombie
    local zombie
    zombie=$(fact zombie)
    for tool in pmap pfiles; do
        run --separate-stderr "$tool" "$zombie"
        assert_complaint 1 "$zombie: it is a zombie.*parent, pid $PID,"
        assert_output ''
    done
    run pcred -j "$zombie"
    assert_json '[.euid, .dumpable]' "[$EUID,null]"
    assert_schema pcred
    run pflags "$zombie"
    assert_success
    assert_output "$zombie:"$'\t<defunct>'
    run pflags -j "$zombie"
    assert_json '[.zombie, .data_model, .threads[].state]' '[true,null,"zombie"]'
    assert_schema pflags
}

# bats test_tags=guest
@test "a kernel thread: what can be known, or an error that says what it is" {
    need_guest "kernel threads are outside the tests' pid namespace"
    for tool in pmap pfiles; do
        run --separate-stderr "$tool" 2
        assert_complaint 1 '2: it is a kernel thread'
    done
    run pcred -j 2
    assert_json '[.comm, .euid, .dumpable]' '["kthreadd",0,null]'
    run pflags -j 2
    assert_json '[.flags, .data_model, .aslr, .threads[].syscall]' '[["ISSYS"],null,null,null]'
    run pflags 2
    assert_line -n 0 $'2:\t[kthreadd]'
}

# interrupt ACTION TOOL OPTION...: does ACTION to a target while the tool is held in mid-answer by
# a full pipe. A second operand follows. Sets status, stderr and stderr_lines; the rest is in "answer".
interrupt() {
    local long reader first
    printf -v long '%0100000d' 0
    start_target odd_process bulky "$long" "$long" "$long" "$long"
    rm -f pipe && mkfifo pipe
    "${@:2}" "$PID" $$ >pipe 2>errors 3>&- &
    local tool=$!
    exec {reader}<pipe
    read -r -N 1 -u "$reader" first
    "$1"
    { printf %s "$first" && cat; } <&"$reader" >answer
    exec {reader}<&-
    status=0 output=''
    wait "$tool" || status=$?
    stderr=$(<errors)
    mapfile -t stderr_lines <errors
}

end_target() {
    kill -9 "$PID"
    wait "$PID" 2>/dev/null || true
}

exec_target() {
    kill -USR1 "$PID"
    wait_for said reborn
}

@test "a process that dies in mid-answer is an error, and the next is still served" {
    need_root
    for tool in "${TOOLS[@]}"; do
        interrupt end_target "$tool"
        assert_complaint 1 "$PID: the process exited while it was being examined$"
        grep -q "^$$:" answer
    done
    for tool in pmap pfiles pflags; do
        interrupt end_target "$tool" -j
        assert_equal "$(jq -c '[.pid, .error.code]' answer)" "[$PID,\"ESRCH\"]"$'\n'"[$$,null]"
    done
    output=$(<answer)
    assert_schema pflags
}

@test "a process that execs in mid-answer is an error, not a mixture of two programs" {
    need_root
    for tool in "${TOOLS[@]}"; do
        interrupt exec_target "$tool"
        assert_complaint 1 "$PID: the process called exec while it was being examined"
    done
}

# exec_at_attach STATUS TOOL OPTION...: its target calls exec between the attach and the stop.
exec_at_attach() {
    # shellcheck disable=SC2016
    start bash -c 'echo ready; while [[ $(</proc/$$/status) == *TracerPid:?0* ]]; do :; done
        exec sleep 100'
    run "-$1" strace -f -o /dev/null -e inject=ptrace:delay_exit=500000:when=1 "${@:2}" "$PID"
}

@test "an exec between the attach and the stop does not give a mixture of two programs" {
    need_root
    exec_at_attach 0 pstack -F
    assert_line -n 0 "$PID:"$'\t'"sleep 100"
    exec_at_attach 0 pflags -rF
    assert_line -n 0 "$PID:"$'\t'"sleep 100"
    exec_at_attach 1 pcore
    assert_output --partial "$PID: the process called exec while it was being examined"
    assert [ ! -e "core.$PID" ]
}

@test "a process whose threads keep ending and calling exec is never taken for dead" {
    start_target odd_process churn
    local operands=()
    for _ in {1..150}; do operands+=("$PID"); done
    for tool in "${TOOLS[@]}"; do
        "$tool" -j "${operands[@]}" >answers 2>/dev/null || true
        run jq -sc '[length, (map(select(.zombie or (.error and .error.code != "EAGAIN")) | .error) | unique)]' answers
        assert_output '[150,[]]'
    done
}

@test "in other mount, pid, network and user namespaces: its own files and sockets, and both ids" {
    need_root
    mkdir inner
    echo 'not the one' >inner/data
    start setpriv --reuid=1234 --regid=4321 --clear-groups \
        unshare --map-root-user --mount --net --pid --fork --kill-child "$TARGETS/odd_process" contained "$WORK/inner"
    local outer
    outer=$(fact outer)
    run pmap -j "$outer"
    assert_json "[.pid, .ns_pid, (.mappings[] | select(.path == \"$WORK/inner/data\") | .deleted)]" "[$outer,1,false]"
    run pfiles -j "$outer"
    assert_json ".files[] | select(.fd == $(fact fd)) | [.path, .size, .deleted]" "[\"$WORK/inner/data\",4096,false]"
    assert_json ".files[] | select(.fd == $(fact listener)) | .socket | [.state, .local.address, .local.port]" \
        '["LISTEN","127.0.0.1",4127]'
    run pcred -j "$outer"
    assert_json '[.euid, .egid, .user_namespace.euid, .user_namespace.egid]' '[1234,4321,0,0]'
    run pflags -j "$outer"
    assert_json '.threads[] | [.tid, .ns_tid]' "[$outer,1]"
    run pflags "$outer"
    assert_line --partial 'pid in its namespace = 1'
}

@test "the target is never stopped, attached to, signalled or even woken" {
    start_target odd_process fragile
    wait_for grep -qv running "/proc/$PID/syscall"
    wait_for in_state "$PID" S
    local before
    before=$(grep ctxt_switches "/proc/$PID/status")
    for command in pmap 'pmap -x' pfiles 'pcred -a' pflags; do
        # shellcheck disable=SC2086  # a tool and its option
        ASAN_OPTIONS=detect_leaks=0 strace -f -qq -A -o calls -e signal=none \
            -e trace=execve,ptrace,kill,tkill,tgkill,pidfd_send_signal,process_vm_writev $command "$PID" >/dev/null
    done
    assert_equal "$(grep -c 'execve(' calls)" 5
    run grep -E "ptrace|pidfd_send_signal|process_vm_writev|kill\\($PID," calls
    assert_output ''
    assert_equal "$(grep ctxt_switches "/proc/$PID/status")" "$before"
    never_said interrupted
}

@test "truss and pwatch take a process that is given twice once" {
    start_target accessor ticking
    run -0 truss -c --duration 10ms -p "$PID" "$PID"
    refute_output --partial cannot
    run -0 --separate-stderr pwatch -jc -o - -w counter --duration 10ms -p "$PID" -p "$PID"
    assert_json 'select(.event == "summary").pid' "$PID"
}
