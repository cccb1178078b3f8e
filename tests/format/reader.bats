#!/usr/bin/env bats
# A reader that knows only the specification gets the files back from the nodes.

load ../lib/volume

# Large, packed, loose, and sparse with an overwrite. Each sync ends a run of the pack.
store_files() {
    local place
    mkdir -p expected/folder "$MNT/folder"
    for place in expected "$MNT"; do
        seeded 1 1500000 >"$place/large"
        seeded 2 50000 >"$place/folder/first" && sync "$place"
        seeded 3 70001 >"$place/folder/second" && sync "$place"
        seeded 4 40000 | dd of="$place/sparse" bs=40000 seek=9 iflag=fullblock conv=fsync status=none
        echo changed | dd of="$place/sparse" bs=8 seek=45010 conv=notrunc,fsync status=none
        echo "a few bytes" >"$place/loose" && sync "$place"
    done
}

read_file() {
    "$SOURCE/tests/format/reader.py" "$1" "$POOL"/node-*
}

check_files() {
    local file
    for file in large folder/first folder/second sparse loose; do
        read_file "$file" | cmp - "expected/$file"
    done
}

@test "files come back after an unmount, also without three nodes and with bad bytes" {
    new_volume
    # Enough names for a checkpoint, so that pages come from outside the log too.
    touch "$MNT"/name-{1..2000}
    store_files
    unmount_volume
    check_files
    delete_nodes 0 1 4
    local file
    for file in "$POOL"/node-15/shards/*/*; do flip_byte "$file" 200; done
    flip_byte "$POOL/node-02/catalog/pages" 4200
    flip_byte "$POOL/node-02/label" 40
    check_files
}

@test "files come back from the log of a daemon that was killed" {
    new_volume
    store_files
    kill_daemon
    check_files
}

@test "another code, with several points on each node" {
    lrcfs create --code plane-4 "$POOL" disk-{0..4}
    mount_volume
    store_files
    unmount_volume
    rm "$POOL/node-03"
    check_files
}

@test "an array code, also without three nodes" {
    lrcfs create --survive 3 "$POOL" disk-{0..6}
    mount_volume
    store_files
    unmount_volume
    rm "$POOL"/node-0{1,3,4}
    check_files
}

@test "the reader refuses what cannot be decoded" {
    new_volume
    store_files
    unmount_volume
    delete_nodes 0 1 4 5
    run -1 read_file large
    contains "$output" "cannot be decoded"
}
