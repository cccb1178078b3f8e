# A node that answers every call half a second late is read and written around (promise 8). It is a bindfs
# mount whose replies strace holds up.

load helpers

setup() {
    need_command bindfs
    need_command strace
    need_root
    scratch_setup
    mkdir disk remote
    bindfs -f --multithreaded disk remote </dev/null &>/dev/null 3>&- &
    server=$!
    eventually mountpoint -q remote
    lrcfs create pool nodes-{00..04} remote/node nodes-{06..15} >/dev/null
    mount_volume
    store_sample tree 1
}

teardown() {
    if [[ ${delayer:-} ]]; then end_delay; fi
    scratch_teardown
}

begin_delay() {
    strace -qqf -o /dev/null -e trace=writev -e inject=writev:delay_enter=500ms -p "$server" 3>&- &
    delayer=$!
    eventually is_traced "$server"
}

end_delay() {
    kill "$delayer"
    wait "$delayer" || true
    delayer=
}

is_slow() {
    { lrcfs status --json mnt || true; } | jq -e '.nodes[5].slow' >/dev/null
}

@test "a slow node is gone around, is owed what it missed, and catches up" {
    remount_volume
    begin_delay
    eventually is_slow
    daemon_traced check_files
    at_most 1 "$(shard_bytes_read)"
    equal "$(shard_reads | awk '$1 == 5')" ""

    store_sample later 2
    equal "$({ lrcfs status --json mnt || true; } | jq -c '[.state, .nodes[5].owed_shards > 0]')" \
        '["degraded",true]'
    end_delay
    wait_for_state healthy
    unmount_volume
    rm -r nodes-{00,01,04}
    mount_volume -o ro,noheal
    check_files
}
