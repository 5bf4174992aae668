#!/usr/bin/env bats
# Operands of the wrong kind: each error names the operand, what it is, and what to give instead.
# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common

READERS=(pstack pmap pfiles pflags pcred pargs penv pauxv pldd plimit psig ptree 'pctl read 0 1')
LIVE_ONLY=('truss -p' 'pwatch -w x -p' pcore pwait pwhy 'pstack --sample 10' 'pmap --watch 1'
    'ptime --interval 1 -p' 'pctl reap status' 'pctl reap list')
CHANGERS=(pstop prun preap 'pcred -u 0' 'plimit -n 9' 'pctl protect' 'pctl unprotect' 'pctl kill CONT'
    'pctl unkill HUP' 'pctl reap kill CONT' 'pctl trace enable' 'pctl trace disable' 'pctl hold HUP'
    'pctl nice 1' 'pctl write 0 00' 'pctl setreg pc 0' 'pctl dropcaps net_raw')

# A process called $NAME, with the thread $TID, and a file of each kind.
lay_out() {
    NAME=relay$BASHPID
    mkdir directory bin
    cp "$TARGETS/odd_process" "bin/$NAME"
    start "bin/$NAME" two-threads
    TID=$(fact tid)
    pcore "$PID" >/dev/null
    mv "core.$PID" core
    cp "$TARGETS/odd_process" program
    printf '#!/no/such/shell\n' >script
    chmod +x script
    echo hello | tee text >./4194305
    printf '%s\n/var/lib/data\n' "$PID" >x.pid
    touch empty
    mkfifo fifo
    ln -s nowhere dangling
    ln -s "/proc/$PID" alias
}

# says STATUS TEXT COMMAND...: without bats's run, which costs more than the tools do.
says() {
    local status=0 said
    "${@:3}" >/dev/null 2>said </dev/null || status=$?
    said=$(<said)
    # shellcheck disable=SC2053  # a * in the text matches anything
    [[ $status == "$1" && $said == *$2* ]] || fail "${*:3}: status $status, not $1 with '$2': $said"
}

# Each line of the input is STATUS|COMMAND|TEXT.
check_table() {
    local status command text words
    while IFS='|' read -r status command text; do
        read -ra words <<<"$command"
        says "$status" "$text" "${words[@]}"
    done
}

@test "what is no process to any tool is explained alike by all" {
    lay_out
    local -A mistakes=(
        [x.pid]='it is a pid file; give the pid that it holds'
        [$NAME]='it is the name of a process; * --name'
        [%1]='only the shell knows its jobs'
        [+$PID]='a pid has no sign'
        [$PID$'\r']='a space, * is stuck to the pid'
        [dangling]='it is a symbolic link to nothing'
        [/proc/self]="it is this tool's own /proc directory"
        [/proc/$PID/exe]="it is a part of a process's /proc directory"
        [alias]='it is a /proc directory of Linux under another path'
    )
    # ptime takes these as lists.
    local -A lists=([$PID,$TID]='these are several pids' ["$PID $TID"]='these are several pids'
        [$PID$'\n'$TID]='these are several pids' ["$PID "]='a space, * is stuck to the pid')
    # shellcheck disable=SC2086  # a tool and its options
    for operand in "${!mistakes[@]}" "${!lists[@]}"; do
        local text=${mistakes[$operand]:-${lists[$operand]}}
        for tool in pstack ptree 'truss -p' 'pwatch -w x -p' pwait; do
            says 1 "cannot * ${operand%%[$'\r\n']*}*: $text" $tool "$operand"
        done
        says 2 "'${operand%%[$'\r\n']*}*': this is not a pid: $text" pstop "$operand"
    done
    says 1 'the operand is empty' pstack ''
    # shellcheck disable=SC2086
    for tool in "${READERS[@]}" "${LIVE_ONLY[@]}" 'ptime -p' pwdx 'pctl trace status'; do
        says 1 "x.pid: ${mistakes[x.pid]}" $tool x.pid
    done
    # shellcheck disable=SC2086
    for tool in "${CHANGERS[@]}"; do
        says 2 "'core': this is not a pid: it is a file, and only a live process can be" $tool core
    done
    is_released "$PID"
}

@test "a tool that needs a live process never asks for a core" {
    lay_out
    # shellcheck disable=SC2086  # a tool and its options
    for tool in "${LIVE_ONLY[@]}"; do
        says 1 'core: *live process*; give the pid of a running process' $tool core
        for operand in text empty directory /dev/null; do
            says 1 "$operand: it is a *; give the pid of a live process" $tool "$operand"
        done
    done
}

@test "a file that is no core is called what it is" {
    lay_out
    check_table <<END
1|pstack program|program: this file is an executable*; give a pid or a core
1|pstack script|script: this file is a script, not a core; give a pid or a core
1|pstack text|text: this file is not a core*; give a pid or a core
1|pstack empty|empty: this file is empty
1|pstack fifo|fifo: this pipe is empty
1|pstack directory|directory: this directory is not*; give a pid or a core
1|pstack /dev/null|null: this is a device or a socket, not a core; give a pid or a core
1|pstack -|-: to read a core from standard input, give /dev/stdin
1|pstack 4194305|4194305: no such process; as for the file of this name: this file is not a core
1|pstack /proc/$PID/cwd/text|text: this file is not a core
1|pstack /proc/$PID/root/no/core|core: no such file
0|pmap /proc/$PID/cwd/core|
END
    run --separate-stderr pflags -j x.pid dangling "$PID,$TID" "/proc/$PID/exe" fifo
    assert_json '.error.code' $'"EOPNOTSUPP"\n"ENOENT"\n"ENOENT"\n"EINVAL"\n"EOPNOTSUPP"'
}

@test "a file that somebody may hold points to pwho, and only a core is called one" {
    lay_out
    touch job.lock score.db core.12 'two words'
    head -c 3 core >stub
    head -c 300 core >longer
    printf '\0\1\2' >data
    python3 -c 'import socket; socket.socket(socket.AF_UNIX).bind("door")'
    for operand in job.lock score.db text data x.pid directory door /dev/null; do
        # shellcheck disable=SC2086  # a tool and its options
        for tool in pfiles pstack ptree 'truss -p' pwait; do
            says 1 "$operand: *; to see who has it open, run pwho $operand" $tool "$operand"
            refute grep -q 'limit on cores' said
        done
        says 2 "run pwho $operand" pstop "$operand"
    done
    says 1 "run pwho 'two words'" pfiles 'two words'
    says 1 'job.lock: it is a file, not a process; to see' pfiles job.lock
    says 1 'no/such: no such file' pfiles no/such
    for pair in 'core.12|is empty; was the limit on cores 0' 'stub|not an ELF file' 'longer|core is cut'; do
        says 1 "${pair#*|}" pfiles "${pair%|*}"
        refute grep -q pwho said
    done
}

@test "a FIFO in use is not read, and a core is waited for" {
    lay_out
    exec 7<>fifo
    echo precious >&7
    says 1 'fifo: this pipe carries something other than a core' timeout 20 pstack fifo
    read -r -t 5 -u 7 line
    assert_equal "$line" precious
    gzip -1 <core >packed
    pflags fifo >flags 3>&- 7>&- &
    local reader=$!
    wait_for grep -q poll "/proc/$reader/wchan"
    # The call's third argument is its time limit.
    run -0 pflags --json --decode "$reader"
    assert_json '[.threads[0].syscall | .. | objects | (.timeout, .tmo_p) | select(. != null and . != -1)]' '[]'
    cat packed >&7
    exec 7>&-
    wait "$reader"
    grep -q 'data model' flags
}

@test "a network address points to --port and pwho" {
    check_table <<END
1|pfiles :8080|:8080: it is a network address; *give --port 8080; *run pwho :8080
1|pstack 10.0.0.5:5432|give --port 5432; *run pwho 10.0.0.5:5432
1|pmap db.example:5432|give --port 5432; *run pwho :5432
1|pflags udp:53|run pwho udp:53
1|truss -p localhost:80|give --port 80 in place of -p
127|truss :80|put --port before that port
2|pstop :8080|this is not a pid: it is a network address
1|pfiles core-12:30|no such process or file
1|pfiles :99999|it is a malformed network address
END
}

@test "a core that may not be read: the error says who may" {
    need_root
    lay_out
    says 1 'core: cannot open it: Permission denied; run as its owner' "${NOBODY[@]}" pstack core
}

@test "a process in place of a command, and the reverse" {
    lay_out
    check_table <<END
127|truss $PID|$PID: command not found; for a running process, put -p before its pid
127|pwatch -w x $PID|$PID: command not found; for a running process, put -p before its pid
127|ptime $PID|$PID: command not found; for a running process, put -p before its pid
127|ptime ./script|script: command not found; the file is there, but the interpreter
126|pctl run ./text|text: Permission denied; the file of this name is not executable
127|truss $NAME|$NAME: command not found; for the running processes of this name, put --name
127|truss program|program: command not found; to run the file in this directory, put ./ before it
126|truss ./directory|directory: Permission denied; it is a directory
126|truss ./core|core: Permission denied; the file of this name is not executable
1|truss -p ./program|program: it is a command; to run it, leave out -p
1|ptime -p ./program|program: it is a command; to run it, leave out -p
1|pwatch -w x -p true|true: it is a command; to run it, leave out -p
1|pwatch -w true -p $PID|cannot watch true: there is no symbol
END
}

@test "operands in the order or the form of another program, or swapped" {
    lay_out
    check_table <<END
1|pstack ./program core|program: it is a program, not a core; leave it out, or put --exe before it
1|pstack ./program $PID|program: it is a program, not a core; leave it out, since
2|pstack --exe core program|core: not an ELF program*; --exe takes the program of a core
2|pstack --sysroot core directory|core: Not a directory; --sysroot takes the root directory
0|pstack --exe program $PID|warning: --exe is only for cores
0|pstack --sysroot directory $PID|warning: --sysroot is only for cores
2|pstack -p $PID|'-p'; a pid needs no option before it
2|truss --pid $PID|'--pid'; a pid follows -p
2|pstack -$PID|a pid has no sign
1|pstack --name $PID|$PID: no process has this name; for a pid, leave out --name
1|pstack --name ./bin/$NAME|no process has this name; give the name without its directory
1|plimit $PID nofile=9|nofile=9: a limit follows the option of its resource
2|pcred -u $PID nobody|'nobody': this is not a pid: it is a user; to set one, write -u USER PID
1|pcore $PID out|out: it is not a pid; to say where the core goes, give -o PREFIX
1|pcore -o $PID out|out: it is not a pid; the core's name goes after -o
2|pctl kill 9 TERM|'TERM': this is not a pid: it is a signal, and that goes before the processes
2|pctl kill -TERM $PID|'-TERM': give the signal without its dash
2|pctl dropcaps $PID net_raw|the order is dropcaps CAPABILITIES PID
2|pctl setreg $PID pc 0|the order is setreg REGISTER VALUE PID
2|pctl $PID kill TERM|unknown subcommand '$PID'; the processes come last
1|pcore $TID|$TID: a core is of the whole process*; give its pid, $PID
1|pcred -u $EUID $PID/$TID|$TID: ids are set for all threads of a process; give its pid, $PID
1|pstop $TID|$TID: *; give its pid, $PID
END
    run --separate-stderr pstack --exe program core
    refute_regex "$stderr" 'only for cores'
    # shellcheck disable=SC2016  # for the inner shell
    says 1 'it is pstop itself' timeout -s KILL 20 bash -c 'exec pstop $$'
    is_released "$PID"
}

@test "the tools that change a process call a zombie a zombie" {
    start_target odd_process zombie
    for tool in "${CHANGERS[@]}"; do
        # shellcheck disable=SC2086  # a tool and its options
        [[ $tool == *reap* ]] || says 1 'it is a zombie' $tool "$(fact zombie)"
    done
}
