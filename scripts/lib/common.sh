# shellcheck shell=bash
# What every script needs: the checkout, messages, and ways to run commands.

top=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)

# What is slow to make and serves every checkout.
# shellcheck disable=SC2034
cache=${QHT_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/qht}

note() {
    printf '%s\n' "$*" >&2
}

die() {
    note "${0##*/}: $*"
    exit 1
}

# Prints the comment at the top of the running script, and fails unless the
# first argument asked for it.
usage_and_exit() {
    sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"
    [[ ${1:-} == --help || ${1:-} == -h ]] || exit 2
    exit 0
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        die "this needs root or sudo: $*"
    fi
}

# Runs a command, and shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || {
        note "$output"
        return 1
    }
}

# make, with every core unless JOBS says otherwise, and free of the settings of
# any make that called us.
run_make() {
    MAKEFLAGS='' MAKELEVEL='' make --no-print-directory -j"${JOBS:-$(nproc)}" "$@"
}

# The project's files, from the top, whether or not this is a git checkout.
source_files() {
    local file
    if [[ -e $top/.git ]] && git -C "$top" rev-parse &>/dev/null; then
        git -C "$top" ls-files --cached --others --exclude-standard |
            while IFS= read -r file; do [[ ! -e $top/$file ]] || echo "$file"; done
    else
        find "$top" \( -path "$top/build" -o -path "$top/dist" -o -name .git -o -name qht.so \
            -o -name 'qht--*.sql' -o -name compile_commands.json \) -prune \
            -o -type f -printf '%P\n'
    fi
}

# copy_source FOLDER: copies the project's files, and nothing built from them.
copy_source() {
    mkdir -p "$1"
    source_files | tar -C "$top" -c -T - | tar -C "$1" -x --no-same-owner
}

# The suites compile the same sources in several folders and flavours.
use_ccache() {
    [[ -d /usr/lib/ccache && :$PATH: != *:/usr/lib/ccache:* ]] || return 0
    PATH=/usr/lib/ccache:$PATH
}
export CCACHE_NOHASHDIR=1
use_ccache

source "$top/scripts/lib/dependencies.sh"
