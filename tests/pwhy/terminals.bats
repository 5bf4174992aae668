# pwhy on terminals.
load ../lib/common
load lib
load scenes

# shellcheck disable=SC2154  # bats sets output
at_most_one_is_stopped() {
    look && (($(grep -c 'until Ctrl-Q is typed' <<<"$output") <= 1))
}

@test "a terminal that is full or stopped leads to its master" {
    play "$TARGETS/terminal_scenes"
    # The kernel moves a writer's bytes on to the master a moment later.
    wait_for at_most_one_is_stopped
    assert_scenes summary <<'END'
        typing      terminal work
        full        terminal blocked emulator
        ctrl_s      terminal blocked emulator
        controlling terminal blocked emulator
        relay       terminal depends command
        output      terminal depends shell
END
    ! can_copy_descriptors || assert_scenes wait.detail.stopped <<<$'full false\nctrl_s true'
}

@test "a terminal of the same number in another container is not taken for it" {
    need_isolation
    local contained=(unshare -m sh -c 'mount -t devpts -o newinstance,ptmxmode=666 pts /dev/pts &&
        exec "$@"' sh "$TARGETS/terminal_scenes" ctrl_s)
    start "${contained[@]}"
    # shellcheck disable=SC2046  # a word for each
    own $(awk '{ print $3 }' "$FACTS")
    play "${contained[@]}"
    look
    assert_scenes '"\(wait.object) \(summary)"' <<<'ctrl_s /dev/pts/0 terminal blocked emulator'
}
