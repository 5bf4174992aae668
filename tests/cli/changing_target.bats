# What a tool says when its target changes between two of its steps. gdb holds the tool there.
load ../lib/common
load ../lib/tracing

# at_step FUNCTION SHELL_COMMAND TOOL WORD...: runs the command as the tool's helper first enters
# the function. The command finds the helper's pid in $1. The tool's messages are left in $output.
at_step() {
    echo "$2" >meanwhile
    rm -f finished said
    # gdb fails if the function is never entered. The check below then shows its log.
    ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0 gdb -nx -batch -iex 'set debuginfod enabled off' \
        -iex 'set auto-solib-add off' -ex 'set follow-fork-mode child' -ex 'tcatch fork' \
        -ex "run ${*:4} >/dev/null 2>said" -ex stepi -ex 'set follow-fork-mode parent' \
        -ex "tbreak $1" -ex continue \
        -ex 'python import os; pid = gdb.selected_inferior().pid' \
        -ex 'python pid and os.system(f"bash meanwhile {pid} && touch finished")' \
        -ex delete -ex continue "$(command -v "$3")" >gdb.log 2>&1 3>&- || true
    grep -q 'Temporary breakpoint 2[.0-9]*, ' gdb.log && [[ -e finished ]] || fail "$1: $(<gdb.log)" || return
    output=$(<said)
}

# shellcheck disable=SC2016
KILL_COMMAND='pid=$(pgrep -P "$1") && kill -9 "$pid" &&
    until grep -q "^State:.[Zt]" "/proc/$pid/status"; do :; done'

@test "a command that is killed at any step of its start is said to have ended" {
    for step in proc_open_pid attach_to_own_child control_seize_threads gate_open proc_wait_stop proc_set_modes \
        proc_next_event; do
        at_step "$step" "$KILL_COMMAND" truss -o /dev/null true
        assert_equal "$step: $output" "$step: truss: cannot run true: the process has ended"
    done
    at_step proc_open_pid "$KILL_COMMAND" pwatch -w environ true
    assert_output "pwatch: cannot run true: the process has ended"
}

@test "so is one that is killed with the whole job, at any moment" {
    run -0 /usr/bin/python3 - <<'END'
import os, subprocess, time
for step in range(600):
    job = subprocess.Popen("truss -o /dev/null true".split(), stderr=subprocess.PIPE,
                           start_new_session=True, text=True)
    time.sleep(step / 200_000)
    os.killpg(job.pid, 9)
    said = job.communicate()[1].removeprefix("truss: cannot run true: ").strip()
    if said not in ("", "asked to finish", "the process has ended"):
        print(said)
END
    assert_output ""
}

@test "a process that is killed as its second thread calls exec is seen to end" {
    local exec_report=$((4 << 8 | 5))
    at_step "report_dispatch if report->status == $exec_report && 'tracer.c'::tracer.nthreads == 2" \
        "$KILL_COMMAND" truss -t exit "$TARGETS/traced" thread-exec "$TARGETS/traced" files data
    assert_output --partial "process killed by SIGKILL"
}

@test "an exec by a second thread goes on, whichever kind of wait finds it" {
    local chain=() jobs=() job
    for _ in {1..150}; do chain+=("$TARGETS/traced" thread-exec); done
    # Several at once, since it takes a busy CPU to vary which wait finds the report.
    for job in 1 2 3 4; do
        spawn truss --json -o "trace.$job" -t execve "${chain[@]}" "$TARGETS/traced" unknown
        jobs+=("$JOB")
    done
    for job in "${jobs[@]}"; do PATIENCE=60 wait_for is_gone "$job"; done
    assert_equal "$(jq -s 'map(select(.result == 0)) | length' trace.*)" $((4 * 151))
}

@test "a tracer that lets go just after it was in the way is not taken for a lack of permission" {
    start_target bystander crowd 1
    spawn strace -o /dev/null -p "$PID" 2>/dev/null
    wait_for is_traced "$PID"
    at_step explain_attach_failure \
        "kill $JOB && until grep -q '^TracerPid:.0' /proc/$PID/status; do :; done" \
        truss -c --duration 10ms -p "$PID"
    refute_output --partial cannot
    assert_output --partial elapsed
}

@test "nor is a tracer outside the pid namespace, which Linux does not name" {
    need_isolation
    start unshare --pid --fork --kill-child --mount-proc "$TARGETS/bystander" crowd 1
    local inner
    inner=$(pgrep -P "$PID")
    spawn strace -f -o /dev/null -p "$inner" 2>/dev/null
    wait_for is_traced "$inner"
    run -1 --separate-stderr nsenter --target "$inner" --pid --mount pstack --freeze --json 1
    assert_json '.error.code == "EBUSY" and (.error.message | test("cannot be seen from here"))' true
}

@test "the helper of a killed tool is named as the tracer, and not whoever has adopted it" {
    need_isolation
    start_target bystander crowd 1
    attach -t '!all'
    local helper
    helper=$(status_of "$(status_of "$PID" TracerPid)" Tgid)
    own "$helper"
    # A mere SIGSTOP would be undone when its process group is orphaned.
    spawn gdb -nx -batch -readnever -p "$helper" -ex 'shell touch held' \
        -ex 'python import time; time.sleep(100)' &>/dev/null
    wait_for test -e held
    kill -9 "$TRUSS"
    wait "$TRUSS" || true
    run -1 pstack --freeze "$PID"
    assert_output --partial "already traced by pid $helper (proc-guard)"
}

@test "a filter that refuses ptrace is not taken for a tracer" {
    start_target bystander crowd 1
    ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0 \
        run -1 strace -f -o /dev/null -e inject=ptrace:error=EPERM truss -p "$PID"
    assert_output --regexp "^truss: cannot trace $PID: permission denied: "
}

@test "a disposition that cannot be read is unknown, and not the default" {
    need_isolation
    start_target bystander crowd 1
    attach --json -t '!all'
    mount --bind /proc/self/clear_refs "/proc/$PID/status"
    kill -WINCH "$PID"
    wait_for traced SIGWINCH
    umount "/proc/$PID/status"
    detach
    assert_schema truss
    assert_json 'select(.event == "signal").disposition' null
}
