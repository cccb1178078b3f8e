# One volume whose four nodes are on four GlusterFS volumes, each dispersed over three bricks. This
# starts twenty servers and clients, so only `make check-gluster` runs it.

load ../../lib/volume
load ../files

# cluster NUMBER VERB [ARGUMENT...]
cluster() {
    "$SOURCE/tests/bench/gluster-peer" "$2" "$SCRATCH/cluster-$1" "${@:3}" 3>&-
}

setup() {
    need_root
    need_command glusterd ip
    scratch_setup
    local number
    for number in 0 1 2 3; do
        cluster "$number" up 2 1
    done
}

teardown() {
    local number verdict=0
    if is_mounted "$MNT"; then unmount_volume || verdict=1; fi
    for number in 0 1 2 3; do
        cluster "$number" down
    done
    scratch_teardown && return "$verdict"
}

@test "a volume on GlusterFS outlives a crash and a cluster's outage, and heals" {
    run -0 lrcfs create --code grid-4 pool cluster-{0..3}/mnt/node
    equal "$(grep '^lrcfs: ' <<<"$output")" ""
    mount_volume -o deadline=10s
    store before 1
    kill_daemon
    mount_volume -o deadline=10s
    check_files

    cluster 2 stop-brick 0
    cluster 2 stop-brick 1
    store during 2
    wait_for_state degraded
    check_files

    cluster 2 cli volume start peer force
    wait_for_state healthy
    lrcfs scrub mnt
    unmount_volume

    # With nothing cached, and without another node, so that the healed one is needed.
    cluster 0 remount
    cluster 2 remount
    cluster 3 remount
    cluster 1 down
    mount_volume -o ro,noheal
    state_is degraded
    check_files
}
