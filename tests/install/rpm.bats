#!/usr/bin/env bats
# The RPM packages, built from a clone and installed on a copy-on-write view of this system.
# shellcheck disable=SC2154  # bats sets output
# bats file_tags=thorough
load install

RPMS=$STAGE/rpms

@test "make rpm builds three packages of the project's version, and one of the source" {
    clone_to "$WORK/clone"
    CFLAGS=-O0 make -s -C clone rpm >log 2>&1 || fail "$(tail -n 40 log)"
    assert_equal "$(grep warning: log)" ''
    assert_equal "$(git -C clone status --porcelain)" ''
    mv clone/build/rpm "$RPMS"
    ls "$RPMS"/proctools{,-libs,-devel}-"$(version)"-1."$HOSTTYPE".rpm "$RPMS/proctools-$(version)-1.src.rpm"
    run -0 rpm --query --requires --package "$RPMS/proctools-$(version)-1.$HOSTTYPE.rpm"
    assert_line 'libdw.so.1()(64bit)'
    assert_line 'libzstd.so.1()(64bit)'
}

@test "they leave others' names alone, do the main job, and are erased without a trace" {
    [[ -d $RPMS ]] || skip "needs the packages"
    local rpm=(rpm --dbpath "$WORK/db" --nodeps)
    cover_system
    PATH=$PEER_PATH
    sha256sum /usr/bin/{pmap,pwdx,pldd} >others
    "${rpm[@]}" --install "$RPMS"/*."$HOSTTYPE".rpm
    sha256sum --check others
    # On Red Hat's systems it is gdb's.
    [[ ! -e /usr/bin/pstack ]]
    assert_equal "$(ls /usr/libexec/proctools/bin)" "$(ls "$STAGE/bin")"
    assert_equal "$(realpath /usr/bin/proc-pstack)" /usr/libexec/proctools/bin/pstack

    PATH=/usr/libexec/proctools/bin:$PATH
    do_the_main_job proc-
    assert_equal "$(man -w pmap)" /usr/libexec/proctools/man/man1/pmap.1
    PKG_CONFIG_PATH=/usr/lib64/pkgconfig LD_LIBRARY_PATH=/usr/lib64 use_the_library

    "${rpm[@]}" --erase proctools{,-libs,-devel}
    assert_equal "$(find "$STAGE/cover/usr/upper" ! -type d -o -name '*proctools*')" ''
}
