# Looks at the scenes of targets/*_scenes.c. Load it after lib.
# shellcheck disable=SC2154  # bats sets output

before_teardown() {
    # shellcheck disable=SC2046  # a word for each
    [[ ! -s ${SCENE_FACTS:-} ]] || own $(awk '/^(scene|actor) / { print $3 }' "$SCENE_FACTS")
}

# play [COMMAND...] PROGRAM [SCENE...]
play() {
    SCENE_FACTS=$WORK/scenes
    spawn "$@" >"$SCENE_FACTS"
    FACTS=$SCENE_FACTS wait_for said ready
}

# look [COMMAND...]: leaves in $output a line of JSON for each scene, by way of that command.
look() {
    # shellcheck disable=SC2046  # a word for each
    run -0 --separate-stderr "$@" pwhy --json $(awk '$1 == "scene" { print $3 }' "$SCENE_FACTS")
    ! grep returned "$SCENE_FACTS" || fail "a call has returned"
}

# Whether pwhy can have a copy of a descriptor, by pidfd_getfd.
can_copy_descriptors() {
    [[ -z ${WITHOUT:-} ]] && printf '5.6\n%s\n' "$(uname -r)" | sort -CV
}

# For jq: `wait` is that of the scene's main thread, and `summary` a line with its kind, its nature
# and its holders. A holder is marked with ~ if it is one of several, and with ? if it is a guess.
# shellcheck disable=SC2016  # these are jq's variables
SCENES='def name: tostring as $pid
            | first($facts | split("\n")[] | split(" ") | select(.[2] == $pid) | .[1]) // $pid;
        def wait: wait_of(.pid);
        def summary: wait as $wait | [$wait.kind, $wait.nature]
            + ([$wait.holders[] | (.pid | name)
                + {"certain": "", "one-of-several": "~", "guess": "?"}[.certainty]] | sort)
            + [$wait | (select(.needs_all) | "(all)"), (select(.holders_unknown) | "(unseen)")]
            | join(" ");'

# assert_scenes FILTER: standard input has what it is to give for each scene, after the scene's name.
# Scenes that are not named there are left out.
assert_scenes() {
    local expected
    expected=$(sed -E 's/^ +//; s/ +/ /' | sort)
    assert_equal "$(jq -r --rawfile facts "$SCENE_FACTS" --arg expected "$expected" "$WHY $SCENES"'
        (.pid | name) as $name | select("\n" + $expected | contains("\n" + $name + " "))
        | "\($name) \('"$1"')"' <<<"${output//"$WORK"/.}" | sort)" "$expected"
}
