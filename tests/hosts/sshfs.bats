# A volume on four hosts, each reached by SSHFS with its default caches.

load sshfs

# Two nodes on each server, which is their failure domain: nodes 2N and 2N+1 are on server N.
new_spread_volume() {
    local server nodes=()
    for server in "${SERVERS[@]}"; do
        nodes+=(--domain "host-$server" "net/$server/"{a,b})
    done
    lrcfs create --code grid-4 pool "${nodes[@]}" >/dev/null
    mount_volume "$@"
}

server_is() {
    [[ $(volume_status "[.nodes[2 * $1, 2 * $1 + 1].state] | unique | join(\" \")") == "$2" ]]
}

# Reads everything straight from the disks, without the next server's. That takes this one's shards.
check_server_is_whole() {
    local other=$((($1 + 1) % 4))
    unmount_volume
    umount --lazy "net/$other"
    mount_volume -o ro,noheal
    server_is "$other" missing
    check_files
}

@test "reads and writes go on while a host is cut off, and it heals when it returns" {
    mount_servers
    new_spread_volume -o deadline=3s
    equal "$(volume_status '[.nodes[].domain] | unique | length')" 4
    store before 1
    store doomed 2

    drop_cache net/*/*/shards/*/*
    cut_off 2
    check_files
    store during 3
    rm -r expected/doomed mnt/doomed
    eventually server_is 2 hung
    state_is degraded
    store later 4
    check_files

    let_back 2
    wait_for_state healthy
    check_server_is_whole 2
}

# Unlike a stopped process, sshfs has taken our calls, and not even a signal ends those.
@test "the volume is unmounted and mounted again while a host is cut off" {
    mount_servers
    lrcfs create pool net/{0..3}/node >/dev/null
    mount_volume
    cut_off 3
    store during 1
    timeout "$PATIENCE" lrcfs unmount mnt
    MNT=$SCRATCH/again mount_volume
    diff -r expected again
    let_back 3
    wait_for_state healthy
}

@test "a host whose sshfs has died is missing, and heals when it is mounted again" {
    mount_servers
    new_spread_volume
    store before 1

    kill -KILL "${SSHFS[1]}"
    store during 2
    eventually server_is 1 missing
    contains "$(<"$LOG")" "net/1/a cannot be reached: Transport endpoint is not connected"
    check_files

    umount --lazy net/1
    store later 3
    equal "$(ls -A net/1)" ""
    mount_server 1
    wait_for_state healthy
    check_server_is_whole 1
}

has_reconnected() {
    stat --file-system net/* >/dev/null && (($(processes_on client --exact ssh | wc -l) == 4))
}

@test "files that were open before sshfs reconnected are opened anew" {
    mount_servers -o reconnect
    new_spread_volume
    store before 1
    check_files

    # All at once, so that no line can stand in.
    drop_cache net/*/*/shards/*/*
    processes_on client --exact ssh | xargs kill -KILL
    eventually has_reconnected
    wait_for_state healthy
    check_files
    store after 2
    wait_for_state healthy
    check_server_is_whole 0
}

@test "files can be deleted when others have filled the hosts' disks, which SFTP cannot report" {
    local server
    for server in "${SERVERS[@]}"; do
        mount -t tmpfs -o size=12m disk "disk-$server"
    done
    mount_servers
    lrcfs create pool net/{0..3}/node >/dev/null
    mount_volume
    store kept 1
    store doomed 2
    remount_volume
    for server in "${SERVERS[@]}"; do
        run -1 dd if=/dev/zero of="disk-$server/other"
    done

    rm -r expected/doomed mnt/doomed
    sync mnt
    rm disk-?/other
    remount_volume
    check_files
}

@test "rebuilding a shard takes three shards from the wire and puts one on it" {
    mount_servers
    lrcfs create --code grid-4 pool net/{0..3}/node >/dev/null
    mount_volume
    seeded 1 72M | dd of=mnt/file bs=1M conv=fsync status=none
    local shard size limit received sent
    shard=$(shard_path mnt/file 5)
    unmount_volume
    shard=$(realpath "$shard")
    cp "${shard/net\//disk-}" saved
    size=$(stat -c %s saved)
    limit=$((4 * size * 115 / 100))

    # On a busy machine a helper may be late, and then more is read.
    for _ in 1 2 3; do
        rm "$shard"
        received=$(wire_bytes rx) sent=$(wire_bytes tx)
        lrcfs repair pool
        received=$(($(wire_bytes rx) - received)) sent=$(($(wire_bytes tx) - sent))
        echo "# a shard of $size bytes: $received received, $sent sent" >&3
        cmp saved "${shard/net\//disk-}"
        at_most $((3 * size)) "$received"
        at_most "$size" "$sent"
        if ((received + sent <= limit)); then break; fi
    done
    at_most $((received + sent)) "$limit"
}
