# A repair reads one line and nothing else (promise 4), as seen by strace.

load helpers

setup() {
    need_command strace
    scratch_setup
    use_program "$LRCFS_PLAIN"
}

# store_file SIZE: leaves the volume mounted without healing, and the shards' paths in $shards.
store_file() {
    new_volume -o pack=0,noheal
    seeded 1 "$1" | tee file >mnt/file
    mapfile -t shards < <(lrcfs where --json mnt/file |
        jq -r '.objects[].shards | sort_by(.point)[].path')
    mkdir saved
    cp "${shards[@]}" saved/
}

is_restored() {
    cmp -s "${shards[$1]}" "saved/${shards[$1]##*/}"
}

size_of_shard() {
    stat -c %s "saved/${shards[$1]##*/}"
}

@test "with pack=0 a one-line file has 16 shard files of its own" {
    new_volume -o pack=0
    echo "one line" >mnt/one
    echo "another" >mnt/two
    lrcfs where --json mnt/one | jq -r '.objects[].shards[].path' >paths
    lrcfs where --json mnt/two | jq -r '.objects[].shards[].path' >>paths
    equal "$(wc -l <paths)" 32
    equal "$(sort paths)" "$(find "$POOL"/node-*/shards -type f | sort)"
    equal "$(lrcfs where --json mnt/one | jq '[.objects[].shards[].node] | unique | length')" 16
}

@test "each of the 16 shards is rebuilt from exactly the three others of a line" {
    local point
    store_file $((3 * STRIPE))
    unmount_volume
    for point in {0..15}; do
        rm "${shards[point]}"
        traced lrcfs repair --json pool >totals
        is_restored "$point"
        check_one_line_read grid-4 "$point"
        at_most "$(shard_bytes_read)" $((3 * $(size_of_shard "$point")))
        # The program's own count may leave out the headers, and no more.
        at_most "$(jq .bytes_read totals)" "$(shard_bytes_read)"
        at_most "$(shard_bytes_read)" $(($(jq .bytes_read totals) + 3 * SHARD_HEADER))
    done
}

@test "a one-line file's shard is rebuilt from exactly the three others of a line" {
    local point
    store_file 9
    point=$(data_point mnt/file)
    unmount_volume
    rm "${shards[point]}"
    traced lrcfs repair pool
    is_restored "$point"
    check_one_line_read grid-4 "$point"
}

has_read() {
    local point
    for point; do
        [[ " $(points_read) " == *" $point "* ]] || return
    done
}

@test "with a helper gone too, the other line serves, and both come from at most six shards" {
    local helper
    store_file $((3 * STRIPE))
    unmount_volume
    for helper in 4 9; do
        rm "${shards[5]}" "${shards[helper]}"
        traced lrcfs repair pool
        is_restored 5
        is_restored "$helper"
        at_most "$(shard_reads | wc -l)" 6
        at_most "$(shard_bytes_read)" $((6 * $(size_of_shard 5)))
        # Either of the two may go first, by the line that they do not share.
        case $helper in
        4) has_read 1 9 13 || has_read 0 8 12 ;;
        9) has_read 4 6 7 || has_read 8 10 11 ;;
        esac
    done
}

delete_and_wait() {
    rm "${shards[$1]}"
    wait_for_state healthy
    eventually is_restored "$1"
}

@test "the daemon's own healing reads exactly one line" {
    store_file $((3 * STRIPE))
    remount_volume
    daemon_traced delete_and_wait 6
    check_one_line_read grid-4 6
    at_most "$(shard_bytes_read)" $((3 * $(size_of_shard 6)))
}

read_block() {
    dd if=mnt/file bs="$BLOCK" count=1 iflag=direct status=none | cmp -n "$BLOCK" - file
}

@test "reading a lost block costs three blocks of one line" {
    local point
    store_file $((3 * STRIPE))
    remount_volume -o noheal
    daemon_traced read_block
    point=$(points_read)
    [[ $point =~ ^[0-9]+$ ]] || fail "a healthy block was read from points $point"
    unmount_volume

    delete_nodes "$point"
    mount_volume -o noheal
    daemon_traced read_block
    check_one_line_read grid-4 "$point"
    at_most "$(shard_bytes_read)" $((3 * (SHARD_HEADER + TAGGED_BLOCK)))
}

@test "rebuilding a node of small files reads at most 3.05 bytes for each byte" {
    new_volume
    store_sample tree 2
    unmount_volume
    delete_nodes 9
    traced lrcfs repair pool
    at_most $((100 * $(shard_bytes_read))) $((305 * $(cat pool/node-09/shards/*/* | wc -c)))
    check_node_is_whole 9
}
