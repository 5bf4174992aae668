# Real control groups of a test's own, below the group that it runs in, on v1, v2 or both.
# A CONTROLLER is cpu, cpuacct, cpuset, memory, pids, freezer or name=systemd; or v2, for that with
# no controller. A NAME may have slashes. A file with a before_teardown of its own has to call
# remove_cgroups in it.

before_teardown() {
    remove_cgroups
}

# Sets CGROUP_VERSION, and CGROUP_MOUNT and CGROUP_BASE to the hierarchy's mount and our group in it.
find_hierarchy() {
    local controllers path line fields
    CGROUP_VERSION='' CGROUP_MOUNT='' CGROUP_BASE=''
    while IFS=: read -r _ controllers path; do
        if [[ ,$controllers, == *,"$1",* ]]; then
            CGROUP_VERSION=1 CGROUP_BASE=${path%/}
        elif [[ -z $controllers && -z $CGROUP_VERSION ]]; then
            CGROUP_VERSION=2 CGROUP_BASE=${path%/}
        fi
    done <"/proc/$$/cgroup"
    while read -r line; do
        [[ $CGROUP_VERSION$line == 2*' - cgroup2 '* ||
            ($CGROUP_VERSION$line == 1*' - cgroup '* && ,${line##* }, == *,"$1",*) ]] || continue
        read -r -a fields <<<"$line"
        [[ ${fields[3]} != / || ! -e ${fields[4]}/cgroup.procs ]] || CGROUP_MOUNT=${fields[4]}
    done <"/proc/$$/mountinfo"
    [[ -n $CGROUP_MOUNT ]]
}

# Whether groups of v2 have to be given this controller by their parents.
is_delegated() {
    [[ $CGROUP_VERSION == 2 && $1 != v2 && $1 != freezer && $1 != cpuacct && $1 != name=* ]]
}

# cgroup_dir NAME CONTROLLER: the group's directory.
cgroup_dir() {
    find_hierarchy "$2" && echo "$CGROUP_MOUNT$CGROUP_BASE/proctools-${WORK##*.}${1:+/$1}"
}

# cgroup_name NAME CONTROLLER: its path, as /proc/PID/cgroup shows it.
cgroup_name() {
    find_hierarchy "$2" && echo "$CGROUP_BASE/proctools-${WORK##*.}${1:+/$1}"
}

# make_cgroup NAME CONTROLLER...: in the hierarchy of each, with its parents. It skips if it cannot.
make_cgroup() {
    local controller directory part parts
    IFS=/ read -r -a parts <<<"proctools-${WORK##*.}/$1"
    for controller in "${@:2}"; do
        if ! find_hierarchy "$controller" || [[ ! -w $CGROUP_MOUNT$CGROUP_BASE ]]; then
            skip "needs to make a cgroup with $controller"
        fi
        directory=$CGROUP_MOUNT$CGROUP_BASE
        if is_delegated "$controller"; then
            [[ -z ${GUEST:-} ]] || echo "+$controller" >"$directory/cgroup.subtree_control" || true
            grep -qw "$controller" "$directory/cgroup.subtree_control" ||
                skip "needs a cgroup that delegates $controller"
        fi
        for part in "${parts[@]}"; do
            if is_delegated "$controller" && [[ $directory != "$CGROUP_MOUNT$CGROUP_BASE" ]]; then
                echo "+$controller" >"$directory/cgroup.subtree_control"
            fi
            directory+=/$part
            [[ ! -d $directory ]] || continue
            mkdir "$directory"
            MADE_CGROUPS=("$directory" "${MADE_CGROUPS[@]}")
            # A cpuset of v1 takes no process until it has CPUs and memory.
            if [[ $CGROUP_VERSION == 1 && -e $directory/cpuset.cpus ]]; then
                cat "$directory/../cpuset.cpus" >"$directory/cpuset.cpus"
                cat "$directory/../cpuset.mems" >"$directory/cpuset.mems"
            fi
        done
    done
}

# enter_cgroup NAME PID: in each hierarchy that the group was made in.
enter_cgroup() {
    local directory
    for directory in "${MADE_CGROUPS[@]}"; do
        [[ $directory != */"proctools-${WORK##*.}/$1" ]] || echo "$2" >"$directory/cgroup.procs" || return
    done
}

# in_cgroup NAME COMMAND...: becomes the command, so it goes after spawn, start or run.
in_cgroup() {
    enter_cgroup "$1" "$BASHPID" && exec "${@:2}"
}

# set_cgroup NAME CONTROLLER V1_FILE V1_VALUE V2_FILE V2_VALUE
set_cgroup() {
    local directory
    directory=$(cgroup_dir "$1" "$2")
    find_hierarchy "$2"
    if ((CGROUP_VERSION == 1)); then echo "$4" >"$directory/$3"; else echo "$6" >"$directory/$5"; fi
}

# limit_cpu NAME QUOTA [PERIOD]: in microseconds.
limit_cpu() {
    set_cgroup "$1" cpu cpu.cfs_period_us "${3:-100000}" cpu.max "max ${3:-100000}"
    set_cgroup "$1" cpu cpu.cfs_quota_us "$2" cpu.max "$2"
}

# limit_memory NAME BYTES
limit_memory() {
    set_cgroup "$1" memory memory.limit_in_bytes "$2" memory.max "$2"
}

# limit_pids NAME COUNT
limit_pids() {
    set_cgroup "$1" pids pids.max "$2" pids.max "$2"
}

# freeze_cgroup NAME [v2]: and waits until it is frozen.
freeze_cgroup() {
    local directory
    directory=$(cgroup_dir "$1" "${2:-freezer}")
    set_cgroup "$1" "${2:-freezer}" freezer.state FROZEN cgroup.freeze 1
    wait_for grep -qsxE 'FROZEN|frozen 1' "$directory/freezer.state" "$directory/cgroup.events"
}

# thaw_cgroup NAME [v2]
thaw_cgroup() {
    set_cgroup "$1" "${2:-freezer}" freezer.state THAWED cgroup.freeze 0
}

kill_and_remove() {
    local pid
    while read -r pid; do
        ((pid == 0)) || kill -9 "$pid" 2>/dev/null || true
    done <"$1/cgroup.procs"
    rmdir "$1" 2>/dev/null
}

# Ends all that is in the test's groups, and removes them.
remove_cgroups() {
    local directory
    # What v1 has frozen does not die, and what is throttled dies slowly.
    for directory in "${MADE_CGROUPS[@]}"; do
        [[ ! -e $directory/freezer.state ]] || echo THAWED >"$directory/freezer.state"
        [[ ! -e $directory/cpu.cfs_quota_us ]] || echo -1 >"$directory/cpu.cfs_quota_us"
        [[ ! -e $directory/cpu.max ]] || echo max >"$directory/cpu.max"
    done
    for directory in "${MADE_CGROUPS[@]}"; do
        [[ ! -d $directory ]] || wait_for kill_and_remove "$directory"
    done
    MADE_CGROUPS=()
}
