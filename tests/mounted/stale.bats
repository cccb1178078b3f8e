# Nodes that were away, or restored from a backup, bring back nothing old (promise 5), and
# clean-up purges nothing while they are gone (promise 6).

load helpers

setup() {
    scratch_setup
    new_volume
    store_sample kept 1
    store_sample tree 2
}

change_files() {
    both overwrite tree/large 3 500000 200000
    both overwrite tree/small/ab 4 0 100
    both rm tree/small/deep/large tree/small/ac tree/line
    both mv tree/small/ad tree/renamed
    store_sample new 5
}

# check_return NUMBER...
check_return() {
    local kept=() node missed=0
    for node; do kept+=("$(shard_path mnt/kept/large "$node")"); done
    remount_volume -o noheal
    fingerprint "${kept[@]}" >before
    objects_on 15 >old-objects
    nodes_away "$@"
    change_files
    # Fsynced bytes may wait in the catalog; after an unmount all is in the shards.
    remount_volume -o noheal
    missed=$(objects_on 15 | comm -13 old-objects - |
        while read -r object; do cat pool/node-15/shards/*/"$object".*; done | wc -c)
    nodes_back "$@"
    check_files
    state_is degraded

    lrcfs repair --json pool >totals
    (($(jq .bytes_written totals) > 0))
    at_most "$(jq .bytes_written totals)" $(($# * missed))
    fingerprint "${kept[@]}" | diff before -
    state_is healthy
    check_node_is_whole "$@"
}

@test "a node returns after overwrites and deletes, and only what it missed is written" {
    check_return 6
}

@test "three nodes return after overwrites and deletes, and only what they missed is written" {
    check_return 0 1 4
}

holds_the_same_objects() {
    [[ $(objects_on "$1") == "$(objects_on 15)" ]]
}

@test "a node that returns while unmounted catches up and drops deleted objects, with no command" {
    nodes_away 0
    change_files
    unmount_volume
    nodes_back 0
    # Mounting by the stale node's own path must not give its view either.
    POOL=$POOL/node-00 mount_volume
    check_files
    eventually holds_the_same_objects 0
    wait_for_state healthy
    check_node_is_whole 0
}

back_up_and_change() {
    unmount_volume
    cp -a pool backup
    mount_volume
    change_files
}

# restore PATH...: below the pool, from the backup.
restore() {
    local path
    for path; do
        cp -a "backup/$path" restored
        mv "pool/$path" discarded
        mv -T restored "pool/$path"
        eventually rm -rf discarded
    done
}

# check_caught_up NUMBER...
check_caught_up() {
    local node
    find mnt -type f -exec dd if={} iflag=nocache count=0 status=none \;
    check_files
    for node; do eventually holds_the_same_objects "$node"; done
    wait_for_state healthy
    check_node_is_whole "$@"
    lrcfs scrub --dry-run pool
}

@test "nodes restored from a backup while unmounted" {
    back_up_and_change
    unmount_volume
    restore node-00 node-06 node-09
    mount_volume
    check_caught_up 0 6 9
}

@test "a node restored from a backup under a running mount" {
    back_up_and_change
    restore node-06
    store_sample after 6
    check_caught_up 6
}

@test "a backup copied over a node's own files under a running mount" {
    back_up_and_change
    cp -a backup/node-06/. pool/node-06/
    store_sample after 6
    check_caught_up 6
}

@test "only a label, a catalog or the shards are restored while unmounted" {
    back_up_and_change
    unmount_volume
    restore node-00/label node-05/catalog node-10/shards
    mount_volume
    check_caught_up 0 5 10
}

@test "only a label, a catalog or the shards are restored under a running mount" {
    back_up_and_change
    restore node-00/label node-05/catalog node-10/shards
    store_sample after 6
    check_caught_up 0 5 10
}

@test "one node's newer catalog wins over fifteen restored ones" {
    back_up_and_change
    unmount_volume
    restore node-{00..14}/catalog
    mount_volume
    check_files
    wait_for_state healthy
    check_node_is_whole 10
}

# Leaves the shared objects mostly dead, so that compaction is due.
delete_most_small_files() {
    both sh -c 'rm kept/small/a[b-t] tree/small/a[b-t]'
    sync mnt
}

@test "nothing is purged while a rectangle is away, whatever runs" {
    remount_volume
    nodes_away 0 1 4 5
    delete_most_small_files
    run -3 lrcfs repair pool
    run -3 lrcfs scrub pool
    contains "$output" tree/large
    sleep "$IDLE_SECONDS"
    remount_volume
    unmount_volume
    run -3 lrcfs repair pool
    nodes_back 0 1 4 5
    mount_volume
    check_files
    wait_for_state healthy
    check_node_is_whole 0
}

@test "nothing is purged by a forced repair of a minority" {
    unmount_volume
    nodes_away {0..9}
    run -3 lrcfs repair pool
    run -3 lrcfs repair --force pool
    mount_volume
    sleep "$IDLE_SECONDS"
    unmount_volume
    nodes_back {0..9}
    mount_volume
    check_files
    wait_for_state healthy
    check_node_is_whole 0
}

@test "seven nodes are away while compaction is due, an eighth dies, and the seven return" {
    both sh -c 'head -c 20M /dev/zero | split -b 100K - filler-'
    remount_volume
    nodes_away 0 1 2 3 4 8 12
    both sh -c 'rm filler-*'
    delete_most_small_files
    check_files
    sleep "$IDLE_SECONDS"
    lrcfs repair pool || (($? == 1))
    delete_nodes 10
    run -3 lrcfs status pool
    nodes_back 0 1 2 3 4 8 12
    wait_for_state healthy
    remount_volume
    check_files
}
