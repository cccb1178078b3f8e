# shellcheck shell=bash
# What this folder's tests share, beyond tests/lib/volume.bash.

PROGRAMS=$(realpath -m "${LRCFS_BUILD:-${LRCFS_PLAIN%/*}}/tests/posix")

# probe SCENARIO [ARGUMENT]: see probe.c. It runs at the top of the mount.
probe() {
    env -C "$MNT" "$PROGRAMS/probe" "$@"
}

# as UID:GID[:GROUP] COMMAND...
as() {
    local user group extra groups=(--clear-groups)
    IFS=: read -r user group extra <<<"$1"
    shift
    if [[ $extra ]]; then groups=(--groups "$extra"); fi
    setpriv --reuid "$user" --regid "$group" "${groups[@]}" "$@"
}

# refused MESSAGE COMMAND...
refused() {
    local message=$1 said
    shift
    if said=$(LC_ALL=C "$@" 2>&1); then
        fail "succeeded: $*"
    else
        contains "$said" "$message"
    fi
}

# stat_is FORMAT PATH EXPECTED
stat_is() {
    equal "$(stat --format "$1" "$2")" "$3"
}

# Mounts an empty ext4 on ./ext4, to compare with: the scratch directory could be on anything.
mount_ext4() {
    need_root
    mkdir ext4
    truncate -s 2G ext4.img
    mkfs.ext4 -q -I 256 -O ^has_journal ext4.img
    mount -o loop ext4.img ext4
    rmdir ext4/lost+found
}
