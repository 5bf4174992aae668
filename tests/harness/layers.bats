#!/usr/bin/env bats
# Lint's check of the layers, on a small tree with planted includes and the project's own table.
load ../lib/common

# check FILE INCLUDE: the file has that one include. Every header that the tests name exists.
check() {
    local header
    for header in common/{proctools,util/util,process/source,control/{control,internal}}.h \
        common/{trace/trace,watch/watch,cli/cli,sources/{live/live,snapshot/snapshot}}.h \
        pmap/pmap.h companions/pctl/pctl.h; do
        mkdir -p "${header%/*}" && touch "$header"
    done
    mkdir -p "${1%/*}"
    echo "#include $2" >"$1"
    run /usr/bin/python3 "$ROOT/mk/check_layers.py" "$ROOT/mk/layers.txt" "$1"
}

allowed() {
    check "$@"
    assert_success
}

# refused FILE INCLUDE WORDS
refused() {
    check "$1" "$2"
    assert_failure 1
    assert_output --partial "$3"
}

@test "a layer includes itself and those below it, however the path is written" {
    allowed common/control/new.c '"control/internal.h"'
    allowed common/control/watchpoints/new.c '"util/util.h"'
    allowed common/sources/snapshot/new.c '"sources/live/live.h"'
    allowed common/util/new.c '<stdio.h>'
    allowed common/util/new.c '"proctools.h"'
    for include in '"process/source.h"' '<process/source.h>' '"../process/source.h"' \
        '"common/process/source.h"'; do
        refused common/util/new.c "$include" \
            "common/util/new.c:1: common/process/source.h is not below common/util"
    done
    refused common/sources/live/fd/new.c '"sources/snapshot/snapshot.h"' "is not below"
    refused common/cli/new.c '"pmap/pmap.h"' "is not below"
}

@test "engines do not include each other, nor the state of the control layer" {
    allowed common/trace/new.c '"control/control.h"'
    refused common/trace/new.c '"control/internal.h"' "is private to common/control"
    refused common/trace/new.c '"watch/watch.h"' "is not below"
    refused common/watch/new.c '"trace/trace.h"' "is not below"
}

@test "a tool includes the public header, cli and its own engine" {
    for include in '"proctools.h"' '"cli/cli.h"' '"trace/trace.h"'; do
        allowed truss/new.c "$include"
    done
    for include in '"process/source.h"' '"watch/watch.h"' '"pmap/pmap.h"'; do
        refused truss/new.c "$include" "is not among the headers of truss"
    done
    allowed companions/pctl/new.c '"companions/pctl/pctl.h"'
    refused companions/new.c '"companions/pctl/pctl.h"' "is not among the headers"
}

@test "a new folder has to be given its place, and the public header stands alone" {
    refused common/novel/new.c '<stdio.h>' "its folder is neither a layer nor a tool"
    refused common/proctools.h '"util/util.h"' "is not installed with the public header"
}
