# Signals, faults, and the events of threads and children.
# shellcheck disable=SC2154  # the helpers set output
load ../lib/common
load ../lib/tracing
load ../lib/control
load ../lib/scripted

@test "a traced signal stops first, and is then taken, cleared or replaced" {
    controlled_scripted
    must signals USR1
    kill -USR2 "$PID"
    wait_for said 'caught USR2 code=0 value=0'
    for clearing in 'run clear_signal' cursig 'cursig USR2 42'; do
        kill -USR1 "$PID"
        stops_on signalled SIGUSR1
        assert_equal "$(field cursig) $(field code)" '10 0'
        must "$clearing"
        [[ $clearing == run* ]] || must run
    done
    wait_for said 'caught USR2 code=-1 value=42'
    never_said 'caught USR1.*'
    kill -USR1 "$PID"
    stops_on signalled SIGUSR1
    must run
    wait_for said 'caught USR1 code=0 value=0'
}

@test "an ignored signal can be traced, a held one is not until it comes, and SIGKILL never" {
    controlled_scripted
    must signals all
    kill -WINCH "$PID"
    stops_on signalled SIGWINCH
    must run
    perform hold
    kill -USR1 "$PID"
    perform ping
    kill -9 "$PID"
    next_event 'process_ended * value=9 *'
}

@test "a release at a signal's stop delivers it" {
    controlled_scripted
    must signals USR1
    kill -USR1 "$PID"
    stops_on signalled SIGUSR1
    must release
    wait_for said 'caught USR1 code=0 value=0'
}

# bats test_tags=arch
@test "PCSSIG delivers a held signal with its siginfo, and it is held afterwards" {
    controlled_scripted
    perform hold
    must signals all
    for signal in 'USR1 5' 'WINCH 6' '34 7'; do
        must stop
        must cursig "$signal"
        must run
        perform "ping${signal: -1}"
    done
    must stop
    must cursig USR1 8
    must release
    perform mask
    assert_equal "$(sed -n 's/^caught //p' "$FACTS" | paste -s -d ' ')" \
        'USR1 code=-1 value=5 RT code=-1 value=7 USR1 code=-1 value=8'
    assert_equal "$(fact mask)" 0x208000200
    never_said 'read .*'
}

@test "PCSSIG of a held signal leaves pending the one that already was" {
    controlled_scripted
    perform hold
    for signal in 10 34; do
        must "@$PID" kill "$signal"
        kill "-$signal" "$PID"
        must stop
        must cursig "$signal" 1
        must run
        perform "ping$signal"
    done
    assert_equal "$(sed -n 's/^caught //p' "$FACTS" | paste -s -d ' ')" \
        'USR1 code=-1 value=1 RT code=-1 value=1'
    assert_equal "$(status_of "$PID" SigPnd) $(status_of "$PID" ShdPnd)" \
        '0000000200000200 0000000200000200'
}

@test "PCSSIG at a call's entry is still current at its exit, and the call is made once" {
    controlled_scripted
    must entries mkdirat
    must exits mkdirat
    order mkdir
    stops_on sysentry mkdirat
    must cursig USR1 1
    must run
    stops_on sysexit mkdirat
    assert_equal "$(field cursig)" 10
    must cursig USR2 2
    must run
    wait_for said 'did mkdir'
    said 'mkdirat 0'
    never_said 'caught USR1.*'
    said 'caught USR2 code=-1 value=2'
}

@test "PCSSIG of SIGKILL kills at once" {
    controlled_scripted
    must stop
    must cursig KILL
    ends_with 137
}

# bats test_tags=arch,thorough
@test "a fault stops with its address, comes again if cleared, and else becomes its signal" {
    controlled_scripted
    must faults all
    must signals SEGV
    order protected
    stops_on faulted FLTACCESS
    assert_equal "$(field address) $(field cursig)" "$(fact page) 0"
    must run clear_fault
    stops_on faulted FLTACCESS
    must clear_fault
    must run
    stops_on faulted FLTACCESS
    must run
    stops_on signalled SIGSEGV
    never_said 'caught.*'
    must run
    wait_for said 'did protected'
    said 'caught SEGV code=2 value=0'
    kill -SEGV "$PID"
    stops_on signalled SIGSEGV
}

@test "each fault has its name, and kills after a release as it would have" {
    ulimit -c 0
    for row in 'unmapped FLTBOUNDS 139' 'illegal FLTILL 132' 'divide FLTIZDIV 136' \
        'breakpoint FLTBPT 133'; do
        read -r deed fault code <<<"$row"
        [[ $deed$TARGET_ARCH != divideaarch64 ]] || continue
        rm -f orders second
        controlled_scripted
        must faults "$fault"
        order "$deed"
        stops_on faulted "$fault"
        must release
        ends_with "$code"
    done
}

# bats test_tags=arch,thorough
@test "PR_BPTADJ leaves the pc at the breakpoint" {
    controlled_scripted
    must faults FLTBPT
    must set bptadj
    order breakpoint
    stops_on faulted FLTBPT
    assert_equal "$(field pc)" "$(fact breakpoint)"
    must unset bptadj
    must run clear_fault
    stops_on faulted FLTBPT
    advance=1
    [[ $TARGET_ARCH != aarch64 ]] || advance=0
    assert_equal "$(($(field pc) - $(fact breakpoint)))" "$advance"
}

@test "fork and vfork are events that name the child, which is left alone" {
    controlled_scripted
    must events fork vfork vfork_done
    must entries mkdirat
    order fork
    stops_on event fork
    child=$(field other)
    wait_for said 'mkdirat 0'
    must run
    wait_for said "child $child"
    order vfork
    stops_on event vfork
    child=$(field other)
    must run
    stops_on event vfork_done
    assert_equal "$(field other)" "$child"
    must run
    wait_for said 'did vfork'
    assert_equal "$(fact child) $(fact status)" "$child 0x700"
}

# bats test_tags=arch,thorough
@test "PR_FORK: a child inherits what is traced, and its parent still gets its status" {
    controlled_scripted
    must set fork
    must entries mkdirat
    must events child
    order fork
    next_event "new_process * value=$PID *"
    child=$(field pid)
    must use "$child"
    stops_on event child
    must run
    stops_on sysentry mkdirat
    must run
    next_event "process_ended tid=$child value=$((7 << 8)) *"
    wait_for said 'status 0x700'
}

@test "a vfork parent and its stopped child are released together" {
    controlled_scripted
    must set fork
    must events child
    order vfork
    next_event 'new_process *'
    next_event 'stopped event child *'
    must release_all
    is_released "$PID"
    wait_for said 'status 0x700'
}

@test "a thread's birth and exit are events, and the list follows them" {
    controlled_scripted
    must events thread_born thread_exit new_thread thread_ended
    order thread
    next_event "new_thread * value=$PID *"
    born=$(field tid)
    stops_on event thread_born
    must threads
    assert_output "$PID:requested $born:event "
    never_said 'thread .*'
    must run
    stops_on event thread_exit
    assert_equal "$(field tid) $(fact thread)" "$born $born"
    must run
    next_event "thread_ended tid=$born value=0 *"
    refused ENOENT "@$born" status
    wait_for said 'did thread'
    must threads
    assert_output "$PID:running "
}

@test "an exec is an event, and what is traced outlasts it" {
    controlled_scripted
    must events exec
    must signals USR1
    order exec
    stops_on event exec
    assert_equal "$(grep -c ready "$FACTS")" 1
    must run
    perform ping
    kill -USR1 "$PID"
    stops_on signalled SIGUSR1
}

# bats test_tags=arch,thorough
@test "an exec by a second thread takes the leader's id, even from a leader that is stopped" {
    controlled_scripted 2
    must events exec
    must "@$PID" stop
    order_second exec
    next_event "stopped event exec tid=$PID * other=$SECOND *"
    must threads
    assert_output "$PID:event "
    refused ENOENT "@$SECOND" stop
    must run
    perform ping
    must stop
    must release
    is_released "$PID"
}

@test "a process that is killed ends, whatever stops are asked for on the way" {
    controlled_scripted 2
    must events thread_exit
    must "@$SECOND" suspend
    must stop
    kill -9 "$PID"
    ends_with 137
}
