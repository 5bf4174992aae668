# What tests/run and tests/guest/boot share.
export BATS_TEST_TIMEOUT=${BATS_TEST_TIMEOUT:-120}
RUNNER_LIB=$(dirname "$(realpath "${BASH_SOURCE[0]}")")

# suite_files TESTS: the bats files of `make test`. The folders left out have goals of their own.
suite_files() {
    local file
    for file in "$1"/*/*.bats; do
        [[ ${file#"$1/"} == @(crowd|install|soak|systems)/* ]] || echo "$file"
    done
}

# The bats files among or under these paths (by default, those of `make test`), the largest first.
test_files() {
    local paths=("$@")
    (($#)) || mapfile -t paths < <(suite_files "${RUNNER_LIB%/*}")
    find "${paths[@]}" -name '*.bats' -printf '%s %p\n' | sort -k1,1nr -k2 | cut -d' ' -f2-
}

# make_stage BUILD STAGE CPU: copies the programs to where every user can reach them.
make_stage() {
    local library
    cp -r "$1/bin" "$1/targets" "$2"
    [[ -z ${QUICK_JQ:-} ]] || cp -r "$QUICK_JQ/$3" "$2/jq"
    # Each test loads these anew: as one file without comments, that takes no process.
    mkdir "$2/bats"
    for library in bats-support bats-assert; do
        grep -hv '^\s*#' "/usr/lib/bats/$library/src/"*.bash >"$2/bats/$library"
    done
    cat "$RUNNER_LIB/quick.bash" >>"$2/bats/bats-support"
    chmod -R a+rX "$2"
}
