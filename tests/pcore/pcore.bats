# pcore: the file, what is in it, and that the process comes to no harm.
# shellcheck disable=SC2034,SC2154,SC2153,SC2016  # bats and common.bash set these; the filters are for jq
load ../lib/common
load ../lib/tracing

before_teardown() {
    [[ -z ${MOUNTED:-} ]] || umount --lazy --no-canonicalize "$MOUNTED"
}

# gdb_says COMMAND...: on the core alone, without the program.
gdb_says() {
    local command commands=()
    for command; do commands+=(-ex "$command"); done
    run -0 gdb -nx -batch -c "core.$PID" "${commands[@]}"
}

has_word() {
    grep -qaF -- "$1" "core.$PID"
}

assert_unharmed_and_no_file() {
    wait_for is_released "$PID"
    wait_for in_state "$PID" S
    assert_equal "$(find "$1" -name '*core*')" ""
}

@test "the core is sparse and private, and gdb and eu-stack open it" {
    start_target dumped memory
    wait_for all_asleep "$PID"
    umask 0777
    run -0 pcore "$PID"
    umask 022
    # Only root can read shared memory that the process has not touched, without mapping it there.
    if ((EUID == 0)); then
        assert_output "pcore: core.$PID dumped"
        untouched=UNMAPPED
    else
        assert_output --regexp "^pcore: core.$PID dumped"$'\n'"pcore: warning: $PID: [0-9]+K of shared memory that the process has not touched is zeros[^[:cntrl:]]*$"
        untouched=
    fi
    assert_equal "$(stat -c %a "core.$PID")" 600
    (($(stat -c '%s > 80000000 && %b * %B < 2000000' "core.$PID")))

    run -0 eu-stack --core "core.$PID" -e "$TARGETS/dumped"
    assert_output --regexp "TID $PID:.* pause.* main.*TID .* sleeper"
    run -0 gdb -nx -batch -ex 'thread apply all bt' "$TARGETS/dumped" "core.$PID"
    assert_output --regexp "sleeper \(.*LWP $PID.* main \("
    gdb_says "x/s $(fact sparse) + 0x2000000" "x/s $(fact closed)" "x/s $(fact pool)" \
        "x/s $(fact pool) + 0x800000"
    assert_output --regexp '"SPARSE".*"CLOSED".*"TOUCHED".*'"\"$untouched\""
    refute has_word CLASSIFIED
}

@test "--json, -o and its codes" {
    start_target dumped filled 40
    run -0 pcore --json -o "%f-%u%%" "$PID"
    assert_schema pcore
    assert_json '[.core, .threads, .missed, .warnings, .stored > 40 * 1048576, .stop_time > 0]' \
        "[\"dumped-$EUID%.$PID\",1,0,[],true,true]"
    mv "dumped-$EUID%.$PID" "core.$PID"
    assert_json .size "$(stat -c %s "core.$PID")"
    gdb_says "dump binary memory words $(fact filled) $(fact filled) + 40 * 1048576"
    cmp words <(dd if="/proc/$PID/mem" bs=1M count=40 iflag=skip_bytes skip=$(($(fact filled))) status=none)
    run -2 pcore -o 'a%' "$PID"
    run -1 --separate-stderr pcore --json "$PID/$PID" 0
    assert_schema pcore
}

@test "progress is shown on a terminal, and erased" {
    start_target dumped filled 4
    run -0 script -qec "pcore $PID" /dev/null
    assert_output --regexp "pcore: $PID: +[0-9]+% of 5 MB.*\[Kpcore: core.$PID dumped"
}

@test "a file or a symbolic link of that name is left alone" {
    start_target bystander crowd 1
    echo precious >"core.$PID"
    run -1 pcore "$PID"
    assert_output --partial "core.$PID exists, and is never replaced"
    assert_equal "$(<"core.$PID")" precious
    ln -s elsewhere "link.$PID"
    run -1 pcore -o link "$PID"
    [[ ! -e elsewhere ]]
    run -1 pcore -o missing/core "$PID"
    assert_output --partial "cannot create missing/core.$PID: No such file"
}

@test "coredump_filter chooses the mappings" {
    echo MAPPED-FILE >data
    start_target dumped file data
    run -0 pcore "$PID"
    refute has_word MAPPED-FILE
    rm "core.$PID"
    echo 0x37 >"/proc/$PID/coredump_filter"
    run -0 pcore "$PID"
    has_word MAPPED-FILE

    start_target dumped memory
    echo 0x2 >"/proc/$PID/coredump_filter"
    run -0 pcore "$PID"
    has_word TOUCHED
    refute has_word SPARSE
}

@test "a lease on a mapped file is not broken" {
    echo MAPPED-FILE >data
    start_target dumped file data lease
    echo 0x37 >"/proc/$PID/coredump_filter"
    run -0 pcore "$PID"
    has_word MAPPED-FILE
    grep -q 'LEASE  *ACTIVE' "/proc/$PID/fdinfo/3"
}

@test "of a program the core has the first page, and of a deleted one the code too" {
    code_size() { echo $(($(eu-readelf -l "core.$PID" | awk '/LOAD.*R E/ { print $5; exit }'))); }
    cp "$TARGETS/dumped" program
    start ./program filled 1
    run -0 pcore "$PID"
    gdb_says "x/s 0x$(cut -d- -f1 "/proc/$PID/maps" | head -n 1)"
    assert_output --partial 'ELF'
    assert_equal "$(code_size)" 0
    rm program "core.$PID"
    run -0 pcore "$PID"
    (($(code_size) >= 4096))
}

@test "no page is brought in or unshared" {
    need_root
    # The vDSO is the kernel's own, and is read whole.
    footprint() {
        pmap -XX --json "$PID" | jq -c '.mappings[] | select(.kind != "vdso") | [.rss, .smaps.Private_Dirty]'
    }
    # The fresh copy's pages count as dirty until the kernel chooses to write them.
    sync "$TARGETS/dumped"
    for scenario in memory forked; do
        start_target dumped "$scenario"
        wait_for all_asleep "$PID"
        before=$(footprint)
        run -0 pcore "$PID"
        assert_equal "$(footprint)" "$before"
    done
}

@test "an ordinary user gets a core, and is told what it lacks" {
    need_root
    start "${NOBODY[@]}" "$TARGETS/dumped" memory
    run -0 --separate-stderr "${NOBODY[@]}" pcore --json "$PID"
    assert_json .missed $((16 * 1048576 - $(getconf PAGESIZE)))
    assert_json '.warnings[0] | test("shared memory that the process has not touched")' true
    assert_equal "$(stat -Lc %b "/proc/$PID/fd/3")" $(($(getconf PAGESIZE) / 256))
    has_word SPARSE && has_word TOUCHED

    start_target bystander crowd 1
    run -1 "${NOBODY[@]}" pcore "$PID"
    assert_output --partial "permission denied"
    [[ ! -e core.$PID ]]
}

@test "no call is broken and no signal lost" {
    start_target bystander fragile
    wait_for all_asleep "$PID"
    for round in 1 2 3; do run -0 pcore -o "$round" "$PID"; done
    ask_verdict
    assert_equal "$(fact failures)" 0

    start_target bystander signals
    for round in 1 2 3; do run -0 pcore -o "$round" "$PID"; done
    ask_verdict
    assert_equal "$(fact lost)" 0
}

@test "threads and mappings that come and go" {
    start_target bystander churn
    run -0 pcore "$PID"
    is_released "$PID"
    kill "$PID"
    start_target dumped shifting
    run -0 pcore --json "$PID"
    assert_json .missed 0
    has_word SHIFTING
}

@test "a stopped process stays stopped" {
    start_target bystander crowd 2
    kill -STOP "$PID"
    wait_for in_state "$PID" T
    run -0 pcore "$PID"
    is_released "$PID"
    wait_for in_state "$PID" T
}

@test "a thread in state D does not hang it" {
    start_target bystander stuck
    wait_for in_state "$(fact stuck)" D
    run -0 --separate-stderr timeout -s KILL 10 pcore --json "$PID"
    assert_json '[.threads, (.warnings[0] | test("stuck in the kernel"))]' '[2,true]'
    wait_for is_released "$PID"
    kill "$(fact child)"
    wait_for said free
}

@test "a full disk, or a limit on the size of files, leaves nothing behind" {
    need_isolation
    mkdir small
    mount -t tmpfs -o size=1m none small
    MOUNTED=$WORK/small
    start_target dumped filled 8
    run -1 pcore -o small/core "$PID"
    assert_output --partial "cannot write the core: No space left on device"
    assert_unharmed_and_no_file .
    (($(stat -f -c '%b == %f' small)))
    run -1 prlimit --fsize=100000 pcore "$PID"
    assert_output --partial "File too large"
    assert_unharmed_and_no_file .
}

# Starts pcore on a process whose mapped file never answers, which keeps it in the stop for a second.
start_on_dead_mount() {
    need_isolation
    [[ -w /dev/fuse ]] || skip "needs /dev/fuse"
    mkdir mnt out
    start_target fuse mnt
    local daemon=$PID
    MOUNTED=$WORK/mnt
    start_target dumped file mnt/a
    echo 0x37 >"/proc/$PID/coredump_filter"
    kill -STOP "$daemon"
    wait_for in_state "$daemon" T
    spawn "$@" pcore --json -o out/core "$PID" >answer
}

WITHOUT_MAP_FILES=(setpriv '--bounding-set=-sys_admin,-checkpoint_restore')

@test "a dead mount does not hang it, nor keep the process stopped" {
    start_on_dead_mount
    wait "$JOB"
    output=$(<answer)
    assert_json '[.missed, .stop_time < 0.9, (.warnings[0] | test("mnt/a does not answer"))]' \
        "[$((2 * $(getconf PAGESIZE))),true,true]"
}

@test "nor does it when the pages have to come through the process" {
    start_on_dead_mount "${WITHOUT_MAP_FILES[@]}"
    wait "$JOB"
    output=$(<answer)
    assert_json '.warnings[0] | test("mnt/a does not answer")' true
    is_released "$PID"
}

@test "kill -9 in the middle of the stop releases the process, and leaves no file" {
    start_on_dead_mount "${WITHOUT_MAP_FILES[@]}"
    wait_for in_state "$PID" t
    helper=$(status_of "$PID" TracerPid)
    kill -9 "$JOB"
    wait_for is_gone "$helper"
    assert_unharmed_and_no_file out
}

@test "more than 65,535 segments" {
    (($(</proc/sys/vm/max_map_count) >= 65530)) || skip "needs the usual vm.max_map_count"
    start_target dumped segments
    run -0 pcore --json "$PID"
    assert_json '.segments > 65535' true
    count=$(jq '.segments + 1' <<<"$output")
    run -0 eu-readelf -h "core.$PID"
    assert_line --regexp "program headers entries: 65535 \($count in "
    run -0 eu-stack --core "core.$PID" -e "$TARGETS/dumped"
    assert_line --regexp ' main$'
    run -0 pmap --json -A "$(fact last)" "core.$PID"
    assert_json '.mappings | length' 1
}

@test "a process with no auxiliary vector yet, as in an exec, is not blamed on its CPU" {
    need_isolation
    start_target dumped memory
    touch empty
    for tool in pcore pstack; do
        run -1 --separate-stderr unshare --mount \
            sh -c 'mount --bind empty "/proc/$1/auxv" && exec "$2" --json "$1"' - "$PID" "$tool"
        assert_json '.error.code == "EAGAIN" and (.error.message | test("middle of an exec"))' true
    done
    assert_unharmed_and_no_file .
}
