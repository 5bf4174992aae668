# Every reading tool over every process, as root and as nobody, while others come and go.
# shellcheck disable=SC2016,SC2154  # the stand-ins expand their own words; run sets output
load ../lib/common
load sweep

TOOLS=(pargs penv pauxv pcred pfiles pflags pldd plimit pmap psig pstack 'ptime -p' ptree pwdx
    pwhy 'pctl reap list')
MODES=('pargs -aex' 'pfiles --peers' 'pfiles --summary' 'pflags --xregs' 'pmap --wide -s'
    'pmap --pages' 'pmap -rlL' 'psig -n' 'pstack --freeze --deadlock --source'
    'pstack --no-stop --kernel' 'pstack --sample 20 --duration 0.2' 'ptree -ac --reaper'
    'pctl reap status' 'pctl trace status' 'pcore -o cores/core' 'truss -c -o - --duration 0.2 -p')
# Root gets these through BPF.
TIMINGS=('ptime -m --threads --usage -p' 'ptime --interval 0.1 --count 2 -p')

in_json() {
    local command
    for command in "${@:2}"; do
        [[ $command == *\ * ]] || command+=' '
        sweep "$1" "${command/ / --json }"
        rm -f cores/*
    done
}

assert_no_faults() {
    assert_equal "$(sweep_faults)" ""
    if compgen -G 'runs/*--json*' >/dev/null; then assert_equal "$(json_faults 2>&1)" ""; fi
}

need_kernel_threads() {
    need_guest "a system of its own, with kernel threads"
    start_sweep "$@"
    grep -q '^2 .* 1$' before
}

# bats test_tags=guest
@test "each reading tool says only what is true of every process and kernel thread" {
    need_kernel_threads 2 100000
    sweep root "${TOOLS[@]}"
    sweep nobody "${TOOLS[@]}"
    assert_no_faults
}

# bats test_tags=guest,thorough
@test "so does each in JSON, in a harder storm" {
    need_kernel_threads 10 20000
    in_json root "${TOOLS[@]}"
    in_json nobody "${TOOLS[@]}"
    assert_no_faults
}

# bats test_tags=guest,thorough
@test "so do their other modes, as root" {
    need_kernel_threads 6 20000
    in_json root "${MODES[@]}"
    need_bpf
    in_json root "${TIMINGS[@]}" 'truss -c -o - --duration 0.2 --engine=bpf -p'
    assert_no_faults
}

# bats test_tags=guest,thorough
@test "so do their other modes, as nobody" {
    need_kernel_threads 6 20000
    in_json nobody "${MODES[@]}" "${TIMINGS[@]}"
    assert_no_faults
}

@test "a process that exits or calls exec during the look gets that as its error, and no other" {
    start_sweep "${SWEEP_ROUNDS:-10}" 1000
    in_json root "${TOOLS[@]}" "${MODES[@]}" "${TIMINGS[@]}"
    in_json nobody "${TOOLS[@]}" "${MODES[@]}" "${TIMINGS[@]}"
    assert_no_faults
    grep -q 'exited while it was being examined' runs/*.err
}

@test "the sweep finds a false error, a crash, a hang, a silence, a wrong code and a stop" {
    start_sweep 1 1000
    stand_in() { printf '#!/bin/bash\n%s\n' "$2" >"$1" && chmod +x "$1"; }
    stand_in liar 'echo "liar: cannot examine 1: no such process" >&2; exit 1'
    stand_in denier "echo 'denier: cannot examine $OWN: permission denied: no' >&2; exit 1"
    stand_in crasher 'ulimit -c 0; kill -SEGV $$'
    stand_in sleeper 'exec sleep 100'
    stand_in miscoder 'echo "{\"operand\":\"1\",\"error\":{\"code\":\"EPERM\",\"message\":\"zombie\"}}"'
    sweep root ./liar ./crasher './miscoder --json'
    sweep nobody ./denier
    SWEEP_PATIENCE=0.1 sweep root ./sleeper
    pstop "$OWN"
    run sweep_faults
    assert_line --partial 'liar: cannot examine 1'
    assert_line --partial "denier: cannot examine $OWN"
    assert_line --partial 'crasher.err: ended with status 139'
    assert_line --partial 'sleeper.err: ended with status 137'
    assert_line "/proc/$OWN/task/$OWN/status"
    run json_faults
    assert_line --partial 'EPERM: zombie'
    assert_line --partial "no word of $OWN"
}
