# Starting a JVM, and holding pstack to its own dump.
# shellcheck disable=SC2034,SC2154  # bats sets output, and the tests use JVM and DUMP
JAVA=${RUNTIME_PREFIX:+$RUNTIME_PREFIX/bin/}java
CLASSES=$TARGETS/java
# Small, and with code that is compiled at a known point.
JVM=("$JAVA" -Xmx32m -Xss256k -XX:ReservedCodeCacheSize=8m -XX:-UsePerfData -Xbatch
    -XX:+UnlockDiagnosticVMOptions -XX:+UnlockExperimentalVMOptions
    -XX:CompileCommand=quiet '-XX:CompileCommand=exclude,Frames::gate'
    "-Djava.library.path=$CLASSES" -cp "$CLASSES")

need_java() {
    [[ -n $(command -v "$JAVA") && -e $CLASSES/Frames.class ]] || skip "needs a JDK"
}

need_matrix() {
    [[ -n ${RUNTIME_MATRIX:-} ]] || skip "is for make test-runtimes"
}

# start_java [OPTION...] CLASS [ARGUMENT...]
start_java() {
    need_java
    start "${JVM[@]}" "$@"
    wait_for main_sleeps
}

# It says that it is ready just before it goes to sleep.
main_sleeps() {
    pstack --json "$PID" 2>/dev/null | jq -e '.threads[] | select(.runtime_name == "main") |
        .syscall and any(.frames[]; .function == "Threads.stay")' >/dev/null
}

# Whether this JVM has these options.
java_takes() {
    "${JVM[@]}" "$@" -Xint -version &>/dev/null
}

# On SIGQUIT a JVM prints what jcmd Thread.print does, without the cost of a second JVM. It mends
# stale pointers as it does so, so pstack has to look first. The text is left in ./dump.
dump_threads() {
    local start=$(($(stat -c %s "$FACTS") + 1))
    kill -QUIT "$PID"
    wait_for has_dumped "$start"
}

has_dumped() {
    tail -c "+$1" "$FACTS" >dump && grep -q '^Heap' dump
}

# java_check CHECK [ARGUMENT] <JSON: see java.py.
java_check() {
    local differences
    differences=$("$ROOT/tests/runtimes/java.py" "$@")
    assert_equal "$differences" ""
}

# Leaves pstack's JSON in a file.
save_stacks() {
    pstack --json "${@:2}" >"$1" 2>/dev/null
}

save_deadlocks() {
    save_stacks "$1" --deadlock "${@:2}"
}

# The JVM asks for every mapped file in its cores. This puts the usual filter back.
leave_files_out_of_cores() {
    echo 0x33 >"/proc/$PID/coredump_filter"
}

# For jq: the thread with a name, and the Java frames of a thread.
JAVA_JQ='def thread(name): .threads[] | select(.runtime_name == name);
    def java: [.frames[] | select(.language == "java")];'
