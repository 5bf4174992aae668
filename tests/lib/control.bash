# Drives the library through tests/unit/controller.c, whose tables list the commands.
# shellcheck disable=SC2034,SC2154  # bats and common.bash set and use these

# start_controller [bare|idle]: sets CONTROLLER. A command that it creates writes to the same pipe as it
# does, so have that say nothing on its standard output.
start_controller() {
    local pipes
    pipes=$(mktemp -d "$WORK/pipes.XXXXXX")
    mkfifo "$pipes/commands" "$pipes/answers"
    exec {COMMANDS}<>"$pipes/commands" {ANSWERS}<>"$pipes/answers"
    "${AS[@]}" "$STAGE/targets/unit-controller" "$@" <"$pipes/commands" >"$pipes/answers" 3>&- &
    CONTROLLER=$!
    own "$CONTROLLER"
}

# Starts a controller, attached to $PID.
take_control() {
    start_controller "$@"
    must attach "$PID"
}

# ask [@TID] COMMAND [WORD...]: sets $output to the answer.
ask() {
    echo "$*" >&"$COMMANDS"
    read -r -t 60 -u "$ANSWERS" output || fail "no answer to: $*"
}

# The same, for a command that has to succeed.
must() {
    ask "$@"
    [[ $output == *ok ]] || fail "$*: $output" || return
    output=${output%ok}
}

# refused ERRNO COMMAND...
refused() {
    ask "${@:2}"
    [[ $output == "$1: "* ]] || fail "${*:2}: expected $1, got: $output"
}

# The value of KEY=VALUE in the last answer.
field() {
    [[ " $output" =~ \ $1=([^ ]*) ]] || fail "no $1 in: $output" || return
    echo "${BASH_REMATCH[1]}"
}

# stops_on WHY WHAT [@TID]: waits for a stop, and leaves its status in $output.
stops_on() {
    must "${@:3}" wait
    must "${@:3}" status
    [[ $output == "$1 $2 "* ]] || fail "expected a stop on $1 $2, got: $output"
}
