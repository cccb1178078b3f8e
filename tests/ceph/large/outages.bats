#!/usr/bin/env bats
# Why min_size matters. Shards 0, 1, 3 and 4 of grid-4 are the corners of a rectangle: any three of
# them can be decoded, but not all four.

load ../../lib/volume
load ../helpers
load ../cluster

# prepare OPTION...: makes the pool. AWAY gets the OSDs of three corners, and FOURTH the last.
prepare() {
    start_cluster 16
    make_pool data --code grid-4 "$@"
    put_objects data 1M
    read -ra AWAY < <(osds_of 1 3 4)
    FOURTH=$(osds_of 0)
}

fourth_dies_and_three_return() {
    stop_osds "$FOURTH"
    start_osds "${AWAY[@]}"
}

stays_whole() {
    prepare "$@"
    stop_osds "${AWAY[@]}"
    eventually state_has peered
    run ! rados --rados-osd-op-timeout 3 --pool data put refused objects/1M
    fourth_dies_and_three_return
    eventually is_recovered
    objects_are_whole data

    # With two corners down it does take writes, and they outlive a third.
    start_osds "$FOURTH"
    eventually state_has clean
    stop_osds "${AWAY[@]:0:2}"
    put_objects data 2M
    stop_osds "$FOURTH"
    start_osds "${AWAY[@]:0:2}"
    eventually is_recovered
    objects_are_whole data
}

@test "lrc: three corners are down, the fourth dies, the three return, and the pool is whole" {
    stays_whole
}

@test "blrc: three corners are down, the fourth dies, the three return, and the pool is whole" {
    stays_whole --plugin
}

@test "at Ceph's default min_size, the same outages leave the pool down with 15 OSDs up" {
    prepare --plugin
    ceph osd pool set data min_size 10
    stop_osds "${AWAY[@]}"
    put_objects data 2M
    fourth_dies_and_three_return
    eventually groups_are '.state == "down" and (.up | map(select(. < 16)) | length == 15)'
    run ! rados --rados-osd-op-timeout 3 --pool data get 1M -
}
