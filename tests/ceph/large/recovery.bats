#!/usr/bin/env bats
# grid-4 on 16 OSDs, by both routes. `make check-ceph` runs this folder.
#
# The shards are numbered so:     0  1  2   9
#                                 3  4  5  10
#                                 6  7  8  11
#                                12 13 14  15

load ../../lib/volume
load ../helpers
load ../cluster

# 36 MiB make shards of 4 MiB.
SHARD=$((4 << 20))

outlives_three() {
    GROUPS_PER_POOL=8 start_cluster 16
    make_pool data --code grid-4 "$@"
    put_objects data 1 4095 36864 36865 9M {1..16}00003
    wipe_osds 2 7 11
    objects_are_whole data
    eventually state_has clean

    # From here on, the rebuilt shards are needed.
    wipe_osds 0 5 13
    eventually state_has clean
    stop_osds 1 8
    objects_are_whole data
}

@test "lrc: three OSDs are wiped, and everything is read back and recovers" {
    outlives_three
}

@test "blrc: three OSDs are wiped, and everything is read back and recovers" {
    outlives_three --plugin
}

repairs_by_lines() {
    start_cluster 16
    make_pool data --code grid-4 "$@"
    put_objects data 36M
    local lost row column first
    lost=$(osds_of 4) row=$(osds_of 3 5 10) column=$(osds_of 1 7 13)

    measure_recovery "$lost" "$SHARD"
    equal "$SHARDS_READ" 3
    first=${HELPERS[*]}
    [[ $first == "$row" || $first == "$column" ]]

    stop_osds "${HELPERS[0]}"
    measure_recovery "$lost" "$SHARD"
    equal "$SHARDS_READ" 3
    if [[ $first == "$row" ]]; then equal "${HELPERS[*]}" "$column"; else equal "${HELPERS[*]}" "$row"; fi
    objects_are_whole data
}

@test "lrc: one shard is recovered from three, and from three others with a helper down" {
    repairs_by_lines
}

@test "blrc: one shard is recovered from three, and from three others with a helper down" {
    repairs_by_lines --plugin
}

@test "isa 9+7: one shard is recovered from nine" {
    start_cluster 16
    ceph osd erasure-code-profile set isa plugin=isa technique=cauchy k=9 m=7
    ceph osd pool create data erasure isa
    watch_pool data
    put_objects data 36M
    measure_recovery "$(osds_of 4)" "$SHARD"
    equal "$SHARDS_READ" 9
}

@test "a pool changes from blrc to lrc, and then needs the plugin no more" {
    start_cluster 16
    make_pool data --code grid-4 --plugin
    put_objects data 5M 36865
    local keys
    read -ra keys < <(profile_of --code grid-4)
    run ceph osd erasure-code-profile set blrc-grid-4-host "${keys[@]}" --force
    ((status == 0)) ||
        ceph osd erasure-code-profile set blrc-grid-4-host "${keys[@]}" --force --yes-i-really-mean-it
    stop_osds "${OSDS[@]}"
    start_osds "${OSDS[@]}"
    eventually state_has clean

    stop_osds "${OSDS[@]}"
    rm "$PLUGINS/libec_blrc.so"
    sed -i 's/ blrc$//' "$CEPH_CONF"
    start_osds "${OSDS[@]}"
    eventually state_has clean
    # shellcheck disable=SC2046 # A word for each OSD.
    wipe_osds $(osds_of 0 1 3)
    eventually state_has clean
    objects_are_whole data
}

@test "an OSD that is told to expect the plugin does not start without it" {
    start_cluster 1
    stop_osds 0
    sed -i '/^osd erasure code plugins/d' "$CEPH_CONF"
    ceph config set osd osd_erasure_code_plugins 'jerasure lrc isa blrc'
    mv "$PLUGINS/libec_blrc.so" .
    run -1 in_cluster timeout "$PATIENCE" ceph-osd -d --id 0
    mv libec_blrc.so "$PLUGINS"
    start_osds 0
}
