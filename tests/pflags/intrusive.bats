# The options of pflags and pcred that take control of a process.
# shellcheck disable=SC2034,SC2154,SC2153,SC2016  # bats and common.bash set these; the filters are for jq
load ../lib/common
load ../lib/probes
load ../lib/tracing

shows_pattern() {
    run -0 pflags --xregs --json "$PID"
    [[ $(jq -r ".threads[0].registers.$(fact vector)" <<<"$output") == 0x1234abcd1234abcd1234abcd1234abcd ]]
}

# bats test_tags=arch
@test "pflags -r and --xregs show the values that a running thread has" {
    start_target controlled registers
    wait_for shows_pattern
    assert_schema pflags
    assert_json ".threads[0] | [.registers.$(fact name), .registers_error]" '["0x1234abcd",null]'
    run -0 pflags -r "$PID"
    assert_line --regexp "  %$(fact name) = 0x0*1234ABCD"
    refute_output --regexp 'mm7|%v7'
    run -0 pflags --xregs "$PID"
    assert_line --regexp '^ +%([xyz]mm|v)7 = 0x0*(1234ABCD){4}$'
    is_released "$PID"
    refute is_gone "$PID"
}

@test "pflags --xregs shows x87, AVX and AVX-512 as far as the CPU has them" {
    grep -qw avx /proc/cpuinfo || skip "needs AVX"
    start_target vectors
    wait_for in_state "$PID" S
    run -0 pflags --xregs --json "$PID"
    for name in $(fact names); do
        assert_json ".threads[0].registers.$name" "\"$(fact "$name")\""
    done
}

@test "pflags -r gives the pc and sp that the kernel shows, and the sleepers notice nothing" {
    start_target bystander fragile
    wait_for all_asleep "$PID"
    read -ra call <"/proc/$PID/syscall"
    for _ in {1..10}; do run -0 pflags -rF --json "$PID"; done
    assert_json '[.threads[].registers | length > 16]' '[true,true,true,true]'
    assert_json '.threads[0].registers | .rsp // .sp' "\"${call[7]}\""
    ask_verdict
    assert_equal "$(fact failures)" 0
}

@test "pflags -r without BPF says why it lacks registers of a thread, and serves the others" {
    start_target bystander stuck
    wait_for in_state "$(fact stuck)" D
    run -0 "${NO_BPF[@]}" pflags -r --json "$PID"
    assert_schema pflags
    assert_json '.threads | map([(.registers | type), .registers_missing])' \
        '[["object",null],["object","the other registers are not known: it is in state D, where it cannot be stopped"]]'

    start_target bystander crowd 1
    attach
    wait_for all_asleep "$PID"
    run -0 "${NO_BPF[@]}" pflags -r "$PID"
    assert_line --regexp "registers are not known: it is already traced by pid [0-9]+ \(truss"
}

@test "pflags -r leaves a stopped process stopped" {
    start_target bystander crowd 2
    kill -STOP "$PID"
    wait_for in_state "$PID" T
    run -0 pflags -rF --json "$PID"
    assert_json '[.threads[].registers | type]' '["object","object"]'
    wait_for in_state "$PID" T
}

# bats test_tags=arch
@test "pcred -u, -g and -G change every thread, silently, and the sleepers notice nothing" {
    need_root
    start_target bystander fragile
    wait_for all_asleep "$PID"
    run -0 pcred -G 4,root,70000 -g 70001 "$PID"
    assert_output ""
    run -0 pcred "$PID"
    assert_line --index 0 "$PID:"$'\te/r/suid=0  e/r/sgid=70001'
    assert_line $'\tgroups: 0 4 70000'
    run -0 pcred --json -G '' -u 70002 "$PID"
    assert_json '[.ruid, .euid, .suid, .rgid, .groups, .differing_threads]' '[70002,70002,70002,70001,[],[]]'
    ask_verdict
    assert_equal "$(fact failures)" 0
}

@test "pcred changes nothing after a bad operand, and several of one name only with --all" {
    need_isolation
    cp "$TARGETS/odd_process" twin
    start ./twin idle
    local first=$PID
    start ./twin idle
    run -2 pcred -g 7 "$first" twin
    run -2 pcred -g 7 --name twin
    assert_output --partial "give --all"
    run -0 pcred --json --name twin
    assert_json .egid $'0\n0'
    run -0 pcred --json -g 7 --all --name twin
    assert_json .egid $'7\n7'
}

@test "pcred -l takes an account's ids, and root cannot be given back" {
    need_root
    start_target bystander crowd 2
    run -0 pcred --json -l nobody "$PID"
    assert_schema pcred
    assert_json '[.euid, .egid, .groups]' "[$(id -u nobody),$(id -g nobody),[$(id -G nobody | tr ' ' ,)]]"
    run -1 pcred -u root "$PID"
    assert_output --regexp "^pcred: cannot change $PID: it lacks cap_setuid"
    run -1 "${NOBODY[@]}" pcred -u nobody "$PID"
    is_released "$PID"
}

@test "pcred sets the caller's ids in a process of another user namespace" {
    need_root
    mkfifo go
    spawn unshare --user sh -c 'read -r _ <go; exec "$0" crowd 2' "$TARGETS/bystander" >facts
    PID=$JOB FACTS=facts
    wait_for test ! "/proc/$PID/ns/user" -ef /proc/self/ns/user
    for map in uid_map gid_map; do printf '0 0 1\n1 100000 10\n' >map && cat map >"/proc/$PID/$map"; done
    echo >go
    wait_for said ready
    run -1 pcred -u 5 "$PID"
    assert_output --partial "its user namespace has no user id 5"
    run -0 pcred -u 100003 "$PID"
    assert_equal "$(status_of "$PID" Uid | xargs)" "100003 100003 100003 100003"
}

@test "pcred refuses unknown names and options that exclude each other" {
    for options in "-u no-such-user" "-g -1" "-G 1,no-such-group" "-l 4000000000" "-l root -u 0" "-a -g 0"; do
        # shellcheck disable=SC2086  # several words
        run -2 pcred $options $$
    done
}
