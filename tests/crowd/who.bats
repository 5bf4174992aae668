#!/usr/bin/env bats
# pwho on a host that is large, or that never stands still.
load ../lib/common
load ../pwho/holders

@test "a hundred looks amid processes that come and go" {
    look_amid_churn 25
}

@test "pwho / lists the files of 2,000 processes in under 64 MB" {
    need_isolation
    need_plain_build "they take memory of their own"
    PATIENCE=120 start_target busy_host 2000
    for route in proc ""; do
        PROCTOOLS_SCAN=$route /usr/bin/time -o peak -f %M pwho / >listed
        (($(<peak) < 64 * 1024)) || fail "it took $(<peak) KB"
        assert_equal "$(awk '$3 == "crowded" { print $1 }' listed | uniq | wc -l)" 2000
    done
}
