# PCAGENT, and the operations that stand on it.
# shellcheck disable=SC2034,SC2154,SC2153,SC2016  # bats and common.bash set these; eval expands
load ../lib/common
load ../lib/control
load ../lib/tracing

# start_waiter CALL: a target asleep in it, under control.
start_waiter() {
    mkfifo fifo
    start_target controlled waiter "$1" fifo
    wait_for in_state "$PID" S
    take_control
}

agent_works() {
    must agent getpid
    assert_output "$PID"
}

# What the target has said since it was ready.
assert_story() {
    wait_for said "${*: -1}"
    assert_equal "$(sed '1,/^ready/d' "$FACTS")" "$(printf '%s\n' "$@")"
}

# bats test_tags=arch
@test "the agent makes calls, with small and large arguments, and leaves no trace" {
    start_waiter read
    maps=$(<"/proc/$PID/maps")
    refused EBUSY agent getpid
    must stop
    must regset general
    registers=$output
    agent_works
    must agent chdir =/usr
    assert_equal "$(readlink "/proc/$PID/cwd")" /usr
    must agent getcwd '>64' 64
    assert_output "5 /usr"
    must agent getcwd '>9000' 9000
    assert_output "5 /usr"
    must agent close 999
    assert_output -9
    must regset general
    assert_output "$registers"
    assert_equal "$(<"/proc/$PID/maps")" "$maps"
    assert_equal "$(status_of "$PID" SigBlk)" 0000000000000000
    must run
    printf hello >fifo
    assert_story "returned hello held=0"
}

@test "the agent refuses what cannot be undone, and gives up on a call that sleeps" {
    start_waiter sleep
    must stop
    for call in clone execve exit exit_group rt_sigreturn; do refused EOPNOTSUPP agent "$call"; done
    refused EINVAL agent nonsense
    refused EBUSY agent nanosleep 0 0
    refused ETIMEDOUT hasty_agent ppoll 0 0 0 0
    must release
    kill -USR1 "$PID"
    assert_story "took 10 -1" "returned EINTR held=0"
}

@test "the agent needs the guard, or kill on last close" {
    start_target controlled memory
    take_control bare
    must stop
    refused EPERM agent getpid
    must set klc
    agent_works
}

# bats test_tags=arch,thorough
@test "a signal that arrives during the agent's call is taken afterwards, and ends the sleep" {
    start_waiter sleep
    must stop
    must agent kill "$PID" 10
    assert_output 0
    agent_works
    never_said "took 10 -1"
    must run
    assert_story "took 10 -1" "returned EINTR held=0"
}

# bats test_tags=arch,thorough
@test "the current signal outlasts the agent, with its value, also where only sigsuspend lets it in" {
    start_waiter suspend
    must signals USR1
    env kill -USR1 -q 42 "$PID"
    stops_on signalled SIGUSR1
    agent_works
    agent_works
    must run
    assert_story "took 10 42" "returned EINTR held=1"
}

# bats test_tags=arch
@test "the agent works at the entry to a call and at its exit" {
    start_waiter read
    must entries read
    must exits read
    stops_on sysentry read
    must agent getcwd '>300' 300
    must run
    printf one >fifo
    stops_on sysexit read
    assert_equal "$(field result)" 3
    agent_works
    must release
    assert_story "returned one held=0"
}

# bats test_tags=arch,thorough
@test "the agent works at the exit from a call that is to be restarted" {
    start_waiter read
    must entries read
    must exits read
    stops_on sysentry read
    must run
    wait_for in_state "$PID" S
    kill -URG "$PID"
    stops_on sysexit read
    assert_equal "$(field result)" -512
    agent_works
    must release
    printf two >fifo
    assert_story "returned two held=0"
}

# bats test_tags=arch,thorough
@test "a process in a job-control stop stays in it, also one that is stopped during the call" {
    start_waiter read
    must stop
    must agent kill "$PID" 19
    agent_works
    must release
    wait_for in_state "$PID" T
    must attach
    must sigact USR1
    must release
    printf three >fifo
    wait_for in_state "$PID" T
    never_said "returned three held=0"
    kill -CONT "$PID"
    assert_story "returned three held=0"
}

@test "a thread that is killed during the agent's call gives ENOENT, and its end is reported" {
    start_waiter read
    must stop
    refused ENOENT agent kill "$PID" 9
    must event
    assert_output --regexp '^process_ended .*value=9 '
}

@test "the agent refuses a call that seccomp would kill for, and makes the others" {
    need_root
    start_target controlled sandbox
    take_control
    must stop
    refused EPERM "@$(fact second)" agent setresuid -1 -1 -1
    assert_output --partial "seccomp filter would kill or trap it for setresuid"
    must "@$(fact second)" agent gettid
    assert_output "$(fact second)"
    refused EPERM cred 7 7 7 8 8 8
    assert_equal "$(cat "/proc/$PID/task/"*/status | grep -E '^(Uid|Gid)' | tr -dc 1-9)" ""

    start_target controlled strict
    must attach "$PID"
    refused EPERM sigact USR1
    assert_output --partial "strict seccomp"
}

@test "a status that cannot be read does not pass for no filter, or for no held signal" {
    start_target controlled strict
    take_control
    must stop
    must status
    assert_equal "$(field mask_known)" 1
    refused EPERM agent getpid
    prlimit --pid "$(awk '/^TracerPid/ { print $2 }' "/proc/$PID/status")" --nofile=3:
    refused EBUSY agent getpid
    assert_output --partial "cannot read the status of thread $PID"
    must status
    assert_equal "$(field mask_known)" 0
}

@test "a filter that cannot be read is a reason to refuse" {
    need_root
    start "${NOBODY[@]}" "$TARGETS/controlled" sandbox
    AS=("${NOBODY[@]}") && take_control
    must stop
    refused EPERM "@$(fact second)" agent getpid
    assert_output --partial CAP_SYS_ADMIN
}

@test "a thread in a restartable sequence is still protected afterwards" {
    start_target controlled sequence
    ! said unsupported || skip "needs rseq on x86-64"
    take_control
    for _ in {1..20}; do must sigact USR1; done
    must stop
    never_said unprotected
}

# bats test_tags=guest
@test "a frozen process is refused" {
    need_guest "a cgroup to freeze"
    start_waiter read
    mkdir groups && mount -t cgroup2 none groups && mkdir groups/agent
    before_teardown() { umount -l "$WORK/groups"; }
    echo "$PID" >groups/agent/cgroup.procs
    echo 1 >groups/agent/cgroup.freeze
    wait_for grep -q 'frozen 1' groups/agent/cgroup.events
    refused EBUSY sigact USR1
    assert_output --partial frozen
    echo 0 >groups/agent/cgroup.freeze
    printf four >fifo
    assert_story "returned four held=0"
}

# kill_pesterers COUNT: each controller is killed at some moment of a stream of agent calls.
kill_pesterers() {
    local round
    RANDOM=1
    for ((round = 0; round < $1; round++)); do
        take_control
        must pester
        sleep "0.00$((RANDOM % 100))"
        kill -9 "$CONTROLLER"
        wait "$CONTROLLER" || true
        exec {COMMANDS}>&- {ANSWERS}>&-
        wait_for is_released "$PID"
    done
}

# bats test_tags=arch,thorough
@test "kill -9 of the controller at random moments leaves registers whole" {
    start_target controlled registers
    kill_pesterers "$([[ -n ${GUEST:-} ]] && echo 2 || echo 25)"
    assert_equal "$(status_of "$PID" SigBlk)" 0000000000000000
    take_control
    must stop
    must put "$(fact name)" 5
    must release
    wait_for said "changed 5 1234abcd"
}

@test "kill -9 of the controller at random moments loses no signal and breaks no call" {
    start_target bystander signals
    kill_pesterers 15
    ask_verdict
    assert_equal "$(fact lost)" 0

    start_target bystander fragile
    wait_for all_asleep "$PID"
    kill_pesterers 15
    ask_verdict
    assert_equal "$(fact failures)" 0
}

# bats test_tags=arch
@test "sigact gives the handler, its flags and its mask, from a process that runs on" {
    start_waiter read
    must sigact USR2
    assert_equal "$(field handler) $(($(field flags) & 0xff)) $(field mask)" "$(fact handler) 4 0x4000"
    must sigact TERM
    assert_equal "$(field handler)" 0
    printf five >fifo
    assert_story "returned five held=0"
}

# bats test_tags=guest,arch
@test "the LDT is read, where there is one" {
    start_target controlled segment
    ! said unsupported || skip "needs a kernel with modify_ldt"
    take_control
    if [[ $TARGET_ARCH == aarch64 ]]; then
        refused EOPNOTSUPP ldt
    else
        must ldt
        assert_output "selector=0x1f base=0x12345678 limit=0xabcde access=0xf3 flags=0xc;"
    fi
}

# The distinct values of some lines of status, over all threads.
of_all_threads() {
    grep -hE "^($1):" "/proc/$PID/task/"*/status | sort -u | xargs
}

# bats test_tags=arch,thorough
@test "PCSCRED and PCSCREDX change every thread" {
    need_root
    start setpriv --groups 9 "$TARGETS/controlled" holder
    take_control
    must cred -1 -1 -1 70001 70002 70003
    assert_equal "$(of_all_threads 'Uid|Gid|Groups')" "Gid: 70001 70002 70003 70002 Groups: 9 Uid: 0 0 0 0"
    must cred 80001 80002 80003 -1 -1 -1 4 90000
    assert_equal "$(of_all_threads 'Uid|Groups|CapPrm')" \
        "CapPrm: 0000000000000000 Groups: 4 90000 Uid: 80001 80002 80003 80002"
    refused EPERM cred 0 0 0 -1 -1 -1
    assert_output --partial cap_setuid
    must cred 80003 80003 80003 -1 -1 -1
    assert_equal "$(of_all_threads Uid)" "Uid: 80003 80003 80003 80003"
}

@test "PCSCRED uses a capability that is only permitted, and puts it aside again" {
    need_root
    start_target controlled modest
    take_control
    must cred -1 -1 -1 5 5 5
    assert_equal "$(of_all_threads 'Gid|CapEff')" "CapEff: 0000000000000000 Gid: 5 5 5 5"
}

# bats test_tags=arch,thorough
@test "PCSPRIV sets all five sets in every thread, and grows none" {
    need_root
    start_target controlled holder
    take_control
    must priv 0x400 0x520 0x420 0x5e0 0x400
    assert_equal "$(of_all_threads 'Cap...' | sed 's/ 0*/ /g')" \
        "CapAmb: 400 CapBnd: 5e0 CapEff: 400 CapInh: 420 CapPrm: 520"
    refused EPERM priv 0x400 0x521 0x420 0x5e0 0x400
    refused EPERM priv 0x400 0x520 0x420 0x5e1 0x400
    refused EINVAL priv 0x1 0x520 0x420 0x5e0 0x400
    must priv 0 0x400 0 0x5e0 0
    refused EPERM priv 0 0x400 0 0x400 0
    assert_output --partial cap_setpcap
}
