#!/usr/bin/env bats
# pstack --sample

load ../lib/common

sleepers() {
    start_target sampled sleepers "$@"
    wait_for all_asleep "$PID"
}

# The sum of the counts of the folded lines in $output that match.
count_of() {
    awk -v wanted="$1" '$0 ~ wanted { sum += $NF } END { print sum + 0 }' <<<"$output"
}

# The helper sleeps only between samples, once it has the target open.
has_sampled() {
    local helper
    helper=$(pgrep -P "$1") && [[ $(sleepers_in poll "/proc/$helper") ]]
}

# Samples until finish_sampling.
begin_sampling() {
    spawn env --default-signal=INT pstack --sample 50 "$@" >profile 2>errors
    SAMPLER=$JOB
    wait_for has_sampled "$SAMPLER"
}

finish_sampling() {
    local status=0
    wait "$SAMPLER" || status=$?
    assert_equal "$status" "$1"
    run cat profile
}

# bats test_tags=arch,thorough
@test "running and sleeping threads count alike, once in each sample" {
    start_target sampled busy
    run -0 pstack --sample 20 --duration 0.5 --json "$PID"
    assert_json '.profile | [.rate, .samples + .missed, .end, .duration >= 0.5]' '[20,10,"duration",true]'
    for name in sampled sleeper; do
        assert_json "([.stacks[] | select(.frames[0] == \"$name\").count] | add) == .profile.samples" true
    done
    assert_json 'any(.stacks[].frames; index("main") < index("spin"))' true
    assert_schema pstack
    is_released "$PID"
}

# bats test_tags=arch
@test "a time limit that is longer than the interval is still reached" {
    start_target sampled timer 1
    begin_sampling "$PID"
    written() { awk '$1 == "syscw:" { print $2 }' "/proc/$PID/io"; }
    has_ticked() { (($(written) >= $1)); }
    wait_for has_ticked $(($(written) + 3))
    kill -INT "$SAMPLER"
    finish_sampling 130
    assert_line --regexp ';main;timer;[_a-z]*epoll_p?wait'
    refute_line --partial '[truncated]'
}

# bats test_tags=arch
@test "a thread in a PLT that has no unwind rules keeps its callers" {
    [[ $TARGET_ARCH == aarch64 ]] || skip "needs aarch64, whose linkers give a PLT none"
    start_target sampled linking
    in_stub() { output=$(pstack --sample 50 --duration 0.2 "$PID") && [[ $output == *';stub '* ]]; }
    wait_for in_stub
    assert_equal "$(grep ';stub ' <<<"$output" | grep -v ';_start;.*;main;linking;stub ')" ""
}

@test "folded lines go from the thread's name to the innermost frame" {
    sleepers one two two
    run -0 --separate-stderr pstack --sample 20 --duration 0.2 "$PID"
    assert_equal "${#lines[@]}" 3
    assert_line --regexp '^one;.*;rest;[_a-z]*pause [1-4]$'
    assert_equal "$(count_of '^two;')" $((2 * $(count_of '^one;')))
}

@test "thread lists, --group, --depth and --kernel apply" {
    need_root
    sleepers one two
    run -0 pstack --sample 1 --duration 1ms --depth 2 --kernel "$PID/$PID"
    assert_output --regexp '^sampled;\[truncated\];[^;]+;[_a-z]*pause;.*_\[k\] 1$'
    run -0 pstack --sample 1 --duration 1ms --group "$PID"
    assert_line --regexp '^sampled;.*;rest;[_a-z]*pause 2$'
}

@test "a name cannot forge a frame or a line" {
    sleepers $'a;b 9\nc\e\xff'
    run -0 pstack --sample 1 --duration 1ms "$PID"
    assert_equal "${#lines[@]}" 2
    assert_line --partial 'a\x3bb 9\nc\x1b\xff;'
    run -0 pstack --sample 1 --duration 1ms --json "$PID"
    assert_json '.stacks[0].frames_hex[0]' '"613b6220390a631bff"'
    assert_schema pstack
}

@test "operands are sampled together, and a bad one does not stop the others" {
    sleepers first
    first=$PID
    sleepers second
    run -1 --separate-stderr pstack --sample 20 --duration 0.2 "$first" 4194305 "$PID"
    assert_equal "$(count_of '^first;')" "$(count_of '^second;')"
    assert_equal "$(count_of '^sampled;')" $((2 * $(count_of '^first;')))
    assert_line --partial 'second;'
    run -1 --separate-stderr pstack --sample 1 --duration 1ms --json "$first" 4194305 "$PID"
    assert_json '.error.code // .pid' "\"ESRCH\""$'\n'"$first"$'\n'"$PID"
    assert_schema pstack
}

@test "a rate that cannot be kept is said to be so" {
    mapfile -t names < <(seq 200)
    sleepers "${names[@]}"
    run -0 pstack --sample 10000 --duration 0.1 "$PID"
    assert_line --regexp '^pstack: missed [0-9]+ of 1000 samples'
}

@test "a profile that is full stops growing, and loses no count" {
    start_target sampled varied 400
    wait_for all_asleep "$PID"
    pstack --sample 1 --duration 1ms "$PID" >profile
    run awk '{ all += $NF } /\[other\] [0-9]+$/ { full = 1 } END { print all, full }' profile
    assert_output '401 1'
}

@test "Ctrl-C ends the sampling and gives the profile" {
    sleepers
    begin_sampling --json "$PID"
    kill -INT "$SAMPLER"
    finish_sampling 130
    assert_json '[.profile.end, .stacks[0].count == .profile.samples]' '["interrupted",true]'
}

@test "the end of the process gives the profile" {
    sleepers
    begin_sampling --duration 600 "$PID"
    kill "$PID"
    finish_sampling 0
    assert_line --regexp '^sampled;.*;main;'
    grep -q "^pstack: $PID ended after" errors
}

# With no ASLR, the second program has other functions at the addresses of the first.
@test "frames after an exec have the new program's names" {
    start setarch -R "$TARGETS/sampled" exec "$TARGETS/mutexes" abandoned
    begin_sampling "$PID"
    kill -USR1 "$PID"
    wait_for grep -qs futex "/proc/$PID/wchan"
    helper=$(pgrep -P "$SAMPLER")
    switches=$(status_of "$helper" voluntary_ctxt_switches)
    has_gone_on() { (($(status_of "$helper" voluntary_ctxt_switches) > switches + 10)); }
    wait_for has_gone_on
    kill "$PID"
    finish_sampling 0
    assert_line --regexp '^sampled;.*;main;before_exec;in_turn;'
    assert_line --regexp '^mutexes;.*;main;abandoned;'
    assert_equal "$(count_of '^mutexes;.*(in_turn|before_exec)|^sampled;.*abandoned')" 0
}

@test "a process that does nothing but exec is sampled to the end" {
    # shellcheck disable=SC2016
    again='exec sh -c "$0" "$0"'
    spawn sh -c "$again" "$again"
    run -0 pstack --sample 200 --duration 1 --json "$JOB"
    assert_json .profile.end '"duration"'
}

@test "the flame graph is XML that stands alone, and its counts add up" {
    sleepers '<b>&]]>"' $'\x01\xff\xef\xbf\xbf' twin twin
    run -0 pstack --sample 1 --duration 1ms --svg graph.svg "$PID"
    assert_output ''
    run -0 /usr/bin/python3 -c '
import xml.etree.ElementTree as xml
for box in xml.parse("graph.svg").findall("{*}g"):
    print(ascii(box[0].text)[1:-1], box[1].get("width"))'
    assert_line 'all (5 samples, 100.00%) 1180.00'
    assert_line 'twin (2 samples, 40.00%) 472.00'
    assert_line 'rest (2 samples, 40.00%) 472.00'
    assert_line '<b>&]]>" (1 sample, 20.00%) 236.00'
    assert_line '\\x01\\xff\ufffd (1 sample, 20.00%) 236.00'
    run -1 grep -E 'href|src=|url\(|@import' graph.svg
}

@test "a graph that cannot be written is an error" {
    sleepers
    run -1 pstack --sample 1 --svg missing/graph.svg "$PID"
    assert_output --partial 'cannot write to missing/graph.svg'
    run -1 pstack --sample 1 --duration 1ms --svg /dev/full "$PID"
    assert_output --partial 'No space left'
}

@test "progress is shown on a terminal, and only there" {
    sleepers
    run -0 script -qec "pstack --sample 1 --duration 0.1 $PID >profile" /dev/null </dev/null
    assert_output --regexp 'sampling: [0-9.]+ s of 0.1, 1 taken'
    run -0 pstack --sample 1 --duration 0.1 "$PID"
    assert_output "$(<profile)"
}

@test "options that do not go together" {
    for options in '--sample 0' '--duration 1' '--svg x' '--sample 1 --deadlock' \
        '--sample 1 --svg x --json' '--sample 1 --duration 0'; do
        # shellcheck disable=SC2086
        run -2 pstack $options $$
    done
    [[ ! -e x ]]
}
