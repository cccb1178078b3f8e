# The codes of the table, on a mounted volume. The large ones wait for `make soak`, except one that
# has more points than a word has bits.

load helpers

# check_code NAME LOSSES: one repair reads one line; then that many random nodes are lost.
check_code() {
    local count point shard lost
    count=$(lrcfs codes --json "$1" | jq .n)
    lrcfs create --code "$1" "$POOL" >/dev/null
    mount_volume
    copy_in expected/tree
    point=$((RANDOM % count))
    shard=$(shard_path mnt/tree/large "$point")
    unmount_volume

    mv "$shard" saved
    traced lrcfs repair "$POOL" >/dev/null
    cmp saved "$shard"
    check_one_line_read "$1" "$point"

    seeded "$RANDOM" 4K >dice
    mapfile -t lost < <(shuf -n "$2" -i "0-$((count - 1))" --random-source=dice)
    echo "$1 loses nodes ${lost[*]}"
    find "$POOL"/node-*/shards -type f -exec cksum {} + | sort >sums
    set_aside "${lost[@]}"
    mount_volume -o ro,noheal
    same_tree expected mnt
    remount_volume
    wait_for_state healthy
    unmount_volume
    find "$POOL"/node-*/shards -type f -exec cksum {} + | sort | diff sums -
    rm -r "$POOL" "$POOL.aside"
}

# check_family PATTERN
check_family() {
    local name points distance checked=0
    need_command strace
    use_program "$LRCFS_PLAIN"
    pool_in_memory
    sample_tree expected/tree 1
    RANDOM=1
    while read -r -u 4 name _ _ _ points _ _ _ distance _; do
        ((points <= $(scaled 20 128))) || [[ $name == plane-8 ]] || continue
        check_code "$name" $((${distance%..*} - 1))
        checked=$((checked + 1))
    done 4< <(grep -E "^($1)-" "$SOURCE/tests/codec/codes.tsv")
    ((checked > 0))
}

@test "each grid repairs by one line, and survives and heals d-1 losses" {
    check_family grid
}

@test "each quadrangle repairs by one line, and survives and heals d-1 losses" {
    check_family gq
}

@test "each other code repairs by one line, and survives and heals d-1 losses" {
    check_family 'pairs|plane|net|td|pg'
}
