# pmap --by-object, --pages and --watch.
load ../lib/common
load helpers

has_lines() {
    (($(wc -l <"$1") >= $2))
}

has_totals() {
    (($(grep -c 'mappings$' "$1") >= $2))
}

hold() {
    local job
    for job; do
        kill -STOP "$job"
        wait_for in_state "$job" T
    done
}

@test "--by-object sums by file and kind, largest first" {
    start_target mappings kinds
    local total
    total=$(pmap -x --json "$PID" | jq -c '[.total.size, .total.rss, (.mappings | length)]')
    run -0 pmap --by-object --json "$PID"
    assert_schema pmap
    assert_json '.objects[0] | [.kind, .anon >= 8 * 1048576]' '["anon",true]'
    assert_json '[.objects[].rss] | . == (sort | reverse)' true
    assert_json ".objects[] | select(.path == \"$WORK/data\") | [.count, .size, .anon]" \
        '[2,81920,4096]'
    assert_json '.objects[] | select(.kind == "shm") | [.shmid, .rss]' "[$(fact shm_id),32768]"
    assert_json '[.objects[] | select(.deleted).path]' "[\"$WORK/gone\"]"
    assert_json '.total | [.size, .rss, .count]' "$total"
    assert_json '.objects | [(map(.size) | add), (map(.rss) | add), (map(.count) | add)]' "$total"

    run -0 pmap --by-object "$PID"
    output=$(squeeze <<<"$output")
    assert_output --partial $'\nRSS PSS Anon Dirty Swapped Hugetlb Kbytes Maps Object\n'
    assert_output --partial $'\n64 64 0 64 0 0 64 1 [ memfd:cache ]\n'
    assert_regex "${lines[-1]}" ' total Kb$'
}

# bats test_tags=arch,thorough
@test "--pages has a letter for each page" {
    start_target mappings kinds
    run -0 pmap --pages -A "$(fact striped)" "$PID"
    assert_line --regexp "^  0*$(printf %X "$(fact striped)") A\.AA\.\.\.\.\$"
    assert_equal "${lines[-1]}" "total: 3 pages resident, 0 swapped, of 4K each"
}

@test "--pages agrees with the counters, and passes over what is absent" {
    start_target mappings kinds
    run -0 pmap --pages --json "$PID"
    assert_schema pmap
    assert_region anon '.pages | [.resident, .runs[].states]' "[64,\"$(printf 'A%.0s' {1..64})\"]"
    assert_region memfd '.pages.runs[].states' '"FFFFFFFFFFFFFFFF"'
    assert_region vast .pages '{"page_size":4096,"runs":[],"resident":0,"swapped":0}'
    assert_json '[.mappings[] | select(.kind != "kernel") | .pages.resident * 4096]' \
        "$(pmap -x --json "$PID" | jq -c '[.mappings[] | select(.kind != "kernel") | .rss]')"
    run -0 pmap --pages -A "$(fact vast)" "$PID"
    assert_line --partial "(16777216 pages absent)"
}

@test "--pages does not take a guard page for a swapped one" {
    start_target mappings guarded
    said "supported yes" || skip "needs guard regions, of Linux 6.13"
    run -0 pmap --pages --json "$PID"
    assert_region guarded '.pages.runs[].states' '"A.A"'
}

@test "--watch tells what grew, shrank, came and went" {
    start_target mappings changing
    spawn pmap --watch 0.05 --json "$PID" >json
    local watchers=("$JOB") name
    spawn pmap --watch 0.05 "$PID" >text
    watchers+=("$JOB")
    wait_for has_lines json 1
    wait_for has_lines text 2
    # Held meanwhile, so that no sample sees a region half changed.
    hold "${watchers[@]}"
    kill -USR1 "$PID"
    wait_for said changed
    local looks=$(($(wc -l <json) + 2)) totals=$(($(grep -c 'mappings$' text) + 2))
    kill -CONT "${watchers[@]}"
    wait_for has_lines json "$looks"
    wait_for has_totals text "$totals"

    output=$(head -n "$looks" json)
    assert_schema pmap
    output=$(jq -sc '{looks: ., mappings: map(.changes[])}' <<<"$output")
    assert_json '.looks | [.[0].changes, .[-1].time > .[0].time]' '[[],true]'
    local change='[.change, .size_change / 1024, .held_change / 1024]'
    assert_region filling "$change" '["grew",0,512]'
    assert_region draining "$change" '["shrank",0,-256]'
    assert_region leaving "$change" '["gone",-128,-128]'
    assert_region coming "$change" '["new",256,32]'
    assert_region extending "$change" '["grew",384,0]'
    assert_region steady "$change" ''
    for name in size_change held_change; do
        assert_json "[.looks[].total.$name] | add" "$(jq "[.mappings[].$name] | add" <<<"$output")"
    done

    run squeeze <text
    assert_line --regexp '^[0-9:]{8} size [0-9]+K \(\+[1-9][0-9]*K\) held [0-9]+K \([-+][0-9]+K\) [0-9]+ mappings$'
    assert_line "$(printf 'grew %016X size +0K held +512K rw--- [ anon ]' "$(fact filling)")"
    assert_line "$(printf 'gone %016X size -128K held -128K rw--- [ anon ]' "$(fact leaving)")"
}

@test "--watch follows an exec, and ends with an error when the process does" {
    start_target mappings many 10
    spawn pmap --watch 0.02 --json "$PID" >json 2>errors
    wait_for has_lines json 1
    kill -USR1 "$PID"
    wait_for grep -q '"files"\]' json
    kill -9 "$PID"
    local status=0
    wait "$JOB" || status=$?
    assert_equal "$status" 1
    output=$(tail -n 1 json)
    assert_json .error.code '"ESRCH"'
    assert_regex "$(<errors)" "^pmap: cannot watch $PID: .*(exited|zombie|no such process)"
}

@test "--watch outlasts an exec in the middle of a sample" {
    start_target mappings churn
    run -0 pmap --watch 0.001 --count 100 --json "$PID"
    assert_equal "${#lines[@]}" 101
}

@test "--watch outlasts the main thread" {
    start_target mappings leaderless later
    spawn pmap --watch 0.02 --json "$PID" >json
    wait_for has_lines json 1
    kill -USR1 "$PID"
    wait_for in_state "$PID" Z
    wait_for has_lines json $(($(wc -l <json) + 3))
    run -1 grep '"error"' json
}

@test "--watch ends when its reader does" {
    start_target mappings files
    run -0 bash -c "pmap --watch 0.01 $PID | head -n 3"
    assert_equal "${#lines[@]}" 3
}
