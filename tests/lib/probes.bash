# For the tests of what the tools do with and without BPF and perf.
# shellcheck disable=SC2034  # the tests use these

# For use before a command, as NOBODY is. With the second, only a stop gives what /proc does not.
NO_BPF=("$TARGETS/without" bpf --)
NO_PROBES=("$TARGETS/without" bpf perf --)

# Runs a tool under strace, and leaves its calls of ptrace, bpf and perf_event_open in ./calls.
note_calls() {
    ASAN_OPTIONS=${ASAN_OPTIONS:-}:detect_leaks=0 \
        strace -f -qq -o calls -e signal=none -e trace=ptrace,bpf,perf_event_open "$@"
}

count_calls() {
    grep -c "$1" calls || true
}
