# Writes the seeds, from the tests' fixture writers and from processes that are started here. Each
# campaign gets a directory of its name under the current one.

# Starts a command, and sets PID once it is ready.
start_command() {
    local line
    exec {facts}< <(cd work && exec "$@")
    PID=$!
    started+=("$PID")
    while read -r line <&"$facts"; do
        [[ $line != ready ]] || return 0
    done
    echo "$* did not start" >&2
    return 1
}

start() {
    start_command "$TARGETS/$1" "${@:2}"
}

# overlays DIRECTORY CAMPAIGN: one seed for each file, under a line with its name.
overlays() {
    local file
    mkdir -p "$2"
    find "$1" -type f -size -1024k -printf '%P\n' | while read -r file; do
        { echo "$file" && head -c 4096 "$1/$file"; } >"$2/${file//\//-}"
    done
}

seed_procfs() {
    local file copy=procfs.directory
    start lwps sleepers
    for file in stat status cmdline maps smaps numa_maps limits cgroup io schedstat auxv uid_map \
        gid_map personality attr/current "task/$PID/"{stat,status,syscall,wchan,io,schedstat}; do
        mkdir -p "$(dirname "$copy/$file")"
        cat "/proc/$PID/$file" >"$copy/$file" 2>/dev/null || true # some kernels lack some
    done
    ln -s / "$copy/root"
    sed -i 's/^Groups:.*/Groups:\t4 24 1000 /' "$copy/status" # root may have none
    # The first mappings and the last have every kind of line.
    for file in maps smaps; do
        { head -n 60 "/proc/$PID/$file" && tail -n +61 "/proc/$PID/$file" | tail -n 60; } >"$copy/$file"
    done
    overlays "$copy" procfs
}

seed_descriptors() {
    local fd table row count=0
    mkdir descriptors
    for fd in "/proc/$PID/fd/"*; do
        { readlink "$fd" && cat "/proc/$PID/fdinfo/${fd##*/}"; } >"descriptors/fd-${fd##*/}"
    done
    start files locks
    for fd in "/proc/$PID/fdinfo/"*; do
        { echo file && cat "$fd"; } >"descriptors/lock-${fd##*/}"
    done
    start sockets kinds
    for table in tcp tcp6 unix netlink packet; do
        while IFS= read -r row; do
            printf '%s\n%s' "$table" "$row" >"descriptors/row-$count"
            count=$((count + 1))
        done < <(sed -n 2,8p "/proc/$PID/net/$table")
    done
}

seed_cores() {
    local abi core tool
    mkdir cores core notes-{linux,pcore,illumos,freebsd}
    for abi in '' -i386 -sparc -sparcv9; do
        "$TARGETS/illumos$abi" core "cores/illumos$abi"
    done
    "$TARGETS/illumos" upanic cores/illumos-upanic
    "$TARGETS/freebsd64" amd64 >cores/freebsd-amd64
    "$TARGETS/freebsd64" aarch64 >cores/freebsd-aarch64
    "$TARGETS/freebsd32" i386 >cores/freebsd-i386
    for core in "${started[@]}"; do
        (cd work && "$BUILD/bin/pcore" "$core" >/dev/null)
        mv "work/core.$core" "cores/pcore-$core"
    done
    # Only the kernel's core has a fatal signal, and it writes one here only under this pattern.
    if [[ $(</proc/sys/kernel/core_pattern) == core ]] &&
        prlimit --pid "${started[0]}" --core=unlimited 2>/dev/null; then
        kill -ABRT "${started[0]}"
        wait "${started[0]}" 2>/dev/null || true
        find work -name 'core*' -exec mv {} cores/linux-kernel ';'
    fi
    for core in cores/*; do
        core=${core#*/}
        "$FUZZ_SOURCE/split_notes.py" "cores/$core" >"notes-${core%%-*}/$core"
        [[ $core != pcore-* ]] ||
            "$FUZZ_SOURCE/split_notes.py" "cores/$core" CORE LINUX >"notes-linux/$core"
        head -c "$LONGEST_INPUT" "cores/$core" >"core/$core"
    done
    for tool in gzip xz zstd lz4; do
        "$tool" -c <cores/freebsd-i386 >"core/$tool"
    done
    rm -r cores
}

# For a subshell, whose end ends the processes.
make_seeds() {
    local started=() facts PID
    trap 'kill -9 "${started[@]}" 2>/dev/null || true' EXIT
    mkdir work
    "$TARGETS/illumos" directory procdir-lp64.directory
    "$TARGETS/illumos-i386" directory procdir-ilp32.directory
    overlays procdir-lp64.directory procdir-lp64
    overlays procdir-ilp32.directory procdir-ilp32
    seed_procfs
    start files kinds
    seed_descriptors
    start unshared pair
    seed_cores
    exit
}
