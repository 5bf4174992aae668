#!/usr/bin/env bats
# Finding a group's files, however its hierarchy is mounted and from whichever cgroup namespace.
# shellcheck disable=SC2016  # the inner shells expand
load ../lib/common
load ../lib/cgroups

# bats test_tags=guest,thorough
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

# bats test_tags=guest
@test "from a cgroup namespace, limits are found in the host's mount; hidden ones are unknown" {
    need_isolation
    make_cgroup pod/app pids
    make_cgroup pod/other pids
    limit_pids pod 50
    spawn sleep 1000
    enter_cgroup pod/other "$JOB"
    find_hierarchy pids
    local type=(-t cgroup -o "$(sed -n 's/^[0-9]*:\([^:]*pids[^:]*\):.*/\1/p' /proc/self/cgroup)")
    ((CGROUP_VERSION == 1)) || type=(-t cgroup2)
    mkdir own
    run -0 in_cgroup pod/app unshare --cgroup --mount sh -ec 'plimit -j --cgroup "$0"
        for place in $1; do mount -t tmpfs none "$place"; done
        shift; mount "$@" none own; plimit -j $$' \
        "$(cgroup_dir pod/other pids)" "$(awk '$3 ~ /^cgroup/ { print $2 }' /proc/self/mounts)" "${type[@]}"
    assert_json "[.pid == $JOB, (.cgroup_limits[] | select(.name == \"pids.max\") | .limit, .cgroup)]" \
        $'[true,50,"/.."]\n[false,null,"/"]'
}
