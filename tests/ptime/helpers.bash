# What the tests of ptime share.
# shellcheck disable=SC2034  # for the tests
STATES=$TARGETS/states

# Runs ptime --json with a report file, which is then $output. Sets $status.
timed() {
    status=0
    "${AS[@]}" ptime --json -o "report.$SRANDOM" "$@" 3>&- || status=$?
    output=$(cat report.*)
    rm -f report.*
}

as_nobody() {
    ((EUID != 0)) || AS=("${NOBODY[@]}")
}

# holds FILTER...: each is true of $output. They can use these functions.
holds() {
    local filters
    printf -v filters '(%s),' "$@"
    local verdicts
    verdicts=$(jq -c 'def within(a; b): . != null and . >= a and . <= b;
        def cpu: .user + .sys + (.microstates.trap // 0);
        def adds_up: .user + .sys + (.microstates | add) - .lifetime | within(-1e-6; 1e-6);
        def thread(name): .threads[] | select(.name == name);
        def program(name): .programs[] | select(.name == name);'"[${filters%,}]" <<<"$output")
    [[ $verdicts == "[$(printf 'true,%.0s' "$@" | sed 's/,$//')]" ]] ||
        fail "$verdicts for: $*"
}
