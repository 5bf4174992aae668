#!/usr/bin/env bats
# Finding a group's files, however its hierarchy is mounted and from whichever cgroup namespace.
# shellcheck disable=SC2016  # the inner shells expand
load ../lib/common
load ../lib/cgroups

# bats test_tags=guest
@test "a cgroup is looked for below the top of its mount, wherever that is" {
    need_isolation
    local name pids=()
    # The last is where the third would be if the top of the mount were not heeded.
    for name in cold pod/cold pod/warm "pod$(cgroup_name pod/warm freezer)"; do
        make_cgroup "$name" freezer
        spawn sleep 1000
        enter_cgroup "$name" "$JOB"
        pids+=("$JOB")
        [[ $name == pod/warm ]] || freeze_cgroup "$name"
    done
    mkdir 'odd place'
    run -0 unshare --mount sh -ec 'mount --bind "$0" "odd place"; mount -t tmpfs none "$1"; shift
        exec pflags --json "$@"' "$(cgroup_dir pod freezer)" "$CGROUP_MOUNT" "${pids[@]:0:3}"
    assert_json '.flags | index("FROZEN") != null' $'false\ntrue\nfalse'
}
