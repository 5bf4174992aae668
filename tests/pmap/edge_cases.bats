# pmap where tools of its kind go wrong: odd names, odd processes and other kernels.
load ../lib/common
load helpers

before_teardown() {
    [[ ! -e $WORK/smaps ]] || umount "/proc/$PID/smaps"
}

# assert_stack NAME KBYTES: the thread's frame lies in a stack of that size, labelled as its own.
assert_stack() {
    local start end
    read -r start end < <(jq -r ".mappings[] | select(.kind == \"stack\" and
        .tid == $(fact "$1_tid")) | \"\(.start) \(.end)\"" <<<"$output") || fail "no stack for $1"
    assert [ $((start <= $(fact "$1") && $(fact "$1") < end)) = 1 ]
    # The C library may round it up, and a neighbour may have merged with it.
    assert [ $(((end - start) / 1024 >= $2 && (end - start) / 1024 <= $2 + 128)) = 1 ]
}

@test "odd bytes in a name are escaped in text and exact in JSON" {
    local name=$'a\x01\xff"\n\e[31mé' options
    start_target mappings files "$name" 'b\012' $'b\n' 'c  [ deleted ]' '[ heap ]' ' d '
    run -0 pmap -x --json "$PID"
    assert_schema pmap
    assert_region file0 .path_hex "\"$(printf %s "$WORK/$name" | od -An -v -tx1 | tr -d ' \n')\""
    assert_region file1 .path "\"$WORK/b\\\\012\""
    assert_region file2 .path "\"$WORK/b\\n\""
    assert_region file5 .path "\"$WORK/ d \""
    run -0 pmap -x "$PID"
    assert_row file0 '4 0 0 0 r---- a\x01\xff"\n\x1b[31mé'
    assert_row file1 '4 0 0 0 r---- b\\012'
    assert_row file3 '4 0 0 0 r---- c \x5b deleted ]'
    assert_row file4 '4 0 0 0 r---- \x5b heap ]'
    for options in -q -d -XX --wide --by-object --pages; do
        run -0 pmap "$options" "$PID"
        assert_line --regexp 'K? .*a\\x01\\xff"\\n\\x1b\[31mé$'
        refute_output --regexp $'[\x01\e]'
    done
}

@test "so are those in the name of a memfd" {
    start_target mappings memfd $'x/\e\n\xff (deleted)'
    run -0 pmap "$PID"
    assert_row memfd '4K rw-s- [ memfd:x/\x1b\n\xff (deleted) ]'
    run -0 pmap --json "$PID"
    assert_region memfd .name_hex '"782f1b0aff202864656c6574656429"'
}

@test "a path longer than PATH_MAX is whole" {
    start_target mappings deep
    run -0 pmap --json "$PID"
    assert_region deep '[(.path | length), .path[-5:], .deleted]' \
        "[$((${#WORK} + 25 * 201 + 5)),\"/leaf\",true]"
}

@test "the highest address passes through jq unchanged" {
    start_target mappings files
    grep -q vsyscall "/proc/$PID/maps" || skip "needs the vsyscall page"
    local options
    for options in -q -x --pages "-A ffffffffff600000,"; do
        # shellcheck disable=SC2086  # a list of options
        run -0 pmap --json $options "$PID"
        assert_json '.mappings[-1] | [.start, .end, .size, .kind, .name]' \
            '["0xffffffffff600000","0xffffffffff601000",4096,"kernel","vsyscall"]'
    done
}

@test "a process whose main thread has exited is seen through another" {
    start_target mappings leaderless
    wait_for in_state "$PID" Z
    run -0 pmap -xl --json "$PID"
    assert_region anon .rss 262144
    assert_stack small 256
    run -0 pmap --pages --json "$PID"
    assert_region anon .pages.resident 64
    run -0 pmap -r "$PID"
    assert_row anon "1024K rw--- [ anon ]"
}

@test "a zombie gets an error, and never an empty list" {
    start_target mappings zombie
    wait_for in_state "$(fact child)" Z
    run -1 --separate-stderr pmap --json "$(fact child)" "$PID"
    assert_schema pmap
    assert_json '[.error.code, has("mappings")]' $'["ESRCH",false]\n[null,true]'
    # shellcheck disable=SC2154  # bats sets stderr
    assert_regex "$stderr" "zombie.*pid $PID"
}

# bats test_tags=guest
@test "so does a kernel thread" {
    need_guest "kernel threads"
    run -1 pmap 2
    assert_output "pmap: cannot examine 2: it is a kernel thread, which has no address space"
}

# Sends the target a signal and waits for a condition, while pmap is held up by a full pipe.
interrupt_listing() {
    start_target mappings many 20000
    mkfifo pipe
    spawn bash -c "exec pmap -x --json $PID >pipe 2>errors"
    exec 7<pipe
    head -c 1 <&7 >json
    kill "-$1" "$PID"
    wait_for "${@:2}"
    cat <&7 >>json
    status=0
    wait "$JOB" || status=$?
    output=$(<json)
}

target_is_gone() {
    is_gone "$PID"
}

target_has_execed() {
    grep -qa files "/proc/$PID/cmdline"
}

@test "an exit in the middle of a long listing gives an error, in whole JSON" {
    interrupt_listing KILL target_is_gone
    assert_equal "$status" 1
    assert_json '[.error.code, .total]' '["ESRCH",null]'
    assert_regex "$(<errors)" "exited while"
}

@test "so does an exec" {
    interrupt_listing USR1 target_has_execed
    assert_equal "$status" 1
    assert_json '[.error.code, .total]' '["EAGAIN",null]'
    assert_regex "$(<errors)" "called exec"
}

@test "a process in other namespaces has its own files, and thread ids as we see them" {
    need_isolation
    mkdir inside
    # shellcheck disable=SC2016  # for the inner shell
    start unshare --user --map-root-user --mount --pid --net --ipc --fork --kill-child bash -c \
        'mount -t tmpfs none inside && cd inside && { "$0" threads >../threads & } &&
        exec "$0" kinds' "$TARGETS/mappings"
    local first second
    first=$(xargs <"/proc/$PID/task/$PID/children")
    second=$(xargs <"/proc/$first/task/$first/children")
    # Out here, this name is another file.
    touch inside/gone "inside/gone (deleted)"
    run -0 pmap --json "$first"
    assert_json '[.pid, .ns_pid]' "[$first,1]"
    assert_region impostor '[.path, .deleted]' "[\"$WORK/inside/x (deleted)\",false]"
    assert_region deleted '[.path, .deleted]' "[\"$WORK/inside/gone\",true]"

    wait_for grep -qx ready threads
    wait_for all_asleep "$second"
    run -0 pmap --json "$second"
    assert_json '[.mappings[].tid | numbers] | sort' \
        "$(find "/proc/$second/task" -mindepth 1 -maxdepth 1 -printf '%f\n' | jq -sc sort)"
}

@test "only what shows counters has the kernel walk page tables, and nothing attaches" {
    start_target mappings threads
    local options trace=(env ASAN_OPTIONS=detect_leaks=0 strace -f -o calls)
    for options in -q -d -r -l --json; do
        run -0 "${trace[@]}" pmap "$options" "$PID"
        grep -q '"maps"' calls
        run -1 grep -E 'smaps|numa_maps|pagemap|ptrace\(' calls
    done
    run -0 "${trace[@]}" pmap -x "$PID"
    assert_equal "$(grep -c '"smaps"' calls)" 1
    run -1 grep -E 'numa_maps|pagemap|ptrace\(' calls
}

@test "of 20,000 mappings none is lost or doubled, and a range ends the walk" {
    start_target mappings many 20000
    local range options
    range=$(address_in many 0),$(address_in many $((20000 * 4096 - 1)))
    run -0 pmap -x -A "$range" "$PID"
    assert_equal "$(squeeze <<<"${lines[-1]}")" "total Kb 80000 40000 40000 0"
    for options in -q -xq; do
        diff <(pmap "$options" "$PID" | awk 'NR > 1 { print tolower($1) }') \
            <(peer pmap -q "$PID" | awk 'NR > 1 { print $1 }')
    done
    run -0 pmap -x --json -A "$(address_in many $((10000 * 4096)))" "$PID"
    assert_json '[.mappings[].rss]' '[4096]'
}

@test "unknown fields and flags are kept, and the totals are right" {
    need_isolation
    start_target mappings files
    pretend smaps <<'END'
10000-14000 rw-p 00000000 00:00 0
Size:                 16 kB
Rss_Future:          999 kB
Rss:                   8 kB
Colour: blue
face:                  7
VmFlags: rd wr zz ??
20000-24000 rw-p 00000000 00:00 0                          [anon:js heap]
Size:                 16 kB
Rss:                   4 kB
Swap:                 12 kB
VmFlags: rd
30000-31000 rw-s 00000000 00:01 9                          [anon_shmem:ring]
Rss:                   4 kB
END
    run -0 pmap -X --json "$PID"
    assert_schema pmap
    assert_json '.total | [.size, .rss, .swap]' '[36864,16384,12288]'
    assert_json '.mappings[0].smaps' '{"Size":16384,"Rss_Future":1022976,"Rss":8192,"face":7}'
    assert_json '[.mappings[].vm_flags]' '[["rd","wr","zz","??"],["rd"],null]'
    assert_json '[.mappings[] | .kind, .name]' '["anon",null,"anon","js heap","anon","ring"]'
    assert_json '[.mappings[].page_size]' '[null,null,null]'
    run -0 pmap -X "$PID"
    assert_equal "$(squeeze <<<"${lines[3]}")" "20000 rw-p 00000000 00:00 0 16 - 4 - [ anon:js heap ]"
}

# bats test_tags=guest
@test "hugetlb pages have their page size, and a total of their own" {
    need_guest "a pool of huge pages"
    start_target mappings hugetlb
    run -0 pmap -x --json "$PID"
    assert_region hugetlb '[.kind, .deleted, .page_size, .hugetlb, .rss]' \
        '["anon",false,2097152,4194304,0]'
    assert_json .total.hugetlb 4194304
    run -0 pmap -xs "$PID"
    assert_row hugetlb "6144 0 0 0 2M rw--- [ anon ]"
    assert_equal "$(squeeze <<<"${lines[-2]}")" "hugetlb Kb 4096"
    run -0 pmap --by-object --json "$PID"
    assert_json '.objects[0].hugetlb' 4194304
}

# bats test_tags=guest
@test "swapped pages are counted and drawn" {
    need_guest swap
    start_target mappings swapped
    run -0 pmap -x --json "$PID"
    assert_region swapped '[.rss, .swap]' '[196608,65536]'
    run -0 pmap --pages --json -A "$(fact swapped)" "$PID"
    assert_region swapped '.pages | [.swapped, .runs[0].states[14:18]]' '[16,"ssAA"]'
}

@test "a named anonymous region has its name" {
    start_target mappings named "js heap"
    said "supported yes" || skip "needs a kernel with CONFIG_ANON_VMA_NAME"
    run -0 pmap "$PID"
    assert_row named "64K rw--- [ anon:js heap ]"
    run -0 pmap --by-object --json "$PID"
    assert_json '.objects[] | select(.name == "js heap") | [.kind, .rss]' '["anon",16384]'
}

@test "a memfd and a file named as deleted are not deleted; a removed file is" {
    start_target mappings kinds
    run -0 pmap --json "$PID"
    assert_region memfd '[.kind, .name, .path, .deleted]' '["memfd","cache",null,false]'
    assert_region impostor '[.path, .deleted]' "[\"$WORK/x (deleted)\",false]"
    assert_region deleted '[.path, .deleted]' "[\"$WORK/gone\",true]"
    assert_region shared '[.kind, .path, .deleted]' '["anon",null,false]'
    rm "x (deleted)"
    run -0 pmap "$PID"
    assert_row impostor "8K r---- $WORK/x (deleted) [ deleted ]"
}

# bats test_tags=arch,thorough
@test "each thread's stack is labelled with it" {
    start_target mappings threads
    wait_for all_asleep "$PID"
    run -0 pmap --json "$PID"
    assert_stack small 256
    assert_stack large 4096
    assert_stack bare 512
    run -0 pmap "$PID"
    assert_line --partial "K rw---    [ stack tid=$(fact large_tid) ]"
}

@test "so is that of a running thread, for its owner too, and no thread is woken" {
    need_root
    start "${NOBODY[@]}" "$TARGETS/mappings" threads busy
    wait_for in_state "$(fact small_tid)" S
    local switches
    switches=$(grep ctxt "/proc/$(fact small_tid)/status")
    run -0 "${NOBODY[@]}" pmap --json "$PID"
    assert_stack busy 1024
    assert_stack small 256
    assert_equal "$(grep ctxt "/proc/$(fact small_tid)/status")" "$switches"
}

@test "stacks that have merged bear the highest thread, and a heap that holds one is no stack" {
    start_target mappings adjoining
    run -0 pmap --json "$PID"
    assert_region stacks '[.kind, .tid]' "[\"stack\",$(fact upper_tid)]"
    start_target mappings carved
    wait_for all_asleep "$PID"
    run -0 pmap --json "$PID"
    assert_region arena '[.kind, .tid]' '["anon",null]'
}
