# For the tests of what crosses a chroot or a namespace.
# shellcheck disable=SC2034,SC2154,SC2016  # bats and common.bash set and use these
load ../lib/common
load ../lib/tracing
load ../lib/cores

RESIDENT=$TARGETS/resident
# An ordinary user who is not the overflow id.
OWNER=(setpriv --reuid=4242 --regid=4242 --clear-groups)

# need_namespace OPTION: one of unshare's, as the owner.
need_namespace() {
    need_isolation
    "${OWNER[@]}" unshare --map-root-user --fork "$1" true || skip "needs unshare $1 as a user"
}

# furnish DIRECTORY PROGRAM...: puts the programs at its top, and their libraries in their places.
furnish() {
    local libraries
    mapfile -t libraries < <(ldd "${@:2}" | grep -oP '\s\K/\S+' | sort -u)
    mkdir -p "$1"
    cp --parents --dereference "${libraries[@]}" "$1"
    cp "${@:2}" "$1"
}

# Makes ./jail, and sets LINKER and LIBC to their paths in it.
make_jail() {
    furnish jail "$RESIDENT"
    mkdir jail/data
    echo text >jail/data/file
    LINKER=$(ldd "$RESIDENT" | grep -oP '^\s\K/\S+')
    LIBC=$(ldd "$RESIDENT" | grep -oP '=> \K\S+/libc\.\S+')
    chown -R 4242:4242 jail
}

# start_contained COMMAND...: the owner's, where only its mount namespace has a copy at ./box/jail.
start_contained() {
    mkdir box
    start "${OWNER[@]}" unshare --map-root-user --mount sh -ec \
        'mount -t tmpfs none box; cp -r jail box; exec "$@"' - "$@"
}

# Sets PID to the only child of the command that was started.
take_child() {
    read -r PID _ <"/proc/$PID/task/$PID/children" || true
}

assert_names_inside() {
    assert_json '[.threads[0].frames[].function] | index("wait_inside") != null' true
}

# The engines of truss that work here.
truss_engines() {
    echo ptrace
    if can_load_bpf; then echo bpf; fi
}
