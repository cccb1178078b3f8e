#!/usr/bin/env bats
# A small real cluster, with a pool by each route. large/ has the runs on 16 OSDs.

load ../lib/volume
load helpers
load cluster

@test "pools made by the printed commands repair by one line, and outlive three OSDs" {
    local stock="it's a \$(pool)"
    start_cluster 9
    make_pool "$stock" --code grid-3
    make_pool ours --code grid-3 --plugin
    equal "$(ceph osd dump --format json | jq -c '[.pools[] | [.pool_name, .size, .min_size]]')" \
        "[[\"$stock\",9,7],[\"ours\",9,7]]"
    put_objects "$stock" 4M 70001
    put_objects ours 4M 70001

    # The OSD holds a quarter of the data of each pool.
    measure_recovery 4 $((2 * (4194304 + 70001) / 4))
    equal "$SHARDS_READ" 2

    wipe_osds 0 1 2
    objects_are_whole "$stock" ours
    eventually is_recovered
    stop_osds 7 8
    objects_are_whole "$stock" ours

    run ! ceph osd erasure-code-profile set wrong plugin=blrc code=grid-3 k=5
    contains "$output" "blrc: grid-3 has k=4 and m=5"
}
