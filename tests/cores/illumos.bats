# The tools on illumos cores and saved /proc directories, which tests/targets/illumos.c makes up.
load ../lib/common
load ../lib/cores

ABIS=(amd64 i386 sparc sparcv9)

# write KIND ABI [GROWTH]: makes ./KIND.ABI
write() {
    local suffix=-$2
    "$TARGETS/illumos${suffix%-amd64}" "$1" "$1.$2" "${3:-0}"
}

# Overwrites bytes of a file: poke FILE OFFSET '\x01\x02'
poke() {
    printf '%b' "$3" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

# copy_only DIRECTORY FILE...: makes ./part a copy of only those.
copy_only() {
    rm -rf part && mkdir part
    (cd "$1" && cp -a "${@:2}" ../part)
}

everything() {
    pflags --xregs "$1" && pcred "$1" && pfiles "$1" && pmap "$1"
    [[ ! -d $1 ]] || { pmap -x "$1" && ptime -m --threads --usage -p "$1" 2>&1; }
}

@test "pflags tells why an illumos process died, in illumos's words, that thread first" {
    write core amd64
    run -0 pflags core.amd64
    assert_line -n 0 $'core \'core.amd64\' of 4127:\trelay -v two words'
    assert_line -n 1 $'\tdata model = _LP64  flags = ORPHAN|MSACCT|MSFORK'
    assert_line --partial 'SIGSEGV in thread 2 at address 0xdead0 (SEGV_MAPERR'
    assert_line $' /1:\tflags = STOPPED|ISTOP|ASLEEP  read(0x4,0x412000,0x80)'
    assert_line $'\tsigmask = SIGTERM,SIGRTMIN+1'
    assert_line $' /3:\t<defunct>'
    for abi in "${ABIS[@]}"; do
        write core "$abi"
        run -0 pflags -j "core.$abi"
        assert_json '[.os, .host, .pid, .ppid, .comm, .argv]' \
            '["illumos","gimlet",4127,4100,"relay",["relay","-v","two words"]]'
        assert_json '.arch' "\"${abi/amd64/x86_64}\""
        assert_json '.fatal | [.signal, .code, .address]' '["SIGSEGV","SEGV_MAPERR","0xdead0"]'
        assert_json '[.threads[] | [.tid, .name, .state, .sigpend]]' \
            '[[2,"worker","running",["SIGUSR2"]],[1,null,"sleeping",[]],[3,null,"zombie",null]]'
        assert_json '.threads[0] | [.policy, .nice, .cpu, .cpu_time]' '["TS",4,5,2.5]'
        assert_json '[.sigpend, (.misc | .zonename, .zone, .project, .task, .pool, .contract)]' \
            '[["SIGPWR"],"web",7,3,71,2,88]'
    done
    assert_schema pflags
}

@test "a core of upanic has its message, and gcore's has no fatal signal" {
    write upanic i386
    run -0 pflags upanic.i386
    assert_line --partial 'SIGABRT in thread 2 from process 4127 of uid 1200'
    assert_line --partial 'assertion failed: queue != NULL'
    write gcore amd64
    run -0 pflags -j gcore.amd64
    assert_json '[.fatal, [.threads[].tid]]' '[null,[1,2,3,4]]'
    assert_json '.threads[3].misc.errpriv' '"net_privaddr"'
}

@test "pflags shows stops, traced sets, the agent and watched areas" {
    for abi in "${ABIS[@]}"; do
        write directory "$abi"
        run -0 pflags -j "directory.$abi"
        assert_json '[.source, .time, .sigcaught, .sigignored]' \
            '["procdir",1700000100.75,["SIGUSR1"],["SIGPIPE"]]'
        assert_json '.misc | [.sigtrace, .flttrace, .entryset, .exitset]' \
            '[["SIGALRM"],["FLTBPT"],["openat"],["bind"]]'
        assert_json '.misc.watched[] | [.size, .flags]' '[8,["WA_WRITE","WA_TRAPAFTER"]]'
        assert_json '.threads[1] | [.why, .what, .cursig, .misc.siginfo.si_pid, .misc.altstack.size]' \
            '["PR_SIGNALLED","SIGALRM","SIGALRM",4127,4096]'
        assert_json '.threads[3] | [.flags, .why, .what, .misc.errno, .misc.errpriv]' \
            '[["STOPPED","ISTOP","AGENT"],"PR_SYSEXIT","bind","EADDRINUSE","priv#1"]'
        assert_json '.threads[3].misc.spymaster' '{"pid":5000,"args":"pfiles 4127","time":1700000090}'
    done
    assert_schema pflags
}

@test "registers come in illumos's order, with the floating-point and vector ones" {
    local -A general=(
        [amd64]='["r15","gsbase",28,"0x108","0x400550"]' [i386]='["gs","ss",19,"0x104","0x8050550"]'
        [sparc]='["g0","tbr",38,"0x108","0x8050550"]' [sparcv9]='["g0","fprs",38,"0x108","0x400550"]')
    for abi in "${ABIS[@]}"; do
        write core "$abi"
        run -0 pflags -rj "core.$abi/2"
        assert_json '.threads[0].registers | map_values(sub("0x0+"; "0x")) |
            [(keys_unsorted | first, last, length), .rdi // .edi // .o0, .rip // .eip // .pc]' \
            "${general[$abi]}"
    done
    for abi in amd64 i386; do
        # Thread 1 has only a prfpregset_t, and 2 has xregs.
        run -0 pflags --xregs -j "core.$abi/1"
        assert_json '[.. | objects | select(.xmm1)][0] | [.fcw, .mxcsr, .st1, .xmm1, .ymm1]' \
            '["0x037f","0x00001f80","0x51515151515151515151","0xa1a1a1a1a1a1a1a1a1a1a1a1a1a1a1a1",null]'
        run -0 pflags --xregs -j "core.$abi/2"
        assert_json '[.. | objects | select(.xmm1)][0] |
            [(.zmm1 | test("^0x(c3){32}(b2){16}(a1){16}$")), .k7, .zmm31[:4]]' \
            "[true,\"0x0000000000000077\",$([[ $abi == amd64 ]] && echo '"0xd4"' || echo null)]"
    done
}

@test "pcred gives ids, privileges and security flags" {
    for abi in "${ABIS[@]}"; do
        write core "$abi"
        run -0 pcred -j "core.$abi"
        assert_json '[.ruid, .euid, .suid, .rgid, .egid, .sgid, .groups, .fsuid]' \
            '[1200,1201,1202,40,41,42,[50,51,52],null]'
        assert_json '[.privileges[]]' \
            '[["PRIV_AWARE","PRIV_AWARE_RESET","PRIV_XPOLICY","PRIV_PFEXEC"],["basic","net_privaddr"],["proc_exec"],["basic","net_privaddr","sys_time"],["all"]]'
        assert_json '[.secflags[]]' \
            '[["aslr","noexecstack"],["aslr"],[],["aslr","forbidnullmap","noexecstack"]]'
    done
    assert_schema pcred
    run -0 pcred core.sparc
    assert_line -n 0 $'core of 4127:\teuid=1201 ruid=1200 suid=1202  egid=41 rgid=40 sgid=42'
    assert_line --partial 'secflags = {effective=aslr|noexecstack,'
    # Only a core has the names.
    write directory amd64
    run -0 pcred -j directory.amd64
    assert_json '.privileges | [.inheritable, .limit]' '[["priv#2"],["all"]]'
}

@test "pmap names a core's objects, heap and stacks from its memory" {
    write core i386
    run -0 pmap core.i386
    assert_output - <<'END'
core 'core.i386' of 4127:	relay -v two words
08050000       4K r-x--  /opt/relay/bin/relay
08061000       4K rw---  /opt/relay/bin/relay
08062000       8K rw---    [ heap ]
FE010000       8K rw---*   [ anon ]
FE020000       4K rw---    [ altstack tid=2 ]
FE030000       4K rw---    [ stack tid=2 ]
FE100000       4K r-x--  /lib/libc.so.1
FE111000       4K rw---  /lib/libc.so.1
FE200000       4K r-x--  /lib/ld.so.1
FE211000       4K rw---  /lib/ld.so.1
FE300000       4K rw---    [ stack ]
 total        52K
END
    for abi in "${ABIS[@]}"; do
        write core "$abi"
        run -0 pmap -j "core.$abi"
        assert_json '[.mappings[] | (.path // .kind | sub(".*/"; "")), .offset // empty] | join(" ")' \
            '"relay 0 relay 4096 heap anon stack stack libc.so.1 0 libc.so.1 4096 ld.so.1 0 ld.so.1 4096 stack"'
    done
    assert_schema pmap
    write textless amd64
    run -0 pmap -j textless.amd64
    assert_json '[.mappings[0].path, .mappings[1, 2, 6].kind]' '["/opt/relay/bin/relay","anon","heap","file"]'
    run -1 pmap -x core.amd64
    assert_output --partial 'this illumos core has no resident sizes'
}

@test "pmap reads map, xmap, rmap and pagedata" {
    for abi in "${ABIS[@]}"; do
        write directory "$abi"
        run -0 pmap -xj "directory.$abi"
        assert_json '.total | [.size, .rss, .anon, .locked, .pss]' '[53248,45056,32768,4096,null]'
        assert_json '.mappings[1] | [.path, .offset, .device, .inode, .page_size]' \
            '["/opt/relay/bin/relay",4096,{"major":90,"minor":65538},700,4096]'
        assert_json '.mappings[3] | [.kind, .shmid, .name, .shared, .size]' '["shm",28,"ism",true,8192]'
        run -0 pmap -rj "directory.$abi"
        assert_json '.mappings[-1] | [.kind, .size]' '["stack",65536]'
        run -0 pmap --pages -j "directory.$abi"
        assert_json '[.mappings[0, 2].pages.runs[].states]' '["f","a."]'
    done
    assert_schema pmap
    run -0 pmap --by-object -j directory.amd64
    assert_schema pmap
    assert_json '.total | [.rss, .pss, .swap]' '[45056,null,null]'
    for option in -x -xs -S -d -X --wide --by-object; do
        run -0 pmap "$option" directory.i386
        refute_output --regexp '[0-9]{17}|f{16}'
    done
    assert_line --regexp '^ +44 +- +32 +- +- +0 +52 +11 total Kb$'
}

@test "pfiles shows descriptors with illumos's flags, sockets and doors" {
    for abi in "${ABIS[@]}"; do
        write core "$abi"
        write directory "$abi"
        for source in core directory; do
            run -0 pfiles -j "$source.$abi"
            assert_json '[.cwd, [.files[].type]]' \
                '["/var/relay",["char","regular","socket","socket","socket","door"]]'
            assert_json '.files[1] | [.fd, .path, .flags, .cloexec, .size, .offset, .inode, .uid, .gid]' \
                '[3,"/var/log/relay.log",["O_WRONLY","O_APPEND","O_CREAT","O_LARGEFILE","FD_CLOEXEC"],true,5000000000,1234,903,1200,40]'
        done
        assert_json '[.files[].socket // empty | [.family, .type, .state, .local, .peer]][]' \
            '["AF_INET6","SOCK_STREAM","LISTEN",{"address":"::1","port":8080},null]
["AF_INET","SOCK_STREAM",null,{"address":"192.0.2.1","port":8080},{"address":"192.0.2.9","port":50123}]
["AF_UNIX","SOCK_DGRAM",null,{"path":"/var/run/relay.sock"},null]'
    done
    assert_schema pfiles
    run -0 pfiles --table directory.amd64
    assert_line '      3 w    regular        5000000000 /var/log/relay.log'
    assert_line --partial ' TCP 192.0.2.1:8080->192.0.2.9:50123 -'
    run -0 pfiles directory.amd64
    assert_line '   0: S_IFCHR mode:0620 dev:90,65538 ino:900 uid:1200 gid:40 rdev:24,3'
    assert_line '      advisory write lock set by process 4127'
    assert_line $'\tSO_KEEPALIVE,SO_LINGER(30),IP_NEXTHOP("192.0.2.254"),SO_SNDBUF(49152),SO_RCVBUF(128000)'
    assert_line --regexp 'tcp: congestion:"?sunreno'
    assert_line --partial 'peer: nscd[310]'
    assert_line --partial '7: S_IFDOOR mode:0444'
}

@test "ptime gives the microstates of saved usage, and of each thread" {
    for abi in "${ABIS[@]}"; do
        write directory "$abi"
        run -0 ptime -j -m --threads -p "directory.$abi"
        assert_json '[.real, .user, .sys, .microstates["trap", "tflt", "dflt", "kflt", "lock", "slp", "lat", "stop"]] |
            map(. * 1000 | round)' '[100500,10,20,30,40,50,60,70,80,90,100]'
        assert_json '[.threads[] | .user * 1000 | round]' '[1,2,4,3]'
    done
    assert_schema ptime
    write core amd64
    run -0 ptime -j -m -p core.amd64
    assert_json '[.user, .sys, .microstates.slp]' '[2.5,1.25,null]'
    run -0 ptime --usage -p directory.i386
    assert_line --regexp '^real +1:40.500'
    assert_line --regexp '^major faults +2000$'
    assert_line --regexp '^involuntary switches +10000$'
    assert_line --regexp '^system calls +11000$'
    assert_line --regexp '^signals +8000$'
}

@test "the library has the records that no tool shows" {
    for abi in "${ABIS[@]}"; do
        write directory "$abi"
        run -0 "$TARGETS/unit-records" psinfo "directory.$abi"
        assert_json '[.pgid, .sid, .nlwp, .nzomb, .size, .rss, .tty, .start, .cpu_time]' \
            "[4101,4102,3,1,53248,45056,$((24 << 8 | 3)),1700000000.25,3.75]"
        run -0 "$TARGETS/unit-records" auxv "directory.$abi"
        assert_json '[.entries[].type]' '[2014,3,4,5,7,6]'
        run -0 "$TARGETS/unit-records" sigact "directory.$abi"
        assert_json '[keys, .SIGPIPE.handler, .SIGUSR1.flags, .SIGUSR1.first_masked]' \
            '[["SIGPIPE","SIGUSR1"],"0x1","0x9",15]'
    done
    # With `as`, the arguments are the real ones.
    run -0 "$TARGETS/unit-records" psinfo directory.i386
    assert_json .argv '["relay","-v","two words"]'
}

@test "structures that have grown give the same answers" {
    for name in {core,directory}.{amd64,i386}; do
        write "${name%.*}" "${name#*.}"
        expected=$(everything "$name")
        # With 80 more bytes, a psinfo of ILP32 has the size of LP64's.
        for growth in 80 1000; do
            rm -r "$name"
            write "${name%.*}" "${name#*.}" "$growth"
            run -0 everything "$name"
            assert_output "$expected"
        done
    done
}

@test "a part of a directory gives what it holds, and names the file that it lacks" {
    for abi in amd64 i386; do
        write directory "$abi"
        copy_only "directory.$abi" psinfo usage
        run -0 ptime -j -p part
        assert_json '[.pid, .argv, .real]' '[4127,["relay","-v","two","words"],100.5]'
        run -0 pcred -j part
        assert_json '[.euid, .suid, .groups]' '[1201,null,null]'
        run -1 pmap part
        assert_output --partial 'this directory has no mappings; copy map too'
        copy_only "directory.$abi" usage
        run -0 ptime -j -p part
        assert_json '[.pid, .real]' '[null,100.5]'
        assert_schema ptime
        copy_only "directory.$abi" xmap
        run -0 pmap -xj part
        assert_json '[.total.rss, .mappings[0].name]' '[45056,"a.out"]'
        copy_only "directory.$abi" status path
        run -0 pfiles -j part
        assert_json '[.files[] | [.fd, .type]]' '[[0,null],[3,null],[7,null]]'
        for threads in lwp 'lstatus lpsinfo'; do
            # shellcheck disable=SC2086
            copy_only "directory.$abi" psinfo $threads
            run -0 pflags -j part
            assert_json '[.threads[].why]' '["PR_REQUESTED","PR_SIGNALLED",null,"PR_SYSEXIT"]'
        done
    done
    copy_only directory.i386 map
    mkdir part/object && touch part/object/a.out
    run -0 pmap -j part
    assert_json '.mappings[0].path' "\"$(pwd -P)/part/object/a.out\""
}

@test "a 32-bit process may have been saved by a 64-bit program" {
    write directory amd64
    poke directory.amd64/psinfo 256 '\x01'
    poke directory.amd64/status 304 '\x01'
    run -0 pflags -j directory.amd64
    assert_json '[.data_model, .arch, .threads[0].syscall.name]' '["_ILP32","i386","read"]'
}

@test "files that are cut, or whose counts lie, give the rest with a warning" {
    write directory amd64
    cd directory.amd64
    rm -r lwp
    truncate -s 336 psinfo
    truncate -s 256 usage
    truncate -s 300 map
    truncate -s 220 fdinfo/5
    poke cred 24 '\xff\xff\xff\x7f'
    poke priv 4 '\xff\xff\xff\x7f'
    poke lstatus 0 '\xff\xff\xff\xff\xff\xff\xff\x7f'
    poke lusage 8 '\0\0\0\0'
    poke pagedata 40 '\xff\xff\xff\xff\xff\xff\xff\xff'
    poke fdinfo/4 196 '\x04\0\0\0'
    run -0 --separate-stderr pflags -j .
    assert_json '[.warnings[] | sub(" is cut or damaged"; "")] | sort | join(" ")' \
        '"cred fdinfo/4 fdinfo/5 lstatus lusage map pagedata priv psinfo usage"'
    assert_json '[.data_model, .comm, .threads[3].what]' '["_LP64","relay","bind"]'
    run -0 --separate-stderr pcred -j .
    assert_json '[.suid, .groups, .privileges]' '[1202,null,null]'
    run -0 --separate-stderr pmap -j .
    assert_json '.mappings | length' 2
    run -0 --separate-stderr ptime -j -m -p .
    assert_json '[.user, .microstates.stop]' '[0.01,0.1]'
}

@test "a core that is cut anywhere after its first note is still known as illumos's" {
    write core amd64
    for size in 1800 3300 4000 6000 9000 14000 20000 40000 $(($(stat -c %s core.amd64) - 100)); do
        head -c "$size" core.amd64 >short
        run -0 --separate-stderr pflags -rj short
        assert_json '[.os, .pid, .comm, (.warnings | length > 0)]' '["illumos",4127,"relay",true]'
        ((size < 3300)) || assert_json '.threads[] | select(.tid == 1).registers.r14' '"0x101"'
    done
}

@test "a directory that is no saved /proc is refused, and no file in one can hang a tool" {
    mkdir empty linux
    cp /proc/self/{status,auxv,maps} linux
    for directory in empty linux; do
        run -1 pflags "$directory"
        assert_output --partial 'is not a saved /proc/PID of illumos'
    done
    write directory i386
    cd directory.i386
    rm cred lstatus as priv
    mkfifo cred as
    ln -s /dev/zero lstatus
    mkdir priv
    truncate -s 1T lwp/1/lwpstatus
    run -0 --separate-stderr timeout 20 pflags -j .
    assert_json '.warnings | sort[]' '"cannot read cred: it is not a regular file"
"cannot read lstatus: it is not a regular file"
"cannot read priv: it is not a regular file"
"only the first 64 KB of lwpstatus are read"'
}

@test "a core whose version of ELF is 0, as Solaris 8 wrote it, reads the same" {
    local abi before
    for abi in "${ABIS[@]}"; do
        write core "$abi"
        before=$(pflags -r "core.$abi" && pmap "core.$abi" && pstack "core.$abi" 2>&1)
        poke "core.$abi" 6 '\0'
        poke "core.$abi" 20 '\0\0\0\0'
        cp "core.$abi" as-it-was
        assert_equal "$(pflags -r "core.$abi" && pmap "core.$abi" && pstack "core.$abi" 2>&1)" "$before"
        cmp "core.$abi" as-it-was
    done
}

@test "the second word of hardware capabilities and the loader's flags have names" {
    write directory i386
    # AT_SUN_HWCAP2 with its bits 0, 5 and 28, and AT_SUN_AUXFLAGS with its bit 1.
    printf '\xe7\x07\0\0\x21\0\0\x10\xe1\x07\0\0\x02\0\0\0\0\0\0\0\0\0\0\0' >directory.i386/auxv
    run -0 pauxv -j directory.i386
    assert_json '[.auxv[] | .name, .flags]' \
        '["AT_SUN_HWCAP2",["f16c","avx2","vaes"],"AT_SUN_AUXFLAGS",["AF_SUN_HWCAPVERIFY"]]'
}

@test "--decode leaves the calls of illumos as numbers, and says so" {
    write core amd64
    run -0 pflags --decode core.amd64
    assert_line --partial ' read(0x4,0x412000,0x80)'
    assert_line --partial 'the calls of illumos cannot be decoded'
    run -0 --separate-stderr pflags --decode -j core.amd64
    assert_json '.threads[] | select(.tid == 1).syscall | [.args[0], .decoded, .decoded_error]' \
        '["0x4",null,"the calls of illumos cannot be decoded"]'
}

need_real_files() {
    [[ -d $SHARED/illumos ]] || skip "needs the sample files in ../shared/illumos"
}

@test "psinfo and usage of a real illumos system" {
    need_real_files
    local pid name ppid uid gid user sys
    while read -r pid name ppid uid gid user sys; do
        run -0 ptime -m -p "$SHARED/illumos/$pid"
        assert_line --regexp "^user +$user$"
        assert_line --regexp "^sys +$sys$"
        run -0 pcred -j "$SHARED/illumos/$pid"
        assert_json '[.pid, .comm, .ppid, .ruid, .euid, .rgid, .egid]' "[$pid,\"$name\",$ppid,$uid,$uid,$gid,$gid]"
    done <<'END'
8530 netcfgd 7219 17 65 0.000348834 0.000591585
10887 ttymon 7328 0 0 0.004745592 0.007088000
11022 sac 7328 0 0 0.099421858 0.185374295
END
}

@test "pstack and pflags warn of threads that were not saved" {
    write directory amd64
    copy_only directory.amd64 psinfo status map
    for tool in pflags pstack; do
        run -0 --separate-stderr "$tool" -j part
        assert_json '.warnings | any(test("^only 1 of its [2-9] threads are recorded$"))' true
        run -0 "$tool" directory.amd64
        refute_output --partial 'threads are recorded'
    done
}

@test "real files without those of the threads: what is known of two threads, and what is not" {
    need_real_files
    run -0 --separate-stderr pflags -j "$SHARED/illumos/8530"
    assert_schema pflags
    assert_json '[.data_model, .warnings, (.threads[] | .flags, .syscall.name, .misc)]' \
        '["_ILP32",["only 1 of its 2 threads are recorded"],["ASLEEP"],"pause",{"sysarg":null}]'
    # The file's own pr_rtime is 2154656.87 seconds.
    run -0 ptime -mj -p "$SHARED/illumos/8530"
    assert_json '[.real, .lifetime, .blocked] | map(floor)' '[1077328,2154656,2154656]'
}
