# pwhy on poll, select and epoll, and on the descriptors that bring events.
load ../lib/common
load lib
load scenes

@test "an event loop waits for work, and a client that polls for what it needs" {
    play "$TARGETS/poll_scenes" event timer signals changes nothing two_pipes selected_write \
        polled_reply looped_reply pooled backend backend_full nested_server large_loop worker \
        polled_request lone_listener
    look
    assert_scenes summary <<'END'
        event          eventfd work
        timer          timerfd time
        signals        signalfd work
        changes        inotify work
        nothing        poll time
        two_pipes      pipe depends first~ second~
        selected_write pipe blocked reader
        polled_reply   tcp blocked server
        looped_reply   tcp blocked server
        pooled         poll work
        backend        poll work
        lone_listener  accept work
        worker_loop    poll work
        polled_request tcp work client
        backend_full   unix blocked client
        nested_server  poll work
        large_loop     poll work
END
    assert_scenes 'wait | [.timed, .detail.count, (.detail.descriptors | length),
        (.description | gsub("\\[[0-9]+\\]|:[0-9]+"; ""))] | map(tostring) | join(" ")' <<'END'
        two_pipes     false 2 2 to read the empty pipe:
        polled_reply  true 2 2 for a reply from 127.0.0.1
        nested_server true 4 4 for events on the listener nested_server, pipe:, eventfd and 1 more
        large_loop    false 500 16 for events on pipe:, eventfd, eventfd and 497 more
END
    assert_schema pwhy
}

@test "a poll of a pidfd leads to its process" {
    play "$TARGETS/poll_scenes" process
    [[ -e /proc/$(awk '$1 == "scene" { print $3 }' "$SCENE_FACTS")/fd/3 ]] || skip "needs pidfds"
    look
    assert_scenes summary <<<'process pidfd depends child'
}

@test "a read of a device waits for work, and names the device" {
    need_isolation
    [[ -w /dev/net/tun ]] || skip "needs /dev/net/tun"
    play "$TARGETS/poll_scenes" tunnel
    look
    assert_scenes 'summary + ": " + wait.description' <<<'tunnel device work: for input from /dev/net/tun'
}
