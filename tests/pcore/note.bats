# pcore's note: each tool says of the core what it said of the process, in every release.
# shellcheck disable=SC2034,SC2154,SC2153,SC2016,SC2086  # bats and common.bash set these; commands are lists
load ../lib/common
load ../lib/probes
load ../lib/tracing

COMMANDS=(pmap 'pmap -r' 'pmap -L' 'pmap -XX' pfiles pflags pcred 'ptime --threads -p')

# Leaves out where the answer comes from, and what moves while a process sleeps: clocks, and its
# share of pages that other processes map too.
STEADY='del(.source, .time, .os, .path, .warnings, .cgroups, .cpu_wait, .quota, .cpus, .pressure) |
    walk(if type == "object" then with_entries(select(.key |
    test("^(real|lifetime|blocked|pss|Pss|Shared_|Private_|Referenced|dirty|absent|last_|expires|remaining|idle$|since_)") | not))
    else . end)'

answers() {
    local command
    for command in "${COMMANDS[@]}"; do ${command%% *} --json ${command#"${command%% *}"} "$1" 2>&1; done
}

assert_core_agrees() {
    wait_for all_asleep "$PID"
    answers "$PID" | jq "$STEADY" >live
    run -0 pcore "$PID"
    answers "core.$PID" | jq "$STEADY" >saved
    (($(grep -c '"schema"' live) == ${#COMMANDS[@]}))
    refute grep -q '"error": {' live
    diff -U4 live saved
}

old_core() {
    zstd -qd "$ROOT/tests/formats/pcore-1.core.zst" -o old
}

change_note() {
    "$ROOT/tests/pcore/pcore_note.py" old new "$1"
}

# bats test_tags=arch
@test "threads, memory and registers" {
    [[ -z ${GUEST:-} ]] || COMMANDS=('pmap -x' pflags)
    start_target dumped memory
    assert_core_agrees
    registers='[.threads[].registers | .rsp // .esp // .sp | strings]'
    run -0 pflags -r --json "core.$PID"
    assert_json "$registers | length" 2
    assert_json "$registers" "$(pflags -r --json "$PID" | jq -c "$registers")"
}

@test "every kind of descriptor, and locks" {
    for scenario in 'files kinds' 'files locks' 'sockets kinds'; do
        start_target $scenario
        assert_core_agrees
        diff <(pfiles -n "$PID" | tail -n +2) <(pfiles -n "core.$PID" | tail -n +2)
    done
}

@test "every kind of mapping, and the stacks of threads" {
    for scenario in 'mappings kinds' 'mappings files' 'lwps sleepers' 'lwps thread-signals'; do
        start_target $scenario
        assert_core_agrees
    done
}

@test "credentials, and a user namespace" {
    need_root
    start_target creds one-thread
    assert_core_agrees
    start unshare --map-root-user "$TARGETS/bystander" crowd 2
    assert_core_agrees
}

@test "a main thread that has exited" {
    all_asleep() { in_state "$1" Z && no_thread_has "$1" '^State:.R'; }
    start_target files leaderless
    assert_core_agrees
    run -0 pflags --json "core.$PID"
    assert_json '.threads | map(.state)' '["zombie","sleeping"]'
}

@test "without BPF, of a thread that could not be stopped, only the pc and sp are shown" {
    start_target bystander stuck
    wait_for in_state "$(fact stuck)" D
    run -0 "${NO_BPF[@]}" pcore "$PID"
    run -0 --separate-stderr pflags -r --json "core.$PID"
    assert_json '.threads[1] | [.state, .syscall.name != null, (.registers | length)]' '["disk-sleep",true,2]'
}

@test "the zeros that stand for such a thread's registers do not pass for its own" {
    start_target stacks-O0 stuck
    wait_for grep -qs '^State:.D' "/proc/$PID/task/"*/status
    run -0 "${NO_BPF[@]}" pcore "$PID"
    run -0 --separate-stderr pstack --json "core.$PID"
    assert_json '.threads[1] | [.truncated, (.frames[1:5] | map(.function))]' '[null,["await_child","inner","outer","unstoppable"]]'

    # It has no pc either if it was running, in the kernel, when pcore looked.
    python3 -c 'import struct, sys
pc = struct.pack("<Q", int(sys.argv[1], 16))
sys.stdout.buffer.write(sys.stdin.buffer.read().replace(pc, bytes(8)))' \
        "$(jq -r '.threads[1].frames[0].pc' <<<"$output")" <"core.$PID" >unplaced
    run -0 --separate-stderr pflags -r --json unplaced
    assert_json '.threads | [(.[0].registers | length > 2), .[1].pc, .[1].registers]' '[true,null,null]'
    assert_schema pflags
    run -0 --separate-stderr pstack --json unplaced
    assert_json '.threads[1] | [.frames, (.truncated | test("no registers"))]' '[[],true]'
}

@test "a core of version 1 gives the same values for ever" {
    old_core
    answers old >now
    # Keys may be added.
    run -0 jq -nc --slurpfile was "$ROOT/tests/formats/pcore-1.json" --slurpfile now now \
        '$was | paths(type != "object" and type != "array" or length == 0) as $path |
        select(getpath($path) != ($now | getpath($path))) | $path'
    assert_output ""
    run -0 pfiles old
    assert_line $'\tsockname: AF_INET 127.0.0.1  port: 7000'
    # Its limits have no member `used`.
    run -0 plimit --json old
    assert_json '.limits | INDEX(.name) | [.RLIMIT_DATA.used, .RLIMIT_AS.used > 0]' '[null,true]'
}

@test "a core of version 1.1 keeps its kernel worker, which has no registers" {
    zstd -qd "$ROOT/tests/formats/pcore-1.1.core.zst" -o old
    run -0 pflags -r --json old
    assert_json '.threads | map([.name[:7], .registers.rip != null])' '[["relay",true],["iou-sqp",false]]'
    run -0 --separate-stderr pstack --json old
    assert_json '.threads | map(.kernel_worker)' '[false,true]'
}

@test "a core of version 1.2, written under gVisor, keeps its locks and signals unknown" {
    zstd -qd "$ROOT/tests/formats/pcore-1.2.core.zst" -o old
    run -0 pfiles --json old
    assert_json '.files | map([.path, .locks])' '[["/dev/null",null],["/srv/log",null],["/srv/log",null]]'
    run -0 pflags --json old
    assert_json '.threads | map([.name, .sigmask])' '[["relay",null]]'
}

@test "a core of version 1.3 keeps what its threads had for themselves" {
    zstd -qd "$ROOT/tests/formats/pcore-1.3.core.zst" -o old
    run -0 pfiles --json old/1-
    assert_json '[(.tids | length), .cwd, .umask, .files[3].path, .unshared[0].differs]' \
        '[2,"/srv","0022","/srv/log",null]
[2,"/srv/spool","0077","/srv/spool/queue",["descriptors","cwd","umask","net_namespace"]]'
    run -0 pcred --json old/1-
    assert_json '[(.tids | length), .euid, .warnings // []]' $'[2,0,[]]\n[1,0,[]]\n[1,33,[]]'
}

@test "a later major version, or a damaged note, gives a warning and the plain answer" {
    old_core
    for case in 'note[0] = 2:version 2' 'note[2] = 0xbb:damaged' 'note[0] = 0:damaged'; do
        change_note "${case%:*}"
        run -0 --separate-stderr pmap --json new
        assert_json "[.host, (.mappings | length > 5), (.warnings[0] | test(\"${case#*:}\"))]" '[null,true,true]'
        run -1 pfiles new
    done
}

@test "a later minor version is read: what is new is skipped, and what is absent is unknown" {
    old_core
    change_note 'note[1] = 9; note = note.replace(b"umask", b"later").replace(b"elocks", b"enewer")'
    run -0 pfiles --json new
    assert_json '[.umask, .cwd, .warnings // [], (.files | length), ([.files[].locks[]] | length)]' '[null,"/srv",[],8,0]'
}

@test "no change to the note crashes a tool, or reaches the terminal" {
    old_core
    change_note mutate
    for command in "${COMMANDS[@]}" 'pmap -x' 'pfiles --summary' 'pflags -r' 'pfiles -j' 'pmap -XXj' 'pflags -j'; do
        $command new.* >said 2>&1 || (($? == 1))
        refute grep -qa $'\e' said
    done
}

@test "nor does a change to what the note says of threads" {
    zstd -qd "$ROOT/tests/formats/pcore-1.3.core.zst" -o old
    change_note mutate
    cores=(new.*)
    for command in pfiles 'pcred -j' pwdx; do
        $command "${cores[@]/%//1-}" >said 2>&1 || (($? == 1))
        grep -qa /srv/spool said || grep -qa '"euid":33' said
        refute grep -qa $'\e' said
    done
}

@test "pstack gives the same names, calls and frames, also once the program is deleted" {
    threads() { pstack --json "$1" | jq '.threads[] | {tid, name, state, syscall, pcs: [.frames[].pc]}'; }
    cp "$TARGETS/lwps" program
    start ./program sleepers
    wait_for all_asleep "$PID"
    threads "$PID" >live
    grep -q '"name": "read"' live
    run -0 pcore "$PID"
    diff live <(threads "core.$PID")
    rm program "core.$PID"
    run -0 pcore "$PID"
    diff <(jq .pcs live) <(threads "core.$PID" | jq .pcs)
}
