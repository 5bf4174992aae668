#!/usr/bin/env bats
# FreeBSD's cores: real ones, which end after their notes, and some that the tests write.
# shellcheck disable=SC2154  # bats sets stderr
load ../lib/common
load ../lib/cores

# written amd64|i386|aarch64 [SIGNAL [CODE]]
written() {
    local writer=freebsd64
    [[ $1 != i386 ]] || writer=freebsd32
    CORE=$WORK/server.core
    "$TARGETS/$writer" "$@" >"$CORE"
}

# ask TOOL [OPTION...]
ask() {
    run -0 --separate-stderr "$1" --json "${@:2}" "$CORE"
}

# check_real NAME PID PPID MAPPINGS GROUPS TIDS PCS
check_real() {
    need_shared_cores
    CORE=$SHARED/cores/freebsd-$1.core
    ask pflags -r
    assert_regex "$stderr" 'the core is cut'
    assert_json '[.os, .pid, .ppid, .comm, .argv]' "[\"FreeBSD\",$2,$3,\"a.out\",[\"./a.out\"]]"
    assert_json '[.threads[].tid]' "[$6]"
    assert_json '[.threads[].registers | .rip // .eip // .elr] | join(" ")' "\"$7\""
    assert_json '.fatal | [.signal, .code, .address, .tid]' \
        "[\"SIGSEGV\",\"SEGV_MAPERR\",\"0x0\",${6%%,*}]"
    assert_json '.sigignored | join(" ")' '"SIGURG SIGCHLD SIGIO SIGWINCH SIGINFO"'
    assert_json '.misc | [.login_class, .jail, .terminal]' '["default",0,"/dev/pts/0"]'
    ask pcred
    assert_json '[.ruid, .euid, .suid, .rgid, .egid, .sgid] | unique' '[1001]'
    assert_json .groups "[$5]"
    ask pmap -x
    assert_json '.mappings | length' "$4"
    assert_json '[.mappings[] | select(.kind == "stack")] | length' "$(jq length <<<"[$6]")"
    assert_json '.mappings | all(.rss >= 0 and .rss <= .size and .absent)' true
    ask pfiles
    assert_json '[.umask, .root, (.files[] | .fd, .path)]' \
        '["0022","/",0,"/dev/pts/0",1,"/dev/pts/0",2,"/dev/pts/0"]'
}

@test "a real amd64 core" {
    check_real amd64-mt 802 795 51 1001 100744,100720,100745,100746 \
        '0x2030c2 0x800396b3c 0x2030cd 0x2030cd'
}

@test "a real i386 core" {
    check_real i386 796 774 38 1001,0 100654 0x401c6b
}

@test "a real aarch64 core" {
    check_real aarch64-mt 961 952 72 1001 100160,100115,100161,100162 \
        '0x211fc4 0x406267a8 0x211fc8 0x211fc8'
}

# bats test_tags=arch
@test "a FreeBSD process and its threads are the same for every CPU" {
    for cpu in amd64 i386 aarch64; do
        written $cpu
        ask pflags
        assert_equal "$stderr" ''
        assert_json '[.pid, .ppid, .argv, .flags, .sigignored, .sigcaught,
            (.misc | .jail, .jail_root, .login_class, .capability_mode, .program_release),
            (.threads[] | [.tid, .name, .state, .nice, .cpu, .sigmask, .sigpend])]' \
            "$(printf %s '[4242,1,["server","-t","two words"],' \
                '["HADTHREADS","SUGID","EXEC","JAILED"],["SIGPIPE"],' \
                '["SIGUSR1","SIGRTMIN"],7,"/jails/web","daemon",true,1302001,' \
                '[100200,"a-long-worker-name","running",-5,3,[],[]],' \
                '[100100,"server",null,-5,3,["SIGCHLD"],["SIGCHLD"]]]')"
    done
}

@test "credentials and usage, in both data models" {
    for cpu in amd64 i386; do
        written $cpu
        ask pcred
        assert_json '[.ruid, .euid, .suid, .rgid, .egid, .sgid, .groups]' '[81,80,82,91,90,92,[90,0,5]]'
        ask ptime --usage --threads -p
        assert_json '[.real, .user, .sys, .max_rss]' '[null,3.5,1,2097152]'
        assert_json '[.threads[] | .tid, .user]' '[100100,1.25,100200,2.25]'
        assert_json '[.. | objects | .minor_faults // empty] | max' 20
    done
}

@test "the fatal signal has FreeBSD's name, and an address or a sender" {
    local fatal='.fatal | [.signal, .tid, .code, .address, .sender, .sender_uid]'
    for cpu in amd64 i386; do
        written $cpu 10 3
        ask pflags
        assert_json "$fatal" '["SIGBUS",100200,"BUS_OBJERR","0xbad",null,null]'
    done
    written amd64 8 2
    ask pflags
    assert_json '.fatal | [.code, .cause]' '["FPE_INTDIV","integer division by zero"]'
    written amd64 11 100
    ask pflags
    assert_json "$fatal" '["SIGSEGV",100200,null,"0xbad",null,null]'
    written amd64 11 0x10001
    ask pflags
    assert_json "$fatal" '["SIGSEGV",100200,"SI_USER",null,77,80]'
    written amd64 0
    ask pflags
    assert_json .fatal null
}

@test "registers have FreeBSD's names, with the vectors" {
    written amd64
    ask pflags --xregs
    assert_json '.threads[0].registers | [.rax, .trapno, .fs, .rip, .rflags, .rsp, .fs_base]' \
        '["0xa0","0xc","0x13","0x200100","0x202","0x5f000040","0xf5000"]'
    assert_output --regexp '"ymm0":"0x0*330{30}22"'
    written i386
    ask pflags --xregs
    assert_json '.threads[0].registers | [.eax, .trapno, .eip, .esp, .gs_base]' \
        '["0xa0","0xc","0x200100","0x5f000040","0x65000"]'
    assert_output --regexp '"xmm0":"0x0*22"'
    written aarch64
    ask pflags --xregs
    assert_json '.threads[0].registers | [.x0, .lr, .sp, .elr, .spsr]' \
        '["0xa0","0x200200","0x5f000040","0x200100","0x200"]'
    assert_output --regexp '"v0":"0x0*11"'
}

@test "a FreeBSD stack is walked from its registers" {
    for cpu in amd64 i386 aarch64; do
        written $cpu
        ask pstack
        assert_json '[.threads[].tid]' '[100200,100100]'
        assert_json '[.threads[1].frames[].pc]' '["0x200180","0x200200","0x200300"]'
    done
}

@test "mappings have their kinds and resident sizes" {
    written amd64
    ask pmap -x
    assert_equal "$(jq -r '.mappings[] | [.start, .perms, .shared, .absent == true, .kind,
        .path // .name // .tid, .offset, .rss, .anon, .locked] | map(tostring) | join(" ")' <<<"$output")" \
        "0x200000 r-x false true file /usr/local/bin/server 0 12288 null 0
0x300000 rw- false true anon null null 32768 32768 32768
0x400000 rw- true true file /var/db/index 8192 0 0 0
0x500000 rw- true true anon /cache null 0 0 0
0x5efff000 --- false true anon guard null 0 0 0
0x5f000000 rw- false true stack 100200 null 4096 4096 0
0x7f000000 rw- false false stack 100100 null 4096 4096 0
0x7f001000 r-x false true kernel shared page null 4096 0 0"
}

@test "files, pipes and FreeBSD's own kinds of descriptor" {
    written i386
    ask pfiles
    assert_json '[.cwd, .root, .umask, .limit, .hard_limit, .open]' \
        '["/var/www","/jails/web","0027",1024,"unlimited",15]'
    assert_json '.files[0] | [.type, .rdev[]]' '["char",2,23]'
    assert_json '.files[1] | [.path, .flags, .mode, .device[], .inode, .size, .offset, .uid]' \
        '["/var/log/server",["O_WRONLY","O_APPEND"],"0640",3,5,99,5678,1234,null]'
    assert_json '.files[2] | [.type, .path, .mode, .size]' '["regular",null,null,null]'
    assert_json '[.files[8:][].type]' '["fifo","kqueue","shm","semaphore","procdesc","eventfd",null]'
    assert_json '.files | [.[8].fifo.bytes_waiting, .[10].size, .[11].semaphore.value,
        .[12].procdesc.pid, .[13].eventfd.count]' '[300,8192,2,4243,6]'
}

@test "sockets have their ends, and queues only where the kernel counts them" {
    written amd64
    ask pfiles
    assert_equal "$(jq -r '.files[].socket // empty | [.family, .type, .protocol, .local[],
        (.peer // [])[], .recv_queue, .send_queue] | map(tostring) | join(" ")' <<<"$output")" \
        "AF_INET SOCK_STREAM tcp 0.0.0.0 80 null null
AF_INET SOCK_STREAM tcp 192.0.2.1 80 192.0.2.9 40000 22 11
AF_INET6 SOCK_DGRAM udp fe80::1 53 2 null null
AF_UNIX SOCK_STREAM null /var/run/server null null
AF_UNIX SOCK_DGRAM null null /var/run/log 5 0"
}

@test "what each tool says of a FreeBSD core fits its schema" {
    written amd64
    for command in 'pflags --xregs' pstack 'pmap -x' pfiles pcred 'ptime --usage --threads -p'; do
        # shellcheck disable=SC2086  # a tool and its options
        ask $command
        assert_schema "${command%% *}"
    done
}

@test "a cut FreeBSD core gives what is before the cut" {
    written amd64
    truncate -s -4096 "$CORE"
    ask pflags
    assert_json .argv '["server","-t","two","wor"]'
    truncate -s 4600 "$CORE"
    ask pflags
    assert_json '[.pid, .ppid, .fatal.signal, [.threads[].tid]]' '[4242,null,"SIGBUS",[100200,100100]]'
    run -1 pfiles "$CORE"
    assert_output --partial 'this FreeBSD core has no descriptor list'
}
