load ../lib/common

# "PID PPID" for each line of the text, as its indentation has them.
parents_by_indent() {
    awk '{ match($0, /^ */); depth = RLENGTH / 2; above[depth] = $1 + 0
           print $1 + 0, (depth ? above[depth - 1] : 0) }' <<<"$output"
}

only_child() {
    peer pgrep -P "$1"
}

@test "the whole tree is that of ps, in text and in JSON" {
    need_isolation
    start_target crowd 40 3
    local expected
    expected=$(peer ps -C crowd -o pid=,ppid= | awk '{ print $1, $2 }' | sort)
    assert_equal "$(wc -l <<<"$expected")" 41
    run -0 ptree
    assert_line --index 0 --regexp '^1 {6}bash '
    assert_equal "$(parents_by_indent | grep -Fxf <(echo "$expected") | sort)" "$expected"
    run -0 ptree --json
    assert_schema ptree
    assert_equal "$(jq -r 'select(.comm == "crowd") | "\(.pid) \(.ppid)"' <<<"$output" | sort)" "$expected"
}

# Finer digits would come from the tool's reading of the clocks, and differ from run to run.
@test "the start of a process is given to the clock tick" {
    local began hertz
    began=$(date +%s.%N)
    start_target guest idle
    hertz=$(getconf CLK_TCK)
    run -0 ptree --json "$PID"
    assert_json "select(.selected).start * $hertz |
        [(. - round | fabs) < 1e-4, . > $began * $hertz - 2, . < $(date +%s.%N) * $hertz + 1]" '[true,true,true]'
}

@test "a process has its ancestors and descendants, and not its cousins" {
    start_target crowd 14 2
    local child
    child=$(peer pgrep -o -P "$PID")
    run -0 ptree --json "$child"
    assert_equal "$(jq -sc 'map(select(.comm == "crowd")) | [length, .[0].pid, map(select(.selected).pid)]' <<<"$output")" \
        "[8,$PID,[$child]]"
    assert_json "select(.depth == 0).ppid" 0
    run -0 ptree "$child" "$PID" "/proc/$child"
    assert_equal "$(grep -c "crowd 14 2$" <<<"$output")" 15
}

@test "branches are drawn in the locale's characters, and a line is cut to COLUMNS" {
    start_target crowd 4 2
    shapes() { sed -n '/crowd 4 2$/s/[0-9].*//p' <<<"$output" | tail -n 4 | grep -oE "$1"; }
    LC_ALL=C run -0 ptree -g "$PID"
    assert_equal "$(shapes '.{4}$')" $'  |-\n| |-\n| `-\n  `-'
    LC_ALL=C.UTF-8 run -0 ptree -g "$PID"
    assert_equal "$(LC_ALL=C.UTF-8 shapes '.{4}$')" $'  ├─\n│ ├─\n│ └─\n  └─'
    start bash -c 'echo ready; exec -a "$0" sleep 100' "$(printf '界%.0s' {1..200})"$'\n1 forged'
    wait_for grep -q sleep "/proc/$PID/comm"
    COLUMNS=100 LC_ALL=C.UTF-8 run -0 ptree "$PID"
    assert_regex "$(tail -n 1 <<<"$output" | LC_ALL=C.UTF-8 wc -L)" '^(99|100)$'
    COLUMNS=100 run -0 ptree -w "$PID"
    assert_output --partial '界\n1 forged 100'
}

@test "children are in order of age, not of pid" {
    need_isolation
    [[ -w /proc/sys/kernel/ns_last_pid ]] || skip "needs ns_last_pid"
    # shellcheck disable=SC2016
    start unshare --pid --fork --kill-child --mount-proc bash -c '
        echo 500 >/proc/sys/kernel/ns_last_pid; sleep 101 &
        born=$(</proc/uptime); while [[ $(</proc/uptime) == "${born% *}"* ]]; do :; done
        echo 100 >/proc/sys/kernel/ns_last_pid; sleep 102 &
        ptree --json | jq -r .pid | xargs echo order; echo ready; wait'
    assert_regex "$(fact order)" '^1 501 101 '
}

@test "zombies, threads, and a process whose main thread has exited" {
    start_target odd_process zombie
    run -0 ptree "$PID"
    assert_line --regexp "^ +$(only_child "$PID") +<defunct>$"
    start_target odd_process headless held
    wait_for in_state "$PID" Z
    run -0 ptree "$(fact tid)"
    assert_line --regexp "^ +$PID +$TARGETS/odd_process headless held$"
}

@test "a user is taken by name or number, and one bad operand does not stop the rest" {
    need_isolation
    start "${NOBODY[@]}" "$TARGETS/crowd" 2
    run -0 ptree --json nobody
    assert_equal "$(jq -s 'map(select(.selected)) | length' <<<"$output")" 3
    run -1 --separate-stderr ptree --user 65534 --user 4242 no-such 2000000000
    assert_equal "$(grep -c 'crowd 2$' <<<"$output")" 3
    # shellcheck disable=SC2154
    assert_equal "$stderr" "ptree: cannot examine no-such: no such process, user or file; to select by name, use --name
ptree: cannot examine 2000000000: no such process
ptree: cannot examine uid 4242: this user has no process"
    run -2 ptree --user no-such
}

@test "the namespace pid and the cgroup are those of /proc" {
    need_isolation
    start unshare --pid --fork --kill-child "$TARGETS/crowd" 1
    local init
    init=$(only_child "$PID")
    run -0 ptree --ns-pid -c "$PID"
    assert_line --regexp "^ +$init\(ns_pid=1\) "
    assert_line --regexp "^ +$(only_child "$init")\(ns_pid=2\) "
    assert_equal "$(grep -c '[0-9](cgroup=' <<<"$output")" 1
    run -0 ptree -c --json "$init"
    grep -q ":$(jq -r "select(.pid == $init).cgroup" <<<"$output")$" "/proc/$init/cgroup"
}

@test "the reaper that is shown is the one that adopts the process" {
    # It stops each ancestor to ask it, and they have to be the tests' own.
    need_isolation
    start /usr/bin/python3 -c 'import ctypes, subprocess, sys, time
ctypes.CDLL(None).prctl(36, 1, 0, 0, 0)
subprocess.Popen(["sh", "-c", "sleep 100 & echo orphan $!; echo middle $$; echo ready; wait"])
time.sleep(100)'
    own "$(fact orphan)" "$(fact middle)"
    run -0 --separate-stderr ptree --reaper --json "$PID"
    assert_schema ptree
    assert_json "select(.pid == $(fact orphan)).reaper" "$PID"
    assert_json "select(.pid == $(fact middle)).is_reaper" false
    run -0 ptree --reaper "$PID"
    assert_line --regexp "^ +$PID\(reaper\) "
    is_released "$PID"
    run -0 "${NOBODY[@]}" ptree --reaper "$PID"
    assert_line --regexp "^ +$PID\(reaper\?\) "
    assert_output --partial "cannot ask pid $PID whether it is a reaper"
    kill "$(fact middle)"
    wait_for in_state "$(fact middle)" Z
    assert_equal "$(status_of "$(fact orphan)" PPid)" "$PID"
}

@test "a parent that computes, and is in no call, can be asked whether it is a reaper" {
    need_isolation
    # shellcheck disable=SC2016
    start pctl run --reaper bash -c 'sleep 100 & echo child $!; echo ready; while :; do :; done'
    own "$(fact child)"
    run -0 ptree --reaper "$PID"
    assert_line --regexp "^ +$PID\(reaper\) "
    refute_output --partial warning
}

@test "a core gives its process under the id of its parent" {
    start_target odd_process idle
    pcore "$PID"
    run -0 ptree "core.$PID"
    assert_output "$(printf '%-6d -\n  %-6d %s' "$(status_of "$PID" PPid)" "$PID" "$TARGETS/odd_process idle")"
    run -0 ptree --json "core.$PID"
    assert_schema ptree
    assert_json '[.pid, .source, .depth]' "[$PID,\"core\",null]"
}

@test "while processes come and go, each is still under its parent" {
    need_isolation
    # shellcheck disable=SC2016
    start bash -c 'echo ready; while :; do (sh -c "/bin/true & /bin/true" &); done'
    for _ in {1..30}; do ptree --json; done >all
    run -0 jq -s 'reduce .[] as $p ({above: [], wrong: 0}; .above[$p.depth] = $p.pid |
        if $p.depth > 0 and .above[$p.depth - 1] != $p.ppid then .wrong += 1 else . end) | .wrong' all
    assert_output 0
    assert_equal "$(jq -s 'map(select(.pid == 1)) | length' all)" 30
}

# bats test_tags=guest,thorough
@test "kernel threads appear with -a, or when they are named" {
    need_guest "kernel threads"
    run -0 ptree
    refute_output --partial "[kthreadd]"
    run -0 ptree -a
    assert_line "2      [kthreadd]"
    run -0 ptree --name ksoftirqd/0
    assert_output --regexp $'^2 +\\[kthreadd\\]\n  [0-9]+ +\\[ksoftirqd/0\\]$'
}
