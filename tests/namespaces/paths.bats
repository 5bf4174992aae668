# Paths across chroots and mount namespaces.
# shellcheck disable=SC2016,SC2154  # for inner shells; bats sets stderr
load helpers

CHROOT=$(PATH=$PEER_PATH command -v chroot)

replace() {
    "${OWNER[@]}" sh -ec 'cp "$0" "$0.new"; mv "$0.new" "$0"' "$1"
}

LIBC_STATE='.objects[] | select(.path // "" | test("/libc[.-]")) | [.deleted, .replaced]'

@test "paths in a chroot are ours, and pfiles says where its root is" {
    need_root
    make_jail
    start "$CHROOT" jail /resident hold /data/file
    run -0 pfiles --json "$PID"
    assert_json '[.root, .cwd, .files[-1].path]' "[\"$WORK/jail\",\"$WORK/jail\",\"$WORK/jail/data/file\"]"
    run -0 pwdx -q "$PID"
    assert_output "$WORK/jail"
}

@test "a debug file is found under the chroot's own name for the program" {
    need_namespace --mount
    make_jail
    mkdir -p jail/usr/lib/debug/data
    objcopy --only-keep-debug "$RESIDENT" jail/usr/lib/debug/data/names
    objcopy --strip-all --add-gnu-debuglink=jail/usr/lib/debug/data/names "$RESIDENT" jail/data/program
    start "$CHROOT" jail /data/program hold
    run -0 pstack --json "$PID"
    assert_names_inside
    start_contained "$CHROOT" box/jail /data/program hold
    run -0 "${OWNER[@]}" pstack --json "$PID"
    assert_names_inside
}

@test "and so is a .dwo, in a directory that is relative to the program" {
    need_root
    make_jail
    mkdir jail/data/objects
    cp "$RESIDENT-split" jail/data
    cp "$RESIDENT-split.dwo" jail/data/objects
    start "$CHROOT" jail /data/resident-split hold
    run -0 --separate-stderr pstack --json --args "$PID"
    assert_json '.threads[0].frames[] | select(.function == "main") | .args.argc' 2
}

@test "the owner reads the files of a chroot inside a container" {
    need_namespace --mount
    make_jail
    touch 'jail/data/a (deleted)'
    # Started so, the program cannot be had through /proc/PID/exe.
    start_contained "$CHROOT" box/jail "$LINKER" /resident hold '/data/a (deleted)'
    run -0 "${OWNER[@]}" pstack --json "$PID"
    assert_names_inside
    run -0 "${OWNER[@]}" pfiles --json "$PID"
    assert_json '.files[-1] | [.path, .deleted]' "[\"$WORK/box/jail/data/a (deleted)\",false]"
    replace "/proc/$PID/root$LIBC"
    run -0 "${OWNER[@]}" pldd --json "$PID"
    assert_json "$LIBC_STATE" '[true,true]'
}

@test "and those that it loaded before it changed its root" {
    need_namespace --mount
    make_jail
    start_contained "$LINKER" "$WORK/box/jail/resident" late box/jail/data
    run -0 "${OWNER[@]}" pstack --json "$PID"
    assert_names_inside
}

@test "pldd in a chroot looks at the libraries of a process outside" {
    need_isolation
    need_plain_build "a sanitizer's reports go to files outside"
    make_jail
    furnish tools "$(command -v pldd)"
    mkdir tools/proc
    start env LD_LIBRARY_PATH="$WORK/jail${LIBC%/*}" "$RESIDENT" hold
    replace "jail$LIBC"
    # It has to be in the process's mount namespace.
    mount --bind /proc tools/proc
    run "$CHROOT" tools /pldd --json "$PID"
    umount tools/proc
    assert_json "$LIBC_STATE" '[true,true]'
}

@test "a chroot is the sysroot of pcore's core and of the kernel's" {
    need_root
    need_kernel_cores
    make_jail
    start "$CHROOT" jail /resident hold
    pcore -o saved "$PID"
    kill -ABRT "$PID"
    wait "$PID" || true
    mv jail image
    for core in saved* image/core*; do
        run -0 --separate-stderr pstack --json --sysroot image "$core"
        assert_names_inside
        assert_json .warnings null
    done
}

@test "truss --path takes either name of a file in a chroot" {
    need_root
    make_jail
    for engine in $(truss_engines); do
        for name in /data "$WORK/jail/data"; do
            trace --json --engine="$engine" --paths --path "$name" -t openat,open,lseek,unlinkat \
                "$CHROOT" jail /resident use-files
            assert_events 'map(select(.event == "syscall") | .args.pathname // .descriptors[0].path)' \
                "[\"/data/file\",\"$WORK/jail/data/file\",\"/data/missing\",\"../../data/above\"]"
        done
    done
}

@test "a truss that is in a chroot names files from there" {
    need_isolation
    need_plain_build "a sanitizer's reports go to files outside"
    mkdir view
    echo text >file
    for engine in $(truss_engines); do
        run -0 unshare --mount sh -ec 'mount --rbind / view; exec "$@"' - "$CHROOT" view \
            truss -o "$WORK/trace" --json --engine="$engine" --paths -t read cat "$WORK/file"
        output=$(<trace)
        assert_events 'map(.descriptors[0].path // empty)[-1]' "\"$WORK/file\""
    done
}

@test "a FIFO's peers are those of the file, whatever its path" {
    need_isolation
    mkdir volume mounted private
    mkfifo volume/pipe
    local both='mount --bind volume mounted; mount -t tmpfs none private; mkfifo private/pipe
        exec "$0" hold "$1/pipe" private/pipe'
    start unshare --mount sh -ec "$both" "$RESIDENT" mounted
    local other=$PID
    start unshare --mount sh -ec "$both" "$RESIDENT" volume
    run -0 pfiles --json --peers "$PID"
    assert_json '[.files[-2:][] | .peers | map(.pid)]' "[[$other],[]]"
}
