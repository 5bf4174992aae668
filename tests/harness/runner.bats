# The runner lets no failure pass.
load ../lib/common

# Runs the tests given as arguments, with a build directory of their own.
run_suite() {
    mkdir -p build/{bin,targets}
    printf '%s\n' "load $ROOT/tests/lib/common" "$@" >inner.bats
    run env -i PATH="$PEER_PATH" BUILD=build BATS_TEST_TIMEOUT="${TIMEOUT:-60}" \
        "$ROOT/tests/run" inner.bats
}

@test "the runner counts each result, and names the line that failed" {
    run_suite '@test a { true; }' '@test b { skip why; }' '@test c {' '[[ a == b ]]' true '}'
    assert_failure
    assert_output --partial "inner.bats, line 5"
    assert_line "1 passed, 1 failed, 1 skipped"
}

@test "a test that hangs fails, and so does a file that does not parse" {
    # Some versions of bats blame the command before the one that hangs, so both are on one line.
    TIMEOUT=1 run_suite '@test a {' 'true; run sleep 2' '}'
    assert_failure
    assert_line "not ok 1 a # timeout after 1s"
    assert_output --partial "inner.bats, line 3"
    run_suite '@test a { if; }'
    assert_failure
    assert_line --regexp '^0 passed, [1-9]'
}

@test "a test does not inherit the signals that its caller ignores" {
    trap '' USR2
    run_suite '@test a { run -140 sh -c "kill -USR2 \$\$"; }'
    assert_success
}

@test "a leak check that a kill has cut short is no report" {
    local note="echo '==truss==2==Unable to get registers from thread 1.'"
    run_suite "@test a { $note >\$STAGE/reports/report.truss.1; }"
    assert_success
    run_suite "@test a { ($note; echo ERROR) >\$STAGE/reports/report.truss.1; }"
    assert_line "1 passed, 1 failed, 0 skipped"
}

@test "a sanitizer's report fails the run, though the test ignores it" {
    mkdir -p build/bin
    cc -fsanitize=address,undefined -static-libasan -static-libubsan -o build/bin/faulty \
        "$ROOT/tests/lib/sanitizer.c" -x c - <<<'#include <stdlib.h>
        int main(int argc, char **argv) {
            for (int i = 0; i < 9; i++) *argv = malloc(1);
            return argc == 2 ? 1 << (argc * 20) : argc == 3 ? (*argv)[1] : 0;
        }'
    run_suite '@test a { run faulty; run faulty shift; run faulty read past; }'
    assert_failure
    assert_output --partial "detected memory leaks"
    assert_output --partial "shift exponent 40"
    assert_output --partial "heap-buffer-overflow"
    assert_line "1 passed, 3 failed, 0 skipped"

    # Under a tracer, LeakSanitizer would report that it cannot work.
    run_suite '@test a { strace -o /dev/null faulty; }'
    assert_success
}

@test "a bats that is too old is named" {
    printf '#!/bin/sh\necho Bats 1.2.1\n' >bats
    chmod +x bats
    PATH=$WORK:$PATH run -1 "$ROOT/tests/run" "$ROOT/tests/companions/pwdx.bats"
    assert_output --partial 'need bats 1.8 or later'
}
