#!/usr/bin/env bats
# CPython's frames, names, arguments and tasks, against its own account of them.
# shellcheck disable=SC2016  # jq has the variables

load ../lib/common
load ../lib/cores
load ../pstack/variants
load python

@test "Python's threads and tasks are as it says, and in place among the native frames" {
    start_scene
    run -0 pstack --json "$PID"
    assert_schema pstack
    assert_oracle
    assert_placed
    assert_json '.runtimes | map([.name, .version, .unread])' "[[\"CPython\",\"$(fact version)\",null]]"
    assert_json '[.threads[].frames[] | select(.function == "lazy") | .symbol // "Made.lazy"]' '["Made.lazy"]'
    assert_json '[.tasks[] | [.id, .objects[-1]]] | sort' \
        "$(jq -c '[.tasks[] | [.id, .future]] | sort' oracle.json)"
    assert_json '[.tasks[] | select(.name | test("^Task-") | not) | [.name, .wait // .state]] | sort | map(join(": "))' \
        "$(jq -c . <<<'["event: event", "generator: sleep", "hog: running", "lock: lock", "loop: future",
            "old: sleep", "pure: sleep", "pure future: future", "queue: queue get", "sleep: sleep",
            "starved: runnable", "subclass: sleep", "task: task"]')"
    assert_json '[.tasks[] | select(.waits_for_lock) | .objects[0]]' "[\"$(fact task-lock)\"]"
    assert_json '[.tasks[].tid // empty] == [.threads[] | select(.runtime_name == "hog").tid]' true

    local mixed=$output native='[.threads[].frames[] | select(.language | not) | .pc]'
    run -0 pstack --json --frames native "$PID"
    assert_json "$native" "$(jq -c "$native" <<<"$mixed")"
}

@test "pcore's core of Python, and the kernel's, have the same" {
    need_kernel_cores
    start_scene
    pcore -o saved "$PID"
    dump_core "$PID"
    for core in "saved.$PID" core; do
        run -0 pstack --json "$core"
        assert_oracle
        assert_placed
    done
}

@test "Python is read in a container, and by its unprivileged owner" {
    need_root
    need_python
    FOREIGN_LOOP=1 start unshare --pid --mount-proc --kill-child "${NOBODY[@]}" "$PYTHON" scene.py oracle.json
    local inside
    inside=$(pgrep -P "$PID")
    own "$inside"
    wait_for all_asleep "$inside"
    run -0 pstack --json "$inside"
    assert_oracle
    assert_json '[.tasks[].tid // empty] == [.threads[] | select(.runtime_name == "hog").tid]' true
    run -0 "${NOBODY[@]}" pstack --json "$inside"
    assert_oracle
    assert_placed
}

@test "Python is read from a shared library" {
    local directory library
    need_python
    directory=$(python_config LIBDIR)
    library=$directory/libpython$(python_config LDVERSION).so.1.0
    [[ -e $library ]] || skip "needs $library"
    gcc -o embedder "$ROOT/tests/runtimes/programs/python/embed.c" "$library" -Wl,-rpath,"$directory"
    start_scene env PYTHONHOME="${PYTHON%/bin/*}" ./embedder
    run -0 pstack --json "$PID"
    assert_oracle
    assert_placed
}

@test "Python is read from a stripped program" {
    need_python
    if [[ -n ${RUNTIME_PREFIX:-} ]]; then
        strip -o stripped "$PYTHON"
        start_scene env PYTHONHOME="$RUNTIME_PREFIX" LD_LIBRARY_PATH="$RUNTIME_PREFIX/lib" ./stripped
        run -0 pstack --json "$PID"
        assert_placed
    else
        [[ -e $(python_config LIBPL)/$(python_config LIBRARY) ]] || skip "needs libpython3-dev"
        "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
            skip "needs Python 3.10, whose state has a section of its own"
        make_variants python-variants
        start_scene env PYTHONHOME=/usr "$VARIANTS/python-embedded"
        run -0 pstack --json "$PID"
        assert_placed '[]'
    fi
    assert_oracle
    assert_json '.runtimes[0].version' "\"$(fact version)\""
}

@test "--args shows Python's arguments" {
    start_scene
    run -0 pstack --args --frames managed "$PID"
    assert_line --regexp ' arguments \(nothing=None, truth=true, small=-5, big=-10{30}, real=2.5, text="é\\nx{126}"\.\., data="raw", captured="in a cell", gone=<deleted>, rest=\[1.5, \[2, <list at 0x[0-9a-f]+>\], <_thread.lock at '"$(fact lock)"'>\], keyed=\[0, 1, 2, 3, 4, 5, 6, 7, \.\.\.\], more=\{extra=\{7="seven"\}\}\)'
    run -0 pstack --args --frames managed --json "$PID"
    assert_schema pstack
    assert_json '.threads[].frames[] | select(.function == "arguments").args |
        [.nothing, .small, .gone, .rest[0], .text_truncated, .keyed_truncated, .more]' \
        '["None",-5,null,1.5,true,true,{"extra":{"7":"seven"}}]'
    assert_json '[.threads[].frames[] | select(.function == "recurse").args.depth] == [range(151)]' true
    assert_json '.tasks[] | select(.name == "sleep").frames[-1].args' '{"seconds":1000000}'
}

@test "a forked child that has its parent's thread ids is read" {
    start_case forked
    own "$(fact child)"
    wait_for all_asleep "$(fact child)"
    run -0 pstack --json --frames managed "$(fact child)"
    assert_json '.threads[] | [.runtime_name, .frames[].function]' \
        '["forker","child","run","_bootstrap_inner","_bootstrap"]'
}

@test "a thread shows the frames of each interpreter that it has entered" {
    start_case nested
    wait_for all_asleep "$PID"
    run -0 pstack --json "$PID"
    assert_json '[.threads[0].frames[] | select(.language).function]' '["inside","<module>","nested","<module>"]'
    assert_json '.threads[0] | [.runtime_name, .frames[0].language, .truncated]' '["MainThread",null,null]'
}

# bats test_tags=arch
@test "Python's frames and thread names are right on this CPU" {
    [[ $TARGET_ARCH != i386 ]] || skip "needs a 64-bit Python"
    start_case deadlock
    wait_for all_asleep "$PID"
    run -0 pstack --json "$PID"
    assert_oracle
    assert_json '[.threads[].frames[0].language] | unique' '[null]'
}

@test "a corrupt Python stack gives its good frames and the reason" {
    local case reason
    while read -r case reason; do
        start_case "$case"
        wait_for all_asleep "$PID"
        run -0 pstack --json "$PID"
        assert_json '[.threads[0].frames[] | select(.language).function]' '["inner","middle"]'
        assert_json ".threads[0].truncated | test(\"$reason\")" true
        assert_json '.threads[0].frames[-1].function' '"_start"'
    done <<'CASES'
bad_link at 0x1000, cannot be read
loop form a loop
bad_code is corrupt
wrong_code is corrupt
CASES
}

@test "a chain of awaits that loops ends with the reason" {
    start_case await_loop
    run -0 pstack --json "$PID"
    assert_json '.tasks[] | select(.name == "damaged") | [.frames[].function, (.truncated | test("corrupt"))]' \
        '["second","first",true]'
}

@test "an unknown version of Python is named, and keeps its native stack" {
    start_case future_version
    run -0 pstack "$PID"
    assert_line --regexp 'CPython 3\.99\..*only versions 3.8 to 3.14 are read'
    assert_line --partial ' _start '
    refute_output --partial cases.py:
}
