#!/usr/bin/env bats
# The nodes' error counts: they last, can be cleared, and reach the notify program.

load ../lib/volume
load helpers

# rot POINT: spoils one block of the file "big".
rot() {
    local shard
    shard=$(lrcfs where --json --in "$POOL" big | jq -r ".objects[0].shards[$1].path")
    flip_byte "$shard" 20000
}

# Prints "NAME:COUNT" for each node with bad blocks.
bad_blocks() {
    volume_status '[.nodes[] | select(.bad_blocks > 0) | "\(.name):\(.bad_blocks)"] | join(" ")'
}

listener() {
    cat >tell <<-EOF
		#!/bin/sh
		echo "\$#: \$1 \$2, \$LRCFS_EVENT \$LRCFS_NODES" >>"$SCRATCH/told"
	EOF
    chmod +x tell
}

@test "bad blocks are counted across mounts, until they are cleared" {
    filled_volume
    rot 2 && rot 7
    lrcfs scrub pool
    equal "$(bad_blocks)" "node-02:1 node-07:1"
    rot 2
    mount_volume
    lrcfs scrub mnt
    remount_volume
    equal "$(bad_blocks)" "node-02:2 node-07:1"
    contains "$(lrcfs status --prometheus mnt)" "_bad_blocks_total{volume=\"$POOL\",node=\"node-02\"} 2"
    contains "$(lrcfs status mnt)" "lrcfs clear $POOL node-07"

    refused 3 "no node named node-99" -- lrcfs clear mnt node-99
    lrcfs clear mnt 2
    kill_daemon
    equal "$(bad_blocks)" "node-07:1"
    equal "$(lrcfs clear --json pool | jq -c '[.node, .status.state]')" '[null,"healthy"]'
    equal "$(bad_blocks)" ""
}

@test "the counts stay with a node that is rebuilt in place, but not with a new disk" {
    filled_volume
    rot 2 && rot 7
    lrcfs scrub pool
    delete_nodes 2
    lrcfs repair pool
    lrcfs replace pool 7 new
    equal "$(bad_blocks)" "node-02:1"
}

@test "mended rot reaches the notify program once, with its usual arguments" {
    filled_volume
    listener
    rot 5
    LRCFS_NODES=inherited mount_volume -o notify=tell
    lrcfs scrub mnt
    eventually grep -qs errors told
    unmount_volume
    grep -qxE '4: (healthy healthy|degraded degraded), errors node-05' told
    rm told
    delete_nodes 3
    mount_volume -o notify=tell,noheal
    eventually test -s told
    unmount_volume
    equal "$(<told)" "4: degraded healthy, state "
}

@test "rot that was mended while the volume was not mounted is told at the next mount" {
    filled_volume
    listener
    rot 5 && rot 6
    lrcfs scrub pool
    mount_volume -o notify=tell
    eventually test -s told
    equal "$(<told)" "4: healthy healthy, errors node-05 node-06"
}
