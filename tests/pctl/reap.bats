#!/usr/bin/env bats
# pctl reap, and the library's reaper commands.
# shellcheck disable=SC2016  # inner shells expand their own words
load ../lib/common
load helpers

@test "reap status, list and kill" {
    start_family
    run -0 pctl reap status "$PID"
    assert_line -n 1 $'\t'"owned = yes  reaper = $PID  children = 3  descendants = 4"
    run -0 pctl reap status -j --no-stop "$PID"
    keep
    assert_json '[.owned, .child_count]' '[null,3]'
    run -0 pctl reap list "$PID"
    assert_line --regexp "^ *$GRANDCHILD +$FIRST +$FIRST  (sleep|bash)$"
    run -0 pctl reap list -j "$PID"
    keep
    assert_json '[.descendants[] | select(.child).pid] | sort' \
        "$(peer ps -o pid= --ppid "$PID" | jq -sc sort)"
    run -0 pctl reap kill STOP --children "$PID"
    assert_output "$PID:"$'\t3 signalled'
    run -0 pctl reap kill -j KILL --subtree "$FIRST" "$PID"
    keep
    assert_json '[.signalled, .first_failed]' '[2,null]'
    wait_for is_gone "$GRANDCHILD"
    wait_for in_state "$OTHER" T
    pctl reap kill KILL "$PID"
    wait_for is_gone "$ORPHAN"
    wait_for is_gone "$OTHER"
    run -1 pctl reap kill KILL "$PID"
    assert_kept_schema
}

@test "reap status finds the reaper among the ancestors, and knows an init" {
    start_family
    run -0 pctl reap status -j "$GRANDCHILD"
    assert_json '[.owned, .reaper, .descendant_count]' '[false,null,0]'
    run -0 pctl reap status -j --ancestors "$GRANDCHILD"
    assert_json .reaper "$PID"
    is_released "$PID"
    need_isolation
    run -0 pctl reap status --no-stop 1
    assert_line -n 1 --partial 'owned = yes (init)  reaper = 1 '
}

@test "a child of any thread is found; a zombie is listed, and not signalled" {
    start_target descendants threaded
    local child zombie
    child=$(fact child) zombie=$(fact zombie)
    own "$child"
    run -0 pctl reap list "$PID"
    assert_line --regexp "^ *$zombie +$PID +$zombie  descendants <defunct>$"
    run -1 pctl reap kill KILL --subtree "$PID" "$PID"
    assert_output --partial "pid $PID is not one of its children"
    run -0 pctl reap kill KILL "$PID"
    assert_output "$PID:"$'\t1 signalled'
    wait_for is_gone "$child"
}

@test "reap kill reports the first failure, goes on, and spares itself" {
    need_root
    start bash -c 'sleep 99 & echo proud $!
        "$@" sh -c "echo humble \$\$; echo ready; exec sleep 99" & wait' - "${NOBODY[@]}"
    local proud
    proud=$(fact proud)
    own "$proud" "$(fact humble)"
    run -0 "${NOBODY[@]}" pctl reap kill -j KILL "$PID"
    assert_json '[.signalled, .first_failed, .first_error]' "[1,$proud,\"EPERM\"]"
    wait_for is_gone "$(fact humble)"
    run -1 "${NOBODY[@]}" pctl reap kill KILL "$PID"
    assert_output --partial "0 signalled; first failure: $proud"
    run -0 bash -c 'sleep 99 & pctl reap kill TERM $$; exit'
    assert_line --partial $'\t1 signalled'
}

@test "reap kill passes over an id that is reused after it has listed the tree" {
    need_isolation
    start bash -c 'for name in one two three; do sleep 99 & echo $name $!; done
        echo ready; wait; exec sleep 99'
    local two
    two=$(fact two)
    own "$(fact one)" "$two" "$(fact three)"
    pause_after_first_signal reap kill KILL "$PID"
    replace "$two" sleep 99
    resume
    assert_equal "$(<paused.out)" "$PID:"$'\t2 signalled'
    wait_for is_gone "$(fact one)"
    wait_for is_gone "$(fact three)"
    wait_for in_state "$two" S
}

@test "reap kill catches up with a tree that keeps forking" {
    need_isolation
    local scenario
    for scenario in hoppers 'hoppers careless' respawners; do
        # shellcheck disable=SC2086  # a scenario and its argument
        start_target descendants $scenario
        run -0 pctl reap kill KILL "$PID"
        wait_for said alone
    done
}

@test "library: the caller becomes a reaper, signals its tree, and gives the role up" {
    run -0 "$TARGETS/unit-procctl" reaping
    assert_output - <<'END'
at first EINVAL 0
acquired EBUSY 1
status 1 1 1
refused EINVAL EINVAL EINVAL EINVAL ESRCH
killed 1 15
released 0
END
}
