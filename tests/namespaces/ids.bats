# Ids across pid, user, network and cgroup namespaces.
# shellcheck disable=SC2016,SC2154  # for inner shells; bats sets stderr
load helpers

# start_mapped MAP: a user namespace with that map of users and groups. Sets INSIDE to enter it.
start_mapped() {
    start unshare --user "$RESIDENT" hold
    # A map has to be written in one piece.
    cat <<<"$1" >"/proc/$PID/uid_map"
    cat <<<"$1" >"/proc/$PID/gid_map"
    INSIDE=(nsenter --target "$PID" --user)
}

@test "ids that our user namespace lacks are unknown, not 65534" {
    need_namespace --user
    start setpriv --reuid=5000 --regid=5000 --groups=4242,5001 "$RESIDENT" hold
    local inside=("${OWNER[@]}" unshare --map-root-user)
    run -0 "${inside[@]}" pcred --json "$PID"
    assert_schema pcred
    assert_json '[.ruid, .euid, .fsuid, .egid, .groups, .user_namespace.uid_map]' \
        '[null,null,null,null,[0,null],[]]'
    run -0 "${inside[@]}" pcred "$PID"
    assert_line --index 0 "$PID:"$'\te/r/suid=-  e/r/sgid=-'
    assert_line --index 1 $'\tgroups: 0 -'
    run -0 "${inside[@]}" ptree --json "$PID"
    assert_json 'select(.selected) | .uid' null
    run -0 "${inside[@]}" plimit --json "$PID"
    assert_json '.limits[] | select(.name == "RLIMIT_NPROC") | .used' null
    run -1 "${inside[@]}" pfiles "$PID"
    assert_output --partial 'it is outside this user namespace'
}

@test "where the namespace has an id 65534, a process in it can be that user" {
    need_namespace --user
    start_mapped '0 100000 65536'
    start "${INSIDE[@]}" "${NOBODY[@]}" "$RESIDENT" hold /dev/null
    run -0 "${INSIDE[@]}" pcred --json "$PID" $$
    assert_json '[.euid, .egid]' $'[65534,65534]\n[null,null]'
    run -0 "${INSIDE[@]}" pfiles --json "$PID"
    assert_json '.files[-1] | [.uid, .gid]' '[null,null]'
    run -0 pcred --json "$PID"
    assert_json '[.euid, .user_namespace.euid]' '[165534,65534]'
}

@test "the map of a namespace above ours is used only as far as it holds" {
    need_namespace --user
    start_mapped $'0 0 1\n1 100000 100'
    start setpriv --reuid=100005 "$RESIDENT" hold
    run -0 "${INSIDE[@]}" pcred --json "$PID"
    assert_json '[.euid, .user_namespace.euid, .user_namespace.uid_map]' \
        '[6,null,[{"inside":0,"outside":0,"count":1}]]'
}

@test "pauxv names a user only for a process that has our accounts" {
    need_isolation
    make_jail
    start unshare --mount "$RESIDENT" hold
    run -0 pauxv "$PID"
    assert_line --regexp 'AT_UID.*root'
    start unshare --root=jail /resident hold
    run -0 pauxv "$PID"
    assert_line --partial AT_UID
    refute_line --regexp 'AT_UID.*root'
}

@test "under the /proc of an outer pid namespace, our own id means nothing" {
    need_isolation
    need_plain_build "a sanitizer needs a /proc of its own pid namespace"
    make_jail
    mkfifo pipe
    start unshare --root=jail /resident hold
    cp "jail$LIBC" new
    mv new "jail$LIBC"
    run -0 unshare --pid --fork pldd --json "$PID"
    assert_json '[.objects[] | select(.deleted) | .replaced]' '[true]'
    start "$RESIDENT" hold pipe
    local first=$PID
    start "$RESIDENT" hold pipe
    # The tool gets the id that the first has outside.
    local twin=(unshare --pid --fork sh -ec 'echo $(($0 - 1)) >/proc/sys/kernel/ns_last_pid; "$@"; exit' "$first")
    [[ -w /proc/sys/kernel/ns_last_pid ]] || skip "needs ns_last_pid"
    run -0 "${twin[@]}" pfiles --json --peers "$PID"
    assert_json '.files[-1].peers | map(.pid)' "[$first]"
    run -0 "${twin[@]}" pcred --json --name resident
    assert_json "select(.pid == $first) | .comm" '"resident"'
}

@test "an id that is the same in two pid namespaces does not make /proc ours" {
    need_isolation
    need_plain_build "a sanitizer needs a /proc of its own pid namespace"
    [[ -w /proc/sys/kernel/ns_last_pid ]] || skip "needs ns_last_pid"
    # In the outer of the two, the shell is 1, unshare is 2, and the inner shell is 3.
    run -1 unshare --pid --fork --mount-proc sh -c 'unshare --pid --fork sh -c "$0"; exit' \
        'echo 3 >/proc/sys/kernel/ns_last_pid; pstack 2; exit'
    assert_output --partial '/proc belongs to another pid namespace'
}

@test "under the /proc of an inner pid namespace, sockets are still the process's" {
    need_isolation
    need_plain_build "a sanitizer needs a /proc of its own pid namespace"
    make_jail
    start unshare --pid --fork --kill-child --mount-proc \
        env LD_LIBRARY_PATH="$WORK/jail${LIBC%/*}" "$RESIDENT" twins
    take_child
    run -0 nsenter --target "$PID" --mount pfiles --json 1
    assert_json '.files[] | select(.fd == 30) | .socket | [.state, .peer.port]' '["ESTABLISHED",7000]'
    cp "jail$LIBC" new
    mv new "jail$LIBC"
    run -0 nsenter --target "$PID" --mount pldd --json 1
    assert_json '[.objects[] | select(.deleted) | .replaced]' '[null]'
}

@test "a tool whose children would be in another pid namespace says so" {
    need_isolation
    need_plain_build "LeakSanitizer forks at the end"
    run ! unshare --pid truss true
    assert_output --partial 'unshare --fork'
}

@test "truss gives the sender of a fatal signal as its receiver would see it" {
    need_namespace --pid
    for engine in $(truss_engines); do
        trace --json --engine="$engine" -f -t '!all' -s term "${OWNER[@]}" \
            unshare --map-user=7 --pid --fork sh -c 'sh -c "kill \$\$"; exit'
        assert_events 'map(.siginfo // empty | [.si_pid, .si_uid])' '[[2,7]]'
    done
}

@test "a sender outside the pid namespace is not process 0" {
    need_isolation
    need_kernel_cores
    start unshare --pid --fork --kill-child sh -c '"$0" hold; exit' "$RESIDENT"
    take_child
    take_child
    kill -ABRT "$PID"
    wait "$JOB" || true
    run -0 pflags --json core*
    assert_json '[.pid, .fatal.code, .fatal.sender]' '[2,"SI_USER",null]'
}

@test "a tracer outside the pid namespace shows by its stop" {
    need_isolation
    start unshare --pid --fork --kill-child --mount-proc "$RESIDENT" hold
    take_child
    # It holds the thread at the entry of the pause that the attach has restarted.
    spawn strace -qq -o /dev/null -e inject=all:delay_enter=100s -p "$PID"
    wait_for in_state "$PID" t
    is_seen() {
        nsenter --target "$PID" --pid --mount pflags --json 1 | grep -q '"TRACED"'
    }
    PATIENCE=3 wait_for is_seen
}

@test "the owner sees a deadlock between two processes of a container from either side" {
    need_namespace --pid
    start "${OWNER[@]}" unshare --map-root-user --pid --fork --kill-child --mount-proc \
        "$TARGETS/mutexes" forked shared
    take_child
    local parent=$PID
    take_child
    waits_for() {
        "${@:2}" | jq -e ".waiters[0].owner.pid == $1"
    }
    wait_for waits_for "$PID" "${OWNER[@]}" pstack --json --deadlock "$parent"
    wait_for waits_for 2 "${OWNER[@]}" nsenter --target "$parent" --user --pid --mount \
        --preserve-credentials pstack --json --deadlock 1
}

@test "the owner of a shared mutex is found in another container, or is unknown" {
    need_isolation
    local container=(unshare --pid --fork --kill-child)
    owner_for() {
        wait_for sleepers_in futex "/proc/$1"
        run pstack --json --deadlock "$1"
        assert_json '[.waiters[].owner.pid, .deadlocks]' "[$2,[]]"
    }
    start "${container[@]}" "$RESIDENT" lock file
    take_child
    local holder=$PID
    # Where this one is, the owner's id of 1 is that of a shell.
    start "${container[@]}" sh -c '"$0" lock file; exit' "$RESIDENT"
    take_child
    take_child
    owner_for "$PID" "$holder"
    # And here it is the waiter's own.
    start "${container[@]}" "$RESIDENT" lock file
    take_child
    owner_for "$PID" null
}

@test "a socket from another network namespace has no peer in this one" {
    need_isolation
    start "$RESIDENT" twins
    run -0 pfiles --json --peers "$PID"
    assert_json '[.files[] | select(.fd == 20 or .fd == 30) | [.socket.peer.port, .peers[0].fd]]' \
        '[[7000,null],[7000,31]]'
}
