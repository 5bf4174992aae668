#!/usr/bin/env bats
# A new source has only its table to fill.
load ../lib/common

# assert_served SOURCE GROUP QUERY...: these succeed, and the rest of the group fails with ENOTSUP.
assert_served() {
    run -0 "$TARGETS/unit-third_source" "$1" "$2"
    assert_equal "$(sed -e '/ EOPNOTSUPP$/d' -e 's/ ok$//' <<<"$output" | xargs)" "${*:3}"
}

@test "a source with no operations refuses every record" {
    assert_served empty records proc_verify
}

@test "a source serves what it has, and what can be worked out from that" {
    assert_served memoryless records proc_verify proc_auxv proc_walk_auxv
    assert_served small records proc_verify proc_psinfo proc_status proc_auxv proc_environ proc_pread \
        proc_walk_auxv proc_walk_lwps proc_walk_maps read_signal_sets
    run -0 "$TARGETS/unit-third_source" small answers
    assert_output 'COLOUR=green SIGTERM SA_RESTART -1'
}

@test "what takes a live process is refused, with EINVAL if it takes an attached one" {
    run -0 "$TARGETS/unit-third_source" small live
    assert_line 'proc_exit_fd EOPNOTSUPP'
    assert_equal "$(grep -Ev ' (EOPNOTSUPP|EINVAL)$' <<<"$output")" ''
}

@test "the engines refuse a source that they do not know" {
    assert_served empty engines
    assert_served small engines
}

@test "live_of() does not take the state of another source for that of a live process" {
    run -0 "$TARGETS/unit-third_source" small live_of
    assert_output "stand-in EBADF"
}
