# What every test file loads. tests/run, or a guest's init, sets STAGE.
# shellcheck disable=SC2034  # PID and the others are for the tests
bats_require_minimum_version 1.8.0
bats_load_library bats-support
bats_load_library bats-assert

ROOT=$(cd -P "${BASH_SOURCE[0]%/*}/../.." && pwd)
TARGETS=${TARGETS:-$STAGE/targets}
# What the programs in $TARGETS are built for: x86_64, i386 or aarch64.
export TARGET_ARCH=${TARGET_ARCH:-$HOSTTYPE}
PATH=$STAGE/bin:$STAGE/jq/bin:$PATH
PEER_PATH=/usr/bin:/usr/sbin:/bin:/sbin

setup() {
    STARTED=()
    WORK=$STAGE/work.$SRANDOM
    mkdir -m 777 "$WORK"
    cd "$WORK" || return
}

teardown() {
    if declare -F before_teardown >/dev/null; then before_teardown; fi
    ((${#STARTED[@]} == 0)) || kill -9 "${STARTED[@]}" 2>/dev/null || true
    ((${#STARTED[@]} == 0)) || wait "${STARTED[@]}" 2>/dev/null || true
    second_cpu 1
    cd / && rm -rf "$WORK"
}

# Has teardown end these processes.
own() {
    STARTED+=("$@")
}

# Runs a command in the background, owned by the test, and sets JOB.
spawn() {
    "$@" 3>&- &
    JOB=$!
    own "$JOB"
}

# Runs a command until it succeeds, for at most $PATIENCE seconds.
wait_for() {
    local deadline=$((SECONDS + ${PATIENCE:-20}))
    until "$@"; do
        ((SECONDS < deadline)) || fail "gave up waiting for: $*" || return
        sleep 0.01
    done
}

# Starts a command that prints "KEY VALUE" lines and then "ready". Sets PID, and FACTS to their file.
start() {
    FACTS=$WORK/facts.$SRANDOM
    # A guest's tests run without ASLR, for speed. What they look at gets it back.
    if [[ -n ${GUEST:-} ]] && ! declare -F -- "$1" >/dev/null; then set -- setarch "$GUEST" "$@"; fi
    spawn "$@" >"$FACTS"
    PID=$JOB
    wait_for said ready
}

# The same for a program of tests/targets.
start_target() {
    start "$TARGETS/$1" "${@:2}"
}

said() {
    grep -qx -- "$1" "$FACTS"
}

# The last value that the target gave for a key.
fact() {
    local value
    value=$(sed -n "s/^$1 //p" "$FACTS" | tail -n 1)
    [[ -n $value ]] || fail "the target has not said '$1'" || return
    printf '%s\n' "$value"
}

# A value of /proc/ID/status.
status_of() {
    sed -n "s/^$2:[[:space:]]*//p" "/proc/$1/status"
}

# One of the CPUs that this test may run on, for taskset.
allowed_cpu() {
    status_of self Cpus_allowed_list | grep -oE '[0-9]+$'
}

in_state() {
    [[ $(status_of "$1" State) == "$2"* ]]
}

# sleepers_in REGEX DIRECTORY...: a line for each of these threads of /proc that sleeps in such a
# function of the kernel. A guest with Linux 5.10 leaves wchan at 0, and only the kernel's stack tells.
sleepers_in() {
    local directories=("${@:2}")
    grep -lsE "$1" "${directories[@]/%//wchan}" || [[ -z ${GUEST:-} ]] ||
        grep -lsE "$1" "${directories[@]/%//stack}"
}

# Some thread has not ended. A zombie is not alive; a process whose main thread alone has exited is.
is_alive() {
    # A look can miss a thread that calls exec, and so takes the main thread's id, meanwhile.
    for _ in 1 2 3 4; do
        [[ -e /proc/${1:?} ]] || return 1
        ! grep -qs '^State:[[:space:]]*[^ZX[:space:]]' "/proc/$1/task/"*/status || return 0
    done
    return 1
}

is_gone() {
    ! is_alive "$1"
}

# no_thread_has PID REGEX: of the lines of their status files. A dead process has no such line either,
# and must not pass for an unharmed one, so this fails for it.
no_thread_has() {
    ! grep -qsE "$2" "/proc/$1/task/"*/status && is_alive "$1"
}

is_traced() {
    [[ $(status_of "$1" TracerPid) == [1-9]* ]] && is_alive "$1"
}

# It lives, and no thread is traced or in a ptrace stop.
is_released() {
    no_thread_has "$1" '^(TracerPid:[[:space:]]*[1-9]|State:[[:space:]]*t)'
}

all_asleep() {
    no_thread_has "$1" '^State:[[:space:]]*[^S[:space:]]'
}

# The target lives, and has not said this.
never_said() {
    ! said "$1" || fail "the target said: $(grep -x -- "$1" "$FACTS")" || return
    is_alive "$PID" || fail "the target has died"
}

# For use before a command, as in: run "${NOBODY[@]}" pmap "$PID"
NOBODY=(setpriv --reuid=65534 --regid=65534 --clear-groups)

# The system's own tool of a name that one of ours has.
peer() {
    PATH=$PEER_PATH "$@"
}

# assert_json FILTER EXPECTED: the compact result of jq on $output.
# shellcheck disable=SC2154  # bats sets output
assert_json() {
    assert_equal "$(jq -c "$1" <<<"$output")" "$2"
}

# For jq: a thread's frames without those of the cancellation code that only glibc 2.41 and later has.
SHOWN_FRAMES='(.frames | map(select(.cancellation | not)))'

# Checks $output against a tool's schema. A guest has no validator, and checks only that it is JSON.
assert_schema() {
    if [[ -n ${GUEST:-} ]]; then
        jq -e type <<<"$output" >/dev/null
        return
    fi
    "$ROOT/tests/lib/validate.py" "$ROOT/man/schema/$1.json" <<<"$output"
}

need_root() {
    ((EUID == 0)) || skip "needs root"
}

# second_cpu 0|1: takes it from a guest, or gives it back.
second_cpu() {
    [[ -z ${GUEST:-} ]] || echo "$1" >/sys/devices/system/cpu/cpu1/online
}

# Our BPF programs need BTF, and a helper that came with Linux 5.15.
can_load_bpf() {
    ((EUID == 0)) && grep -qsF BPF_FUNC_task_pt_regs /sys/kernel/btf/vmlinux
}

# Unlike need_bpf it leaves a guest both CPUs: an iterator patches none of the kernel's code.
need_probes() {
    need_root
    can_load_bpf || skip "needs Linux 5.15 with BTF"
}

# To attach a program, the kernel patches its own code. QEMU 7.2 can go on running what another CPU
# translated at that moment, which on x86 is a breakpoint that hangs the guest.
need_bpf() {
    need_probes
    second_cpu 0
}

# For a test that looks at every process, stops ancestors, or mounts.
need_isolation() {
    [[ -n ${ISOLATED:-}${GUEST:-} ]] || skip "needs namespaces of its own, which takes root"
}

# For a test that needs what only a guest gives; $1 says what.
need_guest() {
    [[ -n ${GUEST:-} ]] || skip "needs a guest: ${1:?say what for}"
}

# For a test of the tools' own memory, calls or libraries, which the sanitizers change; $1 says what.
need_plain_build() {
    [[ -z ${SANITIZED:-} ]] || skip "needs a build without sanitizers: $1"
}
