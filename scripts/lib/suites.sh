# shellcheck shell=bash
# The test suites.  Each is a function suite_NAME, which takes the names of the
# tests to run (none for all), leaves its files in $results, and adds to the
# counts.  Source server.sh, releases.sh and tally.sh first.
# shellcheck disable=SC2154

need_installation() {
    [[ $scratch ]] || make_installation
}

need_server() {
    need_installation
    [[ -d $scratch/data ]] || start_server 'fsync = off'
}

make_core() {
    run_make -s -C "$top/test" OUT="../build/pg$pg_major/core" "$@"
}

run_googletest() {
    tally '^\[       OK \]' '^\[  FAILED  \].* ms\)$' '^\[  SKIPPED \].* ms\)$' "$@" || true
}

# googletest_filter [NAME...]: selects the tests whose names hold any NAME.
googletest_filter() {
    printf -- '--gtest_filter='
    printf '*%s*:' "${@:-}"
}

run_unit_tests() {
    local program=build/pg$pg_major/core/$1/tests
    shift
    need_packages libgtest-dev
    make_core "../$program" || die "the unit tests did not build"
    run_googletest env -C "$top/test" "$top/$program" "$(googletest_filter "$@")"
}

suite_unit() {
    run_unit_tests plain "$@"
}

suite_sanitized() {
    run_unit_tests sanitized "$@"
}

suite_fuzz() {
    local names name
    names=$(test_names test/fuzz .cpp "$@")
    need_packages clang
    need_packages "$(fuzzer_runtime_package)"
    for name in $names; do
        check "$name" make_core "fuzz-short-$name"
    done
}

# libFuzzer came with the compiler until Debian 12 split it off.
fuzzer_runtime_package() {
    local version
    version=$(clang -dumpversion | cut -d. -f1)
    if is_installed "libclang-rt-$version-dev" ||
        [[ ! -f $(clang -print-file-name="libclang_rt.fuzzer-$(uname -m).a") ]]; then
        echo "libclang-rt-$version-dev"
    else
        echo clang
    fi
}

# run_pg_regress PROGRAM INPUT_FOLDER NAME...
run_pg_regress() {
    local program input=$2
    need_server
    program=$scratch/install$(dirname "$("$PG_CONFIG" --pgxs)")/../test/$1
    shift 2
    tally '\.\.\. ok |^ok ' '\.\.\. FAILED|^not ok ' '^skipped ' \
        env -C "$top" -u PGDATABASE "$program" --bindir= --inputdir="$input" \
        --outputdir="$results" --dbname=contrib_regression --load-extension=qht \
        --encoding=UTF8 --no-locale "$@" ||
        head -n 200 "$results/regression.diffs" || true
    cp "$QHT_SERVER_LOG" "$results"
}

suite_regress() {
    local names
    names=$(test_names sql .sql "$@")
    # shellcheck disable=SC2086
    run_pg_regress regress/pg_regress . $names
}

suite_isolation() {
    local names
    names=$(test_names test/isolation/specs .spec "$@")
    if [[ ! -x $(dirname "$("$PG_CONFIG" --pgxs)")/../test/isolation/pg_isolation_regress ]]; then
        note_skips <<<"isolation: this installation has no pg_isolation_regress"
        return
    fi
    # shellcheck disable=SC2086
    run_pg_regress isolation/pg_isolation_regress test/isolation $names
}

# lend_old_installation FOLDER: copies the installation that suite_upgrade left.
# Of its libraries, just those that this system lacks are kept.
lend_old_installation() {
    cp -R "$QHT_OLD_INSTALL" "$1"
    /sbin/ldconfig -p | awk 'NR > 1 { print $1 }' | env -C "$1/libraries" xargs rm -f
}

# The server's user may have no way into the checkout, so the tests run in a copy.
suite_tap() {
    local names name files=() copy pgxs settings=() version variable
    names=$(test_names test/tap .pl "$@")
    for name in $names; do
        files+=("test/tap/$name.pl")
    done
    need_packages libipc-run-perl xz-utils
    need_installation
    copy=$scratch/tap
    pgxs=$scratch/install$(dirname "$("$PG_CONFIG" --pgxs)")/..
    copy_source "$copy"
    if [[ ${QHT_STREAMS:-} ]]; then
        cp -RL --no-preserve=mode "$QHT_STREAMS" "$copy/streams"
        settings+=(QHT_STREAMS="$copy/streams")
    fi
    if [[ ${QHT_OLD_INSTALL:-} ]]; then
        lend_old_installation "$copy/old"
        settings+=(QHT_OLD_INSTALL="$copy/old/prefix" LD_LIBRARY_PATH="$copy/old/libraries")
    fi
    # Only a test that names the releases pays for them.
    if env -C "$top" grep -q QHT_RELEASE_ "${files[@]}"; then
        for version in "${!release_commits[@]}"; do
            if ! has_release "$version"; then
                note_skips <<<"tap: there is no git history to build release $version from"
                continue
            fi
            variable=QHT_RELEASE_${version/./_}
            install_release "$version" "$copy/$variable"
            settings+=("$variable=$copy/$variable$(dirname "$("$PG_CONFIG" --bindir)")")
        done
    fi
    mkdir -p "$copy/tmp_check"
    give_to_server_user "$copy"
    # shellcheck disable=SC2086
    tally '(\.pl \.+ |^)ok +[0-9]+ ms' '\.pl +\(Wstat' '\.pl \.+ skipped' as_server_user \
        env -C "$copy" -u PGHOST -u PGUSER -u PGDATABASE "${settings[@]}" PGPORT=65432 \
        TESTDIR="$copy" TESTDATADIR="$copy/tmp_check" TESTLOGDIR="$copy/tmp_check/log" \
        PG_REGRESS="$pgxs/test/regress/pg_regress" \
        prove --timer -j"${JOBS:-$(nproc)}" ${PROVE_FLAGS:-} -I "$pgxs/test/perl" \
        -I test/tap/lib "${files[@]}" || true
    cp -R "$copy/tmp_check/log/." "$results" || true
    # prove is silent on a test that skips only a part.
    note_skips < <(cd "$results" && grep -asE '(^|\) )ok [0-9]+ # skip' -H regress_log_* |
        sed 's/^regress_log_\([^:]*\):.*# skip/\1:/' | uniq)
}

# The system's Python and Ruby, since those are the ones with the system's packages.
suite_clients() {
    local names name
    names=$(test_names test/clients '' "${@:-test_}")
    need_packages python3 python3-alembic python3-django python3-psycopg2 python3-sqlalchemy \
        ruby-activerecord ruby-minitest ruby-pg
    need_available_packages python3-psycopg
    need_server
    for name in $names; do
        if [[ $name == *.rb ]]; then
            tally ' s = \.$' ' s = [FE]$' ' s = S$' \
                /usr/bin/ruby "$top/test/clients/$name" --verbose || true
        else
            tally ' \.\.\. ok$' '^(FAIL|ERROR): ' ' \.\.\. skipped' \
                /usr/bin/python3 -B -m unittest discover -v -s "$top/test/clients" -p "$name" || true
        fi
    done
}

suite_demo() {
    check clicks "$top/scripts/demo"
    if [[ ${QHT_STREAMS:-} ]]; then
        check urls "$top/scripts/demo" "$QHT_STREAMS/nasa_urls.txt"
    else
        note_skips <<<"demo: QHT_STREAMS is not set"
    fi
}

suite_paper() {
    need_packages libbenchmark-dev libbloom-dev libgtest-dev xz-utils
    run_make -s -C "$top/bench" all || die "the benchmarks did not build"
    run_googletest run_make -s -C "$top/bench" check
    check paper run_make -s -C "$top/bench" paper
}

# Fails, and shows them, if the sanitized server left any reports.
no_sanitizer_reports() {
    ! find "$scratch" -maxdepth 1 -name 'sanitizer.*' -exec cat {} + | grep ''
}
