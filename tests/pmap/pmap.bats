# pmap's listings and their options, on address spaces whose truth is known.
load ../lib/common
load helpers

# bats test_tags=arch
@test "each kind of mapping has its size, mode and label, in columns as wide as its addresses" {
    start_target mappings kinds
    run -0 pmap "$PID"
    assert_line --index 0 "$PID:"$'\t'"$TARGETS/mappings kinds"
    if [[ $TARGET_ARCH == i386 ]]; then
        assert_line "$(printf '%08X    1024K rw---    [ anon ]' "$(fact anon)")"
    else
        assert_line "$(printf '%016X       1024K rw---    [ anon ]' "$(fact anon)")"
    fi
    assert_row shared "128K rw-s- [ anon ]"
    assert_row file "16K rw--- $WORK/data"
    assert_row shm "128K rw-s- [ shmid=$(printf 0x%x "$(fact shm_id)") ]"
    assert_line --regexp 'K rw---    \[ heap \]$'
    assert_line --regexp 'K rw---    \[ stack \]$'
    assert_line --regexp 'K r-x--    \[ vdso \]$'
    run -0 pmap -x "$PID"
    assert_row anon "1024 256 256 0 rw--- [ anon ]"
}

@test "the plain listing and its JSON have every line of maps, and the sum" {
    start_target mappings kinds
    local expected kbytes=0 start end rest
    while IFS='- ' read -r start end rest; do
        expected+="0x$start 0x$end"$'\n'
        kbytes=$((kbytes + (0x$end - 0x$start) / 1024))
    done <"/proc/$PID/maps"
    run -0 pmap --json "$PID"
    assert_schema pmap
    assert_equal "$(jq -r '.mappings[] | "\(.start) \(.end)"' <<<"$output")" "${expected%$'\n'}"
    assert_json .total "{\"size\":$((kbytes * 1024))}"
    assert_region file '[.perms, .shared, .offset, .kind, .inode]' \
        "[\"rw-\",false,8192,\"file\",$(stat -c %i data)]"
    assert_region file '.device | "\(.major):\(.minor)"' "\"$(stat -c %Hd:%Ld data)\""
    assert_region shm '[.kind, .shmid, .path, .deleted]' "[\"shm\",$(fact shm_id),null,false]"
    run -0 pmap "$PID"
    assert_equal "${lines[-1]}" "$(printf '         total  %11dK' "$kbytes")"
}

@test "-x counts resident, anonymous and locked memory, under short names" {
    start_target mappings kinds
    run -0 pmap -x "$PID"
    assert_line --index 1 \
        "         Address     Kbytes        RSS       Anon     Locked Mode   Mapped File"
    assert_row noreserve "1024 64 64 0 rw--R [ anon ]"
    assert_row locked "32 32 32 32 rw--- [ anon ]"
    assert_row shared "128 64 0 0 rw-s- [ anon ]"
    assert_row file "16 4 4 0 rw--- data"
    assert_equal "${lines[-2]}" "---------------- ---------- ---------- ---------- ----------"
    assert_equal "$(squeeze <<<"${lines[-1]}")" "$(awk '$6 ~ /^[r-][w-]/ {
        for (i = 2; i <= 5; i++) sum[i] += $i } END { print "total Kb", sum[2], sum[3], sum[4], sum[5] }
        ' <<<"$output")"
    run -0 pmap -xa "$PID"
    assert_row shared "128 64 64 0 rw-s- [ anon ]"
    assert_row memfd "64 64 64 0 rw-s- [ memfd:cache ]"
    assert_row file_again "64 0 0 0 r--s- data"
}

@test "-x --json has the counters in bytes, and totals that are their sums" {
    start_target mappings kinds
    run -0 pmap -x --json "$PID"
    assert_schema pmap
    assert_region anon '[.size, .rss, .pss, .anon, .dirty, .swap, .locked, .page_size]' \
        '[1048576,262144,262144,262144,262144,0,0,4096]'
    assert_region locked '[.locked, (.vm_flags | contains(["lo", "wr"]))]' '[32768,true]'
    # shellcheck disable=SC2016  # jq's variables
    assert_json '. as $all | .total | to_entries | all(.key as $key |
        .value == ([$all.mappings[][$key]] | add))' true
    assert_json .total.anon "$(awk '/^Anonymous:/ { print $2 * 1024 }' "/proc/$PID/smaps_rollup")"
}

@test "--wide shows PSS, dirty and VmFlags: pages shared with a child count half" {
    start_target mappings forked
    run -0 pmap --wide "$PID"
    assert_equal "$(squeeze <<<"${lines[1]}")" \
        "Address Kbytes RSS Anon Locked PSS Dirty Swapped THP Hugetlb Mode VmFlags Mapped File"
    assert_line --regexp "^0*$(printf %X "$(fact anon)") +64 +64 +64 +0 +32 +64 +0 +0 +0 rw---  rd wr .* nh "
    run -0 pmap --pages --json "$PID"
    assert_region anon '.pages.runs[0].states' '"aaaaaaaaaaaaaaaa"'
}

@test "-S shows reserved swap, and -a adds shared memory" {
    start_target mappings kinds
    run -0 pmap -S "$PID"
    assert_line --index 1 "         Address     Kbytes       Swap Mode Mapped File"
    assert_row anon "1024 1024 rw--- [ anon ]"
    assert_row noreserve "1024 64 rw--R [ anon ]"
    assert_row file "16 16 rw--- data"
    assert_row shared "128 0 rw-s- [ anon ]"
    run -0 pmap -Sa "$PID"
    assert_row shared "128 128 rw-s- [ anon ]"
    assert_row file_again "64 0 r--s- data"
    run -0 pmap -S --json "$PID"
    assert_schema pmap
    assert_region anon .swap_reserved 1048576
}

@test "-s shows the page size of what is resident" {
    start_target mappings kinds
    run -0 pmap -s "$PID"
    assert_line --index 1 "         Address       Bytes Pgsz Mode   Mapped File"
    assert_row anon "1024K 4K rw--- [ anon ]"
    assert_row file_again "64K - r--s- $WORK/data"
    run -0 pmap -xs "$PID"
    assert_row anon "1024 256 256 0 4K rw--- [ anon ]"
}

# bats test_tags=guest
@test "transparent huge pages are counted, and -s splits a mapping where they end" {
    start_target mappings transparent
    grep -q '^AnonHugePages: *[1-9]' "/proc/$PID/smaps" || skip "needs a transparent huge page"
    run -0 pmap -x --json "$PID"
    assert_region thp '[.thp, .rss, .hugetlb]' '[2097152,2105344,0]'
    run -0 pmap -qs -A "$(fact thp)" "$PID"
    # Before 6.7 the kernel does not say where in a mapping they are.
    if printf '%s\n' 6.7 "$(uname -r)" | sort -VC; then
        assert_equal "$(awk 'NR > 1 { printf "%s %s, ", $2, $3 }' <<<"$output")" \
            "2048K 2M, 8K 4K, 2040K -, "
    else
        assert_row thp "4096K - rw--- [ anon ]"
    fi
    pcore "$PID"
    run -0 pmap -qs "core.$PID"
    assert_row thp "4096K - rw--- [ anon ]"
}

@test "-r shows the stack at its limit" {
    ulimit -Ss 2048
    start_target mappings files
    run -0 pmap --json "$PID"
    local stack='.mappings[] | select(.kind == "stack")' end
    end=$(jq "$stack | .end" <<<"$output")
    run -0 pmap -r --json "$PID"
    assert_json "$stack | [.size, .end]" "[2097152,$end]"
}

@test "-r takes an unlimited stack down to its neighbour" {
    ulimit -Ss unlimited || skip "needs an unlimited hard limit on the stack"
    start_target mappings files
    run -0 pmap -r --json "$PID"
    assert_schema pmap
    # shellcheck disable=SC2016  # jq's variables
    assert_json '.mappings | (map(.kind) | index("stack")) as $i | .[$i].start == .[$i - 1].end' true
}

# bats test_tags=arch,thorough
@test "-l names a library as the run-time linker does" {
    start_target mappings files
    local libc
    libc=$(awk '/libc\.so/ { print $6; exit }' "/proc/$PID/maps")
    cp "${libc%/*}/libm.so.6" real.so
    ln -s real.so alias.so
    start_target mappings library "$WORK/alias.so"
    local names='[.mappings[].path | strings | select(endswith(".so"))] | unique'
    run -0 pmap --json "$PID"
    assert_json "$names" "[\"$WORK/real.so\"]"
    run -0 pmap -l --json "$PID"
    assert_json "$names" "[\"$WORK/alias.so\"]"
    assert_json '.mappings[0].path' "\"$TARGETS/mappings\""
}

@test "-L shows the node that holds a mapping" {
    [[ -e /proc/self/numa_maps ]] || skip "needs a kernel with NUMA"
    start_target mappings kinds
    local node
    node=$(sed -n "s/^$(address_in locked 0) .* N\([0-9]*\)=.*/\1/p" "/proc/$PID/numa_maps")
    run -0 pmap -L "$PID"
    assert_row locked "32K rw--- $node [ anon ]"
    assert_row file_again "64K r--s- - $WORK/data"
    run -0 pmap -L --json "$PID"
    assert_schema pmap
    assert_region locked .node "$node"
    assert_region file_again .node null
}

@test "-A trims the plain listing to the pages in range" {
    start_target mappings kinds
    local spans='[.mappings[] | [.start, .size, .offset]], .total.size'
    run -0 pmap --json -A "$(fact file)" "$PID"
    assert_json "[$spans]" "[[[\"$(fact file)\",16384,8192]],16384]"
    run -0 pmap --json -A "$(address_in file 5000)" "$PID"
    assert_json "[$spans]" "[[[\"0x$(address_in file 4096)\",4096,12288]],4096]"
    run -0 pmap --json -A "$(address_in file 8192),$(address_in file 16384)" "$PID"
    assert_json '[.mappings[] | [.kind, .size]]' '[["file",8192],["anon",4096]]'

    local whole below
    whole=$(pmap --json "$PID" | jq .total.size)
    below=$(pmap --json -A ",$(address_in anon 4095)" "$PID" | jq .total.size)
    run -0 pmap --json -A "$(address_in anon 4096)," "$PID"
    assert_json .total.size $((whole - below))
    run -0 pmap --json -A 1,2 "$PID"
    assert_json '[.mappings, .total.size]' '[[],0]'
}

@test "-A takes whole mappings where there are counters" {
    start_target mappings kinds
    run -0 pmap -x -A "$(address_in anon 5000)" "$PID"
    assert_equal "${#lines[@]}" 5
    assert_equal "$(squeeze <<<"${lines[-1]}")" "total Kb 1024 256 256 0"
}

@test "options that make no sense are refused in one line" {
    local options
    for options in -xS -Sr -Ss -xr -Lx -LS -a -dx -Xd "--pages -x" "--by-object -s" "--count 1" \
        "-A ," "-A 2,1" "-A xyz" "-A 1,2,3" "-A 10000000000000000" "--watch 0" "--watch x" \
        "--watch 1 --count 0" "--watch 1 $$"; do
        # shellcheck disable=SC2086  # a list of options
        run -2 --separate-stderr pmap $options $$
        assert_output ""
        # shellcheck disable=SC2154  # bats sets stderr_lines
        assert_regex "${stderr_lines[0]}" '^pmap: '
    done
}

@test "generated maps and smaps are parsed to what they were made from" {
    local property
    for property in map-lines smaps-entries garbage reader; do
        run -0 "$TARGETS/unit-maps" "$property"
    done
}
