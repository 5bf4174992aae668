#!/usr/bin/env bats
# The README's commands as a new user types them, in bare roots of Debian's releases.
# shellcheck disable=SC2154  # bats sets output
load ../install/install

# bare RELEASE: a root that has only make, and a clone in /src. It is shared with later tests.
bare() {
    need_isolation
    [[ -d ${SYSTEMS:-}/debian-$1 ]] || skip "needs the roots of make test-systems"
    SYSTEM=$STAGE/debian-$1
    [[ ! -d $SYSTEM ]] || return 0
    cp -a "$SYSTEMS/debian-$1" "$SYSTEM"
    clone_to "$SYSTEM/src"
    succeeds sh -c 'apt-get -qq update && apt-get -qq install make'
}

inside() {
    "$ROOT/tests/systems/enter" "$SYSTEM" /src MAKEFLAGS="-s -j$(nproc)" "$@" 3>&-
}

# What it printed is left in ./log.
succeeds() {
    inside "$@" >log 2>&1 || fail "$(grep -a -A 25 '^not ok' log | head -n 400; tail -n 40 log)"
}

# Shows the counts of a run of tests, of which no more than $1 may have been skipped.
assert_suite_ran() {
    local counts skipped
    counts=$(grep -aEx '[0-9]+ passed, 0 failed, [0-9]+ skipped' log)
    echo "# $counts" >&3
    read -r _ _ _ _ skipped _ <<<"$counts"
    ((skipped <= $1)) || fail "$(grep -a '# skip' log)"
}

demo_works() {
    succeeds make setup demo
    assert_equal "$(grep -a '\.[ch]:.*warning:' log)" ''
    run -0 sed -n '/^nginx is serving/,$p' log
    assert_line '{"address":"127.0.0.1","port":18080}'
    assert_line --regexp '^ [0-9a-f]+ epoll_p?wait \('
    assert_line --regexp 'openat\(.*index.html'
    run -0 inside dpkg-query --show --showformat='${Package}\n'
    refute_line --regexp '^(qemu|bats|gdb|golang|postgresql|libc6-dev-.*-cross)'
}

bpf_engine_shows_strings() {
    need_bpf
    run -0 inside build/bin/truss --engine=bpf -t openat,write sh -c 'echo hello >/tmp/greeting'
    assert_line --partial 'openat(AT_FDCWD, "/tmp/greeting", O_WRONLY|O_CREAT'
    assert_line --partial 'write(1, "hello\n", 6)'
}

# static_works GOAL
static_works() {
    succeeds make setup "$1"
    succeeds env BUILD=build tests/run tests/install/static.bats
    assert_suite_ran 0
}

@test "on a bare Debian 13, the demo runs with no more than it needs, and so does the BPF engine" {
    bare 13
    demo_works
    bpf_engine_shows_strings
}

@test "Debian 13 passes make setup test" {
    bare 13
    succeeds make setup test
    assert_suite_ran 55
}

@test "Debian 13 passes make test for an ordinary user" {
    bare 13
    inside useradd --create-home user
    inside cp -a /src /home/user
    # These record where they were built.
    inside rm -rf /home/user/src/build/variants
    inside chown -R user: /home/user
    # In a network of its own, so that the ports of the tests are free.
    succeeds unshare --net sh -c 'ip link set lo up && runuser -u user -- make -C ~user/src test'
    assert_suite_ran 350
}

@test "Debian 13 makes the static tools" {
    bare 13
    static_works static
    run -0 readelf --file-header "$SYSTEM/src/build/static/aarch64/pstack"
    assert_line --regexp 'Machine: +AArch64'
    rm -rf "$SYSTEM"
}

@test "on a bare Debian 12, the demo, the BPF engine, tests and the static tools work" {
    bare 12
    demo_works
    bpf_engine_shows_strings
    # CI runs them all on this release. These are the ones that need the most packages.
    succeeds make setup test TESTS="$(echo tests/{end_to_end/servers,pstack/languages,cli/completion}.bats)"
    assert_suite_ran 0
    static_works "static-$HOSTTYPE"
    rm -rf "$SYSTEM"
}

@test "Debian 11, with glibc 2.31 and no libbpf 1 or Zydis, builds without them and says so" {
    bare 11
    demo_works
    grep -q '^Building without the BPF engines' log
    grep -q '^Building without the decoder of x86' log
    run -1 inside build/bin/truss --engine=bpf true
    assert_output --partial 'this build has no BPF engines'
    run -0 inside make setup all
    refute_output --partial installing
    rm -rf "$SYSTEM"
}
