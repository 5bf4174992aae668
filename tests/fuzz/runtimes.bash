# The processes that the campaigns runtime-* read.
RUNTIME_PROGRAMS=$FUZZ_SOURCE/../runtimes/programs

runtime_command() {
    case $1 in
    python) command=(/usr/bin/python3 -B "$RUNTIME_PROGRAMS/python/scene.py" oracle.json) ;;
    go) command=("$BUILD/variants/goroutines-of-system/stripped") ;;
    node) command=(node "$RUNTIME_PROGRAMS/node/blocked.js") ;;
    php) command=(php -n "$RUNTIME_PROGRAMS/php/rich.php") ;;
    java)
        command=(java -Xmx32m -Xbatch -XX:-UsePerfData -XX:CompileCommand=quiet
            '-XX:CompileCommand=exclude,Frames::gate' "-Djava.library.path=$TARGETS/java"
            -cp "$TARGETS/java" Frames)
        ;;
    locks) command=(java -Xmx32m -XX:-UsePerfData -cp "$TARGETS/java" Locks) ;;
    esac
}

# each_thread_is STATE
each_thread_is() {
    ! grep -qs "^State:[[:space:]]*[^$1[:space:]]" "/proc/$PID/task/"*/status
}

# start_runtime CAMPAIGN: leaves its process stopped, until the subshell that calls this ends.
start_runtime() {
    local command
    # shellcheck disable=SC2034  # start_command sets it
    local facts
    started=()
    trap 'kill -9 "${started[@]}" 2>/dev/null || true' EXIT
    runtime_command "${1#runtime-}"
    cd seeds || exit
    start_command "${command[@]}"
    until each_thread_is S; do sleep 0.01; done
    kill -STOP "$PID"
    until each_thread_is T; do sleep 0.01; done
    mkdir "$1" "$1.directory"
    echo "$PID" >"$1.directory/pid"
    # Any bytes are a list of edits. These are from 1 to 32 of them.
    /usr/bin/python3 -c 'import pathlib, random, sys
for seed in range(36):
    pathlib.Path(sys.argv[1], str(seed)).write_bytes(random.Random(seed).randbytes(16 << seed % 6))' "$1"
    cd .. || exit
}
