#!/usr/bin/env bats
# repair, scrub, replace and where, through the daemon and without one.

load ../lib/volume
load helpers

check_repair() {
    local before
    delete_nodes 6
    before=$(fingerprint)
    run -1 --separate-stderr lrcfs repair --dry-run --json "$1"
    equal "$(json '[.rebuilds[] | [.slot, (.helper_slots | length)]] | unique')" "[[6,3]]"
    [[ ! -e pool/node-06 ]]
    if [[ $1 == pool ]]; then equal "$(fingerprint)" "$before"; fi
    run -0 --separate-stderr lrcfs repair --json "$1"
    equal "$(json '[.bytes_read, .reed_solomon_bytes_read][] / .bytes_written | round' | xargs)" "3 9"
    delete_nodes 6
    run -0 lrcfs repair "$1"
    contains "$output" "node-06 = node-"
    contains "$output" "Reed-Solomon would have read"
    lacks "$output" $'\r'
}

@test "repair, unmounted" {
    filled_volume
    check_repair pool
}

@test "repair, mounted" {
    filled_volume
    mount_volume -o noheal
    check_repair mnt
}

@test "scrub finds a flipped byte, and mends it unless it is a dry run" {
    filled_volume
    local shard before
    shard=$(lrcfs where --json --in pool big | jq -r '.objects[0].shards[15].path')
    cp "$shard" good && flip_byte "$shard" 9000
    before=$(fingerprint)
    run -1 lrcfs scrub --dry-run pool
    contains "$output" "1 bad or missing block;"
    equal "$(fingerprint)" "$before"
    mount_volume -o noheal
    run -0 lrcfs scrub mnt
    contains "$output" "1 bad or missing block, 1 mended"
    cmp good "$shard"
    contains "$(lrcfs status mnt)" "found 1 fault"
}

@test "damaged files are named with their ranges, and deleting them heals the volume" {
    filled_volume
    mount_volume && seeded 2 2M >"mnt/$AWKWARD" && unmount_volume
    ruin_file "$AWKWARD"
    run -3 lrcfs scrub pool
    # shellcheck disable=SC2016
    contains "$output" 'a b,"c'\''\\\x0a\x1b[31m$(d)\xff: '
    lacks "$output" "big:"
    mount_volume
    run -3 --separate-stderr lrcfs scrub --json mnt
    equal "$(json '.damaged_files | map(.bytes == ([.ranges[].length] | add))')" "[true]"
    rm "mnt/$AWKWARD"
    lrcfs scrub mnt
}

@test "without a majority, repair names the damage and explains --force" {
    filled_volume
    nodes_away 0 1 2 3 4 5 6 7
    local before command
    before=$(fingerprint)
    for command in repair scrub; do
        run -3 lrcfs "$command" pool
        contains "$output" "big: "
        contains "$output" "lrcfs repair --force $POOL"
    done
    equal "$(fingerprint)" "$before"
    run -3 --separate-stderr lrcfs repair --force --json pool
    equal "$(json .status.majority)" true
}

check_interruption() {
    env --default-signal=INT lrcfs scrub --json --rate 200K "$1" >result 3>&- &
    eventually activity_is scrubbing
    if [[ $1 == pool ]]; then refused 3 "being scrubbed (process $!)" -- lrcfs repair pool; fi
    local code=0
    kill -INT $! && wait $! || code=$?
    equal "$code $(jq .interrupted result)" "3 true"
    lrcfs scrub "$1"
}

@test "status answers during a scrub, and Ctrl-C stops it cleanly, unmounted" {
    filled_volume 24M
    check_interruption pool
}

@test "status answers during a scrub, and Ctrl-C stops it cleanly, mounted" {
    filled_volume 24M
    mount_volume
    check_interruption mnt
}

@test "an unmount ends a running scrub" {
    filled_volume 24M
    mount_volume
    lrcfs scrub --rate 200K pool >result 2>&1 3>&- &
    eventually activity_is scrubbing
    unmount_volume
    local code=0
    wait $! || code=$?
    equal "$code" 3
    contains "$(<result)" "stopped before the end"
}

@test "a terminal gets a bar with the rate and the time left" {
    filled_volume 8M
    mount_volume
    on_terminal "lrcfs scrub --rate 200K pool" >screen 3>&- &
    eventually grep -qE 'scrubbing \[#*\.+\] +[0-9]+% of [0-9.]+ MiB, [0-9.]+ .iB/s, [0-9]+ (s|min) left' screen
    unmount_volume
    wait $! || equal $? 3
}

@test "replace moves a node, mounted or not" {
    filled_volume
    lrcfs replace pool pool/node-03/ new3
    mount_volume -o noheal
    delete_nodes 7
    refused 3 "own mount" -- lrcfs replace mnt 7 mnt/inside
    refused 3 "node-70" -- lrcfs replace mnt 70 new7
    lrcfs replace mnt 7 new7
    equal "$(readlink pool/node-03 pool/node-07 | xargs)" "$SCRATCH/new3 $SCRATCH/new7"
    equal "$(lrcfs status --json new7 | jq -r .mount_point)" "$MNT"
    lrcfs scrub mnt
}

@test "a node that is given by a path is the one there, whatever the directory is called" {
    lrcfs create --code pairs-4 pool node-0{1..6}
    lrcfs remove pool ./node-03
    equal "$(volume_status '[.nodes[].name] | join(" ")')" "node-00 node-01 node-03 node-04 node-05"
    mount_volume
    refused 3 "no node named $SCRATCH/other/node-01" -- lrcfs remove mnt other/node-01
    lrcfs remove mnt pool/node-05
    lrcfs replace mnt "$SCRATCH/node-01/" new
    equal "$(readlink pool/* | xargs basename -a | xargs)" "new node-02 node-04 node-05"
}

@test "where lists real shard files, by any name of the file" {
    new_volume
    mkdir mnt/folder && ln -s folder/big mnt/link
    seeded 1 2M >mnt/folder/big
    echo small >mnt/small && : >mnt/empty
    run -0 --separate-stderr lrcfs where --json mnt/link
    equal "$(json '.objects[0] | [.shared, ([.shards[] | select(.role == "data")] | length)]')" "[false,9]"
    equal "$(json '.objects[0].shards[].path' | xargs ls | wc -l)" 16
    equal "$(lrcfs where --json --in pool folder/big)" "$output"
    contains "$(cd mnt && lrcfs where small)" "shared with other files"
    equal "$(lrcfs where --json mnt/empty | jq -c .objects)" "[]"
    refused 3 "no regular file" -- lrcfs where mnt/folder
    echo loose >mnt/loose
    unmount_volume
    contains "$(lrcfs where --in pool loose)" "kept in the catalog"
}
