# truss -u and -U.
# shellcheck disable=SC2154,SC2016,SC2153  # bats and common.bash set these; the filters are for jq
load ../lib/common
load ../lib/tracing
load functions

# bats test_tags=arch
@test "calls nest, with their arguments and results, through recursion too" {
    functions -u 'a.out:add,triple,fact*' "$TARGETS/functions" nested 7
    assert_equal "$status" 15
    assert_schema truss
    assert_story '0>triple 1>add 1<add=14 1>add 1<add=21 0<triple=21' \
        '0>factorial 1>factorial 2>factorial 2<factorial=1 1<factorial=2 0<factorial=6'
    assert_events 'map(select(.name == "add").raw_args[:2] | values)' '[["0x7","0x7"],["0xe","0x7"]]'
}

@test "the text has the illumos shape, and system calls nest in it" {
    trace -t getpid -u a.out:triple -u 'libc:getpid' "$TARGETS/functions" nested 7
    assert_regex "$(cut -f2- <<<"$output")" '^-> triple\(0x7(, 0x[0-9a-f]+){5}\)
  -> libc:getpid\(.*\)
    getpid\(\)[[:space:]]+= [0-9]+
  <- libc:getpid\(\) = (0x)?[0-9a-f]+
<- triple\(\) = 21$'
}

@test "one colon shows the calls into a library, two its own too, and ! takes away" {
    names() {
        functions "$@" /usr/bin/printf '%d' 5
        jq -rs 'map(select(.event == "call").name) | unique | join(" ")' <<<"$output"
    }
    assert_equal "$(names -u libc:setlocale,malloc -u '!libc:malloc')" setlocale
    assert_equal "$(names -u 'libc:__overflow,_IO_doallocbuf,setlocale' -u 'libc:!__overflow')" setlocale
    assert_equal "$(names -u 'lib*::_IO_doallocbuf')" _IO_doallocbuf
    assert_equal "$(names -u '*:_dl_*')" "$(names -u 'libc:_dl_*')"
    run names -u 'libc:!setlocale'
    assert_output --partial __libc_start_main
    refute_output --partial setlocale
}

@test "a function that is picked at load time is traced, also in a process that runs already" {
    functions -u libc:strlen "$TARGETS/functions" nested 123
    assert_story '0>strlen 0<strlen=3'
    start_target functions churn word
    functions -u libc:strlen --count 20 -p "$PID"
    assert_events 'map(select(.event == "return") | [.name, .result]) | unique' '[["strlen",4]]'
}

# bats test_tags=arch,thorough
@test "longjmp unwinds the functions that it leaves" {
    functions -u 'a.out:run_up,leap,add' "$TARGETS/functions" jumping
    assert_equal "$status" 3
    assert_story '0>run_up 1>leap 1<leap=null 0<run_up=null 0>add 0<add=3'
}

@test "an exception unwinds them too, and C++ names are readable" {
    c++ -O2 -o throwing "$ROOT/tests/truss/targets/throwing.cc"
    functions -u 'a.out:shop::*' ./throwing
    assert_equal "$status" 6
    assert_story '0>shop::price 1>shop::weigh 1<shop::weigh=null 0<shop::price=null' \
        '0>shop::price 1>shop::weigh 1<shop::weigh=2 0<shop::price=6'
}

@test "brackets and commas in C++ and Rust names are kept, and can be asked for" {
    c++ -O0 -o odd "$ROOT/tests/truss/targets/odd_names.cc"
    functions -u 'a.out:(anonymous namespace)::hidden,Table::operator(),Table::operator[]' \
        -u 'a.out:Table::operator<,Table::operator>,both<int, char>,core::drop<(u8,u8)>' ./odd
    assert_events 'map(select(.event == "return") | "\(.name)=\(.result)") | join(" ")' \
        '"(anonymous namespace)::hidden=1 Table::operator()=2 Table::operator[]=3 Table::operator<=4 Table::operator>=5 both<int, char>=6 core::drop<(u8,u8)>=7"'
    functions -u 'a.out:*Table*,*hidden*' -u '!a.out:Table::*' ./odd
    assert_story '0>(anonymous namespace)::hidden 0<(anonymous namespace)::hidden=1'
}

# bats test_tags=arch,thorough
@test "no call of four busy threads is missed or doubled" {
    rounds=$([[ -n ${GUEST:-} ]] && echo 10 || echo 500)
    functions -u a.out:add "$TARGETS/functions" threads "$rounds"
    assert_equal "$status" 0
    assert_events "map(select(.event == \"return\")) | group_by(.tid) | map(map(.result) == [range(1; $rounds + 1)])" '[true,true,true,true]'
}

@test "children of fork and vfork run unharmed, and are traced only with -f" {
    functions -u a.out:add,split "$TARGETS/functions" forking
    assert_equal "$status" 0
    assert_events 'map(select(.name == "add").result | values)' '[33]'
    functions -f -u a.out:add,split "$TARGETS/functions" forking
    assert_equal "$status" 0
    assert_events 'map(select(.name == "add").result | values)' '[11,22,33]'
    assert_events 'map(select(.name == "split" and .event == "return").result > 0) | sort' '[false,true]'
}

@test "a thread that holds SIGTRAP still does after a breakpoint" {
    for engine in ptrace seccomp; do
        functions --engine="$engine" -u a.out:add "$TARGETS/functions" holding
        assert_equal "$(xargs <stdout)" "holds 0 holds 1 holds 1"
        assert_events 'map(select(.event == "return")) | length' 3
    done
}

@test "a library is traced each time that it is loaded" {
    functions -u 'libm:ilogb' "$TARGETS/functions" loading
    assert_equal "$status" 0
    assert_events 'map(select(.event == "return") | [.library, .result % 256])' '[["libm",3],["libm",4]]'
}

@test "every function of libc can be traced in a real program" {
    trace -c -f -u libc:: sh -c 'echo b a | tr " " "\n" | sort >sorted'
    assert_equal "$status" 0
    assert_equal "$(xargs <sorted)" "a b"
    assert_line --regexp '^Library: +Function +calls$'
    assert_line --regexp '^libc: +malloc +[0-9]+$'
}

@test "the code is as it was after truss ends, or is killed at any moment" {
    start_target functions churn word
    range=$(pmap --json "$PID" | jq -r '[.mappings[] | select(.perms == "r-x")][0] | "\(.start) \(.size)"')
    code() { dd if="/proc/$PID/mem" iflag=skip_bytes,count_bytes skip=$((${range% *})) count="${range#* }" status=none | cksum; }
    before=$(code)
    RANDOM=1
    for signal in TERM KILL KILL KILL KILL KILL KILL KILL; do
        rm -f trace
        attach -t '!all' -u a.out
        wait_for traced 'add'
        sleep "0.00$((RANDOM % 100))"
        kill "-$signal" "$TRUSS"
        wait_for is_released "$PID"
    done
    assert_equal "$(code)" "$before"
    ask_verdict
}

@test "-U leaves the process stopped at the start of the function, with no breakpoint in it" {
    start_target functions churn word
    trace -t '!all' -U a.out:split -p "$PID"
    wait_for in_state "$PID" T
    run -0 pstack --json "$PID/$PID"
    assert_json '.threads[0].frames[0] | [.function, .offset]' '["split",0]'
    kill -CONT "$PID"
    ask_verdict
}

@test "functions cannot be traced in some threads alone" {
    start_target bystander crowd 2
    run -1 truss -u libc -p "$PID/$PID"
    assert_output --partial "some threads alone"
}
