# shellcheck shell=bash
# The earlier releases of qht, built from the git history, which the tests of an
# update start from.  Source server.sh first.
# shellcheck disable=SC2154

declare -A release_commits=([1.0]=d3765fe [1.1]=ec14a1e)

latest_release() {
    printf '%s\n' "${!release_commits[@]}" | sort -V | tail -n 1
}

# has_release VERSION: a tarball or a shallow clone has none.
has_release() {
    git -C "$top" cat-file -e "${release_commits[$1]}^{commit}" &>/dev/null
}

# unpack_release VERSION FOLDER
unpack_release() {
    mkdir -p "$2"
    git -C "$top" archive "${release_commits[$1]}" | tar -C "$2" -x
}

# build_release VERSION FOLDER: leaves the files to install in FOLDER/install.
build_release() {
    note "Building release $1 in $2"
    rm -rf "$2/source" "$2/partial"
    unpack_release "$1" "$2/source"
    # Without optimization it builds in half the time.
    quietly run_make -s -C "$2/source" DESTDIR="$2/partial" SANITIZE= GENERIC_XLOG= ASSERTS= \
        QHT_CXXFLAGS='-std=c++17 -O0 -ffp-contract=off' install || die "release $1 did not build"
    mv "$2/partial" "$2/install"
    rm -rf "$2/source"
}

# install_release VERSION FOLDER: another installation, with that release in place of this qht.
# The release is built once for each build of PostgreSQL, and kept in the cache.
install_release() {
    local built
    built=$cache/release-${release_commits[$1]}-pg$pg_major-$("$PG_CONFIG" | sha256sum | cut -c 1-12)
    mkdir -p "$built"
    (
        flock 9
        [[ -d $built/install ]] || build_release "$1" "$built"
    ) 9>"$built/lock"
    copy_postgresql "$2"
    cp -R "$built/install/." "$2"
}
