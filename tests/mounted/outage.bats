#!/usr/bin/env bats
# Nodes that go while writes are on their way.

load ../lib/volume

# The daemon is stopped meanwhile, so that no commit comes between the write and the loss.
write_and_lose() {
    new_volume -o noheal
    seeded 1 3M | tee old >"$MNT/file"
    sync "$MNT"
    seeded 2 3M | tee new | dd of="$MNT/file" bs=1M iflag=fullblock conv=notrunc status=none
    kill -STOP "$(daemon_pid)"
    local number
    for number; do mv "$(node_path "$number")" "away-$number"; done
    kill -CONT "$(daemon_pid)"
}

@test "writes that too few nodes have synced are committed when the nodes return" {
    write_and_lose 0 1 4 5
    sync "$MNT" || true
    local number
    for number in 0 1 4 5; do mv "away-$number" "$(node_path "$number")"; done
    eventually sync "$MNT"
    kill_daemon
    mount_volume
    cmp new "$MNT/file"
    wait_for_state healthy
}

@test "deleting such writes lets other changes through" {
    write_and_lose 0 1 4 5
    sync "$MNT" || true
    rm "$MNT/file"
    eventually mkdir "$MNT/folder"
    remount_volume
    equal "$(ls "$MNT")" folder
    wait_for_state healthy
}
