# A node whose system calls never return holds nobody up (promise 8). It is a bindfs mount whose
# process is stopped.

load helpers

setup() {
    need_command bindfs
    need_root
    scratch_setup
    mkdir disk remote
    bindfs -f -o attr_timeout=0,entry_timeout=0 disk remote </dev/null &>/dev/null 3>&- &
    server=$!
    eventually mountpoint -q remote
    lrcfs create pool nodes-{00..04} remote/node nodes-{06..15} >/dev/null
    mount_volume -o deadline=3s
    store_sample tree 1
    remount_volume -o deadline=3s
}

teardown() {
    kill -CONT "$server"
    scratch_teardown
}

@test "reads, writes and the status go on, and the node catches up when it wakes" {
    kill -STOP "$server"
    check_files
    store_sample later 2
    eventually node_is 5 hung
    state_is degraded
    store_sample last 3
    kill -CONT "$server"
    wait_for_state healthy
    unmount_volume
    rm -r nodes-{00,01,04}
    mount_volume -o ro,noheal
    check_files
}

@test "the volume is unmounted and mounted again meanwhile" {
    kill -STOP "$server"
    store_sample later 2
    timeout "$PATIENCE" lrcfs unmount mnt
    MNT=$SCRATCH/again mount_volume -o deadline=3s
    diff -r --no-dereference expected again
    kill -CONT "$server"
    wait_for_state healthy
}

# The calls that the kernel has passed to the stopped process. Each holds one of our threads.
stuck_calls() {
    cat "connections/$(findmnt --noheadings --nocanonicalize --output MAJ:MIN \
        --mountpoint "$SCRATCH/remote" | tr -d ' ' | cut -d: -f2)/waiting"
}

work() {
    store_sample "round-$1" "$1"
    both overwrite tree/large "$1" $(($1 * 70001)) 50000
    both overwrite tree/small/aa "$1" 100 10
    both mv "round-$1/large" "round-$1/moved"
    both rm -r "round-$1/small/deep"
    sync mnt
    drop_cache mnt/tree/large mnt/*/moved
    check_files
    state_is degraded
}

@test "with a node hung for good every command ends, and no further thread is lost to it" {
    mkdir connections
    mount -t fusectl fusectl connections
    kill -STOP "$server"
    store_sample first 2
    eventually node_is 5 hung
    local stuck
    stuck=$(stuck_calls)
    at_most 1 "$stuck"

    work 3
    run -1 timeout "$PATIENCE" lrcfs scrub mnt
    run -1 timeout "$PATIENCE" lrcfs repair mnt
    delete_nodes 10
    eventually node_is 10 online
    work 4
    at_most "$(stuck_calls)" "$stuck"

    timeout "$PATIENCE" lrcfs unmount mnt
    # LeakSanitizer would wait at the exit for the thread that the node holds.
    run -1 timeout -s KILL "$PATIENCE" "$LRCFS_PLAIN" status pool
    contains "$output" node-05
}

# With this code the hung node is due a third of the file, which is more than the limit.
@test "what waits for a hung node takes bounded memory, even before the deadline" {
    unmount_volume
    use_program "$LRCFS_PLAIN"
    lrcfs create --code plane-2 narrow remote/narrow narrow-{1..6} >/dev/null
    POOL=$SCRATCH/narrow mount_volume -o deadline=1h
    kill -STOP "$server"
    seeded 2 330M | dd of=mnt/large bs=1M conv=fsync status=none
    at_most "$(awk '/^VmHWM:/ { print $2 }' "/proc/$(daemon_pid)/status")" $((108 * 1024))
    drop_cache mnt/large
    seeded 2 330M | cmp - mnt/large
    timeout "$PATIENCE" lrcfs unmount mnt
}
