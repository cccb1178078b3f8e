# A volume that a release wrote opens, whole, in every later one. See make-fixture.

load ../lib/volume

# for_each_fixture COMMAND: with the volume in $POOL, and its description in $described.
for_each_fixture() {
    local archive
    need_root
    need_command getfattr
    for archive in "$BATS_TEST_DIRNAME"/fixtures/*.tar.xz; do
        described=${archive%.tar.xz}.txt
        tar -xf "$archive"
        "$1"
        rm -r "$POOL"
    done
}

is_whole() {
    "$BATS_TEST_DIRNAME/describe-tree" "$1" | diff "$described" -
}

read_as_it_is() {
    mount_volume -o ro
    is_whole mnt
    state_is degraded
    unmount_volume
    tar -df "$archive"
}

@test "it is read as it is, and left so" {
    for_each_fixture read_as_it_is
}

@test "the error counts that it keeps are there" {
    need_root
    tar -xf "$BATS_TEST_DIRNAME/fixtures/format-1-additions.tar.xz"
    equal "$(volume_status '[.nodes[] | select(.bad_blocks > 0) | .name] | @text')" '["node-04"]'
}

read_by_the_specification() {
    "$BATS_TEST_DIRNAME/reader.py" owed "$POOL"/node-* | cmp - <(seq 20000)
}

@test "it is what the specification describes" {
    for_each_fixture read_by_the_specification
}

repair_losses() {
    local shard kept=02 first=(7) later=(1 10 11)
    if [[ $archive == *arrays* ]]; then
        kept=03 first=() later=(0 1)
        lrcfs repair "$POOL"
    fi
    mv "$POOL/node-$kept" saved
    delete_nodes "${first[@]}"
    lrcfs repair "$POOL"
    lrcfs scrub --json "$POOL" | jq -e '.bad_blocks == 0 and .status.state == "healthy"'
    # The largest is of a file of its own, which nothing moves.
    shard=$(find saved/shards -type f -printf '%s %P\n' | sort -n | tail -n 1 | cut -d' ' -f2)
    cmp "saved/shards/$shard" "$POOL/node-$kept/shards/$shard"
    rm -r saved
    delete_nodes "${later[@]}"
    mount_volume -o ro
    is_whole mnt
    unmount_volume
}

@test "it is repaired, and then survives other losses" {
    for_each_fixture repair_losses
}

write_more() {
    mount_volume
    seeded 1 2M >mnt/new
    wait_for_state healthy
    remount_volume
    seeded 1 2M | cmp - mnt/new
    rm mnt/new
    is_whole mnt
    unmount_volume
}

@test "it heals by itself and takes new files" {
    for_each_fixture write_more
}

@test "a volume of the first release comes to an array code by recode" {
    need_root
    need_command getfattr
    described=$BATS_TEST_DIRNAME/fixtures/format-1.txt
    tar -xf "$BATS_TEST_DIRNAME/fixtures/format-1.tar.xz"
    lrcfs recode --survive 2 "$POOL"
    equal "$(volume_status '"\(.state) \(.code) \(.margin) \(.features | join(","))"')" \
        "healthy 14+2 2 arrays,half"
    equal "$(lrcfs where --json --in "$POOL" large | jq -r '.objects[].code' | sort -u)" 14+2
    delete_nodes 0 2
    mount_volume -o ro
    is_whole mnt
}
