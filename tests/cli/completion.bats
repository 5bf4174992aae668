#!/usr/bin/env bats
# --help, the manuals and the shells' completions, which all have to tell of the same options.
# shellcheck disable=SC2154  # bats sets output
load ../lib/common

tools() {
    ls "$STAGE/bin"
}

options_of_help() {
    "$1" --help | sed -nE '/^examples:/q; s/^  (-[A-Za-z0-9])?[, ]{0,4}(--[a-z-]+)?([ [].*)?$/\1\n\2/p' |
        grep . | sort -u
}

options_of_completion() {
    "$1" --complete - | awk -F '\t' '$1 == "word" { print $2 }' | sort -u
}

# The options that head an item of a list in a manual.
options_of_manual() {
    grep '^\.It .*\bFl ' "$1" | grep -oE '\bFl -?[A-Za-z0-9][a-z-]*' | sed 's/Fl /-/' | sort -u
}

candidates() {
    "$1" --complete "${@:2}" | sed -n 's/^word\t\([^\t]*\).*/\1/p' | xargs
}

@test "--help, the manual and the completions of every tool have the same options" {
    local tool
    options_of_manual "$ROOT/man/proctools.7" >common
    for tool in $(tools); do
        echo "$tool"
        options_of_help "$tool" >help
        grep -qx -- --json help
        diff help <(options_of_completion "$tool")
        options_of_manual "$ROOT/man/$tool.1" >manual
        assert_equal "only in the manual: $(comm -13 help manual)" "only in the manual: "
        assert_equal "not in the manual: $(sort -u manual common | comm -23 help -)" "not in the manual: "
    done
}

@test "every tool has a schema, and is named in proctools(7) and the README" {
    local tool
    for tool in $(tools); do
        echo "$tool"
        jq -e . "$ROOT/man/schema/$tool.json" >/dev/null
        grep -q "Xr $tool 1" "$ROOT/man/proctools.7"
        grep -q "^|.*\`$tool\`" "$ROOT/README.md"
    done
}

@test "every schema is valid JSON Schema" {
    PYTHONPATH=$ROOT/tests/lib /usr/bin/python3 -B - "$ROOT"/man/schema/*.json <<'END'
import json, jsonschema, sys, validate
for path in sys.argv[1:]:
    print(path)
    jsonschema.Draft7Validator.check_schema(validate.Draft7(path).schema)
    if hasattr(jsonschema, "Draft202012Validator"):
        jsonschema.Draft202012Validator.check_schema(json.load(open(path)))
END
}

@test "the values of options and pctl's commands are completed" {
    assert_equal "$(candidates truss --engine '')" "ptrace seccomp bpf"
    assert_equal "$(candidates truss --engine=s)" --engine=seccomp
    assert_equal "$(candidates truss -ft 'read,!epoll_pw')" 'read,!epoll_pwait read,!epoll_pwait2'
    assert_equal "$(candidates truss -t %fi)" %file
    assert_equal "$(candidates pctl reap '')" "status list kill"
    assert_equal "$(candidates pctl kill TER)" TERM
    assert_equal "$(candidates pctl dropcaps chown,net_r)" chown,net_raw
    assert_equal "$(pstack --complete --exe=/us)" $'proctools\nfiles\t6'
    assert_equal "$(ptime --complete -m -o out make -)" $'proctools\ncommand\t2'
}

start_named() {
    install -D "$(type -P sleep)" "bin/$1"
    spawn "bin/$1" 1000
    wait_for grep -qxF -- "$1" "/proc/$JOB/comm"
}

@test "a name is completed to its pids, and one that a shell would act on is not offered" {
    local first name=n$SRANDOM
    start_named "$name"
    first=$JOB
    start_named "$name;id"
    assert_equal "$(candidates pfiles "$name" | xargs -n1 | sort -n | xargs)" \
        "$(printf '%s\n' "$first" "$JOB" | sort -n | xargs)"
    assert_equal "$(candidates truss -p "$name;")" "$JOB"
    assert_equal "$(candidates pmap --name "$name")" "$name"
}

# in_shell SHELL SETUP
in_shell() {
    local one=o$SRANDOM two=t$SRANDOM single first
    start_named "$one"
    single=$JOB
    start_named "$two"
    first=$JOB
    start_named "${two}b"
    touch core.kept
    run -0 "$ROOT/tests/cli/tab.py" "$1" "$2" $'pstack --dead\t' "pstack ${one:0:-1}"$'\t' \
        $'truss --engine=b\t' $'truss -t read,mincor\t' $'pstack core.k\t' \
        $'truss -f pstack --fre\t' "pstack $two"$'\t\t'
    assert_line '<pstack --deadlock >'
    assert_line "<pstack $single >"
    assert_line '<truss --engine=bpf >'
    assert_line '<truss -t read,mincore >'
    assert_line '<pstack core.kept >'
    assert_line '<truss -f pstack --freeze >'
    assert_line --regexp "$first +bin/$two 1000"
    assert_line --regexp "$JOB +bin/${two}b 1000"
}

@test "bash completes options, values, files, a command's own words, and pids by name" {
    ln -s "$ROOT/completions/proctools.bash" pstack
    ln -s "$ROOT/completions/proctools.bash" truss
    in_shell bash '. /usr/share/bash-completion/bash_completion; . ./pstack; . ./truss'
}

@test "zsh completes the same" {
    mkdir -m 755 functions
    sed 's/@TOOLS@/pstack truss/' "$ROOT/completions/proctools.zsh" >functions/_proctools
    # shellcheck disable=SC2016  # for zsh
    in_shell zsh 'fpath=($PWD/functions $fpath); autoload compinit; compinit -u -D'
}
