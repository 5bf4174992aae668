# truss: the options that choose, add to and act on events.
# shellcheck disable=SC2154,SC2016,SC2153  # bats and common.bash set these; the scripts are for sh
load ../lib/common
load ../lib/servers
load ../lib/tracing

files() {
    trace "$@" "$TARGETS/traced" files data
}

assert_names() {
    assert_equal "$(jq -rs 'map(.name // empty) | join(" ")' <<<"$output")" "$*"
}

# Sets PID to the process that truss says it has left stopped.
left_stopped() {
    assert_equal "$status" 0
    PID=$(sed -n 's/^truss: \([0-9]*\) is left stopped; kill -CONT \1 resumes it$/\1/p' "$WORK/stderr")
    own "$PID"
    wait_for in_state "$PID" T
    is_released "$PID"
}

@test "-a and -e list the arguments and the environment of an exec" {
    long=$(printf 'x%.0s' {1..60})
    trace -ae -t exec env -i A=1 $'B=two\nlines' /bin/true one "$long"
    assert_line ' argv: /bin/true one'
    assert_line "  $long"
    assert_line ' envp: A=1 B=two\nlines'
    trace --json -ae -t exec env -i A=1 /bin/true one
    assert_schema truss
    assert_events '.[1] | [.argv, .envp]' '[["/bin/true","one"],["A=1"]]'
    start_target bystander crowd 1
    trace -a --duration 1ms -p "$PID"
    assert_line --index 0 --regexp '^psargs: .*bystander'
}

@test "-d, -D and -E give the three times" {
    trace -dDE -i -t nanosleep,exit sleep 0.3
    assert_line --index 0 --regexp '^Base time stamp:  [0-9]+\.[0-9]{4}  \[ .* \]$'
    IFS=$'\t' read -r since _ took _ <<<"${lines[1]}"
    assert_regex "$took" '^ ?[0-9]+\.[0-9]{4}$'
    jq -en "$took >= 0.3 and $since > $took"
    IFS=$'\t' read -r later delta _ <<<"${lines[2]}"
    jq -en "($later - $since - $delta | fabs) < 0.00021"
}

@test "-x shows raw numbers, and the strings under them" {
    files -t open -x open
    assert_line --regexp '^openat\(0x(ffffffff)?ffffff9c, 0x[0-9a-f]+, 0x80042, 0x1a0\)'
    assert_line '     pathname: "data"'
    files --json -t write -x all
    assert_events '.[0] | [.raw_args[0], .raw_args[2], .args.buf]' '["0x3","0x6","hello\n"]'
}

@test "-r and -w show all of the data, also of calls that -t leaves out" {
    { printf 'a\0\n\xff' && head -c 69996 /dev/zero | tr '\0' z; } >big
    trace -t '!all' -r 0,3 -r '!3' -w 1 dd if=big bs=70000 status=none
    assert_line --index 0 --regexp '^read\(0, "a.*"\.\., 70000\)[[:space:]]+= 70000$'
    assert_line --index 1 "   a\\0\\nFF$(printf ' z%.0s' {1..28})"
    assert_equal "$(grep -c '^  ' <<<"$output")" $((2 * 2188))
    trace --json -t '!all' -w 1 dd if=big bs=70000 status=none
    assert_events 'map(select(.name) | [.name, (.args.buf_hex | length / 2), .args.buf_truncated])' '[["write",70000,null]]'
}

@test "--string-limit sets how much of a buffer is shown" {
    files -t write --string-limit 2
    assert_line --partial 'write(3, "he".., 6)'
    trace --json -t write --string-limit 1000 printf '%0500d' 0
    assert_events '.[0].args.buf | length' 500
}

@test "--paths shows files, and the ends of sockets" {
    files --paths
    assert_line --partial "openat(AT_FDCWD<$WORK>, \"data\", O_RDWR|O_CREAT|O_CLOEXEC, 0640) = 3<$WORK/data>"
    assert_line --partial "close(3<$WORK/data>)"
    start_nginx
    trace --paths -t connect,sendto curl -s --noproxy '*' "http://127.0.0.1:$HTTP_PORT/"
    assert_line --regexp "^sendto\([0-9]+<tcp 127.0.0.1:[0-9]+->127.0.0.1:$HTTP_PORT>, \"GET /"
    trace --json --paths -t sendto curl -s --noproxy '*' "http://127.0.0.1:$HTTP_PORT/"
    assert_schema truss
    assert_events '.[0] | [.descriptors[0].fd == .args.sockfd, .descriptors[0].peer]' "[true,{\"address\":\"127.0.0.1\",\"port\":$HTTP_PORT}]"
}

@test "--path picks the calls on a file, by any spelling, or under a directory" {
    ln -s . link
    for path in data "$WORK/../${WORK##*/}//data" link/data; do
        files --json --path "$path" -t open,write,pread,close
        assert_names openat write pread64 close
    done
    files --json --path dat --path /no/such
    assert_events 'map(.args.pathname // empty)' '["/no/such/file"]'
}

@test "--fd, --failed and --slower-than pick calls, for -c too" {
    ulimit -Sn 4096
    trace --json --fd 7,4000 bash -c 'exec 7>x 4000>y; echo >&2; exec 7>&-'
    assert_events 'map(select(.name == "dup2" or .name == "dup3").result)' '[7,4000]'
    assert_events 'any(.name == "write")' false
    files --json --failed
    assert_events 'map(select(.name).errno != null) | unique' '[true]'
    assert_events 'any(.args.pathname == "/no/such/file")' true
    trace --json --slower-than 900ms sleep 1
    assert_names clock_nanosleep
    files --json -c --failed -t open
    assert_events '.[0] | [.total.calls, .total.errors, .user_time]' '[1,1,null]'
}

@test "--count and --duration end an attach exactly, with whole output and the target alive" {
    start_target bystander crowd 2 busy
    trace --json --count 100 -p "$PID"
    assert_equal "$status" 0
    assert_events 'map(.name) | [length, unique]' '[100,["getppid"]]'
    is_released "$PID"
    trace --json -c --duration 1 -p "$PID"
    assert_events '.[0] | .elapsed >= 1 and .total.calls > 0' true
    is_released "$PID"
    refute is_gone "$PID"
}

@test "--stack shows where each call was made" {
    files --stack -t write
    assert_line --index 0 --partial 'write(3, "hello'
    assert_line --regexp '^    [0-9a-f]{16} files \(\) \+ '
    files --json --stack -t open
    assert_schema truss
    assert_events 'map(select(.args.pathname == "data").stack | map(.function) | index("files") < index("main"))' '[true]'
}

# bats test_tags=arch
@test "--inject makes the chosen call fail, and does not make it" {
    files --json -t '!all' --inject write:error=ENOSPC:when=1
    assert_events 'map(select(.name) | [.name, .errno, .injected])' '[["write","ENOSPC",true]]'
    assert_regex "$(<stderr)" "No space left on device"
    assert_equal "$(<data)" ""
}

@test "--inject counts calls, and delays one thread while the others go on" {
    trace -t write --inject write:error=EIO:when=2+ bash -c 'echo a; echo b; echo c'
    assert_equal "$(<stdout)" a
    assert_line --regexp '^write\(1, "b\\n", 2\)[[:space:]]+Err#5 EIO \(injected\)$'
    trace --json -f -t mkdir,rmdir --inject mkdir:delay=1 sh -c 'mkdir slow & rmdir absent; wait'
    assert_schema truss
    assert_events 'map(select(.name) | [(.name | test("mkdir")), .duration >= 1, .delay])' '[[false,false,null],[true,true,1]]'
}

# bats test_tags=arch
@test "-T leaves the process stopped after the call, or before one that does not return" {
    files -t '!all' -T write
    left_stopped
    assert_equal "$(<data)" hello
    run -0 pstack "$PID"
    assert_output --regexp ' files +\(\)'

    trace -t '!all' -T exit "$TARGETS/traced" files more
    left_stopped
    kill -CONT "$PID"
    wait_for is_gone "$PID"
}

@test "--stop-on-error stops where a call is denied" {
    files --stop-on-error EPERM,enoent --path /no/such/file
    assert_line --index 0 --partial "ENOENT"
    left_stopped
}

@test "-S leaves the signal pending, with its value, and -M the fault to come again" {
    start_target controlled waiter sleep
    attach -t '!all' -S USR1
    env kill -USR1 -q 42 "$PID"
    wait "$TRUSS"
    wait_for in_state "$PID" T
    never_said "took 10 42"
    kill -CONT "$PID"
    wait_for said "took 10 42"
    wait_for said "returned EINTR held=0"

    trace -t '!all' -M bounds "$TARGETS/stacks" null_call
    left_stopped
    run -0 pstack --json "$PID"
    assert_json '.threads[0].frames[:2] | map(.function)' '[null,"inner"]'
    kill -CONT "$PID"
    wait_for grep -q handling stdout
}

@test "a command that is left stopped outlives the job of a shell with job control" {
    bash -mc 'truss -o trace -T write "$0" files data 2>stderr; true' "$TARGETS/traced" || true
    status=0
    left_stopped
}

@test "--histogram gives the spread of each call's latency" {
    trace --json --histogram -f -t nanosleep sh -c 'sleep 0.001; sleep 0.001; sleep 0.6'
    assert_schema truss
    assert_events '.[0].syscalls[0].histogram | [(map(.count) | add), .[0].below > 0.001, last.below > 0.6, all(.below == 2 * .from)]' '[3,true,true,true]'
    trace --histogram -t nanosleep sleep 0.001
    assert_line "clock_nanosleep: wall time"
    assert_line --regexp '^ *[0-9.]+ ms \.\. *[0-9.]+ m?s +1 \|#{40}$'
}

@test "--perfetto writes a timeline beside the trace" {
    trace -f --perfetto timeline -t nanosleep -u 'libc:nanosleep' sh -c 'sleep 0.05; true'
    assert_output --partial clock_nanosleep
    output=$(<timeline)
    assert_json 'map(select(.name | test("nanosleep")).ph)' '["B","X","E"]'
    assert_json 'map(select(.ph == "X") | [.dur >= 50000, .ts > 0, .args.result])' '[[true,true,0]]'
    assert_json 'map(select(.name == "process_name").args.name) | index("sleep") != null' true
    run -1 truss -o trace --perfetto /dev/full true
    assert_output "truss: cannot write to /dev/full: No space left on device"
}

# bats test_tags=arch
@test "--engine=seccomp gives the same calls as ptrace" {
    calls() {
        files --json -t open,write,exit "$@"
        jq -c '[.name, .args.pathname, .errno, .exit_status]' <<<"$output"
    }
    assert_equal "$(calls --engine=seccomp)" "$(calls --engine=ptrace)"
}

@test "--engine=seccomp stops only at the chosen calls, serves children unseen, and needs no root" {
    script='dd if=/dev/zero of=/dev/null bs=1 count=5000 status=none; mkdir made; exec grep ^vol /proc/self/status'
    trace --json --engine=seccomp -t mkdir sh -c 'i=0; while [ $((i += 1)) -lt 5000 ]; do echo >/dev/null; done;'"$script"
    assert [ -d made ]
    assert_names ""
    assert [ "$(tr -dc 0-9 <stdout)" -lt 1000 ]
    need_root
    run -0 "${NOBODY[@]}" truss -f --count 1 --engine=seccomp -t mkdir sh -c 'mkdir one && mkdir two'
    assert_output --regexp '^[0-9]+:.mkdir(at)?\(.*"one"[^"]*$'
    assert [ -d two ]
}

@test "--engine=seccomp carries a sleep through signals, and its command ends with truss" {
    trace --json --engine=seccomp -t nanosleep perl -e 'fork or exit; select undef, undef, undef, 0.01; sleep 1'
    assert_events 'map(select(.name) | [.name, .result])' '[["clock_nanosleep",0]]'
    start truss -o trace --engine=seccomp -t mkdir sh -c 'echo "pid $$"; echo ready; exec sleep 600'
    kill -9 "$PID"
    wait_for is_gone "$(fact pid)"
}

@test "a name that is nearly right gets the right one" {
    while read -r option word hint; do
        run -2 truss "$option" "$word" true
        assert_line --index 0 --regexp "^truss: unrecognized .*: $word; did you mean $hint\?"
    done <<'CASES'
-t opnat openat
-T wirte write
-t %fiel %file
-s TREM SIGTERM
-m bonds FLTBOUNDS
--stop-on-error EACCESS EACCES
CASES
    run -2 truss -t zzzzzzzz true
    refute_output --partial mean
}

@test "strace's options get our spelling" {
    while IFS='|' read -r theirs ours; do
        # shellcheck disable=SC2086  # several words
        run -2 truss $theirs true
        assert_output --partial "is strace's spelling; ours is $ours"
    done <<'CASES'
-e trace=open|-t CALLS
-f -etrace=open|-t CALLS
--trace=open|-t CALLS
-e open,read|-t open,read
-e inject=read:error=EIO|--inject
-o x -tt|-d
-ttt|-d
-T -f|-E
-s 200|--string-limit
-yy|--paths
CASES
    run -0 truss -o trace -s 15 -e -t exec echo -tt
    assert_output -- -tt
}

@test "options that cannot work are refused" {
    while read -r options; do
        # shellcheck disable=SC2086  # several words
        run -2 truss $options
    done <<CASES
--engine=seccomp -p $$
--engine=seccomp -T write true
--engine=steam true
--inject read true
--inject read:error=ENONSENSE true
--inject read:error=EIO:when=0 true
--inject :error=EIO true
--inject read:colour=red true
--count 0 true
--string-limit -1 true
--slower-than soon true
-r x true
CASES
}
