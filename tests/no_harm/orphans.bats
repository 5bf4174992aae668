# A tool reaps its helpers before it ends. In a container whose process 1 reaps nothing, each that it
# left would be a zombie for good.
# shellcheck disable=SC2154  # bats sets output
load ../lib/common
load ../lib/probes

# alone TOOL ARGUMENT...: notes an orphan or a failure, and goes on, so that one run shows them all.
alone() {
    local said
    echo "$1" >>ran
    said=$("${WITH[@]}" "$TARGETS/adopter" "$@" 2>errors) || said+=" status $?: $(<errors)"
    [[ -z $said ]] || echo "$*: $said" >>faults
}

run_every_tool() {
    local tool
    : >faults
    start_target mappings zombie
    for tool in pargs pauxv pcore pcred penv pfiles pflags pldd plimit pmap psig pstack ptree pwdx pwhy; do
        alone "$tool" "$PID"
    done
    alone pfiles --peers --table "$PID" "$$"
    alone pflags -r "$PID"
    alone pmap -xl "$PID"
    alone pstack --freeze --args "$PID"
    alone pstack --sample 100 --duration 0.02 "$PID"
    alone pstack "core.$PID"
    alone pldd "core.$PID"
    alone pwho "$FACTS"
    alone ptime -p "$PID"
    alone ptime -m true
    alone truss --stack -t exit_group true
    alone preap -F "$(fact child)"
    alone pstop "$PID"
    alone prun "$PID"
    start_target startup-static change
    alone penv "$PID"
    start_target pipe_scenes empty_fifo
    local -r reader=$(fact 'scene empty_fifo')
    own "$reader" "$(fact 'actor writer')" "$(fact 'actor bystander')"
    alone pwhy "$reader"
    start_target faulty_server
    alone pwatch --engine=pages -w config.limit --count 1 -p "$PID"
    alone pctl kill TERM "$PID"
    alone pwait "$PID"
    assert_equal "$(<faults)" ''
    assert_equal "$(sort -u ran)" "$(ls "$STAGE/bin")"
}

@test "an orphan is seen" {
    run -0 "$TARGETS/adopter" setsid --fork true
    assert_output --regexp '^orphan [0-9]+$'
}

@test "no tool leaves a child behind" {
    need_root
    run_every_tool
}

@test "nor without BPF and perf" {
    need_root
    WITH=("${NO_PROBES[@]}")
    run_every_tool
}
