#!/usr/bin/env bats
# Array codes as the operator meets them, and the forecast of a change of shape.

load ../lib/volume
load helpers

setup() {
    scratch_setup
    statuses=
    use_program "$LRCFS_PLAIN"
}

# disks MIB...: mounts a filesystem of each size, on mnt/disk1 and so on.
disks() {
    need_root
    local size count=0
    for size; do
        count=$((count + 1))
        mkdir -p "mnt/disk$count" && mount -t tmpfs -o "size=${size}m" disk "mnt/disk$count"
    done
    mkdir srv
    POOL=$SCRATCH/srv/pool MNT=$SCRATCH/srv/data
}

# filled OPTION... DIR...: a mounted volume with 12 MiB of files, which are in "files" too.
filled() {
    local i
    lrcfs create "$POOL" "$@" >/dev/null && mount_volume && mkdir files
    for i in {1..8}; do seeded "$i" 1536K >"files/$i"; done
    copy_in files && sync "$MNT"/files/*
}

everything() {
    find mnt "$POOL" -printf '%p %s %T@ %C@\n' | LC_ALL=C sort | cksum
}

# near ACTUAL EXPECTED: within a tenth, or 1 MiB.
near() {
    local error=$(($1 > $2 ? $1 - $2 : $2 - $1))
    ((error <= $2 / 10 || error <= 1 << 20)) || fail "$1 is not near $2"
}

# foreseen COMMAND ARGUMENT...: a dry run changes nothing, and tells what the real run then does.
foreseen() {
    local before forecast
    before=$(everything)
    run --separate-stderr lrcfs "$1" --dry-run --json "$POOL" "${@:2}"
    at_most "$status" 1
    equal "$(everything)" "$before"
    forecast=$(json .forecast)
    run -0 --separate-stderr lrcfs "$1" --json "$POOL" "${@:2}"
    equal "$(json '.forecast.after | [.code, .margin]')" "$(json '.status | [.code, .margin]')"
    near "$(jq .bytes_written <<<"$forecast")" "$(json .bytes_written)"
    near "$(jq .after.free_bytes <<<"$forecast")" "$(json .status.free_bytes)"
}

@test "create tells of an array code, and of Reed-Solomon on the same nodes" {
    run -0 lrcfs create --survive 2 pool
    contains "$output" "6 nodes with the array code 4+2"
    contains "$output" "1.50x"
    contains "$output" "by reading 3.0x what it held"
    contains "$output" "arrays, half"
    contains "$output" "read 4 shards for each repair. That is 4+2"
    local rival='[.code, .margin, .reed_solomon.repair_reads, .reed_solomon.margin]'
    run -0 --separate-stderr lrcfs create --json --code td-4-5 twelve a{1..12}
    equal "$(json "$rival")" '["td-4-5",3,7,5]'
    run -0 --separate-stderr lrcfs create --json --code grid-4 three b{1..3}
    equal "$(json "$rival")" '["grid-4",1,2,1]'
    refused 2 "--survive 1" -- lrcfs create --code grid-4 two c{1,2}
}

@test "the default survives as many whole domains as a geometry would" {
    local shape='[.code, .domain_margin]'
    run -0 --separate-stderr lrcfs create --json a --domain x a{1,2} --domain y a{3,4} --domain z a{5,6}
    equal "$(json "$shape")" '["4+2",1]'
    run -0 --separate-stderr lrcfs create --json b --domain x b{1..3} --domain y b{4,5} --domain z b{6,7}
    equal "$(json "$shape")" '["4+3",1]'
    run -0 --separate-stderr lrcfs create --json c --domain x c{1..4} --domain y c{5..8} --domain z c{9..12}
    equal "$(json "$shape")" '["td-4-5",1]'
    run -0 lrcfs create --survive 1 d --domain x d{1,2} --domain y d3
    contains "$output" "a failure domain holds more than 1 node"
    contains "$output" "a disk holds more than 1 node"
}

@test "space that cannot be used is named, with the reason" {
    disks 16 32 32 64 128 128
    head -c 12M /dev/zero >mnt/disk2/other
    run -0 lrcfs create --code grid-4 whole mnt/disk{1..5}/whole
    contains "$(xargs <<<"$output")" "see lrcfs recode --dry-run --survive 2"
    rm -r mnt/disk*/whole

    lrcfs create --survive 1 "$POOL" mnt/disk{1..5}/lrcfs
    run -0 lrcfs status "$POOL"
    contains "$(xargs <<<"$output")" "MiB on node-04 cannot be used: to survive 1"
    contains "$(xargs <<<"$output")" "MiB on node-01 is taken by other files"
    near "$(volume_status '.nodes[4].unusable_bytes')" $((64 << 20))
    near "$(volume_status '.nodes[1].taken_bytes')" $((12 << 20))
    contains "$(lrcfs status --prometheus "$POOL")" "lrcfs_survive_nodes{volume=\"$POOL\"} 1"
    run -0 --separate-stderr lrcfs add -n --json "$POOL" mnt/disk6/lrcfs
    equal "$(json '[.forecast.unusable_space[].kind]')" '["taken"]'

    rm -r mnt/disk*/* "$POOL"
    recipe 9
    equal "$statuses $(volume_status '.unusable_space | length')" "00 0"
}

@test "the forecast for array codes is what then happens" {
    disks 48 48 48 48 48 64
    filled --survive 1 mnt/disk{1..3}/lrcfs
    unmount_volume
    foreseen add mnt/disk4/lrcfs
    foreseen recode --survive 2
    foreseen replace 1 mnt/disk5/lrcfs
    umount mnt/disk1
    foreseen replace 0 mnt/disk6/lrcfs
    foreseen remove 2
    mount_volume
    diff -r files "$MNT/files"
}

@test "the forecast for a whole geometry is what then happens" {
    disks 48 48 48 48 48 48 48 48
    filled --code grid-4 mnt/disk{1..6}/lrcfs
    unmount_volume
    foreseen add mnt/disk{7,8}/lrcfs
    foreseen remove 3
    run -0 lrcfs recode --dry-run --survive 2 "$POOL"
    contains "$output" 'the feature "arrays"'
    equal "$(volume_status '.features | length')" 0
    MNT=srv/data mount_volume
    recipe 11
    equal "$statuses $(volume_status .code)" "00 5+2"
    recipe 10
    equal "$statuses $(volume_status .code)" "00 4+3"
    diff -r files "$MNT/files"
}

@test "a dry run refuses what a real one would, also on a read-only mount" {
    disks 32 32 32 32
    filled --survive 1 mnt/disk{1,2}/lrcfs
    remount_volume -o ro
    local before
    touch mnt/disk4/file && mount -o remount,ro mnt/disk4
    before=$(everything)
    run -0 lrcfs add -n "$MNT" mnt/disk3/lrcfs
    contains "$output" "from 1+1 on 2 nodes to 2+1 on 3 nodes"
    refused 3 "is not empty" -- lrcfs add -n "$MNT" mnt/disk4
    refused 3 "Read-only file system" -- lrcfs add -n "$MNT" mnt/disk4/lrcfs
    refused 3 "would serve twice" -- lrcfs add -n "$MNT" mnt/disk3/lrcfs mnt/disk3/lrcfs
    refused 3 "needs 2 that hold data" -- lrcfs remove -n "$MNT" 1
    refused 3 "needs 3 that hold data" -- lrcfs recode -n --survive 2 "$MNT"
    equal "$(everything)" "$before"
    unmount_volume
    umount mnt/disk2
    refused 3 "half of the voting nodes" -- lrcfs replace -n "$POOL" 1 mnt/disk3/lrcfs
}

@test "status, where and repair speak of columns" {
    lrcfs create --survive 2 pool && mount_volume -o noheal
    seeded 1 2M >mnt/file
    run -0 lrcfs where mnt/file
    contains "$output" " 0-2  "
    equal "$(grep -c /shards/ <<<"$output")" $((6 * $(grep -c ^object <<<"$output")))
    delete_nodes 2
    run -1 lrcfs status pool
    contains "$output" "4+2 on 6 nodes: 4 data and 2 parity shards"
    contains "$output" "node-05  online"
    run -0 lrcfs repair pool
    contains "$output" "node-02 from node-0"
    lacks "$output" " ^ "
}

@test "the recipe for two disks, and on to twelve" {
    need_fuse
    disks 16 16 16 16 16 16 16 16 16 16 16 16
    recipe 8
    equal "$statuses $(volume_status .code)" "000000000 9+3"
}
