#!/usr/bin/env bats
# A test that sets POOL means to set it for itself alone.
# shellcheck disable=SC2030,SC2031

load ../lib/volume
load helpers

@test "a healthy volume" {
    filled_volume
    run -0 lrcfs status pool
    contains "$output" "$POOL, not mounted"
    contains "$output" "survives the loss of any 3 nodes"
    contains "$output" "16 online, without errors"
    contains "$output" "lrcfs scrub $POOL"
    equal "$(lrcfs status --all pool | grep -c '^ node-.. *online')" 16
}

@test "lost nodes and the lines that stand in are drawn, and nothing is written" {
    filled_volume
    delete_nodes 5 6
    local before
    before=$(fingerprint)
    LC_ALL=C run -1 lrcfs status pool
    contains "$output" "any 1 more node (3 when healthy)"
    contains "$output" "
          00 -- 01 -- 02 -- 03 
          |     H     |     |
          04 ==[05]==[06]== 07 
          |     H     |     |"
    contains "$output" "lrcfs repair $POOL"
    LC_ALL=C.UTF-8 run -1 lrcfs status pool
    contains "$output" "│     ║     │     │"
    equal "$(fingerprint)" "$before"
}

@test "a node without room for what it lacks is not left to healing" {
    need_root
    mkdir small large && mount -t tmpfs -o size=8m small small && mount -t tmpfs -o size=40m large large
    lrcfs create --code pairs-4 pool large/{a..e} small/node
    mount_volume
    seeded 1 1800K >mnt/big
    unmount_volume
    rm small/node/shards/*/*
    run ! dd if=/dev/zero of=small/ballast
    run -1 lrcfs status pool
    contains "$output" "node-05 has no room for the 6"
    lacks "$output" "lrcfs repair"
    rm small/ballast
    run -1 lrcfs status pool
    contains "$output" "lrcfs repair $POOL"
}

@test "other geometries are drawn as their lines, within 80 columns" {
    local code drawing
    for code in plane-2 gq-2-2 plane-4 gq-3-3; do
        lrcfs create --code "$code" "$code"
        rm -r "$code/node-02"
        drawing=$(LC_ALL=C lrcfs status "$code" | grep -E '^ +[][0-9 =-]+$')
        equal "$(grep -oE '==\[02\]|\[02\]==' <<<"$drawing" | wc -l)" 1
        at_most "$(wc -L <<<"$drawing")" 80
    done
}

@test "colour only on a terminal, and not with NO_COLOR" {
    lrcfs create pool
    lacks "$(TERM=xterm lrcfs status pool)" $'\e'
    contains "$(NO_COLOR='' on_terminal "lrcfs status pool")" $'\e[32mhealthy'
    lacks "$(NO_COLOR=1 on_terminal "lrcfs status pool")" $'\e'
}

@test "--watch follows the volume" {
    new_volume -o noheal
    lrcfs status --watch --json pool >frames 3>&- &
    eventually grep -q '"state":"healthy"' frames
    delete_nodes 1
    eventually grep -q '"state":"degraded"' frames
    kill $!
}

@test "awkward names stay text, and the suggested command can be pasted" {
    need_command promtool
    POOL=$SCRATCH/$AWKWARD MNT=$SCRATCH/m$AWKWARD
    new_volume -o noheal
    delete_nodes 2
    run -1 lrcfs status "$MNT"
    lacks "$output" $'\e'
    iconv -f UTF-8 -t UTF-8 <<<"$output" >/dev/null
    local command
    command=$(grep '^ *lrcfs repair' <<<"$output")
    equal "$(volume_status .path_hex)" "$(printf %s "$POOL" | od -An -v -tx1 | tr -d ' \n')"
    lrcfs status --prometheus "$POOL" | promtool check metrics
    eval "$command"
    state_is healthy
}

@test "the metrics have the state's figures" {
    filled_volume
    delete_nodes 9
    run -1 lrcfs status --prometheus pool
    contains "$output" "lrcfs_state{volume=\"$POOL\",state=\"degraded\"} 1"
    contains "$output" "lrcfs_margin_nodes{volume=\"$POOL\"} 2"
    contains "$output" "lrcfs_node_whole{volume=\"$POOL\",node=\"node-09\"} 0"
    contains "$output" "lrcfs_node_whole{volume=\"$POOL\",node=\"node-10\"} 1"
}
