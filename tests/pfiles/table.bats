#!/usr/bin/env bats
# pfiles --table, by each of its routes.
load ../lib/common
load ../lib/probes
load helpers

# assert_row NAME TEXT: the line of that descriptor after its number, with single spaces.
assert_row() {
    assert_equal "$(grep -E "^ +$(fact "$1") " <<<"$output" | tr -s ' ' | cut -d ' ' -f 3-)" "$2"
}

# Without the heading and what pad_table() has opened.
rows() {
    "$@" | tail -n +3 | grep -v ' /dev/zero$'
}

# bats test_tags=arch,thorough
@test "a line has the mode, type, size and name, in columns" {
    start_target files kinds
    run -0 pfiles --table "$PID"
    assert_line --index 1 "     FD MODE TYPE                 SIZE NAME"
    assert_line "      3 w    regular                10 $WORK/log"
    assert_equal "$(tail -n +3 <<<"$output" | awk '{ print $1 }')" "$(find "/proc/$PID/fd" -mindepth 1 -printf '%f\n' | sort -n)"
    assert_equal "$(tail -n +2 <<<"$output" | cut -c 8,13,25,39 | uniq)" "    "
    assert_row directory "r directory $(stat -c %s .) $WORK"
    assert_row char "rw char - /dev/null"
    assert_row symlink "path symlink 3 $WORK/link"
    assert_row removed "rw regular 3 $WORK/removed (deleted)"
    assert_row lookalike "rw regular 0 $WORK/x \x28deleted)"
    assert_row pipe_write "w fifo - $(readlink "/proc/$PID/fd/$(fact pipe_write)")"
    assert_row fifo "rw fifo - $WORK/fifo"
    assert_row memfd "rw memfd 4096 scratch pad"
    assert_row namespace "r namespace - $(readlink /proc/self/ns/uts)"
    assert_row eventfd "rw eventfd - -"
}

@test "a socket has its ends and state" {
    start_target sockets kinds
    run -0 pfiles --table "$PID"
    assert_row listener "rw socket - TCP 127.0.0.1:$(fact listener_port) LISTEN"
    assert_row server "rw socket - TCP 127.0.0.1:$(fact listener_port)->127.0.0.1:$(fact client_port) ESTABLISHED"
    assert_row udp "rw socket - UDP 127.0.0.1:$(fact udp_port) UNCONNECTED"
    assert_row unix_client "rw socket - UNIX-STREAM *->door ESTABLISHED"
    assert_row abstract "rw socket - UNIX-DGRAM @name $PID UNCONNECTED"
    ! grep -q '^ipv6 ' "$FACTS" || assert_line --regexp ' TCP \[::1\]:[0-9]+ LISTEN$'
}

@test "lsof agrees on thousands of files, pipes and connections" {
    start_target files many 2100
    pfiles --table "$PID" | awk 'NR > 5 { sub(/rw/, "u", $2); sub(/:\[.*/, "", $5)
        print $1, $2, $3 == "socket" ? $6 " " $7 : $5 }' >ours
    peer lsof -wnP -a -p "$PID" -d 3-9999 -F fanT | awk '/^f/ { printf "\n%s", substr($0, 2) }
        /^[an]/ { printf " %s", substr($0, 2) } /^TST=/ { printf " %s", substr($0, 5) }
        END { print "" }' | tail -n +2 >theirs
    (($(wc -l <ours) == 2101))
    diff ours theirs
}

# bats test_tags=arch,thorough
@test "a long table has the lines of a short one, with BPF and without" {
    for target in files sockets; do
        start_target "$target" kinds 2100
        rows pfiles --table "$PID" >long
        rows "${NO_BPF[@]}" pfiles --table "$PID" | diff long -
        # --peers asks each descriptor itself.
        rows pfiles --table --peers "$PID" | sed 's/ (peers: .*//' | diff long -
        (($(wc -l <long) > 15))
        rm -f door
    done
}

@test "only a long table is worth BPF, and then nothing is asked of each descriptor" {
    need_bpf
    start_target files many 60
    note_calls pfiles --table "$PID" >/dev/null
    assert_equal "$(count_calls 'bpf(')" 0
    start_target files many 2400
    ASAN_OPTIONS=${ASAN_OPTIONS:-}:detect_leaks=0 strace -f -qq -o calls pfiles --table "$PID" >listed
    grep -q BPF_ITER_CREATE calls
    (($(wc -l <listed) == 2406 && $(grep -cE 'readlink|statx|getsock|getxattr|open' calls) < 400))
}

@test "a core has the lines of its process" {
    for target in files sockets; do
        start_target "$target" kinds
        run -0 pcore "$PID"
        diff <(rows pfiles --table "$PID") <(rows pfiles --table "core.$PID")
    done
}

@test "--table with --peers, --summary, -n and --json" {
    need_isolation
    start_target sockets pair
    run -0 pfiles --table --peers "$PID"
    assert_line --regexp "^ +$(fact pipe) r .* pipe:.* \(peers: child\[$(fact child)\] fd:$(fact child_pipe)\)$"
    assert_line --regexp "^ +$(fact lonely) r .* \(peers: none that we can see\)$"
    assert_equal "$(pfiles --table -n "$PID")" "$(pfiles --table "$PID")"
    assert_equal "$(pfiles --table --summary "$PID")" \
        "$(pfiles --summary "$PID" | head -n 6 && pfiles --table "$PID" | tail -n +2 && pfiles --summary "$PID" | tail -n +7)"
    look --table "$PID"
    assert_schema pfiles
    assert_fd fifo '[.path, .flags[0], .fifo.bytes_waiting]' "[\"$WORK/fifo\",\"O_RDONLY\",0]"
}
