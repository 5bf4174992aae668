#!/usr/bin/env bats
# make install and make uninstall, from a clone. The package's build is gcc's; this one is clang's.
# shellcheck disable=SC2154  # bats sets output
load install

CLONE=$STAGE/clone

setup_file() {
    clone_to "$CLONE"
}

hardened_make() (
    export DEB_BUILD_MAINT_OPTIONS=hardening=+all DEB_CFLAGS_STRIP=-g DEB_CFLAGS_APPEND=-O1
    eval "$(dpkg-buildflags --export=sh)"
    make -s -j2 -C "$CLONE" CC=clang "$@"
)

@test "clang builds it with Debian's hardening flags, and warns of nothing" {
    run -0 hardened_make
    assert_output ''
    assert_hardened "$CLONE/build/bin/truss"
    assert_equal "$(git -C "$CLONE" status --porcelain)" ''
}

@test "DESTDIR and PREFIX get every part, and uninstall leaves only what was another's" {
    local prefix="$WORK/a stage/opt/p" tool
    (umask 077 && hardened_make install DESTDIR="$WORK/a stage" PREFIX=/opt/p)
    assert_equal "$(ls "$prefix/bin")" "$(ls "$STAGE/bin")"
    for tool in "$prefix"/bin/*; do
        tool=${tool##*/}
        ls -L "$prefix/share"/{man/man1/"$tool".1,proctools/schema/"$tool".json,bash-completion/completions/"$tool"}
        grep -q "^#compdef.* $tool\b" "$prefix/share/zsh/site-functions/_proctools"
    done
    ls -L "$prefix"/{include/proctools.h,lib/libproctools.{a,so,so.1},share/man/man{3/libproctools.3,7/proctools.7}}
    grep -qx prefix=/opt/p "$prefix/lib/pkgconfig/proctools.pc"
    assert_equal "$(find "$prefix" ! -perm -o=r)" ''

    touch "$prefix/bin/other"
    hardened_make uninstall DESTDIR="$WORK/a stage" PREFIX=/opt/p
    assert_equal "$(find "$WORK/a stage" ! -type d -o -name '*proctools*')" "$prefix/bin/other"
}

@test "installed in /usr/local, it works with the clone gone" {
    cover_system
    hardened_make install
    rm -rf "$CLONE"
    PATH=/usr/local/bin:$PEER_PATH
    do_the_main_job
    use_the_library
    assert_equal "$(realpath "$(man -w pmap)")" /usr/local/share/man/man1/pmap.1
}

# bats test_tags=thorough
@test "without clang and libbpf it builds, and says what it lacks when asked for BPF" {
    need_isolation
    rm -rf "$CLONE"
    clone_to "$CLONE"
    mountpoint -q /usr || cover_system
    rm -r /usr/include/bpf /usr/lib/*/libbpf.{a,so} /usr/bin/clang*
    PATH=$WORK/p/bin:$PEER_PATH
    run -0 make -s -j2 -C "$CLONE" install PREFIX="$WORK/p" CFLAGS=-O0
    assert_output 'Building without the BPF engines, which need clang, llvm and libbpf 1.'
    do_the_main_job
    run -1 truss --engine=bpf -p "$PID"
    assert_output --partial 'this build has no BPF engines'
    run -0 ptime -m true
    assert_line --regexp '^lat +[0-9]'
}
