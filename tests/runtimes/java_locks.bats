#!/usr/bin/env bats
# The owners of a JVM's locks.
load ../lib/common
load ../lib/cores
load java

# Locks.java has eight cycles, and the JVM finds five of them.
assert_deadlocks() {
    java_check locks dump <"$1"
    assert_equal "$(jq '.deadlocks | length' "$1")" 8
}

@test "--deadlock finds what the JVM finds, also when it is stopped, and in cores" {
    need_kernel_cores
    start_java -XX:+UseSerialGC Locks
    leave_files_out_of_cores
    save_deadlocks live "$PID"
    dump_threads
    kill -STOP "$PID"
    wait_for no_thread_has "$PID" '^State:[[:space:]]*[^T[:space:]]'
    save_deadlocks stopped "$PID"
    pcore -o saved "$PID"
    save_deadlocks from-pcore "saved.$PID"
    kill -CONT "$PID"
    wait_for main_sleeps
    dump_core "$PID"
    save_deadlocks from-kernel core
    for file in live stopped from-pcore from-kernel; do assert_deadlocks "$file"; done
    output=$(<live)
    assert_schema pstack
    assert_json '[.all_clear, .unfollowed]' '[false,4]'
}

# Skips a setting that this JVM does not have.
check_setting() {
    java_takes "$@" || return 0
    start_java "$@" Locks
    save_deadlocks deadlocks "$PID"
    save_stacks stacks "$PID"
    dump_threads
    kill -9 "$PID"
    assert_deadlocks deadlocks
    java_check frames dump <stacks
}

@test "names and owners are found with each collector, form of pointer, header and string, and way of locking" {
    need_matrix
    need_java
    check_setting -XX:+UseZGC -Xmx64m
    check_setting -XX:+UseZGC -XX:+ZGenerational -Xmx64m
    check_setting -XX:+UseShenandoahGC
    check_setting -XX:+UseParallelGC -XX:-UseCompressedOops -XX:-UseCompressedClassPointers
    check_setting -XX:+UseG1GC -XX:HeapBaseMinAddress=64g -XX:+IgnoreUnrecognizedVMOptions \
        -XX:-CompactStrings -XX:LockingMode=1
    check_setting -XX:+UseCompactObjectHeaders
}
