#!/usr/bin/env bats
# The program's own frames and tasks in each view: text, groups, profiles, and pwatch's stacks.
# shellcheck disable=SC2016,SC2154  # jq has the variables, and bats sets stderr
load ../lib/common
load ../lib/pwatch
load go
load python

# The number of the line of a file that has this text.
line_in() {
    grep -nF -- "$2" "$1" | cut -d: -f1
}

@test "text has Python's frames, names and tasks, and --frames takes the two kinds apart" {
    start_scene
    nap="nap \(\)  at $WORK/scene.py:$(($(line_in scene.py 'def nap') + 1))  \[python\]"
    run -0 --separate-stderr pstack "$PID"
    assert_line $'\tknown as: recursion'
    assert_line --regexp "^ [0-9a-f]{16} $nap$"
    assert_regex "$output" $'- 1 task \\[lock\\] -+\n\tnames: lock\n\twaiting on: 0x'
    run -0 --separate-stderr pstack --frames managed "$PID"
    assert_equal "$(grep '^ ' <<<"$output" | grep -cv '\[python\]$')" 0
    assert_line --regexp "$nap"

    mixed=$(pstack --json "$PID")
    run -0 --separate-stderr pstack --json --frames native "$PID"
    assert_json '[.tasks, .runtimes, .threads[].frames]' \
        "$(jq -c '[null, null, (.threads[].frames | map(select(.language | not)))]' <<<"$mixed")"
    run -0 --separate-stderr pstack --json --frames managed "$PID"
    assert_json '[.tasks, .threads[].frames]' \
        "$(jq -c '[.tasks, (.threads[].frames | map(select(.language)))]' <<<"$mixed")"
    run -0 --separate-stderr pstack --json "$PID/$PID"
    assert_json 'has("tasks")' false
}

@test "--merge folds two Pythons' threads and tasks, by their lines" {
    start_scene
    first=$PID
    start "$PYTHON" scene.py second.json
    wait_for all_asleep "$PID"
    run -0 --separate-stderr pstack --json --merge --frames managed "$first" "$PID"
    assert_schema pstack
    for kind in threads:groups tasks:task_groups; do
        assert_json "[.${kind#*:}[] | $PLACES as \$places | .${kind%:*}[] | \$places] | sort" \
            "$(jq -sc "[.[].${kind%:*}[].frames] | sort" oracle.json second.json)"
        # A task that is running stands alone, with its thread.
        assert_json "[.${kind#*:}[] | select(.tid == null).${kind%:*} | map(.pid) | unique] | unique" "[[$first,$PID]]"
    done
}

@test "goroutines are shown in groups, with their ids, their channel and their creator" {
    make_go_builds
    start "$PARKED" -crowd 500
    wait_for all_asleep "$PID"
    run -0 --separate-stderr pstack --json --group "$PID"
    assert_schema pstack
    assert_json '.task_groups | [.[0].count, (map(.system) | . == sort and any)]' '[500,true]'
    assert_json '[.task_groups[].tasks[].id] | sort' "$(pstack --json "$PID" | jq -c '[.tasks[].id] | sort')"
    channel=$(jq -r '.task_groups[0].tasks[0].objects[0]' <<<"$output")
    run -0 --separate-stderr pstack "$PID"
    assert_regex "$output" $'- 500 goroutines \\[chan receive\\] -+\n\tids: [0-9][-0-9, andmore]*\n\twaiting on: '"$channel \\(500\\)"
    assert_line --regexp $'^\tcreated by main.main  at .*/parked.go:[0-9]+$'
    assert_equal "$(grep -c ' main.member ()' <<<"$output")" 1
}

@test "with BPF, every sample of a busy Python is whole, in place and true, and nothing is stopped" {
    need_bpf
    need_python
    start "$PYTHON" busy.py
    # shellcheck disable=SC2046  # the operand is given many times
    output=$(pstack --json $(yes "$PID" | head -n 100) | jq -sc 'map(.threads[0])')
    assert_json 'map([.stopped, .truncated, (.frames | any(.language and .pc == null))]) | unique' '[[false,null,false]]'
    assert_json "map(${PLACES}[-2:] | map(.[0])) | unique" '[["from_37","<module>"]]'
}

@test "a profile has Python's functions, and with --source their lines" {
    start_scene
    run -0 --separate-stderr pstack --sample 1 --duration 1ms --frames managed "$PID/$PID"
    assert_output 'python3;<module>;main 1'
    run -0 --separate-stderr pstack --sample 1 --duration 1ms --source "$PID/$PID"
    assert_output --regexp ";<module> \($WORK/scene.py:$(wc -l <scene.py)\);.*main \($WORK/scene.py:[0-9]+\);"
    run -0 --separate-stderr pstack --sample 1 --duration 1ms --svg - "$PID/$PID"
    assert_line --regexp '<title>&lt;module&gt; \(.*hsl\(2[5-7][0-9],'
}

@test "pwatch --stack shows the line of Python, and its perf engine says why it cannot" {
    printf '%s\n' 'import os' 'def ask():' '    os.getppid()' 'ask()' >asks.py
    run -0 pwatch -j -o hits -x getppid:1 --stack "$PYTHON" asks.py
    output=$(<hits)
    assert_json "select(.event == \"hit\") | {frames: .stack} | $PLACES" \
        "[[\"ask\",\"$WORK/asks.py\",3],[\"<module>\",\"$WORK/asks.py\",4]]"

    need_perf code
    start "$PYTHON" -c 'import os, time
print("ready", flush=True)
while True: os.getppid(), time.sleep(0.01)'
    run -0 pwatch --engine perf -x getppid:1 --stack --count 1 -p "$PID"
    assert_line --partial 'only a stop can show its CPython frames'
    refute_output --partial '[python]'
}
