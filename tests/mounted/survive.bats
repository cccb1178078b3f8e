#!/usr/bin/env bats
# Volumes that survive M of any number of disks: what they bear, and what a rebuild reads.

load helpers
load shape

ROWS=$SOURCE/tests/codec/shortened.tsv

# rows SAMPLE: prints "NODES SURVIVES READS" for these array codes or, in a soak, for all.
rows() {
    awk -F'\t' -v sample="$(scaled " $* " '')" \
        'NR > 1 && (sample == "" || index(sample, " " $1 "/" $2 " ")) { print $1, $2, $7 }' "$ROWS"
}

# losses NODES SURVIVES: prints every set of that many nodes, or two of them.
losses() {
    awk -v nodes="$1" 'function choose(from, left, chosen, node) {
        if (left == 0) print chosen
        else for (node = from; node < nodes; node++) choose(node + 1, left - 1, chosen " " node)
    } BEGIN { choose(0, '"$2"', "") }' | shuf -n "$(scaled 2 1000)" --random-source=<(seeded "$1" 1M)
}

# new_array NODES SURVIVES [-o OPTIONS]
new_array() {
    rm -rf "$POOL" "$POOL.aside" disks
    create_on "$1" --survive "$2" && mount_volume "${@:3}"
}

shape_is() {
    wait_for_state healthy
    equal "$(volume_status '"\(.code) \(.nodes | length) \(.margin)"')" "$*"
    files_are_intact
}

# The codes of the objects that hold these files.
codes_of() {
    local file
    for file; do "$LRCFS_PLAIN" where --json "$file"; done | jq -r '.objects[].code' | sort -u | xargs
}

are_coded() {
    [[ $(codes_of "${@:2}") == "$1" ]]
}

# disks_away NUMBER... and disks_back: hidden under empty filesystems, so they are not rebuilt.
disks_away() {
    local number
    for number; do mount -t tmpfs -o size=64k away "disks/$number"; done
}

disks_back() {
    local number
    for number; do umount --lazy "disks/$number"; done
}

@test "each array code survives the loss of any M nodes, and no more" {
    local nodes survives lost
    need_root
    sample_tree expected/tree 1
    while read -r nodes survives _; do
        new_array "$nodes" "$survives"
        copy_in expected/tree
        unmount_volume
        while read -ra lost; do
            disks_away "${lost[@]}"
            mount_volume -o ro,noheal
            check_files
            unmount_volume
            disks_back "${lost[@]}"
        done < <(losses "$nodes" "$survives")
        ((nodes > survives + 1)) || continue
        mapfile -t lost < <(seq 0 "$survives")
        disks_away "${lost[@]}"
        state_is damaged
        disks_back "${lost[@]}"
    done < <(rows 2/1 4/2 7/2 12/3)
}

@test "a node keeps one file of an object, and where lists every point" {
    new_array 6 2 -o pack=0
    seeded 1 3M >mnt/file
    lrcfs where --json mnt/file >places
    equal "$(jq -c '[.objects[].shards[].point]' places)" "$(jq -nc '[range(18)]')"
    equal "$(jq '[.objects[].shards[] | select(.role == "data")] | length' places)" 12
    equal "$(jq -r '.objects[].shards[].path' places | sort -u)" \
        "$(find "$SCRATCH"/disks/*/shards -type f | sort)"
    equal "$(find disks/*/shards -type f | wc -l)" 6
}

@test "rebuilding each node in turn reads what the lines promise, and gives the same bytes" {
    local nodes survives reads node read
    need_command strace
    use_program "$LRCFS_PLAIN"
    while read -r nodes survives reads; do
        new_array "$nodes" "$survives" -o pack=0
        seeded 1 5M >mnt/file
        unmount_volume
        read=0
        for ((node = 0; node < nodes; node++)); do
            mv "disks/$node"/shards/*/* saved
            traced lrcfs repair "$POOL" >/dev/null
            cmp saved "disks/$node"/shards/*/*
            read=$((read + $(shard_bytes_read)))
        done
        at_most $((read * 10000 / nodes / $(stat -c %s saved))) $((10#${reads/./} * 105))
    done < <(rows 6/2 5/3)
}

@test "what is written while a node is away is as safe as the rest, and is widened afterwards" {
    need_root
    new_array 5 2
    disks_away 4
    eventually node_is 4 missing
    fill 8
    are_coded 2+2 mnt/files/large-*
    disks_back 4
    eventually are_coded 3+2 mnt/files/large-*
    shape_is 3+2 5 2
}

@test "a volume in use goes from 2 disks to 3, 6 and 12 and back to 4, and through each M" {
    local number
    create_on 2
    mount_volume
    fill 6
    start_workload
    shape_is 1+1 2 1
    add_disks 2 2
    shape_is 2+1 3 1
    lrcfs recode --survive 2 "$POOL"
    shape_is 1+2 3 2
    add_disks 3 5
    shape_is 4+2 6 2
    add_disks 6 11
    lrcfs recode --survive 3 "$POOL"
    shape_is 9+3 12 3
    are_coded 9+3 mnt/files/large-*
    for number in {11..4}; do lrcfs remove "$POOL" "$(printf node-%02d "$number")"; done
    shape_is 1+3 4 3
    run -3 lrcfs remove "$POOL" node-03
    contains "$output" "--survive"
    lrcfs recode --survive 1 "$POOL"
    shape_is 3+1 4 1
    stop_workload
    are_coded 3+1 mnt/files/large-*
    equal "$(find disks/{4..11} -mindepth 1)" ""
    lrcfs scrub "$POOL"
    remount_volume -o noheal
    rm -r disks/2/*
    files_are_intact
}

@test "a spare takes over a dead node's column" {
    need_root
    create_on 4 --survive 1
    add_disks 4 4 --spare
    mount_volume -o spare_after=1s
    fill 3
    disks_away 1
    eventually test "$(shard_bytes 0)" -gt 0 -a ! -L "$POOL/node-01"
    shape_is 3+1 4 1
    equal "$(shard_bytes 4)" "$(shard_bytes 0)"
}

@test "beyond the widest code, objects take that one and spread" {
    local node
    new_array 14 3 -o pack=0
    fill 14
    are_coded 9+3 mnt/files/large-*
    shape_is 9+3 14 3
    remount_volume -o ro
    for node in 0 6 13; do mv "disks/$node/shards" "disks/$node/gone"; done
    files_are_intact
}
