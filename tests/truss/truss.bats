# truss: what it reports, and how it ends.
# shellcheck disable=SC2154,SC2016,SC2153  # bats sets stderr; the scripts are for sh
load ../lib/common
load ../lib/tracing

# bats test_tags=arch
@test "a call is one line, with its arguments and its result or error" {
    trace "$TARGETS/traced" files data
    assert_equal "$status" 3
    assert_line --index 0 --regexp '^execve\(".*/traced", \[".*/traced", "files", "data"\], 0x[0-9a-f]+\)  argc = 3$'
    assert_line --regexp '^openat\(AT_FDCWD, "data", O_RDWR\|O_CREAT\|O_CLOEXEC, 0640\) = 3$'
    assert_line $'write(3, "hello\\n", 6)\t\t\t\t= 6'
    assert_line $'pread64(3, "ello\\n", 16, 1)\t\t\t= 5'
    assert_line $'openat(AT_FDCWD, "/no/such/file", O_RDONLY)\tErr#2 ENOENT'
    assert_equal "${lines[-1]}" "exit_group(3)"
}

# bats test_tags=arch,thorough
@test "JSON has typed arguments by name" {
    trace --json "$TARGETS/traced" files $'a\xff"\n'
    assert_schema truss
    assert_events 'map(select(.args.mode == "0640"))[0] | [.name, .arch, .args, .result, .errno]' \
        '["openat","'"$TARGET_ARCH"'",{"dirfd":"AT_FDCWD","pathname":"a�\"\n","pathname_hex":"61ff220a","flags":["O_RDWR","O_CREAT","O_CLOEXEC"],"mode":"0640"},3,null]'
    assert_events 'map(select(.args.pathname == "/no/such/file") | [.result, .errno])' '[[-1,"ENOENT"]]'
    assert_events '.[-1] | [.event, .exit_status, .signal]' '["exit",3,null]'
    assert_events 'map(.time) | . == sort and (now - .[0] | fabs) < 100' true
}

@test "-t takes lists, variants, classes, all and !" {
    names() {
        trace --json "$@" "$TARGETS/traced" files data
        jq -rs 'map(.name // empty) | unique | join(" ")' <<<"$output"
    }
    assert_equal "$(names -t write,close)" "close write"
    assert_equal "$(names -t open -t 'write exit')" "exit_group openat write"
    assert_equal "$(names -t 'write,close,!close,openat')" write
    assert_equal "$(names -t '!all' -t write)" write
    assert_equal "$(names -t %memory -t '!brk,mprotect')" "mmap munmap"
    run names -t '!write'
    assert_output --partial pread64
    refute_output --partial write
}

@test "-v shows a structure whole" {
    trace -t stat stat -c %s /dev/null
    assert_line --partial '{stx_mode=S_IFCHR|0666, stx_size=0, ...}'
    trace -t stat -v all stat -c %s /dev/null
    assert_line --regexp 'stx_nlink=1, .*stx_rdev_major=1, stx_rdev_minor=3'
}

# bats test_tags=arch,thorough
@test "-f follows children and labels lines; without it they are left alone" {
    trace -f -t clone,access,exit "$TARGETS/traced" family
    read -r _ child <stdout
    assert_line --regexp "^[0-9]+:.clone\(.*= $child\$"
    assert_line --regexp "^$child:.clone\(.*\(returning as child \.\.\.\).= 0\$"
    assert_line "$child:"$'\texit_group(7)'
    trace -t access,exit "$TARGETS/traced" family
    refute_output --partial /child
}

# bats test_tags=arch
@test "a sleep is reported once, whatever signals it sleeps through" {
    start truss -o trace -t nanosleep "$TARGETS/traced" interrupted
    target=$(fact pid)
    wait_for traced sleeping
    kill -WINCH "$target"
    wait_for traced SIGWINCH
    wait_for in_state "$target" S
    kill -USR1 "$target"
    wait "$PID"
    run cat trace
    assert_line --index 0 --regexp '^clock_nanosleep.*tv_sec=3600.*\(sleeping\.\.\.\)$'
    assert_line --index 1 --regexp '^    Received signal #28, SIGWINCH, in clock_nanosleep.*\(\) \[default\]$'
    assert_line --index 2 "      siginfo: SIGWINCH SI_USER pid=$BASHPID uid=$UID"
    assert_line --index 3 --regexp '^    Received signal #10, SIGUSR1, in .* \[caught\]$'
    assert_line --index 5 --regexp '^clock_nanosleep.*tv_sec=3600.* Err#4 EINTR$'
    assert_equal "${#lines[@]}" 6
}

# bats test_tags=arch,thorough
@test "a crash shows its fault, its signal and its end, and truss dies of the same" {
    ulimit -c 0
    trace -t '!all' "$TARGETS/traced" crash 0x18
    assert_equal "$status" 139
    assert_line --index 0 --regexp '^    Incurred fault #6, FLTBOUNDS  %pc = 0x[0-9A-F]{8,}$'
    assert_line --index 1 "      siginfo: SIGSEGV SEGV_MAPERR addr=0x18"
    assert_line --index 2 "    Received signal #11, SIGSEGV [default]"
    assert_line --index 4 $'\t*** process killed by SIGSEGV ***'
    trace --json -t '!all' -s '!segv' "$TARGETS/traced" crash 0x18
    assert_schema truss
    assert_events 'map([.event, .fault // .signal])' '[["fault","FLTBOUNDS"],["exit","SIGSEGV"]]'
    trace --json -t '!all' -m '!all' "$TARGETS/traced" crash 0x18
    assert_schema truss
    assert_events 'map(.event)' '["signal","exit"]'
}

@test "-c counts as strace does, and a sleep is plain to see as wall time" {
    trace -c sleep 0.3
    assert_line --index 0 --regexp '^syscall +cpu seconds +wall seconds +calls +errors$'
    assert_line --index 1 --regexp '^clock_nanosleep +0\.0[0-9]+ +(0\.[3-9]|[1-9])[0-9.]+ +1 +0$'
    trace -c --json ls /no/such/file
    assert_schema truss
    peer strace -c -U name,calls,errors -o theirs ls /no/such/file >stdout 2>stderr || true
    assert_equal "$(jq -r '.syscalls[] | "\(.name) \(.calls) \(.errors)"' <<<"$output" |
        grep -v exit_group | sort)" \
        "$(awk 'NR > 2 && !/^(-|total)/ { print $1, $2, $3 + 0 }' theirs | sort)"
}

# bats test_tags=arch,thorough
@test "a call that blocks while another thread works stands alone" {
    trace --json -t read,getppid "$TARGETS/traced" overlapping
    assert_events 'map(select(.name == "getppid")) | length' 1000
    assert_events 'map(select(.args.buf == "late") | [.result, .args.count, .duration > 0, .tid == .pid])' \
        '[[4,8,true,true]]'
    trace -t getppid,clone "$TARGETS/traced" overlapping
    assert_line --regexp '^/[0-9]+:.clone.*\(returning as new lwp \.\.\.\)'
    assert_line --regexp '^/[0-9]+:.getppid\(\)'
}

# bats test_tags=arch,thorough
@test "an exec by a second thread is one call, and the leader's id goes on" {
    trace --json "$TARGETS/traced" thread-exec "$TARGETS/traced" files data
    assert_equal "$status" 3
    assert_events 'map(select(.name == "execve") | [.result, .args.argv[1]])' \
        '[[0,"thread-exec"],[0,"files"]]'
    assert_events 'map(select(.name == "write") | .tid == .pid)' '[true]'
}

# bats test_tags=arch,thorough
@test "a number that no call has shows six raw arguments" {
    trace "$TARGETS/traced" unknown
    assert_line $'syscall_9999(0x1, 0x2, 0x3, 0x4, 0x5, 0x6)\tErr#38 ENOSYS'
}

@test "a child in a new pid namespace is tied to the pid that labels its lines" {
    need_root
    trace --json -f -t fork,nanosleep unshare -pf sh -c 'sleep 0.01 & wait'
    assert_events '(map(select(.name == "clock_nanosleep"))[0].pid) as $sleeper |
        map(select(.child == $sleeper) | .result)' '[2]'
    trace -f -t fork,nanosleep unshare -pf sh -c 'sleep 0.01 & wait'
    assert_line --regexp "= 2 \[$(sed -n 's/:.clock_nanosleep.*//p' trace)\]\$"
}

# bats test_tags=arch
@test "-p shows the call that a process was asleep in, and leaves it asleep" {
    shows_sleepers_and_leaves_them
}

# bats test_tags=arch,thorough
@test "job control works on a traced process, and one that was stopped stays so" {
    start_target traced busy
    attach -t '!all'
    kill -STOP "$PID"
    wait_for traced 'Stopped by signal #19, SIGSTOP'
    kill -CONT "$PID"
    wait_for traced 'Received signal #18, SIGCONT'
    kill -TSTP "$PID" && kill -STOP "$PID"
    wait_for eval '(($(grep -c "Stopped by" trace) == 2))'
    detach
    wait_for in_state "$PID" T
    is_released "$PID"
}

@test "a command runs on unharmed when truss is killed" {
    start truss -o trace -t openat "$TARGETS/traced" busy
    target=$(fact pid)
    own "$target"
    wait_for traced /dev/null
    kill -9 "$PID"
    wait_for is_released "$target"
    refute grep failed "$FACTS"
    refute is_gone "$target"
}

@test "a full disk or a closed pipe releases the process" {
    start_target traced busy
    run -1 truss -o /dev/full -p "$PID"
    assert_output "truss: cannot write the output: No space left on device"
    is_released "$PID"
    run -0 --separate-stderr bash -c 'truss -o - -p "$1" | head -n 1' - "$PID"
    assert_equal "$stderr" ""
    wait_for is_released "$PID"
    refute is_gone "$PID"
}

@test "the command gets the caller's descriptors, mask, ignored signals and process group" {
    script='ls /proc/$$/fd; exec grep -E "^Sig(Blk|Ign)|^NSpgid" /proc/$$/status'
    # Signals 32 and 33 are the C library's own. make leaves them ignored, and before glibc 2.34
    # libpthread catches them ahead of main(), so no program that links it can pass them on.
    inherited() {
        local key value
        (trap '' USR2 && "$@" sh -c "$script") | while read -r key value; do
            [[ $key != SigIgn: ]] || printf -v value %x $((0x$value & ~(3 << 31)))
            echo "$key $value"
        done
    }
    run -0 inherited truss -o trace
    assert_output "$(inherited command)"
    assert_line --regexp '^SigIgn: .*[89a-f]..$'
}

@test "a command that cannot run gives one line, and 127 or 126" {
    run -127 truss no-such-command
    assert_output "truss: cannot run no-such-command: command not found"
    touch plain
    run -126 truss ./plain
    assert_output "truss: cannot run ./plain: Permission denied; the file of this name is not executable"
    echo '#!/no/such/interpreter' >script && chmod +x script
    run -127 truss -t '!all' ./script
    assert_output "truss: cannot run ./script: its exec failed"
}

@test "a bad operand gets one line, and the others are traced" {
    start_target traced busy
    spawn truss -o trace -p 4194303 "$PID" 2>errors
    wait_for traced "^$PID:.close"
    kill -9 "$PID"
    status=0 && wait "$JOB" || status=$?
    assert_equal "$status" 1
    assert_equal "$(<errors)" "truss: cannot trace 4194303: no such process"
    run -1 truss --json -p 4194303
    assert_schema truss
    assert_json .error.code '"ESRCH"'
}

@test "another user's process is refused, with the cause" {
    need_root
    start_target traced busy
    run -1 "${NOBODY[@]}" truss -p "$PID"
    assert_output --regexp "^truss: cannot trace $PID: permission denied"
}

@test "bad usage exits 2" {
    run -2 truss
    run -2 truss -p
    run -2 truss -p 1 -f
    run -2 truss -t '' true
    run -2 truss -s nosuch true
    assert_output --partial "unrecognized signal name/number: nosuch"
    run -2 truss -m nosuch true
    assert_output --partial "unrecognized fault name/number: nosuch"
    run -2 truss -t nosuch true
    assert_output --partial "unrecognized syscall: nosuch"
}
