# pwhy on a thousand threads that each wait on a descriptor.
load ../lib/common
load ../pwhy/lib
load ../pwhy/scenes

@test "each of a thousand threads is followed, in time that is linear" {
    local pid
    (($(ulimit -Hn) > 11000)) || skip "needs 11,000 descriptors"
    play "$TARGETS/crowd_scenes"
    while read -r _ _ pid; do wait_for all_asleep "$pid"; done < <(grep '^scene' "$SCENE_FACTS")
    # A quadratic search would need several times this much CPU time.
    look prlimit --cpu=10
    assert_scenes '.pid as $pid | [.waits[] | select(.pid == $pid)]
        | "\(map(.tids // [.tid] | length) | add) \(map([.kind, (.holders[].pid | name), .detail.count // empty]) | unique | tojson)"' <<'END'
        pipes        1000 [["pipe","peer"]]
        unix_clients 1000 [["unix","peer"]]
        tcp_clients  1000 [["tcp","peer"]]
        one_epoll    1000 [["poll",10000]]
        one_lock     1000 [["flock","holder"]]
END
}
