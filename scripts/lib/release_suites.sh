# shellcheck shell=bash
# The suites that look beyond this server on this machine: other processors,
# other major versions, and the packages.  Source suites.sh first.
# shellcheck disable=SC2154

# fetch_libraries ARCHITECTURE FOLDER: unpacks that architecture's libraries,
# with package lists of its own, so that the system stays one of one architecture.
fetch_libraries() {
    local architecture=$1 folder=$2 package
    local apt=(apt-get -q -o "APT::Architecture=$architecture" -o "APT::Architectures=$architecture"
        -o "Dir::State::Lists=$folder/lists" -o Dir::State::Status=/dev/null
        -o "Dir::Cache=$folder/lists")
    [[ ! -d $folder/usr ]] || return 0
    mkdir -p "$folder/lists/partial"
    quietly "${apt[@]}" update || true
    quietly env -C "$folder" "${apt[@]}" download libsodium-dev libxxhash-dev libgtest-dev ||
        die "apt has no libraries for $architecture; this suite needs Debian"
    for package in "$folder"/*.deb; do
        dpkg-deb --extract "$package" "$folder"
    done
    rm -r "$folder/lists"
}

suite_cross() {
    local -A architectures=([aarch64]=arm64 [s390x]=s390x)
    local cpu folder
    (($#)) || set -- aarch64 s390x
    for cpu; do
        [[ ${architectures[$cpu]:-} ]] || die "the processors are ${!architectures[*]}"
        folder=build/cross/$cpu
        need_packages qemu-user "g++-$cpu-linux-gnu"
        fetch_libraries "${architectures[$cpu]}" "$top/$folder"
        quietly run_make -s -C "$top/test" OUT="../$folder" CXX="$cpu-linux-gnu-g++" \
            UNIT="${UNIT:-\$(wildcard unit/known_answers*.cpp)}" \
            CPPFLAGS="-isystem ../$folder/usr/include" \
            LDFLAGS="-static -L../$folder/usr/lib/$cpu-linux-gnu" "../$folder/plain/tests" ||
            die "the tests did not build for $cpu"
        run_googletest env -C "$top/test" "qemu-$cpu" "$top/$folder/plain/tests"
    done
}

# Runs the pg_upgrade test from this version to a newer one, which may be in a
# chroot.  So this installation goes along, with the libraries that it links.
suite_upgrade() {
    local old=$results/old bindir version
    bindir=$("$PG_CONFIG" --bindir)
    need_installation
    cp -R "$scratch/install" "$old"
    ln -s "${bindir#/}/.." "$old/prefix"
    mkdir "$old/libraries"
    ldd "$old$bindir"/{postgres,initdb,pg_ctl,psql} "$old$("$PG_CONFIG" --pkglibdir)/qht.so" |
        awk '$2 == "=>" { print $3 }' | sort -u | xargs cp -L -t "$old/libraries"
    for version in "${@:-18}"; do
        check "$pg_major-to-$version" env QHT_OLD_INSTALL="$old" \
            "$top/scripts/with-version" "$version" scripts/test tap 302_upgrade
    done
    rm -r "$old"
}

install_from_deb() {
    "$top/scripts/package" deb "$scratch"
    dpkg-deb --extract "$scratch/postgresql-$pg_major-qht_"*.deb "$scratch/install"
}

# The package is installed over that of the latest release, by dpkg, in a root of its own.
install_from_update() {
    local root=$scratch/install dpkg release
    dpkg=(dpkg --root="$root" --log=/dev/null --force-depends --force-not-root)
    release=$(latest_release)
    has_release "$release" || die "this checkout lacks release $release"
    unpack_release "$release" "$scratch/release"
    mkdir -p "$root/var/lib/dpkg/"{info,updates}
    touch "$root/var/lib/dpkg/status"
    "$scratch/release/scripts/package" deb "$scratch/old"
    "$top/scripts/package" deb "$scratch/new"
    "${dpkg[@]}" --install "$scratch/old/"*-qht_*.deb
    "${dpkg[@]}" --refuse-downgrade --skip-same-version --install "$scratch/new/"*-qht_*.deb
    cmp "$top/qht.control" "$root$("$PG_CONFIG" --sharedir)/extension/qht.control"
}

install_from_tarball() {
    tar -C "$scratch" -xf "$("$top/scripts/package" tarball "$scratch")"
    run_make -C "$scratch"/qht-*/ DESTDIR="$scratch/install" install
}

install_from_clone() {
    git clone "file://$top" "$scratch/clone"
    run_make -C "$scratch/clone" DESTDIR="$scratch/install" install
}

# first_example WAY: installs qht that way, into a server that has no other.
first_example() {
    make_scratch
    copy_postgresql "$scratch/install"
    "install_from_$1"
    use_installation
    start_server
    perl -I "$top/test/tap/lib" -MQhtDocs -MTest::More=tests,1 \
        -e 'check_examples("postgres", (examples(shift))[0])' "$top/README.md"
}

suite_packages() {
    local way
    (($#)) || set -- deb tarball clone
    need_packages ccache git libipc-run-perl
    use_ccache
    for way; do
        check "$way" first_example "$way"
    done
}
