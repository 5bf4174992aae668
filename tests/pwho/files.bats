#!/usr/bin/env bats
# pwho FILE and pwho DIRECTORY.
# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common
load holders

before_teardown() {
    unmount_all
}

# bats test_tags=arch
@test "a file is found in every role, under any of its names" {
    echo data >file && ln file link && ln -s file symlink && touch other
    cp "$TARGETS/holds" program
    start ./program read file write link update symlink path file read other map link
    who 0 symlink program
    assert_rows "$PID exe program" "$PID map link" "$PID fd:3r file" "$PID fd:4w link" \
        "$PID fd:5rw file" "$PID fd:6 file"
    assert_line --index 0 --regexp '^ *PID USER +COMMAND SERVICE +HOW +WHAT$'
    assert_line --index 1 --regexp "^ *$PID $(id -un) +program "
    ask 0 -q file link other
    assert_output "$PID"

    ask 0 --json file
    assert_schema pwho
    assert_json 'select(.fd == 4) | [.pid, .comm, .uid, .role, .access, .type, .path, .deleted, .size, .inode, .socket]' \
        "[$PID,\"program\",$EUID,\"fd\",\"w\",\"regular\",\"$WORK/link\",false,5,$(stat -c %i file),null]"
}

@test "the holders are those of lsof and fuser" {
    mkdir -p top/deep && touch top/a top/deep/b && mkfifo top/fifo
    hold read top/a
    hold map top/a update top/fifo
    hold cd top/deep
    hold write top/deep/b
    for file in top/a top/fifo top/deep/b; do
        who 0 -q "$file"
        assert_output "$(lsof -wt "$file" | sorted_pids)"
        assert_output "$(fuser "$file" 2>/dev/null | sorted_pids)"
    done
    who 0 -q top
    assert_equal "${#lines[@]}" 4
    assert_output "$(lsof -wt +D top | sorted_pids)"
}

@test "a device is found through any node of it, and a block device is not a character device" {
    need_isolation
    mount_at nodes -t tmpfs none
    mknod nodes/full c 1 7 && mknod nodes/block b 1 7 || skip "needs to make device nodes"
    hold read /dev/full path nodes/block
    who 0 nodes/full
    assert_rows "$PID fd:3r /dev/full"
    ask 0 nodes/block
    assert_rows "$PID fd:4 nodes/block"
}

@test "a directory has all below it, deleted files and sockets too, but not a sibling" {
    mkdir -p data/sub data2 && touch data/sub/{a,gone} data2/b && ln -s data way
    hold read data/sub/a read data2/b read data/sub/gone bind "$WORK/way/one" bind data2/two \
        cd data/sub bind three
    rm data/sub/gone
    for operand in data data// ./data2/../way/. "$WORK/data"; do
        ask 0 "$operand"
        assert_rows "$PID cwd - data/sub" "$PID fd:3r - data/sub/a" "$PID fd:5r deleted data/sub/gone" \
            "$PID fd:6rw - UNIX-STREAM way/one LISTEN" "$PID fd:8rw - UNIX-STREAM three LISTEN"
    done
    who 0 --json data data/sub data/one
    assert_json 'select(.socket) | .fd' $'6\n8'
}

@test "a directory is the same one through bind mounts, in other namespaces and in chroots" {
    mkdir -p data/{sub,mounted} inside outside && touch data/sub/a outside/c
    mount_at bound --bind data/sub
    mount_at data/mounted -t tmpfs none
    touch data/mounted/b
    hold read bound/a read data/mounted/b read outside/c
    local here=$PID
    # The same directory under another path, and another directory under the same path.
    start unshare -m sh -c 'mount --bind data inside && mount -t tmpfs none data && exec "$@"' - \
        "$TARGETS/holds" read inside/sub/a write data/new bind inside/socket bind data/socket
    local other=$PID
    # Its table of mounts is empty, since its root is not that of a mount.
    start unshare -m "$TARGETS/holds" read outside/c chroot data/sub read /a
    who 0 data
    assert_rows "$here fd:3r bound/a" "$here fd:4r data/mounted/b" "$other fd:3r inside/sub/a" \
        "$other fd:5rw UNIX-STREAM inside/socket LISTEN" \
        "$PID cwd data/sub" "$PID root data/sub" "$PID fd:4r data/sub/a"
    ask 0 -q bound
    assert_output "$here"$'\n'"$other"$'\n'"$PID"
    ask 0 "/proc/$other/root$WORK/data"
    assert_rows "$other fd:4w data/new" "$other fd:6rw UNIX-STREAM data/socket LISTEN"

    umount --lazy bound
    ask 0 --name holds data/sub
    assert_line --regexp "^ *$here .* fd:3r +/a$"
}

@test "odd names can neither forge a line nor hide a file" {
    local directory=$'a b\\040\n\e[2J' name=$'x\xff (deleted)'
    if [[ -n ${ISOLATED:-} ]]; then mount_at "$directory" -t tmpfs none; else mkdir "$directory"; fi
    cp "$TARGETS/holds" $'evil\n1 root'
    mkdir "$directory/sub" && touch "$directory/sub/$name" :80 @name
    start ./$'evil\n1 root' read "$directory/sub/$name" read :80 read @name
    who 0 "$directory/sub"
    assert_equal "${#lines[@]}" 2
    assert_line --index 1 --partial 'evil\n1 root'
    assert_line --index 1 --partial "fd:3r $WORK/"'a b\\040\n\x1b[2J/sub/x\xff (deleted)'
    ask 0 --json "$directory" ./:80 ./@name
    assert_json '[.fd, .deleted, has("path_hex")]' $'[3,false,true]\n[4,false,false]\n[5,false,false]'
}

@test "none found is 1, bad usage is 2, and a missing path is explained" {
    touch idle gone && ln -s nowhere dangling
    hold read gone
    rm gone
    ask 1 idle
    assert_output ""
    assert_said "no holder found"
    ask 1 missing/file
    assert_said "missing/file: no such file or directory"
    ask 1 gone
    assert_said "process $PID still holds a deleted one of this name"
    ask 1 8080
    assert_said "for a port give :8080"
    ask 1 dangling
    assert_said "symbolic link to nothing"
    ask 1 idle/below
    assert_said "Not a directory"
    ask 1 --json ""
    assert_schema pwho
    assert_json .error.code '"ENOENT"'
    ask 0 -q missing "$FACTS"
    assert_output "$PID"
    for words in "" -q :65536 "--deleted --stale" "--locks :80" "-q --json idle" --mount; do
        # shellcheck disable=SC2086  # several words
        run -2 pwho $words
    done
}

@test "--name narrows the search, and alone shows all that is held" {
    touch file
    cp "$TARGETS/holds" "pwho$$"
    hold read file
    start "./pwho$$" read file bind socket
    ask 0 --name "pwho$$" file
    assert_rows "$PID fd:3r file"
    who 0 --name "pwho$$"
    assert_line --regexp " exe +(- +)?$WORK/pwho$$\$"
    assert_line --regexp " fd:4rw +(- +)?UNIX-STREAM socket LISTEN\$"
    ask 1 --name no-such-name file
    assert_output ""
}

@test "an ordinary user finds their own, and is told how many processes were not seen" {
    need_isolation
    mkdir directory && touch directory/mine theirs
    hold read theirs
    start "${NOBODY[@]}" "$TARGETS/holds" map directory/mine read directory/mine
    run -0 --separate-stderr "${NOBODY[@]}" pwho directory
    assert_rows "$PID map directory/mine" "$PID fd:3r directory/mine"
    assert_regex "$stderr" 'there may be more; [0-9]+ processes could not be seen'
    run -1 --separate-stderr "${NOBODY[@]}" pwho --json theirs
    assert_output ""
    assert_regex "$stderr" 'no holder found; [0-9]+ processes could not be seen: run as root'
}

@test "processes that come and go do not disturb the answer" {
    look_amid_churn 1
}
