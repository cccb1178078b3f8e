# Damage is mended with no command. The tests wait by looking at the nodes, as `lrcfs status` would
# itself make the daemon look.

load helpers

# Leaves the volume mounted, with a data shard of tree/large in $shard and its copy in `saved`.
setup() {
    scratch_setup
    new_volume
    store_sample tree 1
    point=$(data_point mnt/tree/large)
    shard=$(shard_path mnt/tree/large "$point")
    cp "$shard" saved
}

is_mended() {
    cmp -s saved "$shard"
}

check_healed() {
    eventually is_mended
    wait_for_state healthy
    check_node_is_whole "$point"
}

@test "a deleted node is rebuilt, and the log gives the line and the bytes read" {
    delete_nodes "$point"
    eventually is_mended
    eventually grep -qE 'line.*read.*[0-9]|read.*[0-9].*line' "$LOG"
    check_healed
}

@test "an emptied node is rebuilt" {
    eventually find "$(node_path "$point")" -mindepth 1 -delete
    check_healed
}

@test "three deleted nodes show as degraded, then as healthy" {
    # Healing then takes five seconds, which a slow machine may need for the status.
    remount_volume -o heal_rate=200K
    rm -rf pool/node-03 pool/node-07 pool/node-12
    run -1 lrcfs status pool
    contains "$output" degraded
    drop_cache mnt/tree/large
    check_files
    wait_for_state healthy
    run -0 lrcfs status pool
    check_node_is_whole 3 7 12
}

@test "a deleted shard is rebuilt" {
    rm "$shard"
    check_healed
}

@test "a cut shard is rebuilt" {
    truncate -s $((SHARD_HEADER + 5 * TAGGED_BLOCK + 100)) "$shard"
    check_healed
}

@test "a node, a shard and the end of another, lost while unmounted, are rebuilt at the next mount" {
    local cut
    cut=$(shard_path mnt/tree/large $((point ^ 1)))
    cp "$cut" saved-cut
    unmount_volume
    rm "$shard"
    truncate -s -1 "$cut"
    delete_nodes $((point ^ 4))
    mount_volume
    eventually cmp -s saved-cut "$cut"
    check_healed
    check_node_is_whole $((point ^ 1)) $((point ^ 4))
}

@test "flipped bytes in a block and in a tag are mended by the read that meets them" {
    flip_byte "$shard" $((SHARD_HEADER + 17))
    flip_byte "$shard" $((SHARD_HEADER + 4 * TAGGED_BLOCK - 1))
    remount_volume
    check_files
    check_healed
}

@test "a shard that holds another's bytes is not believed" {
    cat "$(shard_path mnt/tree/large $((point ^ 1)))" >"$shard"
    remount_volume
    check_files
    check_healed
}

@test "a corrupt helper is passed over, both shards are mended, and no other changes" {
    local helper path
    unmount_volume
    # One helper on each line, as either may be tried first.
    for helper in $((point ^ 1)) $((point ^ 4)); do
        path=$(echo "$(node_path "$helper")"/shards/*/"$(basename "${shard%.*}")".*)
        cksum pool/node-*/shards/*/* >sums
        rm "$shard"
        flip_byte "$path" $((SHARD_HEADER + 2 * TAGGED_BLOCK + 9))
        mount_volume
        check_files
        eventually is_mended
        wait_for_state healthy
        # A helper on the line that was not needed has not been read yet.
        if cksum pool/node-*/shards/*/* | cmp -s - sums; then touch met; else lrcfs scrub pool; fi
        unmount_volume
        cksum pool/node-*/shards/*/* | diff sums -
    done
    [[ -e met ]] || fail "neither helper was mended by the repair that met it"
}

@test "with a corrupt helper on both lines, a lost shard is still rebuilt" {
    local row column
    row=$(shard_path mnt/tree/large $((point ^ 1)))
    column=$(shard_path mnt/tree/large $((point ^ 4)))
    unmount_volume
    rm "$shard"
    flip_byte "$row" $((SHARD_HEADER + 9))
    flip_byte "$column" $((SHARD_HEADER + 9))
    mount_volume
    check_files
    eventually is_mended
}

@test "noheal reads around damage and leaves it until a repair is asked for" {
    remount_volume -o noheal
    delete_nodes $((point ^ 1))
    rm "$shard"
    check_files
    run -1 lrcfs status pool
    sleep "$IDLE_SECONDS"
    [[ ! -e $shard && ! -e $(node_path $((point ^ 1))) ]]
    lrcfs repair pool
    is_mended
    run -0 lrcfs status pool
}

@test "a shard that is deleted while it is being written is not counted on" {
    seeded 2 6M >expected/growing
    exec 5>mnt/growing
    head -c 3M expected/growing >&5
    rm "$(shard_path mnt/growing 6)"
    tail -c 3M expected/growing >&5
    sync mnt/growing
    exec 5>&-
    wait_for_state healthy
    check_node_is_whole 6
}
