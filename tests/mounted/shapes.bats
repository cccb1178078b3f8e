#!/usr/bin/env bats
# Adding, removing and replacing nodes, and changing the code.

load ../lib/volume
load shape

shape_is() {
    wait_for_state healthy
    equal "$(volume_status '"\(.code) \(.nodes | length) \(.margin)"')" "$*"
    files_are_intact
}

@test "a volume in use goes from 4 nodes to 6, 16, plane-4 on 21, and grid-4 on 8" {
    create_on 4 --code grid-4
    mount_volume
    fill 6
    start_workload
    add_disks 4 5
    shape_is grid-4 6 2
    add_disks 6 15
    shape_is grid-4 16 3
    add_disks 16 20
    lrcfs recode --code plane-4 "$POOL"
    shape_is plane-4 21 5
    lrcfs recode --code grid-4 "$POOL"
    local number
    for number in {20..8}; do lrcfs remove "$POOL" "$(printf node-%02d "$number")"; done
    shape_is grid-4 8 2
    stop_workload
    equal "$(find disks/{8..20} -mindepth 1)" ""
    lrcfs scrub "$POOL"
    remount_volume -o noheal
    rm -r disks/{1,6}/*
    files_are_intact
}

@test "new nodes get their share, and little more than that is moved" {
    create_on 16
    mount_volume
    fill 40
    unmount_volume
    local total moved
    total=$(shard_bytes {0..15})
    moved=$(add_disks 16 19 --json | jq .bytes_written)
    equal "$(shard_bytes {0..19})" "$total"
    at_most $((total * 17 / 100)) "$(shard_bytes {16..19})"
    at_most "$moved" $((total * 22 / 100))
    mount_volume
    shape_is grid-4 20 3
}

@test "a dead node is drained from the others" {
    create_on 6 --code grid-4
    mount_volume -o noheal
    fill 3
    rm -r disks/4
    lrcfs remove "$POOL" node-04
    shape_is grid-4 5 2
    [[ ! -L $POOL/node-04 ]]
}

@test "remove refuses where the rest would be too few or too small" {
    local number
    for number in 0 1 2 3; do small_disk "$number" 24M; done
    create_on 4 --code grid-4
    mount_volume
    seeded 1 36M | tee file >"$MNT/file"
    run -3 lrcfs remove "$POOL" node-03
    contains "$output" "would not fit"
    rm "$MNT/file"
    eventually lrcfs remove "$POOL" node-03
    run ! lrcfs remove "$POOL" node-02
    contains "$output" "needs 3 nodes"
    equal "$(volume_status '.nodes | length')" 3
}

moving_has_begun() {
    (($(volume_status '.progress.done // 0') > 0))
}

nothing_is_misplaced() {
    [[ $(volume_status .misplaced_objects) == 0 ]]
}

@test "a recode goes on by itself after a crash" {
    create_on 7 --code grid-4
    mount_volume -o heal_rate=10K
    fill 12
    lrcfs recode --code plane-2 "$POOL" &>/dev/null 3>&- &
    eventually moving_has_begun
    kill_daemon
    wait $! || true
    mount_volume
    eventually nothing_is_misplaced
    shape_is plane-2 7 3
}

@test "a working node is replaced from itself, also across a crash and a further loss" {
    create_on 16
    mount_volume -o heal_rate=1K
    fill 12
    lrcfs replace "$POOL" node-05 "$(disks 16 16)" &>/dev/null 3>&- &
    eventually moving_has_begun
    equal "$(volume_status .margin)" 3
    kill_daemon
    wait $! || true
    rm -r disks/9/*
    lrcfs repair "$POOL"
    equal "$(readlink "$POOL/node-05")" "$SCRATCH/disks/16"
    diff -r disks/5/shards disks/16/shards
    mount_volume
    shape_is grid-4 16 3
}

@test "replacing a working node reads it once, and no line" {
    create_on 16
    mount_volume
    fill 4
    lrcfs replace --json "$POOL" node-05 "$(disks 16 16)" >totals
    equal "$(jq .bytes_read totals)" "$(jq .bytes_written totals)"
    shape_is grid-4 16 3
}

has_nodes() {
    [[ $(volume_status '.nodes | length') == "$1" ]]
}

@test "a spare takes over from a node that stays away" {
    create_on 6 --code grid-4
    add_disks 6 6 --spare
    mount_volume -o spare_after=1
    fill 3
    equal "$(shard_bytes 6)" 0
    local held
    held=$(shard_bytes 2)
    mount -t tmpfs away disks/2
    eventually has_nodes 6
    shape_is grid-4 6 2
    at_most "$held" "$(shard_bytes 6)"
}

has_shards() {
    [[ -d disks/$1/shards ]] && (($(shard_bytes "$1") > 0))
}

@test "what is written during a replacement is on the new node before it takes over" {
    create_on 4 --code grid-4
    mount_volume
    fill 6
    remount_volume -o noheal,heal_rate=1M
    mount -t tmpfs away disks/3
    lrcfs replace "$POOL" node-00 "$(disks 4 4)" >/dev/null 3>&- &
    local replacement=$!
    eventually has_shards 4
    # The small file leaves a pack open, ahead of the objects that follow.
    seeded 1 100K | tee files/packed >"$MNT/files/packed" && sync "$MNT"
    seeded 2 2M | tee files/later >"$MNT/files/later" && sync "$MNT"
    wait "$replacement" || equal $? 1
    equal "$(readlink "$POOL/node-00")" "$SCRATCH/disks/4"
    files_are_intact
    unmount_volume
}

@test "spares take over although rows that no file uses are lost for good" {
    create_on 16
    add_disks 16 19 --spare
    mount_volume
    mkdir files
    seeded 1 1152K | split -b 64K - "$MNT/small-"
    unmount_volume
    local number
    for number in 0 1 4 5; do mount -t tmpfs away "disks/$number"; done
    mount_volume -o spare_after=1
    lrcfs repair --dry-run --json "$POOL" | jq -r '.damaged_files[].path' >damaged
    [[ -s damaged ]]
    xargs -I{} rm "$MNT/{}" <damaged
    cp "$MNT"/small-* files/
    mkdir "$MNT/files" && mv "$MNT"/small-* "$MNT/files"
    eventually has_nodes 16
    wait_for_state healthy
    files_are_intact
}

@test "a disk that would fill the volume is refused, and one of the advised size is taken" {
    local number advised
    for number in 0 1 2 3; do small_disk "$number" 24M; done
    small_disk 4 5M
    create_on 4 --code grid-4
    mount_volume
    seeded 1 12M >"$MNT/file"
    run -3 add_disks 4 4
    contains "$output" "too small"
    equal "$(ls -A disks/4)" ""
    advised=$(grep -o 'at least [0-9]*' <<<"$output")
    mount -o "remount,size=${advised##* }M" disks/4
    add_disks 4 4
    seeded 2 1M >"$MNT/more"
    wait_for_state healthy
}

@test "a move names the path that is in its way, and goes on once that is gone" {
    create_on 4 --code grid-4
    mount_volume
    fill 1
    unmount_volume
    local shard number
    for shard in disks/3/shards/*/*; do
        for number in 0 1 2; do mkdir "disks/$number/${shard#disks/3/}"; done
    done
    run -3 lrcfs remove "$POOL" node-03
    contains "$output" "stands where a shard belongs"
    run -1 lrcfs repair --json "$POOL"
    equal "$(grep '^[{} ]' <<<"$output" | jq -r '.status.alerts[].kind')" move
    find disks/{0,1,2}/shards -mindepth 2 -type d -delete
    lrcfs repair "$POOL"
    mount_volume
    shape_is grid-4 3 1
}
