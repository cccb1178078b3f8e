# shellcheck shell=bash
# Starting and stopping the filesystems that are compared. $peer names the one in hand; it keeps
# everything in $PLACE and appears at $MNT. The caller sets $WORK, $LRCFS and $BENCH.
# shellcheck disable=SC2154

PLACE=$WORK/peer MNT=$WORK/peer/mnt POOL=$WORK/peer/pool
daemon=

gluster_peer() {
    "$BENCH/gluster-peer" "$1" "$PLACE" "${@:2}"
}

# await_mount DIRECTORY PROCESS
await_mount() {
    until mountpoint -q "$1"; do
        kill -0 "$2" 2>/dev/null || die "$peer did not mount $1"
        sleep 0.01
    done
    stat "$1" >/dev/null # A mount is listed before it answers.
}

# serve COMMAND...: starts a daemon that stays in the foreground, and waits for its mount.
serve() {
    "$@" </dev/null &
    daemon=$!
    await_mount "$MNT" "$daemon"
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
    end_delay
    if [[ $peer == gluster ]]; then gluster_peer down; fi
    if [[ $daemon ]]; then
        umount --lazy "$MNT" || true
        kill -KILL "$daemon" 2>/dev/null || true
        daemon=
    fi
    undelay
    rm -rf --one-file-system "$PLACE"
}

# A node is delayed by having strace hold up a system call of the process that serves it.
delayed_process='' delayed_call='' delayed_node='' tracer=''

# Puts the node behind bindfs, where each reply to the kernel is one writev.
delay_node() {
    delayed_node=$POOL/$1 delayed_call=writev
    mv "$delayed_node" "$PLACE/delayed"
    mkdir "$delayed_node"
    bindfs -f --multithreaded "$PLACE/delayed" "$delayed_node" </dev/null &
    delayed_process=$!
    await_mount "$delayed_node" "$delayed_process"
}

# Only the brick's reads are delayed.
delay_brick() {
    delayed_process=$(gluster_peer brick-process "$1") delayed_call=pread64
}

undelay() {
    if [[ $delayed_node ]]; then
        umount --lazy "$delayed_node"
        wait "$delayed_process"
        mv -T "$PLACE/delayed" "$delayed_node"
    fi
    delayed_process='' delayed_node=''
}

begin_delay() {
    [[ $delayed_process ]] || return 0
    strace -qqf -o /dev/null -e "trace=$delayed_call" -e "inject=$delayed_call:delay_enter=100ms" \
        -p "$delayed_process" &
    tracer=$!
    while grep -qs '^TracerPid:.0$' "/proc/$delayed_process"/task/*/status; do
        kill -0 "$tracer" || die "cannot delay a node"
        sleep 0.005
    done
}

end_delay() {
    [[ $tracer ]] || return 0
    kill "$tracer"
    wait "$tracer" || true
    tracer=''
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
    { "$LRCFS" --version && tar --version && ls --version && rm --version && sync --version && cmp --version; } >/dev/null
    cat "$LRCFS" >/dev/null
}

# go_cold [ARGUMENT...]: empties the daemon's caches and the kernel's.
go_cold() {
    unmount_peer
    mount_peer "$@"
    drop_caches
}
