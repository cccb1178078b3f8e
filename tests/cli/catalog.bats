#!/usr/bin/env bats
# What scrub and extract make of a catalog that is damaged on every node.

load ../lib/volume
load helpers

STEM=a-name-so-long-that-few-fit-in-one-page-of-the-catalog

# The catalog's pages must have been checkpointed, which takes enough of them.
wide_volume() {
    local number
    mkdir -p tree/wide tree/other
    for number in {100..499}; do echo "$number" >"tree/wide/$STEM-$number"; done
    echo text >tree/other/file
    new_volume
    cp -a tree/. mnt
    unmount_volume
}

# pages_with TEXT: the numbers of the pages that hold it, from 0.
pages_with() {
    grep -abo -- "$1" "$POOL/node-00/catalog/pages" | awk -F: '{ print int($1 / 4096) - 1 }' | uniq
}

# flip_pages PAGE...: on every node. A second call undoes it.
flip_pages() {
    python3 - "$POOL" "$@" <<'END'
import glob, sys
for path in glob.glob(glob.escape(sys.argv[1]) + "/node-*/catalog/pages"):
    with open(path, "r+b") as file:
        for page in sys.argv[2:]:
            file.seek(4096 * (int(page) + 1))
            byte = file.read(1)[0]
            file.seek(-1, 1)
            file.write(bytes([byte ^ 1]))
END
}

@test "extract gets past a lost page, and names what it leaves out" {
    wide_volume
    local pages page
    mapfile -t pages < <(pages_with "$STEM-300")
    # A name is in a table and in an index, and either will do.
    for page in "${pages[@]}"; do
        flip_pages "$page"
        lrcfs extract pool "out-$page"
        diff -r tree "out-$page"
        lrcfs extract pool "one-$page" "wide/$STEM-300"
        cmp {tree,"one-$page"}"/wide/$STEM-300"
        flip_pages "$page"
    done

    # This one leads to all the inodes, and holds none.
    flip_pages 3
    lrcfs extract pool rootless
    diff -r tree rootless
    flip_pages 3

    flip_pages "${pages[@]}"
    run -3 --separate-stderr lrcfs extract --json pool out
    equal "$(json '.failed[0] | .path + ": " + .cause')" \
        "wide: some of the names in this directory are lost"
    local lost
    lost=$(json '[.failed[] | select(.cause == "its name is lost")] | length')
    at_most "$lost" 60
    equal "$(diff -r tree out | cut -d: -f1 | uniq -c | xargs)" "$lost Only in tree/wide"
    run -3 lrcfs extract --partial pool more
    equal "$(sort more/wide/*)" "$(sort tree/wide/*)"
}

@test "a lost page keeps the volume from being healthy until a scrub finds it again" {
    wide_volume
    local pages
    mapfile -t pages < <(pages_with "$STEM-300")
    flip_pages "${pages[@]}"
    run -3 lrcfs scrub pool
    contains "$output" "lrcfs extract"
    run ! lrcfs status pool
    contains "$output" "lrcfs extract"
    flip_pages "${pages[@]}"
    lrcfs scrub pool
    lrcfs status pool
}

@test "a scrub counts each bad block once, even where it cannot be mended" {
    filled_volume
    mount_volume -o noheal
    local shard
    while read -r shard; do
        dd if=/dev/zero of="$shard" bs=1 seek=6000 count=16 conv=notrunc,fsync status=none
    done < <(lrcfs where --json mnt/big |
        jq -r '.objects[0].shards[] | select(.point | IN(0, 1, 4, 5)) | .path')
    run --separate-stderr lrcfs scrub --json mnt
    equal "$(json .bad_blocks)" 4
    equal "$(json '[.status.nodes[].bad_blocks | select(. > 0)]')" "[1,1,1,1]"
}
