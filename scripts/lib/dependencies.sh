# shellcheck shell=bash
# Installing what is missing, PostgreSQL included.  common.sh sources this.

is_installed() {
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null) == installed ]]
}

is_available() {
    command -v apt-cache >/dev/null || return 1
    # A fresh system may have no lists yet to search.
    compgen -G '/var/lib/apt/lists/*_Packages*' >/dev/null || apt_get update || true
    [[ $(apt-cache search --names-only "^$1\$") ]]
}

# Scripts that run side by side take turns, since "update" does not wait for apt's own lock.
apt_get() {
    quietly as_root flock /var/lib/apt env DEBIAN_FRONTEND=noninteractive \
        apt-get -q -y -o DPkg::Lock::Timeout=300 "$@" </dev/null
}

# Installs those of the named Debian packages that are missing.  Other systems
# are trusted to have their equivalents.
need_packages() {
    local package missing=()
    command -v apt-get >/dev/null || return 0
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    note "Installing ${missing[*]}"
    # One unreachable source fails the update, yet the others may be enough.
    apt_get update || true
    apt_get install --no-install-recommends "${missing[@]}" ||
        die "could not install ${missing[*]}"
}

# Installs those of the named packages that this distribution has.
need_available_packages() {
    local package available=()
    for package; do
        is_installed "$package" || ! is_available "$package" || available+=("$package")
    done
    need_packages "${available[@]}"
}

# Installs a server package without the cluster that Debian would create and
# start for it.
install_server() {
    local setting=/etc/postgresql-common/createcluster.d/zz-qht.conf status=0
    is_installed "postgresql-$1" && return
    as_root mkdir -p "${setting%/*}"
    echo 'create_main_cluster = false' | as_root tee "$setting" >/dev/null
    (need_packages "postgresql-$1") || status=$?
    as_root rm "$setting"
    return "$status"
}

# The newest major version that is installed, or else the distribution's own.
debian_server_version() {
    local server
    server=$(printf '%s\n' /usr/lib/postgresql/*/bin/postgres | sort -V | tail -n 1)
    if [[ -x $server ]]; then
        cut -d/ -f5 <<<"$server"
    else
        apt_get update || true
        apt-cache depends postgresql | sed -n 's/.*Depends: postgresql-\([0-9]*\)$/\1/p'
    fi
}

# Makes sure of all that building and running qht takes.  Sets PG_CONFIG, unless
# the caller chose one, and pg_major.
need_postgresql() {
    need_packages make g++ libsodium-dev libxxhash-dev
    if [[ -z ${PG_CONFIG:-} ]]; then
        if [[ -x $(pg_config --bindir 2>/dev/null)/postgres && -f $(pg_config --pgxs) &&
            -f $(pg_config --includedir-server)/postgres.h ]]; then
            PG_CONFIG=$(pg_config --bindir)/pg_config
        elif command -v apt-get >/dev/null; then
            pg_major=$(debian_server_version)
            [[ $pg_major ]] || die "apt knows of no PostgreSQL server"
            install_server "$pg_major"
            need_packages "postgresql-server-dev-$pg_major"
            PG_CONFIG=/usr/lib/postgresql/$pg_major/bin/pg_config
        else
            die "install PostgreSQL with its server headers, and set PG_CONFIG"
        fi
    fi
    export PG_CONFIG
    pg_major=$("$PG_CONFIG" --version | sed 's/^PostgreSQL \([0-9]*\).*/\1/')
}
