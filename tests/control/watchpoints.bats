# PCWATCH in the library. Each target logs the hits that are due, and they must be the ones reported.
# shellcheck disable=SC2034,SC2154  # bats and common.bash set these
load ../lib/common

# watched ENGINE SCENARIO...: leaves the files hits, expected and told.
watched() {
    rm -f expected
    "$STAGE/targets/unit-watcher" "$1" "$TARGETS/watched" "${@:2}" >hits 2>told ||
        fail "status $?: $(<told)"
    [[ -s expected ]]
}

agrees() {
    watched "$@"
    diff expected hits
}

need_debug_registers() {
    "$STAGE/targets/unit-watcher" registers "$TARGETS/watched" tell 2>told || skip "$(<told)"
}

has_lines() {
    [[ -f $1 ]] && (($(wc -l <"$1") >= $2))
}

# bats test_tags=arch
@test "random instructions and calls give exactly the hits of the target's own log" {
    agrees pages random 1 300
}

@test "so do more seeds, and shared memory" {
    for seed in 2 3 4; do
        agrees pages random "$seed" 1500
    done
    agrees pages random 5 500 shared
}

@test "a controller's own steps lose no hit and add none" {
    for scenario in code mappings refusals stacks; do
        agrees pages-stepped "$scenario"
    done
}

# bats test_tags=arch,thorough
@test "no hit is missed among 8 threads that block every signal" {
    watched pages threads "$([[ $TARGET_ARCH == x86_64 ]] && echo 300 || echo 5)"
    diff <(sort expected) <(sort hits)
}

# bats test_tags=arch,thorough
@test "calls that sleep on a watched page succeed, and are hits where they cover an area" {
    agrees pages calls
}

# bats test_tags=arch,thorough
@test "the target has its own faults and dispositions, and its mappings are followed" {
    agrees pages mappings
}

# bats test_tags=arch,thorough
@test "areas on stacks and in thread-local storage; signal frames trigger nothing" {
    agrees pages stacks
}

# bats test_tags=arch,thorough
@test "areas are not inherited, are suspended across vfork, and are cancelled by exec" {
    agrees pages family
    assert_equal "$(xargs <told)" 'pages 1 pages 0'
}

# bats test_tags=arch,thorough
@test "execution traps before or after the instruction" {
    agrees pages code
}

@test "glibc's memcpy across the edge of a page hits the area, and beside it does not" {
    watched pages copy
    # It may store some bytes twice.
    diff expected <(awk '$4 != $5' hits)
}

@test "5,000 areas, and one of 64 MB" {
    agrees auto sizes
    assert_equal "$(<told)" 'pages 5001'
}

@test "an overlap, a size of 0, an unmapped address and unknown flags change nothing" {
    agrees pages refusals
    assert_equal "$(cut -d: -f1 told | xargs)" 'EINVAL EINVAL EINVAL EINVAL EINVAL pages 1 pages 2 pages 1'
}

@test "a release among faulting threads leaves them whole" {
    for _ in 1 2 3; do
        "$STAGE/targets/unit-watcher" auto "$TARGETS/watched" threads 5000 release >hits
        "$STAGE/targets/unit-watcher" pages "$TARGETS/watched" threads 5000 release >hits
    done
    has_lines hits 199
}

@test "so does kill -9 of the controller" {
    "$STAGE/targets/unit-watcher" pages "$TARGETS/watched" threads 20000 >hits 3>&- &
    controller=$!
    own "$controller"
    wait_for has_lines hits 100
    kill -9 "$controller"
    # The target writes its log once its own checks have passed.
    wait_for has_lines expected 160000
    run ! has_lines hits 160000
}

# bats test_tags=guest,arch,thorough
@test "debug registers give the same hits" {
    need_debug_registers
    for scenario in calls mappings family code; do
        agrees registers "$scenario"
    done
}

# Not in a guest: QEMU's x86 loses and invents traps around atomic instructions.
@test "debug registers count every hit among 8 threads" {
    need_debug_registers
    watched registers threads 300
    assert_equal "$(wc -l <hits)" 2400
}

# bats test_tags=guest,arch,thorough
@test "areas that outgrow the debug registers go to page protection, and come back" {
    need_debug_registers
    agrees auto refusals
    assert_equal "$(tail -3 told | xargs)" 'registers 1 pages 2 registers 1'
    watched registers refusals
    assert_regex "$(<told)" 'E2BIG: '
}
