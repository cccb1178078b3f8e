#!/usr/bin/env bats
# A volume that loses half of its nodes: four that survive two.

load helpers

setup() {
    scratch_setup
    lrcfs create --code grid-3 pool nodes-{00..03} >/dev/null
    lrcfs upgrade pool >/dev/null
    mount_volume -o noheal
    store_sample before 1
}

@test "the half that is left writes and mounts again, the other cannot, and then it catches up" {
    mv nodes-02 away-02
    mv nodes-03 away-03
    wait_for_state degraded
    store_sample during 2
    equal "$(volume_status .majority)" true
    kill_daemon
    mount_volume -o noheal
    store_sample after 3
    unmount_volume

    mv away-02 nodes-02
    mv away-03 nodes-03
    mv nodes-00 away-00
    mv nodes-01 away-01
    run lrcfs repair pool
    contains "$output" "repair --force"
    equal "$(volume_status '.majority | not')" true

    mv away-00 nodes-00
    mv away-01 nodes-01
    mount_volume
    wait_for_state healthy
    equal "$(volume_status '[.nodes[].votes] | all')" true
    unmount_volume
    rm -r nodes-00 nodes-01
    mount_volume -o ro
    check_files
}

@test "half that is deleted is rebuilt by itself while mounted, and after a force otherwise" {
    remount_volume
    rm -r nodes-00 nodes-01
    wait_for_state healthy
    unmount_volume

    rm -r nodes-02 nodes-03
    run lrcfs status pool
    contains "$output" "lrcfs repair --force"
    lrcfs repair --force pool
    state_is healthy
    mount_volume
    check_files
}
