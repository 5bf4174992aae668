# What the tests of the CPython reader share.
# shellcheck disable=SC2034,SC2154  # the tests use these, and bats sets output
PYTHON=${RUNTIME_PREFIX:-/usr}/bin/python3
export PYTHONDONTWRITEBYTECODE=1

# For jq: the Python frames of a thread or task, as oracle.py writes them.
PLACES='[.frames[] | select(.language == "python") | [.function, .file, .line]]'

# Copies the programs here, where any user can read them.
need_python() {
    [[ -x $PYTHON ]] || skip "needs $PYTHON"
    cp "$ROOT"/tests/runtimes/programs/python/*.py .
}

# Starts scene.py with the interpreter that is given, or with the usual one.
start_scene() {
    need_python
    start "${@:-$PYTHON}" scene.py oracle.json
    wait_for all_asleep "$PID"
}

start_case() {
    need_python
    start "$PYTHON" cases.py "$1"
}

python_config() {
    "$PYTHON" -c "import sysconfig; print(sysconfig.get_config_var('$1'))"
}

# Compares every thread and task of $output with what Python said of itself.
assert_oracle() {
    local theirs='(.threads, .tasks) | sort_by(.name)[] | [.name, .frames]'
    local ours="(.threads | map(.name = .runtime_name)), .tasks | sort_by(.name)[] | [.name, $PLACES]"
    diff <(jq -c "$theirs" oracle.json) <(jq -c "$ours" <<<"$output")
    assert_json '[.threads[], .tasks[] | .truncated // empty]' '[]'
}

# The native frames that have Python frames just inside them. None may be at the top of a stack.
assert_placed() {
    assert_json '[.threads[].frames | . as $all | range(length) | select($all[.].language) |
        if . == 0 then "at the top" else $all[. + 1] | select(.language | not) |
            .function // "nameless" | sub("\\.cold.*"; "") end] | unique - ["nameless"]' \
        "${1:-[\"_PyEval_EvalFrameDefault\"]}"
    # Native code lies between a function and the callback that it has given to sorted().
    assert_json '.threads[] | select(.runtime_name == "through_c") | [.frames[].function] |
        index("call_sort") - index("sort_key") > 2' true
}

# json_is FILTER EXPECTED COMMAND...: for wait_for.
json_is() {
    [[ $("${@:3}" | jq -c "$1") == "$2" ]]
}
