#!/usr/bin/env bats
# A file that is mapped twice, and a library that is loaded twice.
# shellcheck disable=SC2154,SC2086  # bats sets stderr; steps are a list of words
load shifty

@test "a further mapping of a file has its functions, and none of its variables" {
    need_kernel_cores
    copy_program
    start_asleep ./program alias map program 0 0 x map libshifty.so 0 0 x map libshifty.so 0 4096 r
    assert_area ticks ticks
    assert_area library_ticks copy1
    address=$(nm libshifty.so | awk '$3 == "library_ticks" { print $1 }')
    assert_area "libshifty:0x$address:8" copy1
    stack='rest descend relay descend library_call descend main'
    assert_stack "$stack" "$PID"
    dump_core "$PID"
    assert_stack "$stack" core
}

@test "node's variables are not ambiguous, though it maps its builtins again" {
    command -v node >/dev/null || skip "needs node"
    start node -e 'console.log("ready"); setInterval(() => {}, 1e6)'
    name=$(nm -D "/proc/$PID/exe" | awk '$2 == "B" && $3 ~ /^_ZN4node/ { print $3; exit }')
    [[ -n $name ]] || skip "needs a node that has V8 linked in"
    watch -j -w "$name:1" --duration 1ms -p "$PID"
    assert_equal "$status" 0
}

@test "pwatch calls the copies of a library ambiguous, and each can be picked as it says" {
    copy_program
    mkdir other
    cp libshifty.so other
    start_asleep ./program load other/libshifty.so apart "$PWD/libshifty.so"
    run -1 pwatch -w library_ticks -p "$PID"
    assert_output --regexp 'name one of these 3: .*; #N counts'
    for copy in 1 2 3; do
        assert_output --partial "libshifty.so#$copy:library_ticks (libshifty.so#$copy:0x"
    done
    address=$(grep -oE '0x[0-9a-f]+:8' <<<"$output" | head -n 1)
    for copy in 1 2 3; do
        assert_area "libshifty.so#$copy:library_ticks" "copy$copy"
    done
    assert_area "shifty#3:$address" copy3
    assert_area other/libshifty.so:library_ticks copy2
    run -1 pwatch -w "libshifty:$address" -p "$PID"
    assert_output --partial "'libshifty' is ambiguous; name one of these 3"
    run -1 pwatch -w 'libshifty#4:library_ticks' -p "$PID"
    assert_output --partial "no library or source file is called 'libshifty#4'"
}

@test "a command's area waits for the copy that it names" {
    watch -j -w 'libshifty#2:library_ticks' "$TARGETS/shifty-pie" apart "$TARGETS/libshifty.so" brief
    assert_hits 'map(.address) | [length, unique[]]' "[3,\"$(sed -n 's/^copy2 //p' stdout)\"]"
}

@test "a library that was replaced and loaded again is two objects to every tool" {
    copy_program
    cp libshifty.so new
    steps="rename new libshifty.so load ./libshifty.so apart $PWD/libshifty.so"
    start ./program $steps ticking
    run -0 pldd "$PID"
    assert_equal "$(grep shifty.so <<<"$output" | tail -n +2)" "$PWD/libshifty.so (replaced)
$PWD/libshifty.so
$PWD/libshifty.so (namespace 1)"
    assert_area 'libshifty#1:library_ticks' copy1
    assert_area 'libshifty#2:library_ticks' copy2

    cp libshifty.so new
    trace -j -t '!all' -u libshifty:library_call ./program $steps brief
    assert_events 'map(select(.event == "call")) | length' 12
    cp libshifty.so new
    start_asleep ./program $steps
    assert_stack "rest descend library_call descend library_call ${PLAIN_STACK#rest }" "$PID"
}
