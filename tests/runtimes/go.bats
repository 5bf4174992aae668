#!/usr/bin/env bats
# Goroutines. The oracle is Go's own dump, or what the program has said of itself.
# shellcheck disable=SC2034,SC2154  # the helpers use AS and FACTS; bats sets stderr
load ../lib/common
load ../lib/cores
load ../lib/probes
load go

setup_file() {
    make_go_builds
}

# For jq: the functions of a task, without the runtime's and the wrapper of its go statement.
CALLS='def calls: [.frames[].function | select(test("^main\\.") and (test("func|wrap") | not))] | join(" < ");'

# bats test_tags=arch
@test "goroutines of a stripped program are those of runtime.Stack, with what they wait on" {
    need_64_bits
    start "$PARKED" -dump dump
    tasks "$PID"
    assert_schema pstack
    assert_as_dumped
    assert_objects
    assert_json '[.runtimes[0] | .language, .version], [.tasks[] | select(.name == "main.caller") | .state, .tid]' \
        "[\"go\",\"$(fact version | cut -c3-)\"]"$'\n'"[\"syscall\",$(fact caller)]"
}

# bats test_tags=arch
@test "goroutines that run, or were preempted by a signal, have their true stacks" {
    need_64_bits
    GOMAXPROCS=1 start "$PARKED" -mode spin
    kill -STOP "$PID"
    wait_for no_thread_has "$PID" '^State:[[:space:]]*[^T[:space:]]'
    tasks "$PID"
    assert_json "$CALLS"'[.tasks[] | select(.name == "main.spinner")] | map([calls, .truncated]),
        any(.[].frames[]; .function == "runtime.asyncPreempt")' \
        "$(jq -nc '[range(3) | ["main.spin < main.spinner", null]], true')"
}

@test "the runtime's own goroutines and frames are those of a dump with GOTRACEBACK=system" {
    GOTRACEBACK=system start "$PARKED" 2>dump
    wait_for all_asleep "$PID"
    tasks "$PID"
    kill -QUIT "$PID"
    wait "$PID" || true
    diff <(lines_of_dump dump) <(lines_of_tasks .)
    assert_json '[.tasks[] | select(.name | test("^runtime\\.(main|bgsweep|runfinq|runFinalizers)$")) | .system]' \
        '[false,true,false]'
}

@test "a thread has Go's language, and the name of its goroutine" {
    start "$PARKED"
    tasks "$PID"
    assert_json '(.tasks[] | select(.name == "main.caller") | "goroutine \(.id)") as $name
        | [.threads[] | select(.runtime_name == $name) | .tid, (.frames | map(.language) | unique)]' \
        "[$(fact caller),[\"go\"]]"
}

@test "the time that a goroutine has waited is a lower bound, live and in a core" {
    local began=$EPOCHREALTIME
    start "$PARKED"
    pcore -o saved "$PID"
    for operand in "$PID" saved*; do
        tasks "$operand"
        # Go's own note in the last to come is from before it was made.
        assert_json "(.tasks | map({(.name): .waited}) | add) as \$waited
            | [\$waited[\"main.locker\"] | . > 0, . < $EPOCHREALTIME - $began] + [\$waited[\"main.later\"]]" \
            '[true,true,null]'
    done
}

@test "goroutines in C, and in calls from C, in an externally linked PIE" {
    start "$GO_BUILDS/cgo-pie" -dump dump
    tasks "$PID"
    assert_as_dumped
    assert_objects
    assert_json '(.tasks[] | select(.name == "main.inC").tid) as $tid
        | .threads[] | select(.tid == $tid) | .frames[0].language' null
}

@test "pcore's core has the goroutines, also of a program that has been deleted" {
    cp "$GO_BUILDS/cgo-pie" program
    start ./program -dump dump
    rm program
    pcore -o saved "$PID"
    run -0 --separate-stderr pstack --json saved*
    assert_as_dumped
    assert_objects
    assert_json '.runtimes[0].version' "\"$(fact version | cut -c3-)\""
}

@test "the kernel's core of a crash has the goroutine that panicked" {
    need_kernel_cores
    GOTRACEBACK=crash spawn "$GO_BUILDS/cgo-pie" -dump dump -mode crash >facts 2>/dev/null
    collect_core "$JOB"
    FACTS=facts
    tasks core
    assert_as_dumped
    assert_objects
    assert_json '.tasks[0] | [.state, .tid > 0, (.frames | map(.function) | .[index("runtime.sigpanic"):][:2])]' \
        '["running",true,["runtime.sigpanic","main.faultNow"]]'
    assert_json '.tasks[0].frames[] | select(.function == "main.faultNow").line' \
        "$(grep -n '^func faultNow' "$ROOT/tests/runtimes/programs/go/modes.go" | cut -d: -f1)"
}

@test "in a container, goroutines have threads by our ids" {
    need_isolation
    start unshare -pfm --mount-proc --kill-child "$PARKED" -dump dump
    local inner
    inner=$(pgrep -P "$PID")
    pcore -o saved "$inner"
    for operand in "$inner" saved*; do
        tasks "$operand"
        assert_as_dumped
        assert_regex "$(status_of "$(jq '.tasks[] | select(.name == "main.caller").tid' <<<"$output")" NSpid)" \
            "[[:space:]]$(fact caller)\$"
    done
}

# assert_always NAME REGEX ROUNDS: the goroutines that started in NAME are always whole, with such calls.
assert_always() {
    local round
    for ((round = 0; round < $3; round++)); do
        tasks "$PID"
        assert_json "$CALLS"'[.tasks[] | select(.name // "" | test("'"$1"'"))]
            | [length > 0, (.[] | select(.truncated or (calls | test("'"$2"'") | not)))]' '[true]'
    done
}

@test "a goroutine that spins is found through its thread, also by an ordinary user" {
    need_root
    cp "$PARKED" parked
    GOMAXPROCS=3 start "${NOBODY[@]}" ./parked -mode spin
    assert_always spinner '^main.spin < main.spinner$' 1
    AS=("${NO_PROBES[@]}" "${NOBODY[@]}")
    assert_always spinner '^main.spin < main.spinner$' 1
    is_released "$PID"
}

@test "goroutines that switch, or whose stacks move, get no frame that they never had" {
    local rounds=$((${RUNTIME_MATRIX:+1}0 + 2)) round
    start "$PARKED" -mode churn
    for ((round = 0; round < rounds; round++)); do
        tasks "$PID"
        assert_json "$CALLS"'[.tasks[] | select(any(.frames[]; .function | test("grower|descend|player|serve$|take")))
            | select(calls | test("^((main.descend < )*main.grower|(main.(serve|take) < )?main.player)$") | not)]' '[]'
        assert_json '[.tasks[] | select(.truncated and .frames != [])]' '[]'
    done
}

@test "a goroutine in the vDSO has its true stack" {
    need_matrix
    start "$PARKED" -mode clock
    assert_always clockReader '^main.clockReader$' 5
}

@test "a damaged stack gives its good frames and the reason, and a deep one is cut" {
    start "$PARKED" -mode corrupt
    tasks --depth 20 "$PID"
    assert_json "$CALLS"'[.tasks[] | select(.truncated) | [.name, .frames[-1].function, (.truncated | gsub("0x[0-9a-f]{5,}"; "PC"))]] | sort[]' \
        '["main.recurse","main.recurse","it is deeper than the limit of 20 frames"]
["main.toNoCall","main.victim","no call returns to PC there"]
["main.toNowhere","main.victim","0x1234 is not in Go'\''s code"]'
}

@test "damage to the list of goroutines costs only those that it hits" {
    local allgs list
    need_matrix
    need_root
    start "$GO_BUILDS/plain" -dump dump
    allgs=$(nm "$GO_BUILDS/plain" | sed -n 's/ . runtime.allgs$//p')
    list=$(dd if="/proc/$PID/mem" bs=8 skip=$((0x$allgs / 8)) count=1 status=none | od -An -td8)
    # The first is the main goroutine, which the dump lacks.
    printf garbage! | dd of="/proc/$PID/mem" bs=8 seek=$((list / 8)) conv=notrunc status=none
    run -0 --separate-stderr pstack --json "$PID"
    assert_regex "$stderr" " 1 of the [0-9]+ goroutines in Go's list cannot be read"
    assert_as_dumped
}

@test "a Go that is too old gets a line that says so, and its threads" {
    local at
    cp "$PARKED" old
    at=$(grep -abo 'Go buildinf:' old | tail -n 1 | cut -d: -f1)
    printf 'go1.17' | dd of=old bs=1 seek=$((at - 2 + 33)) conv=notrunc status=none
    start ./old
    run -0 --separate-stderr pstack --json "$PID"
    assert_json '[(.runtimes[0] | (.version | .[:4]), (.unread | test("1.18"))), .tasks, .threads != []]' \
        '["1.17",true,null,true]'
}

get() {
    local server
    exec {server}<>"/dev/tcp/$(fact address | tr : /)"
    printf 'GET %s HTTP/1.0\r\n\r\n' "$1" >&"$server"
    exec cat <&"$server"
}

has_hung() {
    (get /stacks) >dump && grep -q 'sync.*Lock' dump
}

@test "a web server: the request that hangs, and whole stacks under load" {
    command -v wrk >/dev/null || skip "needs wrk"
    local rounds=$((${RUNTIME_MATRIX:+1}0 + 2)) round
    start "$GO_BUILDS/server"
    spawn get /hang
    wait_for has_hung
    spawn wrk -t1 -c16 -d100 "http://$(fact address)/" >/dev/null
    for ((round = 0; round < rounds; round++)); do
        tasks "$PID"
        assert_equal "$(lines_of_tasks 'select(any(.frames[]; .function == "main.hang")) | as_go_shows')" \
            "$(lines_of_dump dump | grep -F main.hang)"
        assert_json '[.tasks[] | select(any(.frames[]; .function == "main.hang")) | .objects[]]' "[\"$(fact held)\"]"
        assert_json '[.tasks[] | select(.truncated and .frames != [])]' '[]'
    done
}

@test "every kind of build has the goroutines of runtime.Stack" {
    need_matrix
    for build in plain after-strip pie cgo host; do
        start "$GO_BUILDS/$build" -dump dump
        tasks "$PID"
        assert_as_dumped
        assert_objects
    done
}

@test "a goroutine in a plugin has its frames, and the plugin is no second runtime" {
    need_matrix
    start "$GO_BUILDS/loader" "$GO_BUILDS/plugin.so"
    tasks "$PID"
    assert_json '[.runtimes[].unread], [.tasks[] | select(any(.frames[]; .function | endswith(".Stay"))).truncated]' \
        $'[null]\n[null]'
}

@test "twenty thousand goroutines are all there" {
    need_matrix
    start "$PARKED" -crowd 20000
    pstack --json --depth 4 "$PID" >all
    assert_equal "$(grep -o '"function": *"main.member"' all | wc -l)" 20000
}
