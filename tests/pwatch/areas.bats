# How pwatch's areas are named, and what it refuses.
# shellcheck disable=SC2154  # watch and run set stderr
load ../lib/common
load ../lib/pwatch

# Every area that the target has told of is where it says, and as large.
check_told_areas() {
    sed -n 's/^area \([^ ]*\) .*/\1/p' "$FACTS" >list
    watch -j --areas list --duration 1ms -p "$PID"
    assert_equal "$status: $(grep -v 'pwatch: watching' <<<"$stderr")" '0: '
    assert_equal "$(jq -r '.areas[] | "area \(.area) \(.address) \(.size)"' <<<"$output")" \
        "$(grep '^area' "$FACTS")"
}

# refuses STATUS AREA WORDS
refuses() {
    run -"$1" pwatch -w "$2" -p "$PID"
    assert_output --partial "$3"
}

switches() {
    grep ctxt_switches "/proc/$PID/status"
}

# bats test_tags=arch,thorough
@test "members, elements, pointers, statics and offsets are where the compiler put them" {
    start_target areas names
    check_told_areas
}

@test "the same from clang, and from DWARF 4 at a fixed address" {
    for build in clang dwarf4; do
        start_target "areas-$build" names
        check_told_areas
    done
    assert_schema pwatch
}

@test "C++ names are given as they are written" {
    start_target areas-c++
    check_told_areas
    refuses 1 total 'ambiguous'
    assert_output --partial areas.cc:shop::total
    assert_output --partial areas.cc:bank::total
}

@test "what cannot be found is refused with the candidates, and the process is not touched" {
    start_target areas names
    wait_for all_asleep "$PID"
    before=$(switches)
    refuses 1 lnoe "no symbol 'lnoe' in the program or its libraries; similar are lone"
    refuses 1 confg.limit "no symbol 'confg' in the program or its libraries; similar are config"
    refuses 1 calls areas.c:first::calls
    assert_output --partial areas.c:second::calls
    refuses 1 config.limt "config: it has no member 'limt', but tag, limit, corners"
    refuses 1 'grid[1][5]' 'grid[1]: its last index is 4'
    refuses 1 'lone[0]' 'not an array'
    refuses 1 config.origin.x "'->' follows it"
    refuses 1 'config.nowhere->x' 'null pointer'
    refuses 1 lone+4 'it has only 4 bytes'
    refuses 1 per_thread thread-local
    refuses 1 libc:errno thread-local
    refuses 1 libc:memcpy 'one of several functions'
    refuses 1 libnone:lone 'libc.so.6'
    refuses 1 areas_other.c:lone "no symbol 'lone' in areas_other.c"
    refuses 1 0x1000:8 'nothing is mapped at 0x1000'
    refuses 1 lone:64G 'nothing is mapped at'
    refuses 1 0xffffffffffffffff:2 'beyond the last address'
    run -1 pwatch -w config -r config.limit -p "$PID"
    assert_output --partial 'config.limit: it overlaps config'
    run -1 pwatch -j -w nonesuch -p "$PID"
    assert_schema pwatch
    assert_json '[.operand, .error.code]' '["nonesuch","ENOENT"]'
    assert_equal "$(switches)" "$before"
}

@test "each candidate of an ambiguous name can be given as it is shown" {
    start_target areas names
    refuses 1 twin 'name one of these 2'
    mapfile -t candidates < <(grep -oE 'areas[a-z_.]*:(twin|0x[0-9a-f]+:[0-9]+)' <<<"$output")
    watch -j --duration 1ms "${candidates[@]/#/-w}" -p "$PID"
    assert_equal "${#candidates[@]} $status" '4 0'
    assert_json '.areas | map([.symbol, .size]) | sort' '[["twin",3],["twin",4]]'
}

@test "a stripped program has its exported names, and no members" {
    cp "$TARGETS/areas-library.so" .
    strip -g -o symbols "$TARGETS/areas"
    strip -o nothing "$TARGETS/areas"
    start ./symbols names
    refuses 1 config.limit "no debug data for 'config'; give config+OFFSET:SIZE"
    start ./nothing names
    refuses 1 only_here 'a stripped file needs its debug file'
    watch -j -w shared_value --duration 1ms -p "$PID"
    assert_json '.areas[0] | "\(.address) \(.size)"' "\"$(fact 'area areas-library:shared_value')\""
}

@test "an area that is no area is bad usage" {
    PID=$$
    refuses 2 lone:0 'its size is zero'
    refuses 2 0x1000 'an address needs a size'
    refuses 2 4096:8 'an address starts with 0x'
    refuses 2 0xfg:8 'not an address'
    refuses 2 lone:-1 'not a size'
    refuses 2 lone:8x 'not a size'
    refuses 2 lone:99999999999999999999 'not a size'
    refuses 2 lone+1q 'not an offset'
    for area in '' : lib: :lone a:b:c; do
        refuses 2 "$area" 'an area is'
    done
}

@test "the grammar of areas holds for random ones" {
    "$TARGETS/unit-areas" round-trip
    "$TARGETS/unit-areas" any
}

@test "a command with a bad area never runs" {
    run -1 pwatch -w nonesuch "$TARGETS/areas" linked
    assert_output --regexp "^pwatch: cannot watch nonesuch: there is no symbol[^"$'\n'"]*$"
    run -1 pwatch -w areas-library:nonesuch "$TARGETS/areas" linked
    refute_output --partial running
}

@test "a library's variable is armed before its constructor, and its copy is the one watched" {
    watch -j -w library_own -w areas-library.so:shared_value "$TARGETS/areas" linked
    assert_hits 'map(select(.module | test("areas")) | [.function, (.new | number)])' \
        '[["set_up",7],["touch_library",6],["linked",16]]'
    assert_events '.[-1].areas | map([.copied, (.module | sub(".*/"; ""))])' \
        '[[false,"areas-library.so"],[true,"areas"]]'
}

check_plugin() {
    watch -j -w areas-plugin:plugin_own "$TARGETS/areas" plugin "$TARGETS/areas-plugin.so"
    assert_hits 'map([.function, (.new | number)])' \
        '[["set_up",7],["plugin",8],["set_up",7],["plugin",8]]'
}

# bats test_tags=arch,thorough
@test "a library is armed each time that dlopen loads it" {
    under_each_tracer check_plugin
}

@test "a library is waited for through a wrapper's exec, and missed aloud" {
    watch -j -w areas-library:library_own env A=1 "$TARGETS/areas" linked
    assert_hits 'map(.function)' '["set_up"]'
    watch -j -w libnone:thing "$TARGETS/areas" linked
    assert_equal "$status" 1
    assert_regex "$stderr" 'libnone was not loaded'
    assert_events '.[-1].areas[0] | [.address, .hits]' '[null,null]'
    assert_schema pwatch
}

@test "--areas reads a list as it is typed and saved" {
    start_target areas names
    printf '%s\n' '# what matters' '' 'lone' ' rw  config.limit  # both' '-r grid[1]' \
        '"write","blob + 0X20 : 8",,' $'READ\tspare:0x10' 'w blob:1 B' >plain
    sed 's/$/\r/' plain >dos
    tr '\n' '\r' <plain >mac
    { printf '\xef\xbb\xbf' && head -c -1 plain; } >marked
    iconv -t UTF-16 <dos >wide
    iconv -t UTF-16BE <plain >unmarked
    for file in plain dos mac marked wide unmarked -; do
        watch -j --areas "$file" --duration 1ms -p "$PID" <plain
        assert_json '.areas | map([.size, (.modes | add)] | join(" "))' \
            '["4 write","8 readwrite","20 read","8 write","16 read","1 write"]'
    done
}

@test "--areas names the line that is wrong" {
    printf 'lone\r\n\r\nblob:0\r\n' >list
    run -2 pwatch --areas list true
    assert_output --partial "list, line 3: cannot watch 'blob:0': its size is zero"
    echo '# nothing' >list
    run -2 pwatch --areas list true
    assert_output --partial 'names no area'
    run -2 pwatch --areas "$ACCESSOR" true
    assert_output --partial 'is not text'
    run -2 pwatch --areas missing true
    assert_output --partial 'cannot read missing'
}
