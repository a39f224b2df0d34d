# shellcheck shell=bash
# Debian chroots, one for each major version.  Source common.sh first.
# shellcheck disable=SC2154

declare -A debian_release=([13]=bullseye [15]=bookworm [17]=trixie [18]=sid)

chroot_folder() {
    echo "${QHT_CHROOTS:-/var/cache/qht}/pg$1"
}

# in_chroot FOLDER COMMAND...: runs a command as root, with the checkout and the
# streams at their usual paths.  The mounts lie in a namespace of their own, so
# that they go with the command, and no "rm -r" of the chroot can reach them.
in_chroot() {
    local folder=$1 name settings=() streams=${QHT_STREAMS:+$(realpath "$QHT_STREAMS")} status=0
    shift
    for name in PG_CONFIG WERROR SANITIZE ASSERTS GENERIC_XLOG NO_HOOK JOBS PROVE_FLAGS QHT_SEED \
        QHT_OPERATIONS QHT_OLD_INSTALL QHT_ALLOWED_SKIPS TERM http_proxy; do
        [[ ! -v $name ]] || settings+=("$name=${!name}")
    done
    mkdir -p "$top/build"
    # shellcheck disable=SC2016
    as_root unshare --mount --propagation private sh -euc '
        folder=$1 top=$2 streams=$3
        shift 3
        mount -t proc proc "$folder/proc"
        mount --rbind /dev "$folder/dev"
        for shared in "$top" ${streams:+"$streams"}; do
            mkdir -p "$folder$shared"
            mount --bind "$shared" "$folder$shared"
        done
        exec chroot "$folder" /usr/bin/env -i -C "$top" HOME=/root LANG=C.UTF-8 \
            PATH=/usr/sbin:/usr/bin:/sbin:/bin ${streams:+"QHT_STREAMS=$streams"} "$@"
    ' sh "$folder" "$top" "$streams" "${settings[@]}" "$@" || status=$?
    # What root built there, the caller must be able to build again.
    ((EUID == 0)) || as_root chown -hR --from=root "$EUID:$(id -g)" "$top"
    return "$status"
}

# bootstrap RELEASE FOLDER: the least Debian that has apt.
bootstrap() {
    need_packages debootstrap debian-archive-keyring
    note "Making a chroot of Debian $1 in $2"
    as_root rm -rf --one-file-system "$2"
    quietly as_root unshare --mount debootstrap --variant=minbase "$1" "$2" \
        ${QHT_MIRROR:+"$QHT_MIRROR"} || die "debootstrap failed"
    # No package is to start a service, nor wait for the disk.
    printf '#!/bin/sh\nexit 101\n' | as_root install /dev/stdin "$2/usr/sbin/policy-rc.d"
    echo force-unsafe-io | as_root tee "$2/etc/dpkg/dpkg.cfg.d/unsafe-io" >/dev/null
    # The chroot reaches the archive on the same terms as this machine does.
    apt-config dump Acquire | sed -nE '/^Acquire::(Check-|https?::Proxy)/p' |
        as_root tee "$2/etc/apt/apt.conf.d/90host" >/dev/null
    as_root cp /etc/hosts "$2/etc/hosts"
}

# need_chroot VERSION: makes that version's chroot, unless it is there.
need_chroot() {
    local folder
    folder=$(chroot_folder "$1")
    [[ ! -e $folder/ready ]] || return 0
    [[ ${debian_release[$1]:-} ]] ||
        die "no Debian release carries PostgreSQL $1: install postgresql-$1, and try again"
    as_root mkdir -p "${folder%/*}"
    as_root touch "$folder.lock"
    (
        flock 9
        [[ ! -e $folder/ready ]] || exit 0
        bootstrap "${debian_release[$1]}" "$folder"
        in_chroot "$folder" bash -euc "source scripts/lib/common.sh
            install_server $1; need_packages postgresql-server-dev-$1; need_postgresql"
        as_root touch "$folder/ready"
    ) 9<"$folder.lock"
}
