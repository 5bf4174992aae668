#!/usr/bin/env bats
# Builds against other C libraries, run on those libraries.
# shellcheck disable=SC2154  # bats sets output
load ../install/install

# build_with SYSTEM LIBRARIES: builds in ./build, and puts those tools first on PATH.
build_with() {
    local libraries=${SYSTEMS:-}/$2/libraries
    [[ -d $libraries ]] || skip "needs the compilers of make test-systems"
    PKG_CONFIG_LIBDIR=$libraries/lib/pkgconfig make -s -j"$(nproc)" -C "$ROOT" BUILD="$WORK/build" \
        CC="$SYSTEMS/$1/cc" CPPFLAGS="-isystem $libraries/include" CFLAGS='-O1 -g' \
        PKG_CONFIG='pkg-config --static' >log 2>&1 || fail "$(tail -n 40 log)"
    assert_equal "$(grep warning: log)" ''
    PATH=$WORK/build/bin:$PATH
}

# runs_on REGEX: a tool finds this C library in itself.
runs_on() {
    run -0 sh -c 'exec pmap --json $$'
    assert_json "any(.mappings[].path; . // \"\" | test(\"$1\"))" true
}

# Runs files of the suite on the tools of this build.
passes() {
    cp -r "$TARGETS" build/targets
    BUILD=build SHARED_NETWORK='' JOBS=$(nproc) BATS_TEST_TIMEOUT=120 \
        "$ROOT/tests/run" "${@/#/$ROOT/tests/}" >log 3>&- || fail "$(grep -a -A 25 '^not ok' log)"
    echo "# $(tail -n 1 log)" >&3
}

lacks_optional_parts() {
    start_target faulty_server
    run -1 pwatch --engine=pages -w config.limit -p "$PID"
    assert_output --partial 'this build has no Zydis'
    run -1 pwatch -r config.limit -p "$PID"
    assert_output --partial 'this build has no Zydis'
    run -1 truss --engine=bpf -p "$PID"
    assert_output --partial 'this build has no BPF engines'
    is_released "$PID"
}

@test "glibc 2.28, with the compiler and the kernel headers of RHEL 8" {
    build_with glibc-2.28 glibc-2.28
    runs_on '/libc-2.28.so$'
    do_the_main_job
    lacks_optional_parts
    passes {pfiles/pfiles,companions/pstop,truss/truss}.bats
}

@test "glibc 2.34, with those of RHEL 9" {
    build_with glibc-2.34 glibc-2.28
    runs_on '/glibc-2.34/.*/libc.so.6$'
    do_the_main_job
}

@test "musl, with BPF and Zydis" {
    build_with musl musl
    runs_on 'musl/libc.so$'
    do_the_main_job
    passes {pfiles/pfiles,pmap/pmap,pstack/pstack,companions/pstop,pwatch/pwatch}.bats \
        truss/{truss,bpf,options}.bats
}
