#!/usr/bin/env bats
# Node's JavaScript frames, against V8's own stack traces.
load ../lib/common
load ../lib/cores

NODE=${RUNTIME_PREFIX:+$RUNTIME_PREFIX/bin/}node
# For jq: a thread's JavaScript frames, as oracle.js has them.
OWN='[.frames[] | select(.language == "javascript") | [.function, .file, .line]]'

# An ordinary user may not be able to read the checkout.
setup_file() {
    export PROGRAMS=$STAGE/node.$SRANDOM
    cp -r "$ROOT/tests/runtimes/programs/node" "$PROGRAMS"
    chmod -R a+rX "$PROGRAMS"
    "$NODE" "$PROGRAMS/blocked.js" dump >"$PROGRAMS/oracle"
}

teardown_file() {
    rm -rf "$PROGRAMS"
}

need_matrix() {
    [[ -n ${RUNTIME_MATRIX:-} ]] || skip "needs RUNTIME_MATRIX, as make test-runtimes sets it"
}

oracle() {
    sed -n "s/^$1 //p" "$PROGRAMS/oracle"
}

atomic_waiters() {
    pstack --json --frames managed "$PID" |
        jq -e '[.threads[] | select(.frames[0].function == "block" and .state == "sleeping")] | length == 2' >/dev/null
}

# start_blocked [PREFIX...]
start_blocked() {
    start "$@" "$NODE" "$PROGRAMS/blocked.js"
    [[ ${1:-} != unshare ]] || PID=$(tr -d ' ' <"/proc/$PID/task/$PID/children")
    wait_for atomic_waiters
    wait_for all_asleep "$PID"
}

# assert_oracle COMMAND...: it gives the two stacks of blocked.js, whole and with no guess.
assert_oracle() {
    run -0 --separate-stderr "$@"
    assert_json "[.threads[] | $OWN | select(. != [])] | sort_by(-length)" "[$(oracle main),$(oracle worker)]"
    assert_json '[.threads[] | .truncated // empty, (.frames[] | select(.language and .guessed))]' '[]'
}

@test "frames of every tier and kind are those of V8's own trace, in place, live and in pcore's core" {
    start_blocked
    assert_oracle pstack --json "$PID"
    assert_schema pstack
    assert_json '[.runtimes[] | [.name, "v" + .version, .unread]]' "[[\"Node\",\"$("$NODE" --version)\",null]]"
    assert_json 'any(.threads[0].frames[]; .function == "small" and .inlined)' true
    # The loop was replaced as it ran, so its pc is not the interpreter's.
    assert_json '[.threads[0].frames[] | select(.function | IN("replaced", "inLoop")).pc] | unique | length' 2
    mixed=$output
    run -0 --separate-stderr pstack --json --frames native "$PID"
    for kept in '.pc' 'select(.language == null) | .function // empty'; do
        filter="[.threads[0] | [.frames[] | select(.inlined | not) | $kept] | [foreach .[] as \$each ([]; [.[-1], \$each]; select(.[0] != .[1])[1])]]"
        assert_json "$filter" "$(jq -c "$filter" <<<"$mixed")"
    done
    pcore -o core "$PID" >/dev/null
    assert_oracle pstack --json "core.$PID"
}

@test "a kernel's core has them, with the sources that are in Node's own file" {
    need_kernel_cores
    start_blocked
    dump_core "$PID"
    assert_oracle pstack --json core
}

@test "a container's Node is read from outside, and by its owner with no privilege" {
    need_isolation
    start_blocked unshare --pid --fork --kill-child --mount-proc "${NOBODY[@]}"
    assert_oracle pstack --json "$PID"
    assert_oracle "${NOBODY[@]}" pstack --json "$PID"
    run -0 --separate-stderr pstack --json --deadlock "$PID"
    assert_json '[.all_clear, .unfollowed, (.unfollowed_waits | map(.kind))]' '[false,2,["atomics","atomics"]]'
}

@test "a closure that has moved is followed, and a corrupt frame ends the good ones with a reason" {
    start_blocked
    (: <>"/proc/$PID/mem") || skip "needs the right to write to a child's memory"
    pstack --json "$PID/$PID" >before
    "$PROGRAMS/corrupt.py" "$PID" chain moved <before
    assert_oracle pstack --json "$PID"
    "$PROGRAMS/corrupt.py" "$PID" chain closure <before
    "$PROGRAMS/corrupt.py" "$PID" chain bytecode <before
    run --separate-stderr pstack --json "$PID/$PID"
    assert_json ".threads[0] | $OWN" "$(oracle main | jq -c '.[:map(.[0]) | index("chain")]')"
    assert_json '.threads[0] | [(.truncated | test("JavaScript frame at 0x.* is corrupt")), .frames[-1].function]' \
        "[true,$(jq '.threads[0].frames[-1].function' before)]"
}

# waits_in WAY FUNCTION SCRIPT LINE: that line of waiting.js has called a function of Node's.
waits_in() {
    pstack --json "$PID/$PID" | jq -e --arg own "$PROGRAMS/waiting.js" ".threads[0] | .truncated == null and
        .state == \"sleeping\" and ($OWN | (map(.[0]) | index(\"$1\")) as \$at | \$at > 0 and .[\$at] == [\"$1\", \$own, $4]
            and (.[\$at - 1] | .[:2] == [\"$2\", \"$3\"] and .[2] > 1))" >/dev/null
}

@test "a loop that is blocked in Node's own functions shows them, and an idle one shows nothing" {
    mkfifo fifo
    start "$NODE" "$PROGRAMS/waiting.js" fifo
    wait_for waits_in fifo readFileSync node:fs 7
    kill "$PID"
    wait "$PID" || true
    start "$NODE" "$PROGRAMS/waiting.js" exec
    wait_for waits_in exec execSync node:child_process 6
    : >fifo
    start "$NODE" "$PROGRAMS/waiting.js" idle
    wait_for grep -qE 'ep_poll|epoll' "/proc/$PID/wchan"
    run -0 pstack --json "$PID"
    assert_json '[.runtimes[].unread, (.threads[] | .truncated, .frames[].language)] | unique' '[null]'
}

is_spinning() {
    [[ $(pstack --frames managed "$PID/$PID") == *' spin ()'* ]]
}

# sample_spinner COUNT [FLAG...]
sample_spinner() {
    local operands=()
    start "$NODE" "${@:2}" "$PROGRAMS/spinning.js"
    while ((${#operands[@]} < $1)); do operands+=("$PID/$PID"); done
    wait_for is_spinning
    pstack --json --frames managed "${operands[@]}" >samples || true
    kill "$PID"
    output=$("$PROGRAMS/check_samples.py" "$PROGRAMS/spinning.js" <samples)
    assert_json "[.samples, .wrong, .whole > .samples * 0.7]" "[$1,0,true]"
}

@test "a spinning loop gives only calls that its source makes" {
    sample_spinner 25
}

@test "so it does when it is held to each of the lower tiers" {
    need_matrix
    sample_spinner 60 --no-opt --no-sparkplug
    sample_spinner 60 --no-opt --always-sparkplug
    sample_spinner 60 --max-semi-space-size=1 --no-turbo-inlining
}

has_busy_profile() {
    output=$(pstack --json --frames managed --sample 200 --duration 1 "$PID/$PID") &&
        jq -e '.profile.samples >= 50 and any(.stacks[].frames[]; startswith("render"))' <<<"$output" >/dev/null
}

@test "nearly all samples of a server under load are whole" {
    need_matrix
    start "$NODE" "$PROGRAMS/server.js"
    spawn wrk -t1 -c8 -d60 "http://127.0.0.1:$(fact port)/" >/dev/null
    wait_for has_busy_profile
    assert_json '([.stacks[] | select(any(.frames[]; test("^\\[(truncated|no stack)"))).count] | add // 0) < .profile.samples / 10' true
}

@test "truss names the line that opens a file" {
    need_matrix
    printf '%s\n' 'function opener() {' '    require("fs").readFileSync("opened");' '}' 'opener();' >opens.js
    touch opened
    run -0 truss --stack --path opened -t openat "$NODE" opens.js
    assert_output --regexp 'readFileSync.*opener[^'$'\n'']*opens.js:2'
}

@test "a V8 that cannot be read is named, with the flag that would help" {
    for case in 'other-v8 9 4 8:only in Node' 'other-v8 12 4 4:compresses pointers' \
        'other-v8 12 4 8:for lack of v8dbg_' 'other-v8-undescribed 11 3 8:without the v8dbg_ symbols'; do
        read -ra command <<<"${case%:*}"
        start_target "${command[@]}"
        run -0 pstack "$PID"
        assert_line --regexp "V8 ${command[1]}\.${command[2]}: .*${case#*:}.* --perf-basic-prof"
        assert_line --partial ' main ()'
    done
}
