# pwhy for a user who may not read a thread's call, as under Yama.
load ../lib/common
load lib
load scenes

# play_hidden PROGRAM SCENE...: and looks at them.
play_hidden() {
    local pid
    need_isolation
    [[ -z ${GUEST:-} ]] || skip "needs a kernel that tells where a thread sleeps"
    play "${NOBODY[@]}" "$TARGETS/$1" "${@:2}"
    install -m 0 /dev/null closed
    while read -r _ _ pid; do
        mount --bind closed "/proc/$pid/task/$pid/syscall"
    done < <(grep '^scene' "$SCENE_FACTS")
    look "${NOBODY[@]}"
}

@test "without the call, /proc/locks tells the lock" {
    play_hidden lock_scenes readers ranges
    assert_scenes summary <<'END'
        readers flock blocked first second (all)
        ranges  posix_lock blocked last writer (all)
END
}

@test "without the call, a pipe is certain if there is no other, and else a guess" {
    play_hidden pipe_scenes empty two_full
    assert_scenes summary <<'END'
        empty    pipe depends writer
        two_full pipe blocked reader?
END
}

@test "without the call, an epoll's members are still known" {
    play_hidden poll_scenes backend backend_full
    assert_scenes summary <<'END'
        backend      poll work
        backend_full unix blocked client
END
}
