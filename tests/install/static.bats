#!/usr/bin/env bats
# The binaries of `make static`, each in a root that has only itself and /proc.
# shellcheck disable=SC2154  # bats sets output
# bats file_tags=static
load ../lib/common

STATIC=$BUILD/static/$HOSTTYPE

bare() {
    # A helper that is still ending keeps the last tool's file busy, so the file is not written over.
    cp --remove-destination "$STATIC/$1" root/tool || return
    echo "$1" >>ran
    /usr/sbin/chroot root /tool "${@:2}"
}

# says REGEX TOOL ARGUMENT...
says() {
    local said
    said=$(bare "${@:2}" 2>&1) || fail "$2 failed: $said"
    [[ $said =~ $1 ]] || fail "$2 did not say '$1': $said"
}

before_teardown() {
    umount root/proc 2>/dev/null || true
}

@test "every static tool does its job in a root that holds nothing else" {
    need_isolation
    [[ -d $STATIC ]] || skip "needs make static"
    mkdir -p root/proc
    mount -t proc proc root/proc
    start env MARK=here "$TARGETS/mappings" zombie
    says ' main ' pstack "$PID"
    says '\[ stack' pmap -x "$PID"
    says "$FACTS" pfiles "$PID"
    says '(pause|ppoll)\(' pflags -r "$PID"
    says 'e/r/suid=0' pcred "$PID"
    says 'real +[0-9]' ptime -p "$PID"
    says 'argv\[1\]: zombie' pargs "$PID"
    says MARK=here penv "$PID"
    says AT_PAGESZ pauxv "$PID"
    says 'libc\.so\.6' pldd "$PID"
    says "$PID: $WORK" pwdx "$PID"
    says "$PID .* exe " pwho --name mappings
    says 'idle: ' pwhy "$PID"
    says 'TERM.default' psig "$PID"
    says "$(fact child) +<defunct>" ptree "$PID"
    says '^$' plimit -n 77 "$PID"
    grep -Eq '^Max open files +77 ' "/proc/$PID/limits"
    says "$(fact child)" preap -F "$(fact child)"
    says '^$' pstop "$PID"
    in_state "$PID" T
    says '^$' prun "$PID"
    says "core.$PID" pcore "$PID"
    says ' main ' pstack --sysroot "/proc/$PID/root" "core.$PID"
    says 'write\(1, "truss' truss -t write /tool --version
    start_target faulty_server
    says 'config.limit.* by set_name' pwatch --engine=pages -w config.limit --count 1 -p "$PID"
    says '^$' pctl kill TERM "$PID"
    start_target guest idle
    run -1 bare pwait --timeout 0.01 "$PID"
    assert_output --regexp 'still|time'
    assert_equal "$(sort -u ran)" "$(ls "$STATIC")"
}
