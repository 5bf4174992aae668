#!/usr/bin/env bats
# pwho --deleted and --stale.
load ../lib/common
load ../lib/cgroups
load holders

before_teardown() {
    unmount_all
    remove_cgroups
}

fill() {
    head -c "$1" /dev/zero >"$2"
}

# bats test_tags=arch,thorough
@test "--deleted has what takes space, the largest first, and counts each file once" {
    mount_at disk -t tmpfs none
    fill 64K disk/small && fill 1M disk/large && fill 256K disk/mapped && fill 2M disk/linked
    truncate -s 1G disk/sparse && ln disk/linked disk/kept && fill 1 elsewhere
    hold read disk/small read disk/large read disk/sparse read disk/linked read elsewhere \
        read disk/kept memory large
    local first=$PID
    hold write disk/large map disk/mapped
    rm disk/{small,large,mapped,linked,sparse} elsewhere
    who 0 --deleted disk/kept
    assert_rows "$first fd:4r 1.0M deleted disk/large" "$PID fd:3w 1.0M deleted disk/large" \
        "$PID map 256K deleted disk/mapped" "$first fd:3r 64K deleted disk/small" \
        "$first fd:5r 0B deleted disk/sparse"
    assert_line "total: 1.3M in 4 deleted files"
    ask 0 --deleted disk/small
    assert_rows "$first fd:3r 64K deleted disk/small"
    ask 1 --deleted disk/never

    ask 0 --deleted --json --name holds
    assert_equal "$(jq -sc 'map(.path | sub(".*/"; "")) | unique' <<<"$output")" \
        '["elsewhere","large","mapped","small","sparse"]'
    assert_json 'select(.fd == 5) | [.size, .allocated, .deleted]' '[1073741824,0,true]'
}

@test "--deleted agrees with lsof, and leaves out what only looks deleted" {
    mount_at disk -t tmpfs none
    mkdir disk/directory && fill 1 disk/memfd:real
    spawn sleep 1000
    local short_lived=$JOB
    hold memory name read disk/directory read "/proc/$short_lived/status"
    kill "$short_lived" && wait "$short_lived" || true
    rmdir disk/directory
    who 1 --deleted --name holds
    hold read disk/memfd:real
    rm disk/memfd:real
    ask 0 -q --deleted --name holds
    assert_output "$(lsof -wt -a +L1 -d 3 -c holds "$WORK/disk")"
}

@test "--deleted counts what a container has written against the disk below its overlay" {
    mount_at disk -t tmpfs none
    mkdir lower disk/{upper,work}
    mount_at merged -t overlay none -o "lowerdir=$WORK/lower,upperdir=$WORK/disk/upper,workdir=$WORK/disk/work" ||
        skip "needs overlayfs"
    fill 64K merged/log
    hold write merged/log
    rm merged/log
    who 0 --deleted disk
    assert_rows "$PID fd:3w 64K deleted merged/log"
}

@test "an ordinary user is told that the space of a mapping is not known" {
    need_isolation
    fill 64K mapped
    start "${NOBODY[@]}" "$TARGETS/holds" map mapped memory name
    rm mapped
    run -0 --separate-stderr "${NOBODY[@]}" pwho --deleted
    assert_rows "$PID map - deleted mapped"
    assert_line "total: at least 0B in 1 deleted file, of which 1 could not be measured"
}

@test "--stale has replaced programs and libraries, and no data or generated code" {
    cp "$TARGETS/holds" "old$$"
    for file in libnew.so libgone.so.1 libkept.so jit data; do fill 1 "$file"; done
    start "./old$$" code libnew.so code libgone.so.1 code libkept.so code jit map data memory lib.so
    ask 1 --stale --name "old$$"
    for file in "old$$" libnew.so data; do fill 1 next && mv next "$file"; done
    rm libgone.so.1 jit
    who 0 --stale --name "old$$"
    assert_rows "$PID exe replaced old$$" "$PID map deleted libgone.so.1" "$PID map replaced libnew.so"
    ask 0 --stale --json libnew.so libkept.so
    assert_schema pwho
    assert_json '[.role, .path, .replaced]' "[\"map\",\"$WORK/libnew.so\",true]"
}

@test "--stale goes by service, and --cgroup narrows it" {
    need_isolation
    local pids=()
    cp "$TARGETS/holds" program
    for unit in web db web; do
        start ./program
        make_cgroup "$unit.service" v2
        enter_cgroup "$unit.service" "$PID"
        pids+=("$PID")
    done
    rm program
    ask 0 --stale .
    assert_equal "$(awk '/ exe / { printf "%s %s ", $1, $4 }' <<<"$output")" \
        "${pids[1]} db.service ${pids[0]} web.service ${pids[2]} web.service "
    assert_line "to restart: db.service web.service"
    ask 0 --deleted --json --cgroup "$(cgroup_name db.service v2)"
    assert_json '[.pid, .unit, (.cgroup | endswith("/db.service"))]' "[${pids[1]},\"db.service\",true]"
}
