#!/usr/bin/env bats
# pflags, on threads whose states are known.
load ../lib/common

before_teardown() {
    [[ -n ${GROUP:-} ]] || return 0
    kill -9 "$PID"
    wait_for rmdir "$GROUP"
    umount "$WORK/groups"
}

# No thread is still on its way into a call.
none_runs() {
    no_thread_has "$1" '^State:.R'
}

# The lines of $output about one thread.
lines_of() {
    awk -v first=" /$1:" '/^ \/|^$/ { inside = index($0, first) == 1 } inside' <<<"$output"
}

# bats test_tags=arch
@test "a sleeping thread: its name, state, call with arguments, and wait channel" {
    start_target lwps sleepers
    wait_for none_runs "$PID"
    local tid wchan model=_LP64
    [[ $TARGET_ARCH != i386 ]] || model=_ILP32
    tid=$(fact reader)
    wchan=$(<"/proc/$PID/task/$tid/wchan")
    # Linux 5.10 does not tell it on x86-64.
    [[ $wchan != 0 ]] || wchan=
    run --keep-empty-lines pflags "$PID"
    assert_success
    assert_line -n 0 "$PID:"$'\t'"$TARGETS/lwps sleepers"
    assert_line -n 1 $'\t'"data model = $model"
    assert_equal "$(lines_of "$tid")" "$(printf '%s\t%s\n' \
        " /$tid:" "flags = ASLEEP  read($(fact fd),$(fact buffer),0x80)" \
        '' "name = reader  state = sleeping${wchan:+  wchan = $wchan}")"
    assert_equal "${output: -2}" $'\n\n'

    run pflags -j "$PID"
    assert_json '[.data_model, .arch, .flags, .tracer]' "[\"$model\",\"$TARGET_ARCH\",[],null]"
    assert_json '[.threads[] | [.tid, .name]]' "[[$PID,\"lwps\"],[$tid,\"reader\"],[$(fact batch),\"batch\"]]"
    assert_json '.threads[1] | [.state, .flags, .why, .wchan]' "[\"sleeping\",[\"ASLEEP\"],null,$(jq -R 'select(. != "") // null' <<<"$wchan")]"
    assert_json '.threads[1].syscall' \
        "{\"name\":\"read\",\"number\":$(fact number),\"args\":[\"$(fact fd)\",\"$(fact buffer)\",\"0x80\"]}"
    assert_json '.threads[2] | [.policy, .nice]' '["SCHED_BATCH",19]'
    assert_schema pflags
}

@test "a running thread has no call and no wait channel" {
    start_target lwps spinning
    run pflags "$PID"
    assert_line " /$PID:"$'\tflags = 0'
    assert_line $'\tname = lwps  state = running'
    run pflags -j "$PID"
    assert_json '.threads[] | [.state, .syscall, .syscall_hidden, .wchan]' '["running",null,false,null]'
}

@test "a thread list picks threads" {
    start_target lwps sleepers
    local a b
    a=$(fact reader) b=$(fact batch)
    run pflags -j "$PID/$a" "$a" "$PID/$b,$PID" "$PID/$b-$a" "$PID/-$a" "$PID/$a-" "/proc/$PID/task/$b"
    assert_json '[.threads[].tid]' "$(printf '[%s]\n' "$a" "$a" "$PID,$b" "$a,$b" "$PID,$a" "$a,$b" "$b")"
    run pflags "$PID/1"
    assert_failure 1
    assert_output "pflags: cannot examine $PID/1: no thread matches"
}

# bats test_tags=arch,thorough
@test "held and pending signals are named, for that thread alone" {
    start_target lwps thread-signals
    run pflags "$PID"
    assert_equal "$(lines_of "$(fact blocker)" | tail -n 2)" \
        $'\tsigmask = SIGUSR1,SIGRTMIN+3\n\tlwppend = SIGUSR1,SIGRTMIN+3'
    assert_equal "$(grep -c SIG <<<"$output")" 2
    run pflags -j "$PID"
    assert_json '[.sigpend, (.threads[] | .sigmask, .sigpend)]' \
        '[[],[],[],["SIGUSR1","SIGRTMIN+3"],["SIGUSR1","SIGRTMIN+3"]]'
}

@test "signals of the whole process: pending, caught and ignored" {
    start_target lwps process-signals
    run pflags "$PID"
    assert_line $'\tdata model = _LP64  flags = NOSIGCHLD'
    assert_line -n 3 $'\tsigpend = SIGTERM'
    refute_line --partial lwppend
    run pflags -j "$PID"
    assert_json '[.sigpend, .sigcaught, .sigignored - ["SIG32", "SIG33"], .threads[0].sigpend]' \
        '[["SIGTERM"],["SIGHUP","SIGRTMAX"],["SIGCHLD"],[]]'
}

@test "a full mask has every signal that can be held" {
    start_target lwps full-mask
    run pflags "$PID"
    assert_line --regexp $'^\tsigmask = SIGHUP,.*,SIGFPE,SIGUSR1,.*,SIGSYS,SIG32,SIG33,SIGRTMIN\\.\\.SIGRTMAX$'
    run pflags -j "$PID"
    assert_json '.threads[0].sigmask | [(unique | length), .[-2:], index("SIGKILL"), index("SIGSTOP")]' \
        '[62,["SIGRTMIN+29","SIGRTMAX"],null,null]'
}

@test "a stopped process is shown so, and stays so" {
    start_target odd_process idle
    kill -STOP "$PID"
    wait_for in_state "$PID" T
    run pflags "$PID"
    assert_line --partial " /$PID:"$'\tflags = STOPPED'
    assert_line $'\twhy = PR_JOBCONTROL'
    run pflags -j "$PID"
    assert_json '.threads[] | [.state, .flags, .why]' '["stopped",["STOPPED"],"PR_JOBCONTROL"]'
    in_state "$PID" T
}

@test "the tracer is named, even if it holds only a thread that is not the leader" {
    start_target lwps tracer
    run pflags "$(fact child)"
    assert_line $'\ttracer = the-tracer'"[$PID]"
    run pflags -j "$(fact child)"
    assert_json '[.flags, .tracer]' "[[\"FORKNOEXEC\",\"TRACED\"],{\"pid\":$PID,\"comm\":\"the-tracer\"}]"
    assert_json '[.threads[].why, .threads[1].state]' '[null,"PR_TRACER","traced"]'
    assert_schema pflags
}

@test "a thread that waits for a vfork child, in state D" {
    start_target lwps vfork
    wait_for in_state "$(fact vforker)" D
    wait_for none_runs "$PID"
    run pflags -j "$PID"
    assert_json .flags '["VFORKP"]'
    assert_json '.threads[1] | [.state, .flags, .syscall.name]' '["disk-sleep",["NOINTR"],"clone"]'
}

@test "a child that has not called exec" {
    start_target lwps forked
    run pflags -j "$PID" "$(fact child)"
    assert_json .flags $'[]\n["FORKNOEXEC"]'
}

@test "address space randomisation, on and off" {
    [[ $(</proc/sys/kernel/randomize_va_space) != 0 ]] || skip "needs a kernel that randomises"
    start_target odd_process idle
    local usual=$PID
    start setarch --addr-no-randomize "$TARGETS/odd_process" idle
    run pflags -j "$usual" "$PID"
    assert_json .aslr $'true\nfalse'
    run pflags "$PID"
    assert_line --partial $'\taslr = off  cgroup = /'
}

@test "the cgroup is the v2 one, or else a v1 one that says more" {
    need_isolation
    start_target odd_process idle
    printf '4:memory:/old\n0::/system.slice/a:b.service\n' >both
    printf '4:memory:/old\n1:name=systemd:/\n0::/\n' >legacy
    # shellcheck disable=SC2016  # for the inner shell
    run unshare --mount sh -c 'for file in both legacy; do
        mount --bind "$file" "/proc/$1/cgroup" && pflags -j "$1"; done' - "$PID"
    assert_json .cgroup $'"/system.slice/a:b.service"\n"/old"'
}

# bats test_tags=guest
@test "a process in a frozen cgroup" {
    need_guest "it makes a cgroup"
    mkdir groups
    mount -t cgroup2 none groups
    start_target odd_process idle
    GROUP=$WORK/groups/cold
    mkdir "$GROUP"
    echo "$PID" >"$GROUP/cgroup.procs"
    echo 1 >"$GROUP/cgroup.freeze"
    wait_for grep -qx 'frozen 1' "$GROUP/cgroup.events"
    # shellcheck disable=SC2016  # for the inner shell
    run unshare --mount sh -c 'mount --bind groups /sys/fs/cgroup && pflags -j "$1"' - "$PID"
    assert_json '[.cgroup, .flags]' '["/cold",["FROZEN"]]'
}

# bats test_tags=guest
@test "where Yama hides the call, the rest is still shown" {
    need_guest "it changes Yama's setting"
    local scope=/proc/sys/kernel/yama/ptrace_scope before
    start "${NOBODY[@]}" "$TARGETS/odd_process" idle
    wait_for none_runs "$PID"
    before=$(<$scope)
    echo 1 >$scope
    run "${NOBODY[@]}" pflags -j "$PID"
    echo "$before" >$scope
    assert_json '.threads[] | [.state, .syscall, .syscall_hidden]' '["sleeping",null,true]'
}

@test "short of descriptors, it gives every thread or an error" {
    start_target lwps sleepers
    for limit in 4 5 6 7 20; do
        # shellcheck disable=SC2016  # for the inner shell
        ASAN_OPTIONS=detect_leaks=0 run --separate-stderr bash -c \
            'exec 3>&- 4>&- 5>&- 6>&-; ulimit -n "$1"; exec pflags -j "$2"' - "$limit" "$PID"
        assert_regex "$(jq -r '.error.code // (.threads | length)' <<<"$output")" '^(EMFILE|3)$'
    done
    assert_success
}

@test "redis-server: its threads by name, waiting where they should" {
    spawn env PATH="$PEER_PATH" redis-server --port 0 --unixsocket "$WORK/socket" --save '' >log
    settled() {
        output=$(pflags -j "$JOB")
        jq -e '(.threads[0].syscall.name // "" | test("^epoll_p?wait$")) and
            any(.threads[]; .name == "bio_close_file" and .syscall.name == "futex")' <<<"$output"
    }
    wait_for settled
    assert_json '.sigcaught | index("SIGTERM") != null' true
    assert_json '.threads[] | select(.name == "bio_close_file") | .sigmask' '["SIGALRM"]'
    assert_schema pflags
}

# table_words FILE FIRST: the capitals in quotes or in FLAG() from a line of the source to its table's end.
table_words() {
    sed -n "/$2/,/END_NAMES\|^    };/p" "$ROOT/$1" | grep -oE '"[A-Z_0-9]+"|FLAG\([A-Z]+\)' |
        sed 's/^FLAG(//; s/[")]//g' | grep .
}

@test "--help explains every flag, data model and reason for a stop that can be printed" {
    {
        table_words pflags/names.c 'process_flag_names'
        table_words pflags/names.c 'thread_flag_names'
        table_words pflags/names.c 'char .why_name'
        table_words pflags/names.c 'data_model_name'
        table_words common/sources/illumos/process.c 'void take_flags'
        table_words common/sources/illumos/threads.c 'void take_flags'
        table_words common/sources/illumos/threads.c 'void take_stop' | grep ^PR_
        table_words common/sources/freebsd/proc.c 'name shown_flags'
    } >words
    assert_equal "$(grep -cxE 'FORKNOEXEC|NOINTR|PR_TRACER|_ILP32|MSFORK|AGENT|PR_BRAND|JAILED' words)" 8
    pflags --help | sed '/^examples:/,$d' | grep -oE '[A-Z_0-9]+' >explained
    assert_equal "$(grep -vxFf explained words)" ""
}
