# Taking control, stopping, running, and the modes.
# shellcheck disable=SC2154  # the helpers set output
load ../lib/common
load ../lib/tracing
load ../lib/control
load ../lib/scripted

# bats test_tags=arch,thorough
@test "a created process is stopped before its first instruction, and its end is an event" {
    make_strings
    FACTS=$WORK/facts && touch "$FACTS"
    start_controller
    must create "$TARGETS/scripted" "$FACTS"
    PID=$output && own "$PID"
    stops_on requested -
    assert_equal "$(readlink "/proc/$PID/exe")" "$TARGETS/scripted"
    assert [ ! -s "$FACTS" ]
    must run
    order exit
    next_event "process_ended tid=$PID value=$((3 << 8)) *"
    assert [ ! -e "/proc/$PID" ]
    refused ENOENT stop
    refused ECHILD event
}

@test "a command that cannot be run is an error, and a script with no #! line runs" {
    start_controller
    refused ENOENT create no-such-command
    refused EACCES create "$WORK"
    echo '#!/no/such/shell' >orphan
    echo 'exit 5' >plain
    chmod +x orphan plain
    refused ENOENT create ./orphan
    must create ./plain
    must run
    next_event "process_ended * value=$((5 << 8)) *"
}

@test "attaching stops nothing; a stop holds every thread until it is run or released" {
    controlled_scripted 2
    all_threads_traced "$PID"
    perform ping
    must status
    answer_is 'running *'
    for ending in run release; do
        must stop
        all_in_state t
        order "first-$ending"
        order_second "second-$ending"
        stops_on requested - "@$SECOND"
        never_said "did .*-$ending"
        must "$ending"
        wait_for said "did first-$ending"
        wait_for said "did second-$ending"
    done
    is_released "$PID"
    never_said 'read .*'
}

@test "one thread stops and runs by itself" {
    controlled_scripted 2
    must "@$SECOND" stop
    order_second mask
    perform ping
    never_said 'did mask'
    must status
    answer_is "running - tid=$PID *"
    refused ETIMEDOUT wait 10
    refused EBUSY run
    must "@$SECOND" run
    wait_for said 'did mask'
}

@test "a directed stop is an event for each thread, and a timed wait ends without one" {
    controlled_scripted 2
    refused ETIMEDOUT wait 20
    refused ETIMEDOUT "@$SECOND" wait 0
    must direct
    must wait -1
    next_event 'stopped requested *'
    first=$(field tid)
    next_event 'stopped requested *'
    assert_equal "$((first + $(field tid)))" "$((PID + SECOND))"
    refused ETIMEDOUT event 0
}

@test "only the threads that were asked for are taken" {
    start_scripted 2
    start_controller
    must attach "$PID/$SECOND"
    must stop
    in_state "$SECOND" t
    assert_equal "$(status_of "$PID" TracerPid)" 0
    refused ENOENT "@$PID" stop
    must run
    order_second thread
    wait_for said 'did thread'
    must threads
    assert_output "$SECOND:running "
}

@test "a process that ends before the attach is said to have, as a zombie and once it is gone" {
    start_target guest idle
    start_controller
    must open "$PID"
    kill -9 "$PID"
    wait "$PID" || true
    refused ENOENT attach
    assert_output --partial "the process has ended"

    # shellcheck disable=SC2016
    start bash -c 'sleep 100 & echo child $!; echo ready; exec sleep 100'
    wait_for grep -qx sleep "/proc/$PID/comm"
    must open "$(fact child)"
    kill -9 "$(fact child)"
    wait_for in_state "$(fact child)" Z
    refused ENOENT attach
    assert_output --partial "the process has ended"
}

@test "the errors are those of proc(5)" {
    start_scripted
    start_controller
    must open "$PID"
    refused EINVAL stop
    refused ENOENT "@$$" attach
    must attach
    refused EBUSY attach
    refused EBUSY run
    refused EBUSY cursig USR1
    refused ENOENT "@$$" stop
    refused EINVAL set nonsense
    refused EINVAL events nonsense
    refused EOPNOTSUPP faults FLTPAGE
    must stop
    refused EINVAL run nonsense
    refused EBUSY attach "$PID"
    must use "$PID" first
    kill -9 "$PID"
    next_event 'process_ended * value=9 *'
    for operation in stop direct wait run status suspend 'signals all' 'set klc'; do
        refused ENOENT "$operation"
    done
    must release
    ends_with 137
}

@test "PRSTOP stops again before any instruction, and a signal is taken first" {
    controlled_scripted
    order spin
    wait_for said spinning
    must stop
    must status
    pc=$(field pc)
    must run stop
    next_event "stopped requested - tid=$PID pc=$pc *"
    must cursig USR1
    must run stop
    stops_on requested -
    assert_not_equal "$(field pc)" "$pc"
    never_said 'caught.*'
    must run
    wait_for said 'did spin'
}

# bats test_tags=arch
@test "PRSTEP runs one instruction, and a release at any point of a step leaves no SIGTRAP" {
    controlled_scripted
    must faults FLTTRACE
    # Asleep in the instruction that is stepped.
    must stop
    must run step
    wait_for in_state "$PID" S
    must release
    order spin
    wait_for said spinning
    must attach
    must faults FLTTRACE
    must stop
    must status
    pc=$(field pc)
    must run step
    stops_on faulted FLTTRACE
    assert_not_equal "$(field pc)" "$pc"
    must release
    "$STAGE/targets/unit-visits" steps "$PID" 40
    kill -USR1 "$PID"
    wait_for said 'did spin'
    never_said 'read .*'
}

@test "a step leaves SIGTRAP held and caught, if it was" {
    controlled_scripted
    order hold_trap spin
    wait_for said spinning
    before=$(grep -E '^Sig(Blk|Cgt|Pnd)' "/proc/$PID/status")
    must faults FLTTRACE
    must stop
    must run step
    stops_on faulted FLTTRACE
    must release
    "$STAGE/targets/unit-visits" steps "$PID" 10
    assert_equal "$(grep -E '^Sig(Blk|Cgt|Pnd)' "/proc/$PID/status")" "$before"
}

@test "a release in the middle of a step is safe while other signals come" {
    start_target bystander signals
    "$STAGE/targets/unit-visits" steps "$PID" 60
    ask_verdict
    assert_equal "$(fact lost)" 0
}

@test "a step that is not traced is a SIGTRAP, and one thread steps while the others stay" {
    controlled_scripted 2
    must signals TRAP
    must stop
    order ping
    must run step
    stops_on signalled SIGTRAP
    in_state "$SECOND" t
    must run clear_signal
    wait_for said 'did ping'
}

# bats test_tags=arch
@test "a call stops on entry with its arguments and on exit with its result; PRSABORT fails it" {
    controlled_scripted
    must entries mkdirat
    must exits mkdirat
    order mkdir
    stops_on sysentry mkdirat
    assert_equal "$(field arg2)" 0x1e9
    must run abort
    stops_on sysexit mkdirat
    assert_equal "$(field result)" -4
    must run
    wait_for said 'mkdirat EINTR'
    order mkdir
    stops_on sysentry mkdirat
    assert [ ! -e made ]
    must run
    stops_on sysexit mkdirat
    assert_equal "$(field result) $(field arg2)" '0 0x1e9'
    assert [ -d made ]
    must entries
    must exits
    must run
    order mkdir
    wait_for said 'mkdirat EEXIST'

    wait_for all_asleep "$PID"
    must stop
    must status
    answer_is '* asleep=1 * call=read * arg2=0x1'
    must run abort
    wait_for said 'read EINTR'
    perform ping
}

@test "PRSABORT of a sleeping call stops on its exit, if that is traced" {
    controlled_scripted
    must stop
    must exits read
    must run abort
    stops_on sysexit read
    assert_equal "$(field result)" -4
    must release
    wait_for said 'read EINTR'
}

@test "a stop is no exit from a sleeping call, nor is going on a new entry" {
    controlled_scripted
    must entries read
    stops_on sysentry read
    must exits read
    must run
    wait_for in_state "$PID" S
    must stop
    stops_on requested -
    must run
    refused ETIMEDOUT wait 50
    order ping
    stops_on sysexit read
    assert_equal "$(field result)" 1
}

@test "an event stops all threads, and the representative is the one that has it" {
    controlled_scripted 2
    must entries mkdirat
    order_second mkdir
    stops_on sysentry mkdirat
    assert_equal "$(field tid)" "$SECOND"
    must threads
    assert_output "$PID:requested $SECOND:sysentry "
    must run
    wait_for said 'mkdirat 0'
    perform ping
}

@test "with PR_ASYNC the others run on; the process runs once each event has been seen" {
    controlled_scripted 2
    must set async
    must entries mkdirat
    order_second mkdir
    stops_on sysentry mkdirat "@$SECOND"
    perform ping
    order mkdir
    stops_on sysentry mkdirat
    first=$(field tid)
    must run
    stops_on sysentry mkdirat
    assert_not_equal "$(field tid)" "$first"
    assert [ ! -e made ]
    must run
    wait_for said 'mkdirat EEXIST'
}

@test "a suspended thread stays while the process runs, until it is resumed or released" {
    controlled_scripted 2
    for ending in "@$SECOND resume" release; do
        must "@$SECOND" suspend
        stops_on suspended - "@$SECOND"
        refused EBUSY "@$SECOND" run
        order_second "${ending: -6}"
        must stop
        stops_on requested -
        must run
        perform "ping${ending: -6}"
        never_said "did ${ending: -6}"
        must "$ending"
        wait_for said "did ${ending: -6}"
    done
}

@test "PR_RLC: without it a stopped process stays stopped, and one that runs runs on" {
    controlled_scripted
    must unset rlc
    must release
    perform ping
    must attach
    must unset rlc
    must stop
    order mask
    must release
    wait_for in_state "$PID" T
    is_released "$PID"
    never_said 'did mask'
    kill -CONT "$PID"
    wait_for said 'did mask'
}

@test "PR_KLC: a release kills" {
    controlled_scripted 2
    must set klc
    must release
    ends_with 137
}

@test "PR_KLC: the death of a controller with no guard kills, unless it has been unset" {
    start_scripted 2
    take_control bare
    must set klc
    must unset klc
    kill -9 "$CONTROLLER"
    wait_for is_released "$PID"
    perform ping
    take_control bare
    must set klc
    kill -9 "$CONTROLLER"
    ends_with 137
}

@test "the descriptor is readable for a stop and for the end, and quiet otherwise" {
    start_scripted
    take_control idle
    must signals USR1
    must poll 20
    assert_output quiet
    for _ in 1 2; do
        kill -USR1 "$PID"
        must poll
        assert_output readable
        must event 0
        answer_is 'stopped signalled SIGUSR1 *'
        must poll 20
        assert_output quiet
        must run
    done
    kill -9 "$PID"
    must polled_event
    answer_is 'process_ended *'
    must poll 20
    assert_output quiet
}
