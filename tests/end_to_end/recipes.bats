#!/usr/bin/env bats
# Runs the sh blocks of docs/recipes.md. Each test has the name of its section.
# shellcheck disable=SC2154  # bats sets output
load ../lib/common
load ../lib/cores

RECIPES=$ROOT/docs/recipes.md

# follow [NAME=VALUE...]
follow() {
    awk -v title="## $BATS_TEST_DESCRIPTION" '/^## / { here = $0 == title }
        /^```/ { code = $0 == "```sh"; next } here && code' "$RECIPES" >recipe
    [[ -s recipe ]]
    run -0 env pid="${PID-}" secs=0.3 "$@" bash -eu -o pipefail recipe
}

@test "every recipe has a test" {
    diff <(sed -n 's/^## //p' "$RECIPES") <(sed -n 's/^@test "\([A-Z].*\)" {$/\1/p' "$BATS_TEST_FILENAME")
}

@test "Who has this port, this mount or this disk space?" {
    need_isolation
    mkdir data
    mount -t tmpfs none data
    start /usr/bin/python3 -c 'import os, signal, socket
listener = socket.create_server(("127.0.0.1", 8080))
log = open("data/old.log", "wb", 0)
log.write(bytes(1 << 20))
os.remove(log.name)
print("ready", flush=True)
signal.pause()'
    follow port=8080 dir=data
    umount --lazy data
    assert_line --regexp "^ *$PID .* 127.0.0.1:8080 LISTEN"
    assert_line --regexp "^ *$PID .* fd:[0-9]+w +deleted +$WORK/data/old.log"
    assert_line 'total: 1.0M in 1 deleted file'
}

@test "Why is it hung?" {
    start_target mutexes pair
    follow
    assert_line --regexp '^deadlock: '
    assert_output --partial 'futex('
    assert_output --regexp '[Dd]eadlock'
    assert_output --partial second_lock
}

@test "What leaks descriptors?" {
    start_target faulty_server
    follow
    assert_line --regexp "^ +[0-9]+ +$WORK/journal"
    assert_output --regexp 'open[^"]*"journal".*leak'
    assert_line --partial "\"path\":\"$WORK/old.log\",\"size\":12345}"
    grep -Eq '^Max open files +4096 ' "/proc/$PID/limits"
}

@test "What leaks memory?" {
    start_target faulty_server
    follow
    assert_line --regexp '\+[0-9]+.*anon'
    assert_output --regexp 'mmap\(NULL, 262144.*leak'
}

@test "Why is it slow?" {
    start_target faulty_server
    follow
    assert_line --regexp 'USR.*SYS.*LCK.*SLP.*LAT'
    grep -q ask_backend profile.svg
    assert_line --regexp '[0-9]\.[0-9]+\s+clock_nanosleep\('
}

@test "Which file is it missing?" {
    start_target faulty_server
    follow
    assert_line --regexp '"/etc/faulty_server/absent.conf".*ENOENT'
    assert_line --regexp '1 ENOENT /etc/app/app.conf'
}

@test "Who corrupts this variable?" {
    start_target faulty_server
    follow
    assert_output --regexp "config.limit.*set_name.*core 'caught.$PID'.*set_name.*faulty_server.c:[0-9]+"
    wait_for in_state "$PID" S
}

@test "What happened in this core?" {
    need_kernel_cores
    start_target crash unmapped
    dump_core "$PID" USR1
    follow core=core
    assert_output --regexp 'SIGSEGV.*SEGV_MAPERR.*crash.c:[0-9]+.*argv\[1\]: unmapped.*\[ stack'
}

@test "How do I look into a container or a pod?" {
    need_isolation
    mkdir inside
    # shellcheck disable=SC2016  # for the inner shell
    start unshare --pid --fork --kill-child --mount-proc --net sh -c \
        'mount -t tmpfs none inside && cd inside && cp "$0" server && exec ./server' "$TARGETS/faulty_server"
    read -r PID _ <"/proc/$PID/task/$PID/children" || true
    follow
    assert_line --regexp "$PID.*\b1\b.*server"
    assert_output --regexp ' main .*inside/journal'
}

@test "How do I gather JSON from many hosts?" {
    local name=faulty$RANDOM
    cp "$TARGETS/faulty_server" "$name"
    start "./$name"
    # One machine stands for all the hosts.
    mkdir bin
    printf '#!/bin/sh\nshift 2\nexec sh -c "$*"\n' >bin/ssh
    chmod +x bin/ssh
    follow PATH="$WORK/bin:$PATH" hosts='one two' name="$name"
    assert_equal "${#lines[@]}" 2
    assert_line --index 1 --regexp "^[0-9]+	$HOSTNAME	$PID$"
}
