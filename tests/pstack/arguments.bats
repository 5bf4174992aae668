#!/usr/bin/env bats
# pstack --args: the values of each frame's arguments.
# shellcheck disable=SC2154,SC2153,SC2016  # bats and common.bash set these; the filters are for jq
load ../lib/common
load ../lib/cores
load ../lib/probes
load variants

setup_file() {
    make_variants argument-variants
}

before_teardown() {
    [[ -z ${MOUNT:-} ]] || umount --lazy --no-canonicalize "$MOUNT"
}

# What tests/pstack/targets/arguments.c passes, but for addresses.
PLANTED='{"doze": {},
    "records": {"point": {"x": 3, "y": -4}, "shape": {"corner": {"x": 1, "y": 2}, "label": "box",
        "flag": 1, "small": -7, "deep": {"deeper": null}, "sizes": null}},
    "reals": {"single": 0.1, "twice": -2.5e300},
    "texts": {"literal": "literal", "on_heap": "hé\"ap\u001b[m\n\ufffd", "on_heap_hex": "68c3a92261701b5b6d0aff",
        "endless": ("x" * 256), "endless_truncated": true, "wild": "0x10", "none": "0x0"},
    "folded": {"doubled": 10, "constant": 77},
    "choices": {"named": "GREEN", "negative": "INFRARED", "unnamed": 42, "yes": true},
    "integers": {"tiny": -5, "byte": 200, "small": -300, "usual": -70000, "positive": 4000000000,
        "word": 123456789, "wide": -5000000000, "huge": "0xffffffffffffffff", "ninth": 9}}'
BY_FUNCTION='(.threads[0].frames | map({key: (.function // "?"), value: .args}) | from_entries)'

# The planted values are all there. With a number: none is wrong, and at least that many are there.
assert_planted() {
    assert_json "$PLANTED"' as $planted | '"$BY_FUNCTION"' as $ours |
        [$planted | paths(type != "object") as $path |
            {$path, planted: getpath($path), ours: ($ours | getpath($path))}] |
        (map(select(.ours != null)) | length >= '"${1:-0}"') as $enough |
        [$enough, map(select(.ours != .planted and (.ours != null or '"$#"' == 0)))]' '[true,[]]'
}

args_of() {
    assert_json "$BY_FUNCTION.$1" "$2"
}

look() {
    run -0 --separate-stderr "${AS[@]}" pstack --json --args "$@"
}

# bats test_tags=arch
@test "every kind of value is the one that was passed, live and in a core" {
    start_sleeper "$TARGETS/arguments-O0" kinds
    look "$PID"
    assert_planted
    pcore -o core "$PID" >/dev/null
    look "core.$PID"
    assert_planted
    start_sleeper "$TARGETS/arguments" kinds
    look --freeze "$PID"
    assert_planted 20
}

@test "and with clang, DWARF 4, link-time optimisation and split DWARF" {
    start_sleeper "$VARIANTS/arguments-clang-O0" kinds
    look "$PID"
    assert_planted
    assert_schema pstack
    for build in clang-O2:15 dwarf4:28 split:28; do
        start_sleeper "$VARIANTS/arguments-${build%:*}" kinds
        look "$PID"
        assert_planted "${build#*:}"
    done
}

@test "a core of the kernel's lacks string literals, which are read from the program" {
    need_kernel_cores
    start_sleeper "$TARGETS/arguments-O0" kinds
    dump_core "$PID"
    look core
    assert_planted
}

@test "the values are gdb's, at -O0 and -O2, and those that it cannot tell are unknown" {
    for program in arguments-O0 arguments; do
        for scenario in kinds stale; do
            start_sleeper "$TARGETS/$program" "$scenario"
            look "$PID"
            gdb -nx -batch -iex 'set debuginfod enabled off' -iex 'set debug-file-directory /none' \
                -p "$PID" -x "$ROOT/tests/pstack/gdb_arguments.py" 2>&1 |
                sed -n '/"argc"/d; s/^arguments //p' >theirs
            (($(wc -l <theirs) >= 5))
            assert_equal "$(jq -cS --arg program "$TARGETS/$program" '.threads[0].frames[] |
                select(.module == $program and .args and .function != "main") | {pc, args: (.args |
                    with_entries(select(.key | test("^(single|twice|shape)$|_hex$|_truncated$") | not)) |
                    map_values(select(type != "object")))}' <<<"$output")" \
                "$(jq -cS '.args |= with_entries(select(.value != "other" and .key != "shape"))' theirs)"
        done
    done
}

@test "the text has each value after its name, escaped, and says why one is unknown" {
    start_sleeper "$TARGETS/arguments-O0" kinds
    run -0 pstack --args "$PID"
    assert_line --regexp '^ [0-9a-f]{16} doze \(\) \+ [0-9a-f]+  at .*arguments.c:[0-9]+$'
    assert_line --partial ' records (point={x=3, y=-4}, shape={corner={x=1, y=2}, label="box", flag=1, small=-7, deep={deeper=<not shown>}, sizes=<not shown>}) + '
    assert_line --partial ' reals (single=0.1, twice=-2.5e+300) + '
    assert_line --partial ' texts (literal="literal", on_heap="hé\"ap\x1b[m\n\xff", endless="xxxxx'
    assert_line --partial 'xxx".., wild=0x10, none=0x0) + '
    assert_line --regexp ' pointers \(point=0x[0-9a-f]+, callback=0x[0-9a-f]+ <doze>, bytes=0x[0-9a-f]+\) '
    assert_line --regexp ' folded \(doubled=10, constant=77\)  at .*  \[inlined\]$'
    assert_line --partial ' choices (named=GREEN, negative=INFRARED, unnamed=42, yes=true) + '
    assert_line --partial ' _start (?) + '
    start_sleeper "$TARGETS/arguments" stale
    run -0 pstack --args "$PID"
    assert_line --partial ' forgets (lost=<optimised out>, passed=22) + '
}

# bats test_tags=arch,thorough
@test "what a caller passed is used only if no tail call can have changed it" {
    start_sleeper "$TARGETS/arguments" stale
    look --freeze "$PID"
    assert_json "$BY_FUNCTION"' |
        [.forgets.passed, .forgets.lost // 11, .rebound.depth // 0, .jumped_to.number // 101]' '[22,11,0,101]'
}

@test "without debug data for them, arguments are unknown, and without --args there is no key" {
    start_sleeper "$VARIANTS/arguments-lines" kinds
    look "$PID"
    assert_json '[.threads[0].frames[] | select(.function == "choices") | .line > 0, has("args"), .args]' \
        '[true,true,null]'
    run -0 pstack --json --source "$PID"
    assert_json '[.threads[0].frames[] | has("args")] | unique' '[false]'
    run -2 pstack --args --sample 10 "$PID"
}

@test "a parameter that the prologue has not stored yet is unknown" {
    gdb -nx -batch -iex 'set debuginfod enabled off' -ex 'break *choices' -ex run -ex 'gcore at-entry' \
        -ex 'stepi 3' -ex 'gcore in-prologue' -ex next -ex 'gcore in-body' \
        --args "$TARGETS/arguments-O0" kinds >said 2>&1
    for core in at-entry in-prologue; do
        look "$core"
        args_of 'choices | [.[]] | unique' '[null]'
        args_of integers.usual -70000
    done
    look in-body
    args_of choices.named '"GREEN"'
    run -0 pstack --args at-entry
    assert_line --partial ' choices (named=<frame not set up>, '
}

@test "a register that cannot be had without a stop is lost, and root needs no stop" {
    start_sleeper "$TARGETS/arguments" crowd 1 1
    wait_for all_asleep "$PID"
    worker='(.threads[1] | [.stopped, (.frames[] | select(.function == "descend") | .args.job)])'
    AS=("${NO_PROBES[@]}")
    look --no-stop "$PID"
    assert_json "$worker" '[false,null]'
    run -0 "${AS[@]}" pstack --args --no-stop "$PID"
    assert_line --partial 'job=<register lost>'
    look "$PID"
    assert_json "$worker" '[true,"waiting"]'
    need_bpf
    AS=()
    look "$PID"
    assert_json "$worker" '[false,"waiting"]'
}

@test "a thread that runs, or that a signal has interrupted, has its values" {
    start_target arguments interrupted
    in_spin() {
        look "$@" "$PID"
        jq -e '.threads[0].frames[0].function == "spin"' <<<"$output" >/dev/null
    }
    for option in --source --freeze --force; do
        wait_for in_spin "$option"
        args_of spin '{"rounds":12,"why":"to be sampled"}'
    done
    kill -USR1 "$PID"
    wait_for said handling
    wait_for in_state "$PID" S
    look "$PID"
    assert_json "$BY_FUNCTION | [.on_signal.signal, .spin.rounds]" "[$(kill -l USR1),12]"
}

@test "a group has the values that its threads share" {
    start_target arguments crowd 3 2
    wait_for all_asleep "$PID"
    look --group "$PID"
    assert_json '.groups[0] | [.count, (.frames[] | select(.function == "descend") | .args)]' \
        '[3,{"worker":null,"levels":1,"job":"waiting","colour":"GREEN"},{"worker":null,"levels":2,"job":"waiting","colour":"GREEN"}]'
    run -0 pstack --group --args "$PID"
    assert_line --partial ' descend (worker=<varies>, levels=1, job="waiting", colour=GREEN) '
}

@test "text in a page that is not resident is read, unless its mount is dead" {
    need_isolation
    [[ -w /dev/fuse ]] || skip "needs /dev/fuse"
    mkdir files mnt
    echo contents >files/one
    cp files/one files/other
    spawn bindfs -f files mnt
    daemon=$JOB MOUNT=$WORK/mnt
    wait_for test -e mnt/one
    start_sleeper "$TARGETS/arguments-O0" mapped mnt/one
    look "$PID"
    args_of holds '{"text":"contents\n","after":7}'
    start_sleeper "$TARGETS/arguments-O0" mapped mnt/other
    kill -STOP "$daemon"
    wait_for in_state "$daemon" T
    look "$PID"
    args_of 'holds | [(.text | test("^0x[0-9a-f]+000$")), .after]' '[true,7]'
}

@test "C++ has its strings, bases, scoped enums and packs, and Go its strings and slices" {
    start_sleeper "$VARIANTS/arguments-c++"
    look "$PID"
    assert_json '.threads[0].frames[] | select(.function // "" | startswith("serve")) | .args' \
        '{"query":"select\u0000everything from everywhere","part":"ele","job":{"Base":{"id":7},"state":"busy"},"größe":4}'
    assert_json '.threads[0].frames[] | select(.function // "" | contains("Job::wait")) | .args | del(.this)' \
        '{"#2":1,"items":2,"items#4":3}'

    start "$VARIANTS/arguments-go"
    in_read() {
        look "$PID/$PID"
        jq -e '.threads[0].syscall.name == "read"' <<<"$output" >/dev/null
    }
    wait_for in_read
    assert_json "$BY_FUNCTION"'["main.serve"] | del(.ids.array)' \
        '{"name":"gopher","ids":{"len":2,"cap":3},"urgent":true}'
}

@test "debug data with random bytes changed gives no crash" {
    start_sleeper "$TARGETS/arguments" kinds
    pcore -o core "$PID" >/dev/null
    python3 - "$TARGETS/arguments" <<'END'
import random, re, subprocess, sys
sections = subprocess.check_output(["readelf", "-SW", sys.argv[1]], text=True)
spans = re.findall(r"\.debug_(?:info|loc\w*) +\w+ +\w+ (\w+) (\w+)", sections)
random.seed(1)
for number in range(30):
    data = bytearray(open(sys.argv[1], "rb").read())
    for start, size in spans:
        for _ in range(12):
            data[int(start, 16) + random.randrange(int(size, 16))] = random.randrange(256)
    open(f"spoiled.{number}", "wb").write(data)
END
    for program in spoiled.*; do
        pstack --json --args --exe "$program" "core.$PID" 2>/dev/null
    done >all.json
    output=$(jq -cs . all.json)
    assert_json '[length, ([.[].threads[0].frames[].args] | unique | length > 10)]' '[30,true]'
}
