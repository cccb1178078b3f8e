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
