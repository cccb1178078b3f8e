#!/usr/bin/env bats
# Creating, mounting and unmounting.

load ../lib/volume
load helpers

@test "create says what the volume survives and costs, beside Reed-Solomon" {
    run -0 lrcfs create pool
    contains "$output" "the loss of any 3 nodes"
    contains "$output" "1.78x"
    contains "$output" "from 3 others, with 2 lines"
    contains "$output" $'Reed-Solomon would survive the loss of any 7 nodes,\nand read 9 shards'
    contains "$output" "simulated"
    run -0 --separate-stderr lrcfs create --json --code grid-4 eight n{1..8}
    equal "$(json '[.simulated, (.nodes | length), .reed_solomon.margin]')" "[false,8,3]"
    equal "$(readlink eight/node-07)" "$SCRATCH/n8"
}

@test "mount returns once the mount works, and unmount once the volume is free" {
    need_fuse
    lrcfs create pool && mkdir mnt
    local round
    for round in 1 2 3; do
        equal "$(lrcfs pool mnt -o noatime,nofail 2>&1)" ""
        is_mounted "$MNT"
        echo "$round" >>mnt/rounds
        run -0 --separate-stderr lrcfs unmount --json mnt
        equal "$(json .outcome)" closed
    done
    lrcfs extract pool out
    equal "$(xargs <out/rounds)" "1 2 3"
}

@test "a mount or a command right after a bare unmount waits for the daemon" {
    need_fuse
    lrcfs create pool && mkdir mnt
    lrcfs mount pool mnt
    seeded 1 8M | tee big >mnt/big
    fusermount3 -u mnt
    lrcfs mount pool mnt
    cmp big mnt/big
    cp big mnt/again
    fusermount3 -u mnt
    lrcfs scrub pool
}

@test "a second mount is refused by any path, naming the first" {
    new_volume
    mkdir second && ln -s pool alias
    local path
    for path in pool alias/ pool/node-05; do
        refused 3 "already mounted on $MNT (process $(daemon_pid))" -- lrcfs mount "$path" second
    done
    refused 3 "already mounted on $MNT" -- lrcfs mount -o ro pool second
}

@test "without a majority the mount is read-only and says why" {
    filled_volume
    nodes_away 0 1 2 3 4 5 6 7
    run -0 --separate-stderr lrcfs mount --json pool mnt
    equal "$(json .read_only)" true
    # shellcheck disable=SC2154
    contains "$stderr" "mounting read-only"
    equal "$(ls mnt)" big
    run -1 touch mnt/new
    contains "$output" "Read-only"
}

@test "a read-only mount writes nothing, and a repair says so" {
    filled_volume
    delete_nodes 3
    local before
    before=$(fingerprint)
    mount_volume -o ro
    cmp big mnt/big
    run -3 lrcfs repair mnt
    contains "$output" "mounted read-only"
    contains "$output" "lrcfs unmount $MNT"
    unmount_volume
    equal "$(fingerprint)" "$before"
}

@test "SIGTERM writes everything out and unmounts" {
    new_volume
    seeded 1 1M | tee big >mnt/big
    kill -TERM "$(daemon_pid)" && reap_daemon "$(daemon_record "$MNT")"
    run -1 is_mounted "$MNT"
    mount_volume
    cmp big mnt/big
}

@test "a lazy unmount syncs, and the volume closes with its last file" {
    new_volume
    exec {held}>mnt/held
    echo early >&"$held"
    run -0 --separate-stderr lrcfs unmount --lazy --json mnt
    equal "$(json .outcome)" "in use"
    refused 3 "still mounted on $MNT" "lazy" -- lrcfs mount pool mnt
    echo late >&"$held"
    exec {held}>&-
    reap_daemon "$(daemon_record "$MNT")"
    mount_volume
    equal "$(xargs <mnt/held)" "early late"
}

@test "unmount fails if the last changes could not be written" {
    need_root
    new_volume
    local daemon
    daemon=$(daemon_pid)
    # The daemon stands still from before it would commit until the nodes are gone.
    mkdir mnt/last && kill -STOP "$daemon"
    MNT=nowhere nodes_away 0 1 2 3 4 5 6 7 8
    kill -CONT "$daemon"
    run -3 lrcfs unmount mnt
    reap_daemon "$(daemon_record "$MNT")" 3
}

@test "wait= waits for a volume that appears late, and nofail forgives one that does not" {
    need_fuse
    mkdir mnt
    refused 3 "pool" -- lrcfs mount -o wait=100ms pool mnt
    refused 0 "pool" -- lrcfs mount -o wait=100ms,nofail pool mnt
    lrcfs create late
    lrcfs mount -o wait=2m pool mnt 3>&- &
    sleep 0.3
    mv late pool
    wait $!
    state_is healthy
    is_mounted "$MNT"
}

@test "the notify program hears of each change, and may ask for the status" {
    filled_volume
    cat >tell <<-EOF
		#!/bin/sh
		echo "\$* \$(lrcfs status --json "\$3" | jq -r .mount_point)" >>"$SCRATCH/told"
	EOF
    chmod +x tell
    delete_nodes 3
    mount_volume -o notify=tell,noheal
    eventually test -s told
    lrcfs repair mnt
    eventually grep -q ^healthy told
    equal "$(<told)" "degraded healthy $POOL $MNT $MNT"$'\n'"healthy degraded $POOL $MNT $MNT"
}

@test "the log names the line that healed a node" {
    filled_volume
    delete_nodes 3
    lrcfs mount -o log=log pool mnt
    wait_for_state healthy
    lrcfs unmount mnt
    grep -E '^[0-9-]{10} [0-9:]{8} .*node-03.*line' log
    equal "$(stat -c %a log)" 600
}

@test "late nodes make the mount writable, and their newer history replaces what was cached" {
    need_root
    lrcfs create --code pairs-4 pool {a..e}
    mount_volume
    echo old >mnt/changed && echo old >mnt/deleted
    unmount_volume
    nodes_away 0
    mount_volume
    echo newer >mnt/changed && echo new >mnt/added && rm mnt/deleted
    unmount_volume
    nodes_back 0
    nodes_away 1 2 3 4
    mount_volume
    exec {held}<mnt/changed
    equal "$(cat mnt/changed mnt/deleted | xargs)" "old old"
    [[ ! -e mnt/added ]]
    run -1 touch mnt/written

    MNT=nowhere nodes_back 1 2 3 4
    eventually touch mnt/written
    equal "$(cat <&"$held") $(cat mnt/added)" "newer new"
    exec {held}<&-
    [[ ! -e mnt/deleted ]]
    wait_for_state healthy
    remount_volume
    equal "$(echo mnt/*)" "mnt/added mnt/changed mnt/written"
}

@test "late nodes leave a mount read-only that was asked to be" {
    need_root
    lrcfs create --code pairs-4 pool {a..d}
    nodes_away 2 3
    mount_volume -o ro
    nodes_back 2 3
    sleep 2
    run -1 touch mnt/written
    equal "$(volume_status .mounted_read_only)" true
}
