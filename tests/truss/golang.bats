# truss -u on Go programs, and Go's names in pwatch.
# shellcheck disable=SC2154,SC2016  # bats and common.bash set these; the filters are for jq
load ../lib/common
load ../lib/tracing
load ../pstack/variants
load functions

setup_file() {
    make_variants truss-go
}

# scenario NAME FUNCTIONS [OPTION...]
scenario() {
    functions -u "a.out:$2" "${@:3}" "${PROGRAM:-$VARIANTS/goroutines}" "$1"
    assert_equal "$status $(<stderr)" "0 "
}

# The names of the functions that were called, in order.
assert_called() {
    assert_equal "$(jq -rs 'map(select(.event == "call").name) | join(" ")' <<<"$output")" "$*"
}

# Each of so many calls has returned its first argument, and has lasted from its own start.
assert_paired() {
    assert_events 'def hex: ltrimstr("0x") | explode | reduce .[] as $d (0; . * 16 + $d % 87 % 48);
        (map(select(.event == "call") | [(.raw_args[0] | hex), .time]) | sort) as $calls |
        (map(select(.event == "return") | [.result, .time - .duration]) | sort) as $returns |
        [$calls, $returns | length] + [[$calls, $returns] | transpose[] |
            select(.[0][0] != .[1][0] or (.[0][1] - .[1][1] | fabs) > 1e-5)]' "[$1,$1]"
}

@test "methods, generics, closures and import paths have their whole names, and Go's registers" {
    scenario names 'main.(*T).Read,main.T.*,main.*.func1,main.six,main.cold,gopkg.in/yaml.v3.*'
    assert_schema truss
    assert_story '0>main.(*T).Read 0<main.(*T).Read=42 0>main.T.Size 0<main.T.Size=40' \
        '0>main.names.func1 0<main.names.func1=41 0>main.six 0<main.six=21' \
        '0>gopkg.in/yaml%2ev3.Parse 0<gopkg.in/yaml%2ev3.Parse=3 0>main.cold 0<main.cold=4'
    assert_events 'map(select(.name == "main.six").raw_args | values)' '[["0x1","0x2","0x3","0x4","0x5","0x6"]]'
    trace -t '!all' -u 'a.out:main.(*T).Read' "$VARIANTS/goroutines" names
    assert_line --partial '<- main.(*T).Read() = 42'
    trace -c -u 'a.out:main.(*).Read' "$VARIANTS/goroutines" names
    assert_line --regexp '^a.out: +main\.\(\*T\)\.Read +1$'
    assert_line --regexp '^a.out: +main\.\(\*TT\)\.Read +1$'
}

@test "a generic function is chosen with its type arguments, with dots for them, or with none" {
    second=$(go tool nm "$VARIANTS/goroutines" | grep -o 'main\.Second\[go.*,.*')
    get=$(go tool nm "$VARIANTS/goroutines" | grep -o 'main\.(\*Box\[go.*Get$')
    for list in "$second,$get" 'main.Second[...],main.(*Box[...]).*' 'main.Second,main.(*Box).Get'; do
        scenario names "$list"
        assert_called "$get" "$second"
    done
    scenario names 'main.S*,main.six' -u '!a.out:main.Second'
    assert_called main.six
}

@test "a stripped program has the same functions, and assembly has its arguments on the stack" {
    for PROGRAM in "$VARIANTS"/goroutines{,-stripped}; do
        scenario names 'main.(*T).Read,syscall.rawSyscallNoError*'
        assert_called 'main.(*T).Read' syscall.rawSyscallNoError.abi0
        assert_events 'map(.raw_args[1] | values)' '["0x2","0x17"]'
        assert_events 'map(select(.event == "return") | [.result, .unwound])' '[[42,false],[null,false]]'
    done
    # Stripping moves nothing. The two tables spell type arguments and some marks differently.
    listed() { "$TARGETS/unit-symbols" functions "$1" | grep -E ' (runtime|syscall|main)\.[[:alnum:]_.(*)]+$' | sort; }
    listed "$VARIANTS/goroutines" | grep -vE 'runtime.e?text$' >symbols
    assert [ "$(grep -c abi0 symbols)" -gt 50 ]
    assert_equal "$(listed "$VARIANTS/goroutines-stripped" | comm -23 symbols -)" ""
}

@test "a call counts once, and has its own return, when its stack grows or shrinks" {
    scenario grow main.dive
    assert_paired 100
    assert_events 'map(select(.event == "return").depth) == [range(99; -1; -1)]' true
    scenario grow main.dive -c
    assert_events '.[-1].functions | map(.count)' '[100]'
    scenario shrink main.shrink
    assert_equal "$(<stdout)" "moved true"
    assert_paired 1
}

# bats test_tags=arch,thorough
@test "on aarch64 too, calls are paired through a growing stack and unwound by a panic" {
    [[ $TARGET_ARCH == aarch64 && -n ${GUEST:-} ]] || skip "needs a guest: aarch64, with THOROUGH=1"
    PROGRAM=$TARGETS/goroutines
    scenario grow main.dive
    assert_paired 100
    scenario retry main.fall
    assert_story '0>main.fall 0<main.fall=null'{,,}
}

@test "calls nest within their goroutine, whichever thread runs it" {
    GOMAXPROCS=2 scenario crowd main.await
    assert_paired 40
    assert_events 'map(.depth | values) | unique' '[0]'
    assert_events 'map(.goroutine | values) | group_by(.) | map(length) | [length, unique]' '[40,[2]]'
    scenario migrate main.migrate --perfetto timeline
    assert_paired 1
    assert_events 'map(select(.library).tid) | unique | length' 2
    output=$(<timeline)
    assert_json 'map(select(.id2.local)) | [map(.ph), (map(.id2) | unique | length)]' '[["b","e"],1]'
}

@test "the first function of a goroutine is seen to return" {
    scenario crowd 'main.crowd.func*'
    assert_events 'map(select(.depth == 0) | [.event, .unwound]) | unique' '[["call",null],["return",false]]'
}

@test "a system call is within the calls of its own goroutine alone" {
    trace -t gettid,getppid -u a.out:main.migrate "$VARIANTS/goroutines" migrate
    assert_regex "$(grep '  gettid' trace | cut -d: -f1 | sort -u | xargs)" '^/[0-9]+ /[0-9]+'
    assert_line --regexp $':\tgetppid'
    refute_line --partial ' getppid'
}

@test "a panic and Goexit unwind the calls that they leave, and no others" {
    scenario leave main.fall,main.rescue
    falls() { echo "$1>main.fall $(($1 + 1))>main.fall $(($1 + 1))<main.fall=null $1<main.fall=null"; }
    assert_story "0>main.rescue $(falls 1) 0<main.rescue=5 0>main.rescue $(falls 1) 0<main.rescue=6" \
        "$(falls 0) $(falls 0)"
    scenario retry main.fall
    assert_story '0>main.fall 0<main.fall=null'{,,}
}

@test "a function of the scheduler, which never returns, counts each time" {
    scenario yield runtime.gosched_m -c
    assert_events '.[-1].functions[0].count >= 20' true
}

@test "preemption doubles no call, and the program outlives the trace" {
    scenario churn main.dive
    assert_events 'map(select(.library) | [.event, .unwound]) | group_by(.) | map(.[0] + [length])' \
        '[["call",null,300],["return",false,300]]'
    start "$VARIANTS/goroutines" forever
    for signal in TERM KILL TERM; do
        rm -f trace
        spawn truss -o trace -t '!all' -u a.out:main.dive -p "$PID"
        wait_for traced '<- main.dive\(\) = 4'
        kill "-$signal" "$JOB"
        wait_for is_released "$PID"
    done
    trace -t '!all' -s '!all' -u a.out:main.dive --count 10 -p "$PID"
    assert_equal "$status ${#lines[@]}" "0 10"
}

@test "pwatch takes a Go function by the name that a stack gives it, also when stripped" {
    # Go's own table has dots for the type arguments until 1.21.
    get=$("$TARGETS/unit-symbols" functions "$VARIANTS/goroutines-stripped" | grep -o 'main\.(\*Box\[\(\.\|go\).*Get$' | head -1)
    for program in "$VARIANTS"/goroutines{,-stripped}; do
        run -0 pwatch --json -o - -x '(*T).Read:1' -x "$get:1" "$program" names
        assert_events 'map(select(.event == "hit").function | sub("\\[.*]"; ""))' '["main.(*T).Read","main.(*Box).Get"]'
    done
    run ! pwatch -x main.missing "$VARIANTS/goroutines" names
    assert_output --partial "there is no symbol 'main.missing' in "
}
