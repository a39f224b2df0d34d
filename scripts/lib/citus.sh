# shellcheck shell=bash
# Citus, for the tests and benchmarks that need a cluster.  Debian does not
# package it, so it is built from the folder or archive that QHT_CITUS_SOURCE
# names, once, and kept under QHT_CACHE.  server.sh sources this.
# shellcheck disable=SC2154

# The cache's folder for this source and this build of PostgreSQL.
citus_folder() {
    local digest
    digest=$({
        "$PG_CONFIG"
        if [[ -d $QHT_CITUS_SOURCE ]]; then
            find "$QHT_CITUS_SOURCE" -type f -printf '%P %s %T@\n' | sort
        else
            cat "$QHT_CITUS_SOURCE"
        fi
    } | sha256sum)
    echo "$cache/citus-pg$pg_major-${digest:0:12}"
}

# unpack_citus FOLDER
unpack_citus() {
    mkdir -p "$1"
    if [[ -d $QHT_CITUS_SOURCE ]]; then
        cp -R "$QHT_CITUS_SOURCE/." "$1"
    else
        tar -C "$1" -xf "$QHT_CITUS_SOURCE" --strip-components=1 --no-same-owner
    fi
    chmod -R u+w "$1"
    # Late releases of PostgreSQL 15 declare a function that Citus defines for
    # itself, so Citus's copy needs another name.
    ((pg_major != 15)) || sed -i \
        's/^have_createdb_privilege(void)/#define have_createdb_privilege citus_has_createdb\n&/' \
        "$1/src/include/pg_version_compat.h"
}

# build_citus FOLDER: leaves the files to install in FOLDER/install.
build_citus() {
    local source=$1/source
    need_packages xz-utils libpq-dev libssl-dev liblz4-dev libzstd-dev libkrb5-dev libicu-dev
    note "Building Citus in $1"
    rm -rf "$source" "$1/partial"
    unpack_citus "$source"
    # With libcurl, Citus would send usage statistics.  It is not optimized, to
    # keep the build short.
    if ! quietly env -C "$source" ./configure --without-libcurl CFLAGS=-O0 ||
        ! quietly run_make -C "$source" install-all with_llvm=no DESTDIR="$1/partial"; then
        die "Citus did not build; unset QHT_CITUS_SOURCE to go on without it"
    fi
    mv "$1/partial" "$1/install"
    rm -rf "$source"
}

# Puts Citus into the private installation, unless it came with the copy or
# there is no source.  Whatever needs Citus looks for it there, or else skips.
install_citus() {
    local folder
    [[ ${QHT_CITUS_SOURCE:-} ]] || return 0
    [[ ! -e $scratch/install$("$PG_CONFIG" --sharedir)/extension/citus.control ]] || return 0
    [[ -e $QHT_CITUS_SOURCE ]] || die "QHT_CITUS_SOURCE names nothing: $QHT_CITUS_SOURCE"
    folder=$(citus_folder)
    mkdir -p "$folder"
    (
        flock 9
        [[ -d $folder/install ]] || build_citus "$folder"
    ) 9>"$folder/lock"
    cp -R "$folder/install/." "$scratch/install"
}
