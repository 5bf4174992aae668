# The target comes to no harm, whatever it or the controller is doing.
# shellcheck disable=SC2154  # the helpers set output
load ../lib/common
load ../lib/tracing
load ../lib/control
load ../lib/scripted

visits() {
    "$STAGE/targets/unit-visits" "$1" "$PID" "$2"
}

before_teardown() {
    [[ -n ${CGROUP:-} ]] || return 0
    thaw
    kill -9 "$PID"
    wait_for rmdir "$CGROUP"
}

@test "a process that is already traced is refused, with the tracer's pid and name" {
    start_scripted 2
    start_controller bare
    must attach "$PID/$SECOND"
    tracer=$CONTROLLER
    start_controller
    refused EBUSY attach "$PID"
    assert_output --partial "already traced by pid $tracer (unit-controller)"
    assert_equal "$(status_of "$PID" TracerPid)" 0
}

set_ptrace_scope() {
    echo "$1" >/proc/sys/kernel/yama/ptrace_scope
}

# bats test_tags=guest
@test "a refusal by Yama gives the setting and its value" {
    need_guest "Yama"
    scope=$(</proc/sys/kernel/yama/ptrace_scope)
    AS=("${NOBODY[@]}")
    start "${AS[@]}" "$TARGETS/bystander" crowd 1
    start_controller
    answers=()
    for value in 1 2 0; do
        set_ptrace_scope "$value"
        ask attach "$PID"
        answers+=("$output")
    done
    set_ptrace_scope "$scope"
    assert_regex "${answers[0]}" '^EPERM: .*kernel.yama.ptrace_scope is 1'
    assert_regex "${answers[1]}" '^EPERM: .*kernel.yama.ptrace_scope is 2'
    assert_equal "${answers[2]}" ok
}

# bats test_tags=guest
@test "a kernel thread cannot be stopped" {
    need_guest "a kernel thread of its own"
    start_controller
    refused EBUSY attach 2
}

@test "500 visits, some ended by kill -9, lose no signal and leave nothing stopped" {
    start_target bystander signals
    visits killed 500
    is_released "$PID"
    ask_verdict
    assert_equal "$(fact lost)" 0
    assert [ "$(fact sent)" -gt 100 ]
}

@test "a process that was stopped stays stopped through such visits" {
    start_scripted 2
    kill -STOP "$PID"
    wait_for all_in_state T
    order ping
    visits killed 100
    wait_for all_in_state T
    never_said 'did ping'
    kill -CONT "$PID"
    wait_for said 'did ping'
}

# Under ptrace even this wakes a thread.
send_ignored_signal() {
    wait_for all_asleep "$PID"
    kill -WINCH "$PID"
    wait_for grep -q '^ShdPnd:[[:space:]]*0*$' "/proc/$PID/status"
    wait_for all_asleep "$PID"
}

# bats test_tags=arch
@test "calls that a stop breaks never see EINTR" {
    start_target bystander fragile
    # On aarch64 a call can be restarted only if it was seen asleep, which takes a pause between visits.
    rounds=10
    [[ $TARGET_ARCH != aarch64 ]] || rounds=1
    for kind in stops killed steps stops killed; do
        wait_for all_asleep "$PID"
        visits "$kind" "$rounds"
    done
    wait_for all_asleep "$PID"
    take_control
    for calls in '' getppid; do
        must exits "$calls"
        send_ignored_signal
        must stop
        must run
        send_ignored_signal
    done
    must release
    wait_for all_asleep "$PID"
    ask_verdict
    refute said 'returned.*'
}

# bats test_tags=arch
@test "nor does an event loop that is stopped on its way into the call" {
    start_target bystander event_loop 1
    visits stops 300
    never_said 'returned.*'
}

# bats test_tags=arch
@test "but a handler's EINTR stands, at a stop just after its return from another stack" {
    start_target bystander event_loop -1
    wait_for all_asleep "$PID"
    take_control
    must entries rt_sigreturn sigreturn
    kill -USR1 "$PID"
    must wait
    must run stop
    stops_on requested -
    must release
    wait_for said 'returned epoll_wait: .*'
    assert_equal "$(fact returned)" 'epoll_wait: Interrupted system call'
}

@test "a thread in state D times the wait out, the others stop, and nothing is left" {
    start_target bystander stuck
    stuck=$(fact stuck)
    wait_for in_state "$stuck" D
    take_control
    refused ETIMEDOUT stop 50
    stops_on requested - "@$PID"
    must "@$stuck" status
    answer_is 'running *'
    kill -9 "$CONTROLLER"
    PATIENCE=3 wait_for is_released "$PID"
    kill -9 "$(fact child)"
    wait_for said free
}

@test "the directive stands, and a thread that a release could not reach is let go later" {
    for ending in wait release; do
        start_target bystander stuck
        take_control
        refused ETIMEDOUT stop 20
        [[ $ending == wait ]] || must release
        kill -9 "$(fact child)"
        if [[ $ending == wait ]]; then
            stops_on requested - "@$(fact stuck)"
            never_said free
            must release
        fi
        refused ECHILD event
        wait_for said free
        is_released "$PID"
    done
}

@test "threads that are born and die during an attach are all stopped, and all released" {
    start_target bystander churn
    visits stops 300
    visits killed 100
    is_released "$PID"
    kill -0 "$PID"
}

@test "visits meet execs by a second thread" {
    start_target churn execs
    visits stops 300
    visits killed 100
    is_released "$PID"
    kill -0 "$PID"
}

@test "visits meet forks and vforks" {
    start_target churn forks
    visits stops 200
    visits killed 100
    is_released "$PID"
    ask_verdict
}

@test "job control: a stop from before the attach is shown, and outlasts run and release" {
    start_scripted 2
    kill -STOP "$PID"
    wait_for all_in_state T
    order ping
    take_control
    must stop
    stops_on jobcontrol SIGSTOP
    must run
    must release
    wait_for all_in_state T
    never_said 'did ping'
    kill -CONT "$PID"
    wait_for said 'did ping'
}

@test "job control: a stop under control is no event of interest, and SIGCONT ends it" {
    controlled_scripted
    must signals STOP
    must events job_stopped
    kill -STOP "$PID"
    stops_on signalled SIGSTOP
    must run
    next_event 'job_stopped * value=19 *'
    order ping
    refused EBUSY run
    refused ETIMEDOUT wait 20
    must status
    answer_is 'jobcontrol SIGSTOP *'
    never_said 'did ping'
    kill -CONT "$PID"
    wait_for said 'did ping'
}

@test "job control: a directive takes effect when SIGCONT comes" {
    start_scripted 2
    kill -STOP "$PID"
    wait_for all_in_state T
    take_control
    must stop
    order ping
    kill -CONT "$PID"
    stops_on requested -
    never_said 'did ping'
    must run
    wait_for said 'did ping'
}

@test "job control: a stop that is sent while the process is held comes after the release" {
    controlled_scripted 2
    must stop
    kill -STOP "$PID"
    must release
    wait_for all_in_state T
    kill -CONT "$PID"
    perform ping
}

@test "job control: stops and continues that race with visits are each obeyed" {
    start_scripted 2
    spawn "$STAGE/targets/unit-visits" stops "$PID" 1000000
    for round in {1..40}; do
        kill -STOP "$PID"
        kill -CONT "$PID"
        perform "ping$round"
    done
    kill -STOP "$PID"
    kill -TERM "$JOB"
    wait_for is_released "$PID"
    wait_for all_in_state T
}

@test "a leader that was a zombie before the attach is passed over" {
    start_scripted 2
    order leave
    wait_for in_state "$PID" Z
    take_control
    must stop
    stops_on requested -
    assert_equal "$(field tid)" "$SECOND"
    refused ENOENT "@$PID" stop
    must run
    order_second exit
    next_event "process_ended * value=$((3 << 8)) *"
}

@test "a leader that exits under control holds up neither a stop, a release nor its parent" {
    controlled_scripted 2
    must stop
    must run
    order leave
    wait_for in_state "$PID" Z
    must stop
    must release
    is_released "$PID"
    order_second exit
    ends_with 3
}

@test "a leader that exits before it has ever stopped holds up no stop" {
    controlled_scripted 2
    order leave
    wait_for in_state "$PID" Z
    must stop
    stops_on requested -
    must run
    order_second exit
    next_event "process_ended * value=$((3 << 8)) *"
}

@test "job control: a stop in the middle of a step leaves no SIGTRAP for after the release" {
    controlled_scripted 2
    must "@$SECOND" stop
    must "@$SECOND" run step
    wait_for in_state "$SECOND" S
    kill -STOP "$PID"
    wait_for all_in_state t
    must release
    wait_for all_in_state T
    kill -CONT "$PID"
    order_second ping
    wait_for said 'did ping'
}

@test "job control: a current signal waits for SIGCONT" {
    start_scripted
    kill -STOP "$PID"
    wait_for all_in_state T
    take_control
    must stop
    must cursig USR1 9
    must run
    must stop
    must run
    never_said 'caught.*'
    kill -CONT "$PID"
    wait_for said 'caught USR1 code=-1 value=9'
}

@test "an exec takes the place of a zombie leader" {
    controlled_scripted 2
    must events exec
    order leave
    wait_for in_state "$PID" Z
    order_second exec
    next_event "stopped event exec tid=$PID *"
    must run
    order exit
    next_event "process_ended tid=$PID value=$((3 << 8)) *"
}

# freeze MOUNT_OPTION...: puts $PID in a new cgroup, and freezes that.
freeze() {
    mkdir -p "/tmp/cgroup-$2"
    mountpoint -q "/tmp/cgroup-$2" || mount "$@" none "/tmp/cgroup-$2"
    CGROUP=$(mktemp -d "/tmp/cgroup-$2/frozen.XXXXXX")
    echo "$PID" >"$CGROUP/cgroup.procs"
    if [[ $2 == cgroup2 ]]; then
        echo 1 >"$CGROUP/cgroup.freeze"
        wait_for grep -q 'frozen 1' "$CGROUP/cgroup.events"
    else
        echo FROZEN >"$CGROUP/freezer.state"
        wait_for grep -q FROZEN "$CGROUP/freezer.state"
    fi
}

thaw() {
    if [[ -e $CGROUP/cgroup.freeze ]]; then
        echo 0 >"$CGROUP/cgroup.freeze"
    else
        echo THAWED >"$CGROUP/freezer.state"
    fi
}

# bats test_tags=guest
@test "a process frozen by cgroup v2 stops, and is still frozen after the release" {
    need_guest "cgroups of its own"
    start_scripted 2
    freeze -t cgroup2
    order ping
    take_control
    must stop
    must release
    is_released "$PID"
    wait_for grep -q 'frozen 1' "$CGROUP/cgroup.events"
    never_said 'did ping'
    thaw
    wait_for said 'did ping'
}

# bats test_tags=guest
@test "a process frozen by cgroup v1 times the wait out, and runs when it is thawed" {
    need_guest "cgroups of its own"
    start_scripted 2
    freeze -t cgroup -o freezer
    take_control
    refused ETIMEDOUT stop 100
    kill -9 "$CONTROLLER"
    wait_for is_released "$PID"
    thaw
    perform ping
}
