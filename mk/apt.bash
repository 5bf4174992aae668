# An apt with a state of its own. It checks signatures, needs no privilege and changes no setting.

# begin_apt STATE deb|deb-src ARCH [SUITE]: reads this machine's sources, or those of another
# release of Debian from the same mirror.
begin_apt() {
    local state=$1 type=$2 arch=$3 suite=${4:-} list mirror
    rm -rf "$state/sources"
    mkdir -p "$state/lists/partial" "$state/sources"
    if [[ -n $suite ]]; then
        # shellcheck disable=SC2016,SC1091  # the variable is apt's, and the file this machine's
        mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' \
            "Release: $(source /etc/os-release && echo "$VERSION_CODENAME")" | sed -n 1p)
        echo "$type [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $suite main" \
            >"$state/sources/$suite.list"
    else
        for list in /etc/apt/sources.list /etc/apt/sources.list.d/*.{list,sources}; do
            [[ ! -f $list ]] ||
                sed -E "s/^deb /$type /; s/^Types:.*/Types: $type/" "$list" >"$state/sources/${list##*/}"
        done
    fi
    APT_OPTIONS=(-qq -o APT::Architecture="$arch" -o APT::Architectures::="$arch"
        -o Dir::Etc::SourceList=/dev/null -o Dir::Etc::SourceParts="$state/sources"
        -o Dir::State::Lists="$state/lists" -o Dir::State::status=/dev/null
        -o Dir::State::extended_states="$state/extended_states" -o Dir::Cache="$state"
        -o Dir::Cache::pkgcache=pkgcache.bin -o Debug::NoLocking=1 -o Acquire::Languages=none
        -o Acquire::Retries=3 -o APT::Sandbox::User="$(id -un)")
    # A source that is out of reach matters only if a package is then missing.
    private apt-get update 2>/dev/null || true
}

# private apt-get|apt-cache ARGUMENT...
private() {
    "$1" "${APT_OPTIONS[@]}" "${@:2}"
}
