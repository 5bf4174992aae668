#!/usr/bin/env bats
# Which file pstack takes names from.
# shellcheck disable=SC2034  # AS is for stack()
load ../lib/common
load variants

NAMED='^pause < first_library < library_entry < first_own < main < '
NAMELESS='^pause < first_library < library_entry < \? < \? < '

setup_file() {
    make_variants c-variants
}

before_teardown() {
    ((${#MOUNTS[@]} == 0)) || umount --lazy --no-canonicalize "${MOUNTS[@]}" 2>/dev/null || true
}

# install_build NAME [DIRECTORY]: makes it "program", beside its library, each as a new file.
install_build() {
    local library=first
    [[ $1 != second ]] || library=second
    install -D "$VARIANTS/$1" "${2:-.}/program"
    install "$VARIANTS/$library.so" "${2:-.}/library.so"
}

# Moves the symbols of "program" to program.debug.
split_debug() {
    objcopy --only-keep-debug --compress-debug-sections program program.debug
    objcopy --strip-all "$@" program
}

build_id() {
    readelf -n "$1" 2>/dev/null | sed -n 's/.*Build ID: //p'
}

# file_by_id FILE DIRECTORY [OWNER]: moves a debug file to where its build id, or another's, leads.
file_by_id() {
    local id
    id=$(build_id "${3:-$1}")
    mkdir -p "$2/.build-id/${id:0:2}"
    mv "$1" "$2/.build-id/${id:0:2}/${id:2}.debug"
}

# Makes a root of its own in "jail", with the directory that we are in at the same path.
make_jail() {
    local library
    need_isolation
    for library in $(ldd /bin/true | grep -o '/[^ ]*'); do
        install -D "$library" "jail$library"
    done
    mkdir -p jail/old jail/proc "jail$WORK"
}

start_jailed() {
    # shellcheck disable=SC2016  # for the inner shell
    start_sleeper unshare --mount sh -c 'mount --rbind jail jail && cd jail &&
        mount --bind /proc proc && exec setpriv "$@"' sh --inh-caps=-all \
        unshare --root=. --setuid=65534 --setgid=65534 "$WORK/program"
}

# Stands in for the machine's own /usr/lib/debug.
replace_host_debug() {
    need_isolation
    [[ -d /usr/lib/debug ]] || skip "needs /usr/lib/debug to mount on"
    mount --bind "$1" /usr/lib/debug
    MOUNTS+=(/usr/lib/debug)
}

assert_source() {
    assert_calls ' < library_entry < inner_inline < outer_inline < first_own < main < '
    assert_place inner_inline program.c inner true
    assert_place outer_inline program.c outer true
    assert_place first_own program.c own false
    assert_place main program.c main false
}

@test "a function has its public name, without a version" {
    install_build first
    start_sleeper ./program
    stack
    assert_calls "$NAMED"'[^<]+ < __libc_start_main < _start$'
    assert_json '[.frames[].file] | unique' '[null]'
}

@test "code beyond a symbol's size has no name" {
    install_build first
    objcopy --strip-symbol=first_own --add-symbol sizeless=.text:0,global,function program
    start_sleeper ./program
    stack
    assert_calls ' < library_entry < \? < main < '
}

@test "a program and a library that were replaced keep their names" {
    need_root
    install_build first
    start_sleeper ./program
    install_build second
    stack
    assert_calls "$NAMED"
}

@test "without privilege, a replaced library has the names that are in memory" {
    ((EUID != 0)) || AS=("${NOBODY[@]}")
    install_build first
    start_sleeper "${AS[@]}" ./program
    stack
    assert_calls "$NAMED"
    install_build second
    stack
    assert_calls '^pause < \? < library_entry < first_own < main < '
    # Another copy of the same build will do.
    install_build first
    stack
    assert_calls "$NAMED"
    rm library.so
    mkfifo library.so
    stack
    assert_calls '^pause < \? < library_entry < first_own < main < '
}

@test "a container's files are used, not the host's at the same paths" {
    make_jail
    install_build first "jail$WORK"
    install_build second
    start_jailed
    stack
    assert_calls "$NAMED"
    AS=("${NOBODY[@]}")
    stack
    assert_calls "$NAMED"
}

@test "names come from MiniDebugInfo" {
    install_build first
    split_debug
    objcopy --strip-all --keep-symbol=first_own --keep-symbol=main program.debug mini
    xz mini
    objcopy --add-section .gnu_debugdata=mini.xz program
    start_sleeper ./program
    stack
    assert_calls "$NAMED"
}

@test "a debug link is followed, to a file of the right build id or checksum" {
    for build in first no-id; do
        install_build "$build"
        split_debug --add-gnu-debuglink=program.debug
        start_sleeper ./program
        stack
        assert_calls "$NAMED"
        mkdir -p .debug
        mv program.debug .debug
        objcopy --only-keep-debug "$VARIANTS/second" program.debug
        stack --source
        assert_source
        rm .debug/program.debug
        stack
        assert_calls "$NAMELESS"
    done
}

@test "--debug-dir is searched by build id and by name, and a mismatch is ignored" {
    install_build first
    split_debug
    start_sleeper ./program
    mkdir by-name
    cp program.debug by-name
    file_by_id program.debug by-id
    cp "$VARIANTS/second" other
    file_by_id other wrong program
    stack --debug-dir wrong
    assert_calls "$NAMELESS"
    stack --debug-dir wrong --debug-dir by-id
    assert_calls "$NAMED"
    stack --debug-dir by-name
    assert_calls "$NAMED"
    run -2 pstack --debug-dir missing "$PID"
    assert_output --partial 'missing: No such file or directory'
}

@test "build-id files come from the target's root, then the host's; no link leads out" {
    make_jail
    install_build first
    split_debug
    mv program library.so "jail$WORK"
    objcopy --redefine-sym first_own=from_host program.debug host.debug
    file_by_id host.debug host
    file_by_id program.debug jail/usr/lib/debug
    start_jailed
    mv jail/usr/lib/debug outside
    ln -s "$WORK/outside" jail/usr/lib/debug
    stack
    assert_calls "$NAMELESS"
    replace_host_debug host
    stack
    assert_calls ' < from_host < main < '
    mv outside "jail$WORK"
    stack
    assert_calls "$NAMED"
}

@test "of two processes of one build, the second has its own debug file" {
    install_build first
    split_debug --add-gnu-debuglink=program.debug
    mkdir bare
    cp program library.so bare
    start_sleeper bare/program
    bare=$PID
    start_sleeper ./program
    run -0 pstack --json "$bare" "$PID"
    assert_json ".threads[0] | ${SHOWN_FRAMES}[3].function" $'null\n"first_own"'
}

@test "a FIFO or a device in the place of a debug file is not opened" {
    install_build first
    split_debug --add-gnu-debuglink=program.debug
    mkdir .debug
    rm program.debug
    mkfifo program.debug
    ln -s /dev/zero .debug/program.debug
    # Any open for reading would release this writer.
    spawn sh -c ': >program.debug'
    writer=$JOB
    start_sleeper ./program
    stack --source
    assert_calls "$NAMELESS"
    in_state "$writer" S
}

@test "a program on FUSE has its names, and a stopped daemon leaves those in memory" {
    need_isolation
    [[ -w /dev/fuse ]] || skip "needs /dev/fuse"
    install_build first real
    mkdir mnt
    spawn bindfs -f -o kernel_cache real mnt
    daemon=$JOB
    MOUNTS+=("$WORK/mnt")
    wait_for test -e mnt/program
    start_sleeper mnt/program
    stack
    assert_calls "$NAMED"
    kill -STOP "$daemon"
    wait_for in_state "$daemon" T
    AS=(timeout 20)
    stack
    assert_calls '^pause < \? < library_entry < \? < \? < '
}

@test "--source gives lines and inlined calls, from gcc and clang, in DWARF 4 and 5" {
    for build in first dwarf4 clang4 clang5; do
        install_build "$build"
        start_sleeper ./program
        stack --source
        assert_source
    done
}

@test "--source gives the lines and inlined calls of a split-DWARF build" {
    install_build split
    start_sleeper ./program
    stack --source
    assert_source
}

@test "--source follows dwz's shared file, and does not open a FIFO in its place" {
    install_build first
    cp program twin
    dwz -m shared.debug -M "$WORK/shared.debug" program twin
    start_sleeper ./program
    stack --source
    assert_source
    file_by_id shared.debug store
    mkfifo shared.debug
    AS=(timeout 20)
    stack --source
    assert_calls ' < library_entry < \? < \? < first_own < main < '
    stack --source --debug-dir store
    assert_source
}

@test ".debug_frame serves where .eh_frame has no row, also from a debug file" {
    install_build debug-frame
    run -0 unit_symbols has-rule program first_own
    start_sleeper ./program
    stack
    assert_calls "$NAMED"
    install_build debug-frame
    split_debug
    file_by_id program.debug store
    run -0 unit_symbols has-rule program first_own store
    objcopy --remove-section=.debug_frame "$VARIANTS/debug-frame" bare
    run -1 unit_symbols has-rule bare first_own
}

@test "no server is asked without --debuginfod, and a silent one is asked once" {
    start /usr/bin/python3 "$ROOT/tests/pstack/programs/server.py"
    server=$FACTS
    DEBUGINFOD_URLS=http://127.0.0.1:$(fact port)
    export DEBUGINFOD_URLS DEBUGINFOD_CACHE_PATH=$WORK/cache DEBUGINFOD_TIMEOUT=1
    export DEBUGINFOD_RETRY_LIMIT=0 no_proxy=127.0.0.1
    install_build first
    strip program library.so
    start_sleeper ./program
    stack --source
    stack --source --freeze
    assert_equal "$(grep -c connected "$server")" 0
    spawn pstack --json --freeze --debuginfod "$PID" >answer
    wait_for grep -q connected "$server"
    is_released "$PID"
    wait "$JOB"
    output=$(jq '.threads[0]' answer)
    assert_calls '^pause < \? < library_entry < \? < \? < '
    assert_equal "$(grep -c connected "$server")" 1
}

@test "--debuginfod fetches a debug file" {
    install_build first
    split_debug
    install -D program.debug "served/buildid/$(build_id program)/debuginfo"
    start /usr/bin/python3 "$ROOT/tests/pstack/programs/server.py" served 2>/dev/null
    DEBUGINFOD_URLS=http://127.0.0.1:$(fact port)
    export DEBUGINFOD_URLS DEBUGINFOD_CACHE_PATH=$WORK/cache no_proxy=127.0.0.1
    start_sleeper ./program
    stack --source --debuginfod
    assert_source
    DEBUGINFOD_URLS='' run -2 pstack --debuginfod "$PID"
    assert_output --partial 'DEBUGINFOD_URLS names no server'
}

@test "a module lists the functions of .symtab, or else of .dynsym" {
    install_build first
    expected() {
        nm --defined-only "$@" library.so | awk '$2 ~ /[tTW]/ { print $1, $3 }' | sort
    }
    assert_equal "$(unit_symbols functions library.so | sort)" "$(expected)"
    strip library.so
    assert_equal "$(unit_symbols functions library.so | sort)" "$(expected --dynamic)"
    run -0 unit_symbols functions "$(ldd program | grep -o '/.*libc\.so[^ ]*')"
    assert_line --regexp ' strlen indirect$'
}

@test "corrupt and shrinking files give no crash" {
    install_build first
    split_debug
    xz --keep program.debug
    objcopy --add-section .gnu_debugdata=program.debug.xz program
    for file in program "$VARIANTS"/{first,first.so,dwarf4,clang5,debug-frame}; do
        ELF_FILE=$file unit_symbols mutated
        ELF_FILE=$file unit_symbols truncated
    done
}

@test "ranges are found alike before and after they are sorted" {
    unit_symbols ranges
}

@test "the target is read outside the lock of the modules, where the watchdog sees it" {
    readelf -S "$STAGE/targets/unit-symbols" | grep -q debug_info || skip "needs a build with -g"
    unit_symbols unlocked-reads
}

@test "of large debug data, only the units of the frames are read, and those that they refer to" {
    local source=$ROOT/tests/targets/stacks.c ballast=() flags
    seq 1000 | sed 's|.*|struct s& { MEMBERS } __attribute__((used)) static *p&;|' >ballast.c
    gcc -g -c -DMEMBERS="$(printf 'int m%d;' {1..60})" ballast.c
    for _ in {1..60}; do ballast+=(ballast.o); done
    # With -flto, a function's name is in another unit than its code. The others make a long top entry.
    for flags in -flto "-gdwarf-4 -fno-merge-debug-strings $(printf -- '--param=max-unroll-times=%d ' {1..20})"; do
        # shellcheck disable=SC2086  # several words
        gcc -O2 -g $flags -D_GNU_SOURCE -pthread -o large "${ballast[@]}" "$source"
        assert [ "$(stat -c %s large)" -gt 40000000 ]
        start ./large asleep
        wait_for in_state "$PID" S
        run -0 /usr/bin/time -f %M -o peak pstack --source --json "$PID"
        assert_json '[.threads[0].frames[] | select(.file // "" | endswith("/stacks.c"))][1:3] | map([.function, .inlined])' \
            '[["folded",true],["inner",false]]'
        assert_json 'first(.threads[0].frames[] | select(.function == "inner")).line' \
            "$(grep -n 'the line of inner' "$source" | cut -d: -f1)"
        [[ -n ${SANITIZED:-} ]] || assert [ "$(<peak)" -lt 45000 ]
        rm large
    done
}

# filler NAME: types and functions that take up many pages of a unit's entries and of the strings.
filler() {
    seq 400 | sed "s/.*/__attribute__((used)) struct $1_s& { int $1_m&, last; } $1_v&;/"
    seq 400 | sed "s/.*/__attribute__((used)) int $1_f&(int $1_a&) { return $1_a&; }/"
}

@test "a reference is followed to the middle of a unit that no frame is in" {
    {
        echo '#include <unistd.h>'
        filler before
        echo '__attribute__((always_inline)) inline void elsewhere(void) { for (;;) pause(); }'
        echo 'void elsewhere(void);'
        filler after
    } >other.c
    echo 'void elsewhere(void); int main(void) { puts("ready"); fflush(stdout); elsewhere(); }' >main.c
    # Link-time optimization inlines the function, whose name stays in the unit of its own file.
    for compiler in gcc 'clang -fuse-ld=lld'; do
        $compiler -O2 -g -flto -include stdio.h -o program main.c other.c
        start_sleeper ./program
        stack --source
        assert_calls '(^| < )elsewhere < main < '
        assert_json '.frames[] | select(.function == "elsewhere") | [.file, .line, .inlined]' \
            "[\"$WORK/other.c\",802,true]"
        run -0 pwatch --json --duration 1ms -w after_v200.last -p "$PID"
        assert_output --partial '"size":4'
        rm program
    done
}

@test "code that reads units one at a time cannot call what would lead libdw out of them" {
    compile_with() {
        echo "void *used = $1;" |
            gcc -fsyntax-only -D_GNU_SOURCE -I"$ROOT/common" -include symbols/debug_units.h -xc -
    }
    compile_with dwarf_child
    for call in dwarf_{formref_die,attr_integrate,peel_type,aggregate_size,formstring,cu_getdwarf}; do
        run -1 compile_with "$call"
        assert_output --partial poisoned
    done
}

@test "debug data that inflates to more than the size of its file has lines and types" {
    {
        echo "struct { $(printf 'int m%d;' {1..20000}) } wide;"
        echo 'int main(void) { puts("ready"); fflush(stdout); for (;;) pause(); }'
    } >main.c
    echo 'static int unused;' >last.c
    gcc -g -gz -include stdio.h -include unistd.h -o program main.c last.c
    start_sleeper ./program
    stack --source
    assert_json '.frames[] | select(.function == "main").line' 2
    run -0 pwatch --json --duration 1ms -w wide.m20000 -p "$PID"
    assert_output --partial '"size":4'
}
