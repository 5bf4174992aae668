# Cores of Linux: made by the kernel and by gdb during the test, and samples from other machines.
load ../lib/common
load ../lib/cores

# Starts the crash target, and waits until its threads sleep.
start_crash() {
    need_kernel_cores
    start_target crash "$@"
    local thread
    for thread in "/proc/$PID/task/"*; do wait_for in_state "${thread##*/}" S; done
}

crash() {
    start_crash "$@"
    dump_core "$PID" USR1
}

# bats test_tags=arch
@test "a fault: the signal, its cause and address, and its thread first" {
    crash unmapped
    run -0 pflags --json -r core
    assert_schema pflags
    assert_json '[.source, .os, .path, .pid, .arch, (.fatal | .signal, .code, .address, .tid),
        (.threads | length), (.threads[0] | .tid, .cursig, (.registers | length > 16))]' \
        "[\"core\",\"Linux\",\"core\",$PID,\"$TARGET_ARCH\",\"SIGSEGV\",\"SEGV_MAPERR\",\"0x1234\",$(fact victim),3,$(fact victim),\"SIGSEGV\",true]"
}

@test "each kind of death is told apart, in words" {
    crash readonly
    run -0 pflags core
    assert_line -n 0 "core 'core' of $PID:	$TARGETS/crash readonly"
    assert_line "	fatal signal = SIGSEGV in thread $(fact victim) at address $(fact address) (SEGV_ACCERR: the mapping forbids that access)"
    crash past-end
    run -0 pflags core
    assert_line --partial "SIGBUS in thread $(fact victim) at address $(fact address) (BUS_ADRERR: no page"
    crash abort
    run -0 pflags core
    assert_line --partial "SIGABRT in thread $(fact victim) from process $PID of uid $UID (SI_TKILL"
    start_crash abort
    dump_core "$PID" XCPU
    run -0 pflags --json core
    assert_json '.fatal | [.signal, .code, .sender, .address]' "[\"SIGXCPU\",\"SI_USER\",$BASHPID,null]"
}

@test "a kernel core has the mappings of the process" {
    local same='[.mappings[] | [.start, .end, .perms, .offset, .path, .deleted, .tid,
        (.kind + (.name // "") | sub("^(heap|kernelvvar.*)$"; "anon"))]]'
    start_crash past-end
    live=$(pmap --json "$PID" | jq -c "$same")
    dump_core "$PID" USR1
    run -0 pmap --json core
    assert_schema pmap
    assert_json "$same" "$live"
    assert_json '[.mappings[] | select(.kind == "stack") | .absent]' '[null,null,null]'
    assert_json '[.mappings[].shared] | unique' '[null]'
    run -0 pmap core
    assert_line --regexp ' r-x--\* /.*/libc\.so'
}

@test "a kernel core has the calls, signals, registers and arguments of the process" {
    start_crash abort "two words" "" "$(printf 'long%.0s' {1..40})"
    local same
    same="[.argv, .comm, .ppid, (.threads[] | select(.tid == $(fact sleeper)) |
        .flags, .syscall, .sigpend, .registers.rsp, .registers.r12, .registers.xmm0)]"
    live=$(pflags --json --xregs "$PID" | jq -c "$same")
    dump_core "$PID" USR1
    run -0 pflags --json --xregs core
    assert_schema pflags
    assert_json "$same" "$live"
    assert_json ".threads[] | select(.tid == $(fact sleeper)) | [.sigmask, .sigpend, .name, .nice]" \
        '[["SIGHUP","SIGUSR1"],["SIGHUP"],null,null]'
    assert_json '[.sigcaught, .host, .time]' '[null,null,null]'
}

@test "a server that has set its title shows that" {
    crash titled padding
    run -0 pflags core
    assert_line -n 0 "core 'core' of $PID:	crash: worker 7"
}

@test "what a kernel core lacks is unknown, or is named" {
    crash abort
    run -0 pcred core
    assert_output "core of $PID:	euid=- ruid=$UID suid=-  egid=- rgid=$(id -g) sgid=-
	groups: -"
    run -0 pcred --json core
    assert_schema pcred
    assert_json '[.euid, .groups, .capabilities.effective, .seccomp]' '[null,null,null,null]'
    run -1 pfiles core
    assert_output "pfiles: cannot examine core: a kernel core has no descriptor list; pcore's has"
    run -1 pmap -x core
    assert_output "pmap: cannot examine core: a kernel core has no resident sizes; pcore's has"
    run -0 ptime --json --threads -m -p core
    assert_schema ptime
    assert_json '[.real, (.user | type), (.threads | length)]' '[null,"number",3]'
}

@test "gdb's core of a running process has no fatal signal, and no masks that it made up" {
    start_crash abort
    live=$(pmap --json "$PID" | jq -c '[.mappings[] | select(.path) | [.start, .end, .offset, .path]]')
    gdb -q -nx -batch -p "$PID" -ex 'gcore by-gdb' >gdb.log 2>&1
    run -0 pflags --json by-gdb
    assert_schema pflags
    assert_json '[.pid, .fatal, .argv[1], ([.threads[].sigmask] | unique), ([.threads[].tid] | sort)]' \
        "[$PID,null,\"abort\",[null],[$PID,$(fact sleeper),$(fact victim)]]"
    run -0 pmap --json by-gdb
    assert_schema pmap
    assert_json '[.mappings[] | select(.path) | [.start, .end, .offset, .path]]' "$live"
}

@test "a thread list follows a core's name, and a process wins over a file of its name" {
    crash abort
    run -0 pflags --json "core/$(fact sleeper)"
    assert_json '[.threads[].tid]' "[$(fact sleeper)]"
    run -1 pflags core/x
    assert_output --partial "bad thread list"
    local dead=$PID
    mv core "$dead"
    start_crash abort
    cp "$dead" "$PID"
    run -0 pcred --json "$dead" "$PID"
    assert_json '[.pid, .source]' "[$dead,\"core\"]
[$PID,\"live\"]"
}

@test "nothing that is asked of a core reaches a live process with its pid" {
    start_crash abort
    gdb -q -nx -batch -p "$PID" -ex 'gcore core' >gdb.log 2>&1
    local command
    for command in 'pmap --watch 0.01 --count 1' 'ptime --interval 0.01 --count 1 -p' 'truss -p' \
        'pwatch -w 0x1000:8 -p'; do
        # shellcheck disable=SC2086
        run -1 $command core
        assert_output --partial "only a live process"
    done
    run -2 pcred -g 7 core
}

@test "a compressed core, and one from a pipe, give the answers of the plain one" {
    crash unmapped
    local tool plain
    plain=$(pmap --json core | jq -c 'del(.path)')
    for tool in 'zstd -1' 'zstd --long=27' 'xz -0' 'lz4 -1' 'gzip -1'; do
        $tool -c <core >packed
        run -0 pmap --json packed
        assert_json 'del(.path)' "$plain"
        { head -c 70001 core | $tool -c && tail -c +70002 core | $tool -c; } >packed
        run -0 pmap --json packed
        assert_json 'del(.path)' "$plain"
    done
    run -0 pmap --json <(cat core)
    assert_json 'del(.path)' "$plain"
    run -0 pmap --json <(zstd -c core)
    assert_json 'del(.path)' "$plain"
}

@test "a compression library that lacks a function, or cannot be loaded, is named" {
    command -v cc >/dev/null || skip "needs a C compiler"
    echo words | lz4 -c >packed
    mkdir planted
    printf 'int LZ4F_%s(void) { return 0; }\n' createDecompressionContext isError freeDecompressionContext |
        cc -shared -fPIC -o planted/liblz4.so.1 -xc -
    LD_LIBRARY_PATH=$PWD/planted run -1 pcred packed packed
    local error="pcred: cannot examine packed: it is compressed with lz4, and"
    local lacking="$error the installed liblz4.so.1 has no function LZ4F_decompress; update that library, or unpack the core first"
    assert_output "$lacking"$'\n'"$lacking"
    : >planted/liblz4.so.1
    LD_LIBRARY_PATH=$PWD/planted run -1 pcred packed
    assert_output "$error liblz4.so.1 is not installed"
}

@test "unpacking has a limit, says where it lacks room, and leaves nothing" {
    crash abort
    zstd -q core
    mkdir scratch
    TMPDIR=scratch PROCTOOLS_CORE_LIMIT=100K run -1 pcred core.zst
    assert_output "pcred: cannot examine core.zst: it unpacks to more than 100K; raise PROCTOOLS_CORE_LIMIT"
    TMPDIR=scratch PROCTOOLS_CORE_LIMIT=$(stat -c %s core) run -0 pcred core.zst
    assert_equal "$(ls -A scratch)" ""
    PROCTOOLS_CORE_LIMIT=lots run -1 pcred core.zst
    assert_output --partial "PROCTOOLS_CORE_LIMIT is 'lots'; give a size"
    TMPDIR=missing run -1 pcred core.zst
    assert_output --partial "cannot unpack it in missing: No such file or directory; set TMPDIR"
}

@test "a cut core gives all that it holds, with a warning" {
    crash unmapped
    local size count tool
    size=$(stat -c %s core)
    count=$(pmap --json core | jq '.mappings | length')
    head -c 100000 core >short
    run -0 --separate-stderr pmap --json short
    assert_schema pmap
    assert_json '[(.mappings | length), .warnings, .argv[1], (.mappings[] | select(.kind == "stack") | .absent)]' \
        "[$count,[\"the core is cut: it has 100000 of its $size bytes\"],\"unmapped\",true,true,true]"
    # shellcheck disable=SC2154
    assert_equal "$stderr" "pmap: warning: short: the core is cut: it has 100000 of its $size bytes"
    head -c 200 core >short
    run -1 pmap short
    assert_output --partial "this core is cut before its notes, at 200 of "
    for tool in xz gzip; do
        $tool -1 -c <core >packed
        truncate -s -600 packed
        run -0 pflags packed
        assert_output --partial "fatal signal = SIGSEGV"
        assert_output --partial "its $tool data is cut after "
    done
}

@test "wherever a core is cut in its notes, each tool gives an answer or an error" {
    crash unmapped
    local size
    for ((size = 1; size < 30000; size += size / 6 + 7)); do head -c "$size" core >"short.$size"; done
    run --separate-stderr pflags -r --json short.*
    assert_schema pflags
    assert_equal "${#lines[@]}" "$(find . -name 'short.*' | wc -l)"
    assert_equal "$(jq -c 'select(.error == null) | [.fatal.signal, (.warnings | length > 0)]' <<<"$output" | sort -u)" \
        '["SIGSEGV",true]'
    run --separate-stderr pmap --json short.*
    assert_schema pmap
}

@test "a file that is no core is called what it is" {
    : >empty
    echo '#!/bin/sh' >script
    echo words >text
    cp "$TARGETS/crash" program
    gzip -k program
    head -c 30 program >stub
    tar cf archive text
    mkfifo fifo
    printf '\x28\xb5\x2f\xfdrubbish' >damaged
    local file words
    while read -r file words; do
        run -1 pflags "$file"
        assert_output --partial "pflags: cannot examine $file: $words"
    done <<'END'
empty this file is empty
fifo this pipe is empty
script this file is a script
text this file is not a core: it is not an ELF file
program this file is an executable
program.gz this file is an executable
stub this file is an ELF file whose header is cut
archive this file is a tar archive
damaged its zstd data is cut or damaged
/dev/null this is a device
END
}

@test "more than 65,535 segments, also when the count at the end is cut off" {
    crash abort
    local count
    count=$(pmap --json core | jq '.mappings | length')
    "$ROOT/tests/cores/many_segments.py" core 70000 many
    run -0 eu-readelf -h many
    assert_output --partial "65535 ($((count + 70001)) in [0].sh_info)"
    assert_equal "$(pmap -q many | wc -l)" $((count + 70001))
    truncate -s -5000 many
    assert_equal "$(pmap -q many 2>/dev/null | wc -l)" $((count + 70001))
}

# bats test_tags=guest,thorough
@test "more than 65,535 segments, as the kernel writes them" {
    need_guest "a higher vm.max_map_count"
    echo 100000 >/proc/sys/vm/max_map_count
    PATIENCE=100 start_crash fragmented 66000
    local count
    count=$(wc -l <"/proc/$PID/maps")
    dump_core "$PID" USR1
    assert_equal "$(pmap -q core | wc -l)" $((count + 1))
}

@test "the sample cores of other machines" {
    need_shared_cores
    local file expected
    while read -r file expected; do
        run -0 --separate-stderr pflags --json -r "$SHARED/cores/$file.core"
        assert_schema pflags
        assert_equal "$({
            jq -r '.arch, .pid, .ppid, .comm, .fatal.signal, .threads[].tid' <<<"$output"
            pcred --json "$SHARED/cores/$file.core" 2>/dev/null | jq '.ruid, .rgid'
            pmap --json "$SHARED/cores/$file.core" 2>/dev/null | jq '.mappings | length, (map(select(.path)) | length)'
        } | xargs | cut -d ' ' -f "1-$(wc -w <<<"$expected")")" "$expected"
    done <<'END'
linux-x86_64-mt x86_64 5222 2221 a.out SIGILL 5250 5222 5249 1000 1000 40 26
linux-x86_64-gcore x86_64 5669 5642 a.out null 5669 5671 5672 1000 1000 2 0
linux-i386-mt i386 5193 2221 linux-i386.out SIGILL 5195 5193 5194 1000 1000 33 21
linux-aarch64 aarch64 37688 37659 a.out SIGSEGV 37688 10174 10000 4
linux-s390x s390x 1045 5518 a.out SIGSEGV 1045 37276 37277 2
END
    run -1 pstack "$SHARED/cores/netbsd-amd64.core"
    assert_output --partial "this is a core of a NetBSD process"
}

@test "the ids, times and signals of CPUs with other layouts and numbers" {
    local cpu
    for cpu in m68k arm ppc ppc64 sparc sparcv9 alpha mips parisc new; do
        echo "$cpu"
        "$ROOT/tests/cores/other_cpus.py" "$cpu" core
        # elfutils, where it knows the CPU, vouches for the layout that was written.
        if [[ $cpu != @(mips|parisc|new) ]]; then
            run -0 eu-readelf -n core
            assert_output --regexp 'pid: 4101, ppid: 4000.*utime: 3\.250000.*uid: 1000, gid: 100, pid: 4100'
        fi
        run -0 pflags -j core
        assert_json '[.arch // "new", .pid, .comm, .threads[].tid, (.threads[0] | .cpu_time, .sigmask[]),
            (.fatal | .signal, .code, .address)]' \
            "[\"$cpu\",4100,\"relay\",4101,4100,6.5,\"SIGUSR1\",\"SIGBUS\",\"BUS_ADRERR\",\"0x5000\"]"
        run -0 pcred core
        assert_output --regexp 'ruid=1000 .*rgid=100 '
    done
}

@test "threads in a layout that is not known are left out, and not given wrong ids" {
    "$ROOT/tests/cores/other_cpus.py" new-and-packed core
    run -0 pflags core
    assert_line --partial "of 4100:"
    assert_line --partial "its threads are left out: we do not know their notes on ELF machine 30583"
    refute_line --regexp '^ /'
}
