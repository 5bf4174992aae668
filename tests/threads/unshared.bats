# What a thread has for itself is shown for that thread, live and in a core.
# shellcheck disable=SC2154,SC2016  # bats and common.bash set these; jq has variables
load ../lib/common

# The name of the file that each table has as descriptor 20.
FILE='(.files[] | select(.fd == 20) | .path | sub(".*/"; ""))'

# Starts a scenario, and sets a variable to the id of each of its threads.
start_threads() {
    local name tid
    start_target unshared "$@"
    while read -r name tid; do
        [[ -z $tid ]] || printf -v "$name" %s "$tid"
    done <"$FACTS"
}

need_kcmp() {
    [[ ! ${WITHOUT:-} =~ docker|kcmp ]] || skip "needs kcmp"
    "$TARGETS/unshared" kcmp || skip "needs kcmp"
}

@test "each form of operand gives the thread's own descriptors" {
    need_kcmp
    start_threads files
    run -0 pcore "$PID"
    run -0 pfiles -j "$PID/$table" "$table" "/proc/$PID/task/$table" "core.$PID/$table"
    assert_json "[.pid, .tids, $FILE]" "$(printf "[$PID,[$table],\"of-table\"]\n%.0s" 1 2 3 4)"
    assert_schema pfiles
    for process in "$PID" "core.$PID"; do
        run -0 pfiles "$process/$follower"
        assert_line "  thread: $follower; unlike the main thread in descriptors"
        assert_line "      $PWD/of-table"
        assert_line --partial "  Open: $(find "/proc/$PID/task/$table/fd" -mindepth 1 | wc -l) "
        assert_line --partial SO_SNDBUF
        run -0 pfiles -n "$process/$second"
        assert_line --regexp "^  20: .* ino:$(stat -c %i of-second) "
        run -0 pfiles --table "$process/$second"
        assert_line "  thread: $second; unlike the main thread in descriptors"
        assert_line --regexp "^ +20 .* $PWD/of-second$"
        run -0 pfiles --summary "$process/$second"
        assert_line --partial of-second
        refute_line --partial of-main
        run -1 pfiles "$process/1"
        assert_output "pfiles: cannot examine $process/1: no thread matches"
    done
}

@test "a process is shown as its main thread, and the threads that differ are named" {
    need_kcmp
    start_threads files
    run -0 pcore "$PID"
    for process in "$PID" "core.$PID"; do
        run -0 pfiles "$process"
        assert_line "      $PWD/of-main"
        assert_equal "$(grep '^  threads' <<<"$output")" "  threads that differ in descriptors: $table $follower $second
  threads that differ in cwd: $directory
  threads that differ in umask: $directory"
        run -0 pfiles -j "$process"
        assert_json '[.tids, (.unshared[-1] | .tid, .differs, .unknown)]' "[null,$directory,[\"cwd\",\"umask\"],[]]"
        run -0 --separate-stderr pwdx "$process"
        assert_output "$PID: $PWD"
        assert_equal "$stderr" "pwdx: $process: thread $directory has another working directory; add /TID to see it"
    done
}

@test "a list of threads gets one answer for each group that is alike" {
    need_kcmp
    start_threads files
    run -0 pcore "$PID"
    for process in "$PID" "core.$PID"; do
        run -0 pfiles -j "$process/1-"
        assert_json "[.tids, .umask, $FILE]" "[[$PID,$plain,$copy],\"0022\",\"of-main\"]
[[$directory],\"0077\",\"of-main\"]
[[$table,$follower],\"0022\",\"of-table\"]
[[$second],\"0022\",\"of-second\"]"
        run -0 pwdx "$process/$plain,$copy,$directory" "$process/$directory"
        assert_output "$PID/$plain,$copy: $PWD
$PID/$directory: $PWD/elsewhere
$PID/$directory: $PWD/elsewhere"
    done
    run -0 pwdx -j "$PID" "$directory"
    assert_schema pwdx
    # The table that two threads share is stored once.
    assert_equal "$(grep -ao "$PWD/of-table" "core.$PID" | wc -l)" 1
}

@test "the other end of a pipe is found in a thread's own table" {
    need_kcmp
    start_threads files
    run -0 pfiles -j --peers "$PID" "$PID/$follower"
    assert_json '.files[] | select(.fd == 21) | .peers | map([.pid, .fd])' "[[$PID,21]]"$'\n'"[[$PID,21]]"
}

@test "threads of a process whose main thread has exited" {
    need_kcmp
    start_threads leaderless
    wait_for in_state "$PID" Z
    run -0 pcore "$PID"
    for process in "$PID" "core.$PID"; do
        run -0 pfiles -j "$process" "$process/$PID,$second"
        assert_json "[.tids, $FILE, [.unshared[].tid]]" "[null,\"of-main\",[$table,$follower,$second,$directory]]
[[$second],\"of-second\",[$second]]"
    done
    run -1 pfiles "$PID/$PID"
    assert_output --partial "the main thread has exited, and has no descriptors"
}

@test "many tables are told apart, and threads that share all are not mentioned" {
    need_kcmp
    start_target unshared crowd 20 40
    run -0 pfiles -nj "$PID/1-"
    assert_equal "$(jq -sc 'map(.tids | length) | [.[0], (.[1:] | unique, length)]' <<<"$output")" '[21,[2],40]'
    run -0 pfiles -n "$PID"
    assert_line --regexp '^  threads that differ in descriptors:( [0-9]+){8} and 72 more$'
    start_target unshared crowd 3 0
    run -0 pfiles -n "$PID"
    refute_line --regexp '^  thread'
}

@test "a thread that is exiting does not pass for one that differs" {
    start_target unshared churn
    mapfile -t operands < <(yes "$PID" | head -n 100)
    run -0 pfiles -nj "${operands[@]}"
    assert_equal "$(jq -sc '[length, [.[].unshared[].differs[]]]' <<<"$output")" '[100,[]]'
}

@test "without kcmp, a table is seen to differ or is unknown, and never the same" {
    start_threads files
    run -0 "$TARGETS/without" kcmp -- pcore "$PID"
    for process in "$PID" "core.$PID"; do
        run -0 "$TARGETS/without" kcmp -- pfiles "$process"
        assert_line "  threads that differ in descriptors: $table $follower $second"
        assert_line "  threads that differ in cwd: $directory"
        assert_line "  threads that may differ in descriptors: $plain $copy $directory"
        run -0 "$TARGETS/without" kcmp -- pfiles "$process/$second"
        assert_line "      $PWD/of-second"
    done
    run -0 pfiles "core.$PID/$plain"
    assert_output --partial "lacks the descriptors of thread $plain, which may differ"
}

@test "a thread's own ids, sandbox, root and namespaces" {
    need_isolation
    start_threads privileged
    run -0 pcore "$PID"
    for process in "$PID" "core.$PID"; do
        run -0 pcred -j "$process/$plain,$ids,$sandbox"
        assert_json '[.tids[], .euid, .capabilities.effective == [], .no_new_privs, (.differing_threads | length)]' "[$plain,0,false,false,2]
[$ids,1500,true,false,7]
[$sandbox,0,false,true,7]"
        assert_schema pcred
        run -0 pcred "$process/$ids"
        assert_line $'\tgroups: 7 9'
        assert_line $'\t'"thread: $ids; unlike the main thread in credentials"
        run -0 pcred "$process/$names"
        assert_line $'\t'"namespaces:$(cd "/proc/$PID/task/$names/ns" && stat -L --printf ' %n=%i' mnt net uts ipc cgroup)"
        run -0 pcred -j "$process"
        assert_json '[.differing_threads, (.unshared[] | [.tid, .differs[]])]' \
            "[[$ids,$sandbox],[$network,\"net_namespace\"],[$mounts,\"mnt_namespace\"],[$names,\"uts_namespace\",\"ipc_namespace\",\"cgroup_namespace\"]]"
        run -0 pfiles -j "$process/$jailed" "$process/$mounts"
        assert_json '[.root, (.files[] | select(.fd == 20) | .path, .deleted)]' "[\"$PWD/jail\"]
[\"/\",\"$PWD/private/kept (deleted)\",false]"
    done
}

@test "a socket is found in the network namespace of the thread that made it" {
    need_isolation
    start_threads privileged
    run -0 "$TARGETS/without" 4.18 -- pfiles -j "$PID" "$PID/$network"
    assert_json '.files[] | select(.fd == 22) | .socket | [.local.port, .options]' $'[7070,null]\n[7070,null]'
}

@test "the library serves each thread its personality" {
    need_isolation
    start_threads privileged
    run -0 pcore "$PID"
    for process in "$PID" "core.$PID"; do
        run -0 "$TARGETS/unit-personalities" "$process"
        assert_output "$(cd "/proc/$PID/task" && grep . -- */personality | sort -n)"
        assert_line "$sandbox/personality:00040000"
    done
}

@test "a core that lacks a thread's own records says whose it shows" {
    zstd -qd "$ROOT/tests/formats/pcore-1.1.core.zst" -o old
    read -r main other < <(pflags -j old | jq -r '[.threads[].tid] | join(" ")')
    for tool in pfiles pwdx pcred; do
        run -0 --separate-stderr "$tool" -j "old/$other"
        assert_json "[(.warnings | any(test(\"of thread $other, which may differ; the main\"))), .unshared[0].unknown != []]" '[true,true]'
        run -0 --separate-stderr "$tool" -j "old/$main"
        assert_json '[.warnings // [], .unshared]' '[[],[]]'
    done
}
