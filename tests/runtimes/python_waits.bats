#!/usr/bin/env bats
# Python's GIL and its locks.
# shellcheck disable=SC2016  # jq has the variables

load ../lib/common
load python

# bats test_tags=arch
@test "the thread that holds Python's GIL is told from those that wait for it, or do not" {
    [[ $TARGET_ARCH != i386 ]] || skip "needs a 64-bit Python"
    # That gives a free-threaded build a GIL too.
    PYTHON_GIL=1 start_case gil
    wait_for json_is '[.threads[] | [.runtime_name, .gil]] | sort' \
        '[["MainThread","held"],["sleeper","released"],["waiter","waiting"]]' pstack --json "$PID"
}

@test "a free-threaded Python has no GIL to show" {
    need_python
    [[ $(python_config Py_GIL_DISABLED) == 1 ]] || skip "needs a free-threaded Python"
    start_case gil
    run -0 pstack --json "$PID"
    assert_json '[.threads[].gil]' '[null,null,null]'
}

@test "--deadlock tells Python's locks from its other waits" {
    start_scene
    run pstack --deadlock --json "$PID"
    assert_schema pstack
    assert_json '[.waiters[], .unfollowed_waits[], .joins[] |
        [.name, .kind, .timed, .mutex.class, (.owner.name // "-")[:10]] | map(tostring) | join(" ")] | sort' \
        "$(jq -c . <<<'["join join false null a name tha",
            "notified python-rlock false _thread.RLock MainThread",
            "semaphore python-lock false Semaphore -",
            "timed python-lock true _thread.lock -",
            "with_lock python-lock false _thread.lock -",
            "with_rlock python-rlock false _thread.RLock MainThread"]')"
    assert_json '[.. | objects | select(.name? == ("with_lock", "with_rlock")).mutex.address // empty] | sort' \
        "$(jq -nc '$ARGS.positional | sort' --args "$(fact lock)" "$(fact rlock)")"
}

@test "--deadlock finds a cycle of Python's RLocks" {
    start_case deadlock
    run pstack --deadlock --json "$PID"
    assert_json '[.waiters[] | [.name, .owner.name]] | sort' '[["left","right"],["right","left"]]'
    assert_json '.deadlocks | length' 1
}

@test "--deadlock names the thread that keeps Python from exiting" {
    start_case exiting
    wait_for json_is '[.joins[].owner.name]' '["lingerer"]' pstack --deadlock --json "$PID"
}
