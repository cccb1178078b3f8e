# Two clients, alpha and beta, reach the same nodes through SSHFS mounts of their own. A lock that
# one takes means nothing to the other.

load sshfs

setup() {
    sshfs_setup
    NET=alpha mount_servers
    NET=beta mount_servers
    lrcfs create --code grid-4 alpha/pool alpha/{0..3}/node >/dev/null
    mkdir beta/pool
    local server
    for server in "${SERVERS[@]}"; do
        ln -s "$SCRATCH/beta/$server/node" "beta/pool/node-0$server"
    done
}

# as CLIENT COMMAND...: on that client's volume and mount point.
as() {
    POOL=$SCRATCH/$1/pool MNT=$SCRATCH/$1/mnt "${@:2}"
}

@test "a second host is refused while the first has the volume, and sees all of it afterwards" {
    as alpha mount_volume
    as alpha store first 1
    flock --nonblock beta/0/node/lock true

    mkdir beta/mnt
    run -3 lrcfs mount beta/pool beta/mnt
    contains "$output" "in use by process $(as alpha daemon_pid) on $HOSTNAME"
    contains "$output" "mounted on $SCRATCH/alpha/mnt"

    # Beta's SSHFS now remembers names and sizes that are about to change.
    ls -lR beta/?/node >/dev/null
    as alpha store second 2
    as alpha unmount_volume
    as beta mount_volume
    as beta state_is healthy
    as beta check_files
    as beta store third 3
    as beta unmount_volume
    as alpha mount_volume
    as alpha check_files
}

@test "a host that was frozen while another took over acknowledges and deletes nothing more" {
    as alpha mount_volume
    as alpha store first 1
    local frozen writer late
    frozen=$(as alpha daemon_pid)
    exec {late}>alpha/mnt/first/late
    sync alpha/mnt
    cp /dev/null expected/first/late
    kill -STOP "$frozen"

    as beta mount_volume
    as beta store second 2
    # This is waiting for the daemon when it wakes.
    dd if=host_key conv=fsync status=none 1>&"$late" 2>refusal 3>&- &
    writer=$!
    kill -CONT "$frozen"
    if wait "$writer"; then fail "the write was acknowledged"; fi
    exec {late}>&-
    contains "$(<refusal)" "Read-only file system"
    eventually grep -q "process $(as beta daemon_pid) on $HOSTNAME has taken the volume over" "$LOG"
    contains "$(lrcfs status alpha/mnt | xargs)" "has taken the volume over (mounted on $SCRATCH/beta/mnt)"
    as alpha kill_daemon

    as beta store third 3
    as beta remount_volume
    as beta state_is healthy
    as beta check_files
}
