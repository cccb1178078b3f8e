#!/usr/bin/env bats
# CephFS and RBD with their data on a pool of grid-4, set up as docs/ceph.md says.

load ../../lib/volume
load ../helpers
load ../cluster

teardown() {
    local client
    for client in one two; do
        if [[ -e ${CLUSTER:-}/fuse.$client.pid ]]; then umount --lazy "$SCRATCH/$client" || true; fi
    done
    stop_cluster && scratch_teardown
}

mount_client() {
    mkdir -p "$1"
    nsenter --net="$CLUSTER/network" ceph-fuse -f --id "$1" "$SCRATCH/$1" \
        </dev/null >>"$CLUSTER/fuse.$1.output" 2>&1 3>&- &
    echo $! >"$CLUSTER/fuse.$1.pid"
    eventually mountpoint -q "$1"
}

# The next mount then has nothing in its caches.
unmount_client() {
    umount "$1"
    wait "$(<"$CLUSTER/fuse.$1.pid")"
    rm "$CLUSTER/fuse.$1.pid"
}

metadata_server_is_active() {
    [[ $(ceph mds stat) == *up:active* ]]
}

start_cephfs() {
    need_fuse
    need_command ceph-fuse ceph-mds setfattr
    GROUPS_PER_POOL=8 start_cluster 16
    make_pool data --code grid-4 "$@"
    ceph osd pool create files-metadata
    ceph osd pool create files-root
    ceph fs new files files-metadata files-root
    ceph fs add_data_pool files data
    mkdir "$CLUSTER/mds.a"
    start_daemon mds a
    eventually metadata_server_is_active
    mount_client one
    mount_client two
    mkdir one/data
    setfattr -n ceph.dir.layout.pool -v data one/data
}

# keep_writing CLIENT OTHER NUMBER: until the file `enough` appears. Each round makes a file and
# overwrites a part of a shared one, in expected/ too, and reads the file through the other client.
keep_writing() {
    local round tree seed
    for ((round = 1; round < 200; round++)); do
        [[ ! -e enough ]] || return 0
        seed=$((2 * round + $3))
        for tree in expected "$1/data"; do
            seeded "$seed" 1500001 | dd of="$tree/$1-$round" bs=1M conv=fsync status=none
            seeded "$seed" 50001 | dd of="$tree/shared" bs=50001 iflag=fullblock \
                seek=$((seed % 20)) conv=notrunc,fsync status=none
        done
        cmp "$2/data/$1-$round" "expected/$1-$round"
        echo "$round" >"$1.rounds.new" && mv "$1.rounds.new" "$1.rounds"
    done
}

both_have_reached() {
    [[ -e one.rounds && -e two.rounds ]] && (($(<one.rounds) >= $1 && $(<two.rounds) >= $1))
}

two_clients_write() {
    start_cephfs "$@"
    mkdir expected
    touch {expected,one/data}/shared
    local first second
    keep_writing one two 0 3>&- &
    first=$!
    keep_writing two one 1 3>&- &
    second=$!

    eventually both_have_reached 5
    stop_osds 6
    eventually both_have_reached $(($(sort -n ./*.rounds | tail -n 1) + 5))
    format_osds 6
    start_osds 6
    eventually both_have_reached $(($(sort -n ./*.rounds | tail -n 1) + 5))
    touch enough
    wait "$first"
    wait "$second"
    echo "The clients made $(<one.rounds) and $(<two.rounds) rounds."

    eventually state_has clean
    at_most 30 "$(rados --pool data ls | wc -l)"
    unmount_client one
    unmount_client two
    stop_osds 3 12
    mount_client one
    diff -r expected one/data
    unmount_client one
}

@test "lrc: two clients write to one CephFS while an OSD is lost" {
    two_clients_write
}

@test "blrc: two clients write to one CephFS while an OSD is lost" {
    two_clients_write --plugin
}

@test "an lrcfs volume moves to CephFS with rsync" {
    need_command rsync
    start_cephfs
    new_volume
    cp -a "$SOURCE/docs" "$SOURCE/codec" mnt/
    ln mnt/docs/codes.md mnt/link
    setfattr -n user.colour -v green mnt/link
    rsync -aHAXS --numeric-ids mnt/ one/data/
    equal "$(rsync -aHAXni --checksum --delete --numeric-ids mnt/ two/data/)" ""
    equal "$(getfattr --only-values -n ceph.file.layout.pool two/data/link)" data
    unmount_client one
    unmount_client two
}

@test "an RBD image on each route is read back with two OSDs down" {
    GROUPS_PER_POOL=4 start_cluster 16
    make_pool stock
    make_pool ours --plugin
    ceph osd pool create images
    seeded 1 20M >image
    local pool
    for pool in stock ours; do rbd import --no-progress --data-pool "$pool" image "images/$pool"; done
    stop_osds 4 9
    for pool in stock ours; do rbd export --no-progress "images/$pool" - | cmp - image; done
}
