# shellcheck shell=bash
# Starting and stopping the filesystems that are compared. $peer names the one in hand; it keeps
# everything in $PLACE and appears at $MNT. The caller sets $WORK, $LRCFS and $BENCH.
# shellcheck disable=SC2154

PLACE=$WORK/peer MNT=$WORK/peer/mnt POOL=$WORK/peer/pool
daemon=

gluster_peer() {
    "$BENCH/gluster-peer" "$1" "$PLACE" "${@:2}"
}

# serve COMMAND...: starts a daemon that stays in the foreground, and waits for its mount.
serve() {
    "$@" </dev/null &
    daemon=$!
    until mountpoint -q "$MNT"; do
        kill -0 "$daemon" 2>/dev/null || die "$peer did not mount"
        sleep 0.01
    done
}

# mount_peer [ARGUMENT...]: the arguments are for lrcfs.
mount_peer() {
    local cached=cache.files=auto-full,cache.attr=3600,cache.entry=3600,cache.negative_entry=3600
    local mergerfs=(mergerfs -f "$PLACE/branch-0:$PLACE/branch-1" "$MNT" -o minfreespace=0 -o)
    case $peer in
    lrcfs) serve "$LRCFS" mount -f -o "log=$PLACE/log" "$@" "$POOL" "$MNT" ;;
    mergerfs/direct) serve "${mergerfs[@]}" cache.files=off ;;
    mergerfs/cached) serve "${mergerfs[@]}" "$cached" ;;
    mergerfs/writeback) serve "${mergerfs[@]}" "$cached,cache.writeback=true" ;;
    gluster) gluster_peer remount ;;
    esac
}

# The sum of a field of /proc/PID/status over the peer's processes, in MiB.
memory_of_peer() {
    local process
    for process in $(if [[ $peer == gluster ]]; then gluster_peer processes; else echo "$daemon"; fi); do
        grep -s "^$1:" "/proc/$process/status" || true
    done | awk '{ sum += $2 } END { print sum / 1024 }'
}

# Gluster's servers keep running, and its client is replaced by mount_peer.
unmount_peer() {
    [[ $peer != plain ]] || return 0
    record memory-peak "$(memory_of_peer VmHWM)"
    [[ $peer != gluster ]] || return 0
    if [[ $peer == lrcfs ]]; then "$LRCFS" unmount "$MNT"; else umount "$MNT"; fi
    wait "$daemon"
    daemon=
}

start_peer() {
    mkdir -p "$MNT"
    case $peer in
    lrcfs) "$LRCFS" create "$POOL" >/dev/null && mount_peer ;;
    mergerfs/*) mkdir "$PLACE"/branch-{0,1} && mount_peer ;;
    gluster) gluster_peer up 4 2 >/dev/null ;;
    esac
    sync -f "$WORK"
}

# Also clears up after a failure.
remove_peer() {
    if [[ $peer == gluster ]]; then gluster_peer down; fi
    if [[ $daemon ]]; then
        umount --lazy "$MNT" || true
        kill -KILL "$daemon" 2>/dev/null || true
        daemon=
    fi
    rm -rf --one-file-system "$PLACE"
}

# Where the peer's bytes end up.
backing_directories() {
    case $peer in
    plain) echo "$MNT" ;;
    lrcfs) echo "$POOL" ;;
    mergerfs/*) printf '%s\n' "$PLACE"/branch-* ;;
    gluster) printf '%s\n' "$PLACE"/brick-* ;;
    esac
}

# sync(2) does not reach a FUSE daemon, so the mount gets an fsync and the disk below it a syncfs.
make_durable() {
    sync "$MNT"
    sync -f "$WORK"
}

drop_caches() {
    sync -f "$WORK"
    echo 3 >/proc/sys/vm/drop_caches
    # The tools themselves are not what is measured.
    { tar --version && ls --version && rm --version && sync --version && cmp --version; } >/dev/null
    cat "$LRCFS" >/dev/null
}

# go_cold [ARGUMENT...]: empties the daemon's caches and the kernel's.
go_cold() {
    unmount_peer
    mount_peer "$@"
    drop_caches
}
