# Looking without a stop: pstack, pflags, psig and pcore with BPF and perf, and with less.
# shellcheck disable=SC2154,SC2153,SC2016  # bats and common.bash set these; the filters are for jq
load ../lib/common
load ../lib/cores
load ../lib/probes
load ../lib/tracing

# The names of the target's own functions in a stack.
OWN='[.frames[] | select(.module // "" | contains("/targets")).function | select(. != "_start")] | join(" ")'
WRITER='.threads[] | select(.name == "writer")'

start_asleep() {
    start "$@"
    wait_for all_asleep "$PID"
}

switches() {
    grep -h ctxt_switches "/proc/$PID/task/"*/status
}

assert_write_is_whole() {
    kill -USR1 "$PID"
    wait_for grep -q '^wrote' "$FACTS"
    assert_equal "$(fact wrote)" 1048576
}

# bats test_tags=arch
@test "a sleeper's registers equal ptrace's, and it is not woken" {
    need_probes
    start_asleep "$TARGETS/stacks-O0" crowd 2 1
    before=$(switches)
    run -0 pflags -r --json "$PID"
    assert_equal "$(switches)" "$before"
    # A stop changes the register of the call's result, to have the call restarted.
    registers='[.threads[] | .registers_missing, (.registers | del(.rax, .eax))]'
    assert_json "$registers" "$(pflags -rF --json "$PID" | jq -c "$registers")"
    assert_not_equal "$(switches)" "$before"
}

@test "they equal gdb's too, also seen from another pid namespace" {
    need_probes
    need_isolation
    start_asleep unshare -pf --kill-child "$TARGETS/stacks-O0" asleep
    inner=$(pgrep -P "$PID")
    wait_for all_asleep "$inner"
    run -0 pflags -r --json "$inner"
    ours=$(jq -r '.threads[0].registers | del(.rax, .orig_rax, .pc) | to_entries[] | "\(.key) \(.value)"' <<<"$output")
    run -0 gdb -nx -batch -iex 'set debuginfod enabled off' -ex 'info all-registers' -ex 'info registers system' -p "$inner"
    assert_equal "$(grep -vxFf <(awk '{ print $1, $2 }' <<<"$output") <<<"$ours" | grep -v '^pstate')" ""
    (($(wc -l <<<"$ours") > 20))
}

# bats test_tags=arch
@test "psig's handlers equal those that the process itself is told" {
    need_probes
    start_asleep "$TARGETS/signals_limits" handlers
    before=$(switches)
    run -0 psig "$PID"
    assert_equal "$(switches)" "$before"
    assert_line $'INT\tcaught\ton_break\tRESTART\tHUP,TERM'
    assert_output "$(psig -F "$PID")"
}

# bats test_tags=arch
@test "a thread that runs is sampled, and one that needs its frame pointer is not woken" {
    need_probes
    start_target stacks-O0 busy
    before=$(status_of "$PID" voluntary_ctxt_switches)
    is_spinning() { output=$(pstack --json "$PID") && [[ $output == *'"spin"'* ]]; }
    wait_for is_spinning
    assert_json ".threads[0] | [($OWN), .stopped, .truncated]" '["spin inner outer busy main",false,null]'
    run -0 pflags -r --json "$PID"
    steady='.threads[0].registers | [.rsp, .rbp, .fs_base, .cs, .esp, .ebp, .gs, .sp, .x29]'
    assert_equal "$(status_of "$PID" voluntary_ctxt_switches)" "$before"
    assert_json "$steady" "$(pflags -rF --json "$PID" | jq -c "$steady")"
    kill -9 "$PID"

    start_asleep "$TARGETS/stacks-O0" elastic
    before=$(switches)
    run -0 pstack --json "$PID"
    assert_json ".threads[0] | [($OWN), any(.frames[]; .guessed)]" '["doze inner outer elastic main",false]'
    assert_equal "$(switches)" "$before"
}

@test "root makes no call of ptrace, and loads BPF once, and only if /proc does not suffice" {
    need_probes
    start_asleep "$TARGETS/stacks-O2" crowd 2 1
    run -0 note_calls pstack "$PID"
    assert_equal "$(<calls)" ""

    start_target stacks-O0 crowd 20 1 busy
    for command in pstack 'pstack --deadlock' 'pstack --sample 50 --duration 0.1' 'pflags -r' psig; do
        # shellcheck disable=SC2086  # a command and its options
        run -0 note_calls $command "$PID" "$PID"
        refute_output --regexp 'walk ends|truncated|no stack|guessed|No registers|not known'
        assert_equal "$command: $(count_calls ptrace) $(count_calls 'PROG_LOAD.*"list_threads"')" "$command: 0 1"
    done
}

@test "a process that another tracer holds gives everything" {
    need_probes
    start_asleep "$TARGETS/signals_limits" handlers
    target=$PID
    start_target signals_limits tracer "$target"
    run -0 psig "$target"
    assert_line $'INT\tcaught\ton_break\tRESTART\tHUP,TERM'
    run -0 pflags -r --json "$target"
    assert_json '[.threads[] | (.registers | length > 16), .registers_missing] | unique' '[null,true]'
}

@test "dd loses nothing of reads that last long, and is seen in them" {
    need_probes
    LC_ALL=C spawn dd if=/dev/urandom of=/dev/null bs=64M 2>report
    has_begun() { (($(awk '$1 == "rchar:" { print $2 }' "/proc/$JOB/io") > 1 << 26)); }
    wait_for has_begun
    in_read() { pstack --json "$JOB" | jq -e '.threads[0] | .syscall.name == "read" and .truncated == null'; }
    wait_for in_read
    run -0 pstack --sample 200 --duration 0.3 "$JOB"
    assert_line --regexp '^dd;.*;__libc_start_main;.*read [0-9]+$'
    refute_line --regexp 'truncated|no stack'
    for _ in 1 2 3; do run -0 pflags -r "$JOB"; done
    # This signal cuts the last read itself.
    kill -USR1 "$JOB"
    wait_for grep -q 'records in' report
    assert_regex "$(head -n 1 report)" '^[0-9]+\+[01] records in$'
}

@test "threads that flip between sleeping and running, or wait for a CPU, all get their stacks" {
    need_probes
    start_target hard_to_probe flipping
    run -0 note_calls pstack --sample 200 --duration 0.3 "$PID"
    assert_equal "$(grep -v '^pstack: missed\|;main;flipping' <<<"$output") $(count_calls ptrace)" " 0"
    kill -9 "$PID"

    start nice -n 19 "$TARGETS/hard_to_probe" spinning 16
    run -0 pstack --json "$PID"
    assert_json '[.threads[1:][] | [.stopped, .truncated, (.frames | length > 0)]] | [length, unique]' '[16,[[false,null,true]]]'
}

@test "beyond a sample, frames are those that stayed the same around it, and are marked" {
    need_probes
    start_target stacks-O0 deep 5000 busy
    run -0 "${NO_BPF[@]}" pstack --json --depth 9999 "$PID"
    assert_json '.threads[0] | [.stopped, .truncated, (.frames | map(select(.function == "descend")), map(select(.guessed)) | length)]' \
        '[false,null,5000,1]'
}

@test "the owner samples a thread that runs where perf is allowed, and else stops it" {
    need_root
    (($(</proc/sys/kernel/perf_event_paranoid) <= 2)) || skip "needs kernel.perf_event_paranoid of 2 or less"
    start "${NOBODY[@]}" "$TARGETS/stacks-O0" busy
    is_spinning() { output=$("${NOBODY[@]}" "$@" pstack --json "$PID") && [[ $output == *'"spin"'* ]]; }
    wait_for is_spinning
    assert_json ".threads[0] | [($OWN), .stopped]" '["spin inner outer busy main",false]'
    run -0 "${NOBODY[@]}" pflags -r --json "$PID"
    assert_schema pflags
    assert_json '.threads[0] | [(.registers | length > 16), (.registers_missing | test("-F"))]' '[true,true]'
    wait_for is_spinning "${NO_PROBES[@]}"
    assert_json ".threads[0] | [($OWN), .stopped]" '["spin inner outer busy main",true]'
}

@test "without BPF, a frame pointer is worked out from the prologue, whatever stale records there are" {
    for build in O0 frames no-rules; do
        strip -o bare "$TARGETS/stacks-$build"
        for pair in roomy:haunted roomy:switched wrapper:wrapped; do
            scenario=${pair#*:}
            start_asleep "$TARGETS/stacks-$build" "$scenario"
            before=$(switches)
            run -0 "${NO_BPF[@]}" pstack --json "$PID"
            assert_equal "$(switches)" "$before"
            assert_json ".threads[0] | [($OWN), .truncated]" "[\"${pair/:/ } main\",null]"
            offsets=$(jq -c '[.threads[0].frames[].module_address]' <<<"$output")

            start_asleep ./bare "$scenario"
            run -0 "${NO_BPF[@]}" pstack --json "$PID"
            assert_json '[.threads[0].frames[].module_address], .threads[0].stopped' "$offsets"$'\nfalse'
        done
    done
}

# bats test_tags=arch
@test "without BPF, a thread in the middle of a write is shown with what can be had" {
    start_asleep "$TARGETS/hard_to_probe" writing
    for option in --depth=99 --freeze; do
        run -0 "${NO_PROBES[@]}" pstack --json "$option" "$PID"
        assert_json "$WRITER | [($OWN), .stopped, .syscall.name]" '["write_once writer",false,"write"]'
    done
    run -0 "${NO_PROBES[@]}" pflags -r --json "$PID"
    assert_schema pflags
    assert_json "$WRITER | [(.registers | length), (.registers_missing | test(\"other registers.*write.*-F\"))]" '[9,true]'
    assert_write_is_whole
}

@test "--xregs gives the general registers of such a thread, and -F all" {
    need_probes
    start_asleep "$TARGETS/hard_to_probe" writing
    run -0 pflags --xregs --json "$PID"
    assert_json "$WRITER | [(.registers | length | . > 16 and . < 35), (.registers_missing | test(\"vector.*write.*-F\"))]" '[true,true]'
    run -0 pflags --xregs "$PID"
    assert_line --partial 'the floating-point and vector registers are not known'
    assert_write_is_whole

    start_asleep "$TARGETS/hard_to_probe" writing
    run -0 pflags --xregs -F --json "$PID"
    assert_json "$WRITER | [(.registers | length > 35), .registers_missing]" '[true,null]'
}

@test "gdb, eu-stack and pstack read its stack from pcore's core, with BPF and without" {
    need_probes
    start_asleep "$TARGETS/hard_to_probe" writing
    run -0 pcore -o whole "$PID"
    assert_output --regexp 'has only the general registers of thread.* left alone'
    run -0 "${NO_BPF[@]}" pcore -o partial "$PID"
    assert_output --regexp 'has only the pc and sp of thread.* left alone'
    refute_output --partial 'ran while'
    # Only libc's debug file names the caller of writer.
    caller=$(pstack --json "$PID" | jq -er "$WRITER"' | .frames | .[1 + (map(.function) | index("writer"))].pc[2:]')
    for core in {whole,partial}."$PID"; do
        run -0 --separate-stderr pstack --json "$core"
        assert_json "$WRITER | [($OWN), .truncated, .syscall.name]" '["write_once writer",null,"write"]'
        run gdb -nx -batch -iex 'set debuginfod enabled off' -ex 'thread apply all bt' "$TARGETS/hard_to_probe" "$core"
        assert_output --regexp " write_once .* writer .* 0x0*$caller in "
        run eu-stack --core "$core" --executable "$TARGETS/hard_to_probe"
        assert_output --regexp " write_once.* writer.* 0x0*$caller"
    done
    registers="[$WRITER | .registers]"
    run -0 pflags -r --json "whole.$PID"
    assert_json "$registers" "$(pflags -r --json "$PID" | jq -c "$registers")"
    assert_write_is_whole
}

@test "pcore and --freeze warn if a thread that they left alone has run, and -F leaves none" {
    start_target hard_to_probe ticking
    warns() { rm -f "core.$PID" && output=$("$@" "$PID" 2>&1 >/dev/null) && [[ $output == *' ran while '* ]]; }
    wait_for warns pcore
    wait_for warns pstack --freeze
    run -0 --separate-stderr pcore -F -o forced "$PID"
    assert_equal "$stderr" ""
    run -0 --separate-stderr pstack -F --freeze --json "$PID"
    assert_json '[.warnings, all(.threads[]; .stopped)]' '[null,true]'
}

@test "io_uring's thread is listed, with no frame, register or alarm" {
    start_target hard_to_probe ring
    ! grep -q refused "$FACTS" || skip "needs io_uring"
    wait_for grep -qs iou-sqp "/proc/$PID/task/"*/comm
    wait_for all_asleep "$PID"
    assert_listed() {
        run -0 pstack --json "$@"
        assert_schema pstack
        assert_json '[.warnings, (.threads | map([.kernel_worker, (.frames | length > 0), .truncated]) | sort)]' \
            '[null,[[false,true,null],[true,false,null]]]'
        run -0 pflags -r --json "${@: -1}"
        assert_json '[.threads[] | select(.registers == null).registers_error | test("kernel worker")]' '[true]'
    }
    assert_listed "$PID"
    assert_listed --freeze "$PID"
    run -0 pstack "$PID"
    assert_line $'\t** kernel worker (runs no user code) **'
    run -0 pstack --sample 20 --duration 0.1 "$PID"
    assert_line --regexp '^iou-sqp-[0-9]+ [0-9]+$'
    run -0 pcore "$PID"
    assert_output "pcore: core.$PID dumped"
    assert_listed "core.$PID"
    assert_equal "$(eu-readelf -n "core.$PID" | grep -c PRSTATUS)" 1
    rm "core.$PID"
    dump_core "$PID"
    assert_listed core
}
