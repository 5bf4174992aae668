# pmap stands in for procps's: the options of that tool mean the same, and so do its pipelines.
load ../lib/common
load helpers

# agree FILTER OPTION...: what a shell filter makes of each tool's output is the same, and not empty.
agree() {
    local theirs
    theirs=$(peer pmap "${@:2}" "$PID" | squeeze | eval "$1")
    assert [ -n "$theirs" ]
    assert_equal "$(pmap "${@:2}" "$PID" | squeeze | eval "$1")" "$theirs"
}

# Without the counters that move as other processes map and leave the C library.
steady_columns() {
    awk 'NR == 2 { for (i = 1; $i != "Mapping" && $i != "VmFlags"; i++)
                       if ($i !~ /^(Pss|Shared_[CD]|Private_[CD]|Referenced)/) kept[i] = 1
                   count = i }
         NR > 1 && /^[0-9a-fA]+[a-z]* [-rP]/ {
             for (i = 1; i < count; i++) if (i in kept) printf "%s ", $i
             print "" }'
}

@test "the pipeline for RSS gives procps's number" {
    start_target mappings kinds
    agree "tail -1 | awk '{ print \$4 }'" -x
    assert_equal "$(pmap -x "$PID" | tail -1 | awk '{print $4}')" \
        "$(awk '/^Rss:/ { print $2 }' "/proc/$PID/smaps_rollup")"
}

@test "-d has procps's columns and its last line" {
    start_target mappings kinds
    assert_equal "$(pmap -d "$PID" | tail -1)" "$(peer pmap -d "$PID" | tail -1)"
    agree "cut -d' ' -f1-5" -d
    agree "grep -E 'libc|data|shmid|stack'" -d
    agree "cut -d' ' -f1-5" --device --range "$(address_in file 1),$(address_in anon 1)"
}

@test "-q leaves out the same lines" {
    start_target mappings kinds
    agree "cut -d' ' -f1-3 | tr A-F a-f" -q
    agree "cut -d' ' -f1-3 | tr A-F a-f" -xq
    agree "cut -d' ' -f1-5" -dq
    agree "cut -d' ' -f1-7" -Xq
}

@test "-p shows whole paths in every listing" {
    start_target mappings kinds
    local options
    for options in -p -xp -dp -Xp -XXp; do
        agree "grep -o '/.*\\(data\\|so.6\\)\$'" "$options"
    done
}

@test "-X and -XX have procps's columns, values and totals" {
    start_target mappings kinds
    local options
    for options in -X -XX; do
        agree "sed -n 2p" "$options"
        agree steady_columns "$options"
        agree "grep -E 'data\$|heap|stack|^$(address_in anon 0)'" "$options"
        agree "tail -1 | awk '{ print NF, \$1, \$2, \$NF }'" "$options"
    done
}

@test "-X --json has each counter under the kernel's name" {
    start_target mappings kinds
    run -0 pmap -X --json "$PID"
    assert_schema pmap
    assert_region anon '.smaps | [.Size, .Private_Dirty, .THPeligible]' '[1048576,262144,0]'
    assert_region anon '.smaps | keys_unsorted | join(" ")' \
        "\"$(awk -F: '/^VmFlags/ { exit } NR > 1 { print $1 }' "/proc/$PID/smaps" | xargs)\""
}
