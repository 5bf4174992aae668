# The calls that wait on descriptors have other names and structures on each CPU.
load ../lib/common
load lib
load scenes

# bats test_tags=arch
@test "the range of a lock is read in the program's own layout" {
    play "$TARGETS/lock_scenes" from_offset ofd_upgrade
    look
    assert_scenes 'wait | "\(.kind) \(.detail.start) \(.detail.end)"' <<'END'
        from_offset posix_lock 95 99
        ofd_upgrade ofd_lock 4 11
END
}

# bats test_tags=arch
@test "so are the sets of poll, select and epoll" {
    play "$TARGETS/poll_scenes" two_pipes selected_write backend_full
    look
    assert_scenes summary <<'END'
        two_pipes      pipe depends first~ second~
        selected_write pipe blocked reader
        backend_full   unix blocked client
END
}

# bats test_tags=arch
@test "and the address in a connect or a message" {
    play "$TARGETS/socket_scenes" unix_backlog datagrams_full
    look
    assert_scenes summary <<'END'
        unix_backlog   backlog blocked listener
        datagrams_full unix blocked logger
END
}
