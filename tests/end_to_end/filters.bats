#!/usr/bin/env bats
# Every jq filter of the docs, the manuals and --help, on processes that cannot all be read.
load ../lib/common
load ../lib/cores

@test "no documented filter fails or misleads on a zombie, a core, or a process that is gone or denied" {
    local operands=(4194305)
    start_target accessor ticking
    operands+=("$PID")
    ((EUID != 0)) || operands+=("nobody:$PID")
    pcore -o saved "$PID"
    operands+=("saved.$PID")
    start_target odd_process headless held
    wait_for in_state "$PID" Z
    operands+=("$PID")
    start_target odd_process zombie
    operands+=("$(fact zombie)")
    # The kernel's cores lack much that pcore's have.
    if [[ $(</proc/sys/kernel/core_pattern) == core ]] && ulimit -c unlimited; then
        start_target odd_process idle
        dump_core "$PID"
        operands+=(core)
    fi

    run -0 "$ROOT/tests/end_to_end/filters.py" "$ROOT" "${operands[@]}"
    # A plainer search must find as many, or one has been passed over.
    local count
    count=$(for page in "$ROOT"/man/*.1; do "$(basename "$page" .1)" --help; done |
        cat - "$ROOT"/README.md "$ROOT"/docs/*.md "$ROOT"/man/*.? | grep -cE "\bjq (-|'|\"|\.|\\\\)")
    assert_output "$count filters"
}
