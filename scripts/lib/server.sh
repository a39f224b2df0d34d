# shellcheck shell=bash
# A throwaway PostgreSQL: a private copy of the installation with qht in it, and
# a cluster on a private socket.  All of it lies under $scratch, and goes when
# the script ends.  Source common.sh first.
# shellcheck disable=SC2154

# PostgreSQL refuses to run as root.
server_user=nobody
scratch=

as_server_user() {
    if ((EUID == 0)); then
        (cd "$scratch" && HOME=$scratch USER=$server_user LOGNAME=$server_user setpriv \
            --reuid="$server_user" --regid="$(id -g "$server_user")" --clear-groups "$@")
    else
        (cd "$scratch" && "$@")
    fi
}

give_to_server_user() {
    ((EUID != 0)) || chown -R "$server_user" "$@"
}

remove_scratch() {
    local pid_file
    # An interrupted TAP test may leave servers of its own.
    while IFS= read -r pid_file; do
        as_server_user pg_ctl stop -D "${pid_file%/*}" -m immediate &>/dev/null || true
    done < <(find "$scratch" -name postmaster.pid)
    rm -rf "$scratch"
}

# Makes $scratch, and forgets the caller's own servers and psql settings.
make_scratch() {
    local name
    for name in $(compgen -e); do
        [[ $name != PG[A-Z]* && $name != PSQL* ]] || unset "$name"
    done
    export PSQLRC=/dev/null LC_ALL=C.UTF-8
    unset LANGUAGE

    # Not under TMPDIR, which may be closed to the server's user, or too long a
    # path for a socket.
    scratch=$(mktemp -d "${QHT_TMPDIR:-/tmp}/qht.XXXXXX")
    trap remove_scratch EXIT
    trap 'exit 130' INT TERM HUP
    export TMPDIR=$scratch
    give_to_server_user "$scratch"
}

# copy_postgresql FOLDER: copies the installation, less any qht.  That works because
# PostgreSQL finds its files relative to its programs.
copy_postgresql() {
    mkdir -p "$1"
    "$PG_CONFIG" --bindir --pkglibdir --sharedir | sed 's,^/,,' |
        tar -C / -c --exclude=bitcode --exclude=man --exclude='qht.*' --exclude='qht--*' -T - |
        tar -C "$1" -x --no-same-owner
}

# Builds qht and installs it in the copy in $scratch/install.
install_qht() {
    mkdir -p "$top/build"
    (
        # Builds for all versions link the same qht.so.
        flock 9
        quietly run_make -s -C "$top" DESTDIR="$scratch/install" install
    ) 9>"$top/build/lock" || die "the build failed"
}

# Loads the sanitizers' runtime into the server, where it has to come first, and
# collects the reports in $scratch/sanitizer.*.
sanitize_server() {
    local server
    server=$scratch/install$("$PG_CONFIG" --bindir)/postgres
    mv "$server" "$server.real"
    # This starts the runtime ahead of all other libraries.  Left to start on the
    # first malloc, it may do so inside newlocale, and spoil the locale lock.
    g++ -shared -fPIC -fsanitize=address -Wl,-z,initfirst -o "$scratch/first.so" -x c++ - <<<'int first;'
    cat >"$server" <<END
#!/bin/bash
export LD_PRELOAD=$(g++ -print-file-name=libasan.so):$scratch/first.so
# The server frees nothing at exit, and measures its stack by locals' addresses.
ASAN_OPTIONS=detect_leaks=0:detect_stack_use_after_return=0
# Little freed memory is held back, since some tests measure a backend's size.
export ASAN_OPTIONS=\$ASAN_OPTIONS:quarantine_size_mb=4:log_path=$scratch/sanitizer
export UBSAN_OPTIONS=print_stacktrace=1:log_path=$scratch/sanitizer
# Under this name, so that a restart comes through here too.
exec -a "$server" "$server.real" "\$@"
END
    chmod +x "$server"
}

# Puts the private installation's programs first on the PATH.
use_installation() {
    [[ ! ${SANITIZE:-} ]] || sanitize_server
    give_to_server_user "$scratch"
    PATH=$scratch/install$("$PG_CONFIG" --bindir):$PATH
}

make_installation() {
    [[ $scratch ]] || make_scratch
    copy_postgresql "$scratch/install"
    install_qht
    use_installation
}

# start_server [SETTING...]: starts a cluster, and points libpq at it.
start_server() {
    export PGHOST=$scratch PGPORT=5432 PGUSER=postgres PGDATABASE=postgres
    export QHT_SERVER_LOG=$scratch/server.log
    quietly as_server_user initdb -D "$scratch/data" --no-sync --auth=trust \
        --username=postgres --encoding=UTF8 --locale=C || die "initdb failed"
    printf '%s\n' "listen_addresses = ''" "unix_socket_directories = '$scratch'" \
        'max_prepared_transactions = 10' ${NO_HOOK:+'qht.prepare_conditions = off'} "$@" \
        >>"$scratch/data/postgresql.conf"
    quietly as_server_user pg_ctl start -D "$scratch/data" -l "$QHT_SERVER_LOG" ||
        die "the server did not start: $(cat "$QHT_SERVER_LOG")"
}
