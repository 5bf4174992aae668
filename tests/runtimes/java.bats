#!/usr/bin/env bats
# The frames and names of a JVM's threads.
load ../lib/common
load ../lib/cores
load ../lib/probes
load java

@test "Java frames of every kind are the JVM's own, in place among the native ones" {
    start_java Frames
    save_stacks mixed "$PID"
    save_stacks managed --frames managed "$PID"
    save_stacks native --frames native "$PID"
    save_stacks frozen --freeze "$PID"
    "${NO_PROBES[@]}" pstack --json --no-stop "$PID" >unstopped 2>/dev/null
    save_deadlocks healthy "$PID"
    assert_equal "$(jq .all_clear healthy)" true
    dump_threads
    for file in mixed managed frozen unstopped; do java_check frames dump <"$file"; done

    output=$(<mixed)
    assert_schema pstack
    assert_json '[.runtimes[] | .name, .unread]' '["HotSpot",null]'
    assert_json "$JAVA_JQ"'[thread("c1", "c2", "osr", "deoptimised") | java |
        map(select(.inlined).function | ltrimstr("Frames."))[:2]]' \
        '[["inner"],["inner","middle"],["inner","middle"],["inner","middle"]]'
    assert_json "$JAVA_JQ"'[thread("jni").frames[].function | strings |
        select(test("^(Frames.call|Java_|call_stub|start_thread)"))] | join(" ")' \
        "\"$(printf 'Frames.calledBack call_stub Java_Frames_callBack Frames.callBack %.0s' 1 2 3)call_stub start_thread\""
    assert_json '[.threads[] | select(.truncated).runtime_name] - ["without rules"]' '[]'
    # No named native frame is lost, and no generated one is left without a name.
    assert_json "$JAVA_JQ"'[thread("jni", "c2", "handle").frames[] | select(.function == null)]' '[]'
    assert_equal "$(jq -s --arg name jni '[.[0].threads[] | select(.runtime_name == $name).tid][0] as $tid |
        map([.threads[] | select(.tid == $tid).frames[].symbol | strings]) | .[1] - .[0]' mixed native)" '[]'
    output=$(<managed)
    assert_json '[.threads[] | .truncated, .frames[].language] | unique' '[null,"java"]'
}

@test "a damaged Java frame ends the stack with the good frames and a reason" {
    start_java -Xint Frames 1
    for how in method link; do
        save_stacks before "$PID"
        name=$([[ $how == method ]] && echo extra-1 || echo café)
        tid=$(jq "$JAVA_JQ thread(\"$name\").tid" before)
        save_stacks one "$PID/$tid"
        java_check damage "$how" <one
        output=$(pstack --json "$PID/$tid" 2>/dev/null) || true
        assert_json "$JAVA_JQ"'.threads[0] | java | map(.function, .line)' \
            "$(jq -c "$JAVA_JQ"'.threads[0] | java[:4] | map(.function, .line)' one)"
        assert_json '.threads[0].truncated | test("the Java frame at .* is corrupt")' true
    done
}

@test "cores give the Java frames, with the classes that they leave to the archive" {
    need_kernel_cores
    # An archive that is not relocated stays unwritten.
    start_java -XX:+IgnoreUnrecognizedVMOptions -XX:ArchiveRelocationMode=0 -XX:+UseSerialGC Frames
    archive=$(grep -om1 '/.*\.jsa$' "/proc/$PID/maps") || true
    leave_files_out_of_cores
    pcore -o saved "$PID"
    dump_threads
    dump_core "$PID"
    for core in "saved.$PID" core; do
        save_stacks stacks "$core"
        java_check frames dump <stacks
    done
    [[ -n $archive ]] || return 0

    mkdir root
    jq -r '[.threads[].frames[].module | strings | select(startswith("/"))] | unique[]' stacks |
        xargs cp --parents -t root
    needs_archive() {
        output=$(pstack --json --sysroot root core 2>/dev/null) || true
        assert_json "[.threads[].truncated | strings | select(contains(\"$archive, which $1\"))] != []" true
    }
    needs_archive "cannot be read"
    cp --parents -t root "$archive"
    save_stacks stacks --sysroot root core
    java_check frames dump <stacks
    chmod u+w "root$archive"
    printf 'else' | dd of="root$archive" bs=1 seek=4 conv=notrunc status=none
    needs_archive "has changed"
}

@test "an ordinary user reads a JVM in a container" {
    need_isolation
    need_java
    cp -r "$CLASSES" classes
    start unshare --pid --fork --kill-child --mount-proc "${NOBODY[@]}" "${JVM[@]}" \
        -Djava.library.path=classes -cp classes Frames
    PID=$(tr -d ' ' <"/proc/$PID/task/$PID/children")
    wait_for main_sleeps
    "${NOBODY[@]}" pstack --json "$PID" >stacks 2>/dev/null
    dump_threads
    java_check frames dump <stacks
}

# sample_busy COUNT OPTION...
sample_busy() {
    local tid operands=()
    start_java "${@:2}" Busy
    tid=$(pstack --json "$PID" 2>/dev/null | jq "$JAVA_JQ"' thread("busy").tid')
    for _ in $(seq "$1"); do operands+=("$PID/$tid"); done
    save_stacks samples "${operands[@]}"
    kill -9 "$PID"
    java_check busy <samples
}

@test "a running Java thread has no wrong frame, in a prologue, an adapter or a stub" {
    sample_busy 40 '-XX:CompileCommand=dontinline,Busy*::*' '-XX:CompileCommand=exclude,Busy::three'
}

@test "nor has it when it is all interpreted, compiled by C1, or inlined" {
    need_matrix
    sample_busy 50 -Xint
    sample_busy 50 -XX:TieredStopAtLevel=1 -XX:-Inline
    sample_busy 50 -XX:+PreserveFramePointer
}

@test "a carrier has the frames of its virtual thread, also those still on the heap" {
    need_matrix
    mkfifo fifo
    exec 7<>fifo
    start_java -Djdk.virtualThreadScheduler.parallelism=2 Virtual fifo
    grep -q ^trace "$FACTS" || skip "needs JDK 21"
    save_stacks stacks "$PID"
    # Java's own traces leave out how a thread was entered.
    assert_equal "$(jq -r "$JAVA_JQ"'.threads[] | java | map("\(.function):\(.line // 0)") |
        select(any(startswith("Virtual.bottom"))) | "trace " + join(" ")' stacks |
        sed -E 's/ java.lang.Thread.runWith:[0-9]+//; s/ [^ ]*VThreadContinuation.* [^ ]*ForkJoinWorkerThread.run:[0-9]+$//')" \
        "$(grep ^trace "$FACTS")"
}

# Its threads go on for a moment after the load has ended, and its timers wake now and then.
server_agrees() {
    save_stacks stacks "$PID"
    dump_threads
    local differences
    differences=$("$ROOT/tests/runtimes/java.py" frames dump <stacks) && [[ -z $differences ]]
}

@test "a web server's stacks are whole under load, and the JVM's own when it is idle" {
    need_matrix
    command -v wrk >/dev/null || skip "needs wrk"
    start_java Server
    spawn wrk -t1 -c4 -d60s "http://127.0.0.1:$(fact port)/" >/dev/null
    is_answering() {
        pstack --json "$PID" 2>/dev/null | tee -a samples | grep -F Server.answer >/dev/null
    }
    wait_for is_answering
    for _ in {1..30}; do is_answering || true; done
    kill -9 "$JOB"
    output=$(jq -s "$JAVA_JQ"'[.[].threads[] | select(.runtime_name // "" | startswith("pool-")) |
        select(java != []) | if .truncated then "cut" else java[-1].function end]' samples)
    assert_json 'unique - ["cut"]' '["java.lang.Thread.run"]'
    assert_json '(map(select(. == "cut")) | length) * 20 < length' true

    wait_for server_agrees
}

@test "a JVM whose tables lack what is needed keeps its native stack, and is named" {
    start "$CLASSES/unknown"
    output=$(pstack --json "$PID" 2>/dev/null)
    assert_json '.runtimes[0] | [.name, (.unread | test("lack .*jcmd PID Thread.print"))]' '["HotSpot",true]'
    assert_json 'any(.threads[0].frames[]; .function == "main")' true
}
