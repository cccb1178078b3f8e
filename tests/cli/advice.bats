#!/usr/bin/env bats
# Drives a volume into each state that status can report, and then does what an operator would who
# knows nothing but what status prints. That must end in health, or in a dead end that is spelled out.

load ../lib/volume
load helpers

setup() {
    scratch_setup
    use_program "$LRCFS_PLAIN"
    need_root
}

teardown() {
    if [[ ${server:-} ]]; then kill -CONT "$server"; fi
    scratch_teardown
}

# new_disk DIRECTORY [OPTIONS]
new_disk() {
    mkdir -p "$1" && mount -t tmpfs -o "${2:-size=32m}" disk "$1"
}

# pool_on COUNT [OPTION]: a volume on disk0, disk1 and so on, which holds the file `big`. Without
# an option it has array codes that survive two losses, or pairs-4 under `make soak`.
pool_on() {
    local number nodes=()
    for ((number = 0; number < $1; number++)); do
        new_disk "disk$number"
        nodes+=("$SCRATCH/disk$number/node")
    done
    lrcfs create "${2:-$(scaled --survive=2 --code=pairs-4)}" pool "${nodes[@]}" >/dev/null
    mount_volume
    seeded 1 1500K >big
    copy_in big
    unmount_volume
}

fill_disk() {
    ! dd if=/dev/zero of="$1/ballast" bs=64k status=none 2>/dev/null
}

# The rows from "next" on.
advice() {
    { lrcfs status pool || true; } | sed -n '/^ *next  /,$p'
}

advised_commands() {
    advice | grep -oE '(^ +|: )(lrcfs|mv) .*' | sed -E 's/^:? +//' || true
}

# Types the commands of the advice as they stand, with a new disk for each DIR and DEST.
follow_advice() {
    local commands command disk
    mapfile -t commands < <(advised_commands)
    ((${#commands[@]} > 0)) || fail "no command is advised: $(lrcfs status pool)" || return
    for command in "${commands[@]}"; do
        if [[ $command =~ \ (DIR|DEST)$ ]]; then
            disk=$(mktemp -d "$SCRATCH/new.XXX") && new_disk "$disk"
            command="${command% *} $disk/${BASH_REMATCH[1],,}"
        fi
        echo "+ $command"
        timeout "$PATIENCE" bash -c "$command" 3>&- || (($? != 2 && $? != 124)) || return
    done
}

# Advice may come in stages, but it must not come round again.
ends_healthy() {
    local earlier=() now
    until state_is healthy; do
        now=$(advised_commands)
        [[ " ${earlier[*]} " != *"<$now>"* ]] || fail "a circle: $(lrcfs status pool)" || return
        earlier+=("<$now>")
        follow_advice || return
    done
    lrcfs extract pool saved >/dev/null && cmp big saved/big
}

node_is() {
    [[ $(node_state "$1") == "$2" ]]
}

# reported_as NODE STATE: and the volume as degraded.
reported_as() {
    eventually node_is "$1" "$2" || fail "$(lrcfs status pool)" || return
    state_is degraded
}

has_alert() {
    volume_status ".alerts | any(.kind == \"$1\")" >/dev/null
}

@test "a node that is behind" {
    pool_on 6
    rm disk1/node/shards/*/*
    reported_as 1 behind
    ends_healthy
}

@test "a node that is blank" {
    pool_on 6
    rm -r disk1/node
    reported_as 1 blank
    ends_healthy
}

@test "a node that is old" {
    pool_on 6
    rm disk1/node/label*
    reported_as 1 old
    ends_healthy
}

@test "a node that is missing" {
    pool_on 6
    umount disk1
    reported_as 1 missing
    ends_healthy
    equal "$(ls -A disk1)" ""
}

@test "a node that is foreign" {
    pool_on 6
    rm -r disk1/node && mkdir disk1/node && echo photo >disk1/node/photo
    reported_as 1 foreign
    ends_healthy
    equal "$(ls -A disk1/node)" photo
}

@test "a node that is failing" {
    pool_on 6
    mount -o remount,ro disk1
    mount_volume
    reported_as 1 failing
    ends_healthy
}

@test "a node that is hung" {
    pool_on 6
    need_command bindfs
    mkdir remote
    bindfs -f -o attr_timeout=0,entry_timeout=0 disk1 remote </dev/null &>/dev/null 3>&- &
    server=$!
    eventually mountpoint -q remote
    ln -sfn "$SCRATCH/remote/node" pool/node-01
    mount_volume -o deadline=1s
    kill -STOP "$server"
    reported_as 1 hung
    ends_healthy
}

@test "a node that has diverged" {
    pool_on 6
    mkdir alone && ln -s "$SCRATCH/disk1/node" alone/node-01
    local number
    for number in 0 2 3 4 5; do new_disk "disk$number"; done
    run lrcfs repair --force alone
    for number in 0 2 3 4 5; do umount "disk$number"; done
    new_disk disk1 && touch "disk1/somebody's file"
    mount_volume
    touch mnt/ours && sync mnt/ours
    umount --lazy disk1
    reported_as 1 diverged
    ends_healthy
}

@test "a read-only mount with a node that is blank" {
    pool_on 6
    rm -r disk1/node
    mount_volume -o ro
    reported_as 1 blank
    ends_healthy
}

@test "half of the nodes are lost, but no file" {
    pool_on 6 --code=pairs-4
    # These three leave a loss that can be decoded.
    umount disk0 disk1 disk2
    equal "$(volume_status '[.state, .majority] | @text')" '["degraded",false]'
    ends_healthy
}

@test "half of the nodes are lost under a mount" {
    pool_on 6 --code=pairs-4
    mount_volume
    umount --lazy disk0 disk1 disk2
    eventually reported_as 2 missing
    ends_healthy
}

@test "one disk of a mirror is lost" {
    pool_on 2 --survive=1
    umount disk0
    equal "$(volume_status '[.state, .majority] | @text')" '["degraded",false]'
    ends_healthy
}

@test "half of the nodes are lost under a mount that goes on writing" {
    pool_on 4 --survive=2
    mount_volume
    umount --lazy disk0 disk1
    reported_as 1 missing
    seeded 2 1500K | tee big >mnt/big
    sync mnt/big
    lacks "$(advice)" --force
    ends_healthy
    equal "$(volume_status .margin)" 2
}

@test "damaged files are a dead end, but for deleting them" {
    pool_on 6
    rm disk{0..3}/node/shards/*/*
    state_is damaged
    follow_advice
    [[ -f $(echo new.*/dest/big.partial) ]]
    contains "$(advice | xargs)" "cannot be mended: delete them"
    mount_volume
    rm mnt/big
    wait_for_state healthy
}

@test "a dead mount" {
    pool_on 6
    mount_volume
    kill -KILL "$(daemon_pid)" && reap_daemon "$(daemon_record "$MNT")" 137
    contains "$(advice)" "dead mount"
    follow_advice
    run ! is_mounted "$MNT"
}

@test "a disk that has had errors, and a scrub that is overdue" {
    pool_on 6
    contains "$(advice)" "once a month"
    flip_byte "$(echo disk1/node/shards/*/*)" 9000
    follow_advice
    contains "$(advice)" "node-01 has had errors"
    follow_advice
    equal "$(advice)" ""
}

@test "a scrub that was interrupted" {
    pool_on 6
    mount_volume
    lrcfs scrub --rate 100K mnt 3>&- &
    eventually activity_is scrubbing
    kill -TERM $! && { wait $! || true; }
    follow_advice
    equal "$(volume_status '.scrub | .finished > 0 and (.unfinished | not)')" true
}

@test "nodes that share a disk" {
    pool_on 6
    lrcfs replace pool 1 disk0/second
    lrcfs replace pool 3 disk0/third
    run -0 lrcfs status pool
    contains "$(xargs <<<"$output")" "node-00, node-01 and node-03 fail together"
    contains "$output" "survives the loss of any 2 nodes"
    contains "$output" "but not the loss of a whole disk"
    equal "$(volume_status '[.margin, .disk_margin, .shared_disks[].slots] | @text')" "[2,0,[0,1,3]]"
    follow_advice
    contains "$(lrcfs status pool)" "or of any 1 whole disk"
    follow_advice
    equal "$(volume_status '[.margin, .disk_margin, .shared_disks] | @text')" "[2,2,[]]"
}

@test "a disk that is read-only, before anything has been written to it" {
    pool_on 6
    mount -o remount,ro disk1
    has_alert disk
    ends_healthy
}

@test "disks that another program has filled, too many to write around" {
    pool_on 6
    local number
    mount_volume
    for number in 0 1 2 3; do fill_disk "disk$number"; done
    eventually grep -q "the volume is degraded" "$LOG" # The daemon notices by itself.
    has_alert room
    ends_healthy
    seeded 2 1M >mnt/more
    sync mnt/more
}

@test "a node that is behind on a full disk is healed around" {
    pool_on 6 --survive=2
    rm disk1/node/shards/*/*
    fill_disk disk1
    lrcfs repair pool
    state_is healthy
    umount disk0 disk2
    lrcfs extract pool saved
    cmp big saved/big
}

@test "healing that is stuck on a full disk, with no other to take its part" {
    pool_on 3
    rm disk1/node/shards/*/*
    fill_disk disk1
    run -1 lrcfs repair pool
    lacks "$output" "lrcfs repair"
    mount_volume
    eventually has_alert healing
    ends_healthy
}

@test "healing that is stuck on something in a shard's place" {
    pool_on 6
    local shard=(disk1/node/shards/*/*)
    rm "${shard[0]}" && mkdir "${shard[0]}"
    run -1 lrcfs repair pool
    lacks "$output" "lrcfs repair"
    mount_volume
    eventually has_alert healing
    follow_advice
    remount_volume # Healing would try again by itself, but only after 30 s.
    wait_for_state healthy
}

@test "a blank node that cannot be rebuilt in place" {
    pool_on 6
    rm -r disk1/node
    mount -o remount,ro disk1
    run -1 lrcfs repair pool
    contains "$output" "Read-only"
    lacks "$output" "lrcfs repair"
    mount_volume
    eventually has_alert rebuild
    ends_healthy
}

@test "a spare that does not start" {
    pool_on 6
    new_disk spare
    lrcfs add pool --spare spare/node
    umount spare disk1
    mount_volume -o spare_after=1s
    eventually has_alert spare
    ends_healthy
}

@test "a replacement whose new disk has gone" {
    pool_on 6
    new_disk successor
    mount_volume -o heal_rate=100K
    lrcfs replace pool 1 successor/node 3>&- &
    eventually volume_status .progress.activity
    kill -TERM $! && { wait $! || true; }
    umount --lazy successor
    eventually has_alert move
    ends_healthy
}

@test "a copy of the volume that lacks a node" {
    pool_on 6
    mv pool original && mkdir pool
    local number
    for number in 0 2 3 4 5; do cp -a "disk$number/node" "pool/node-0$number"; done
    has_alert unnamed
    ends_healthy
}

@test "a catalog with a page that is lost is a dead end, but for copying the rest out" {
    pool_on 6
    mount_volume
    seq -f 'mnt/a-long-name-that-soon-fills-a-page-%g' 400 | xargs touch
    unmount_volume
    local file at
    for file in disk?/node/catalog/*; do
        while IFS=: read -r at _; do flip_byte "$file" "$at"; done < <(grep -abo a-page-200 "$file")
    done
    run -3 lrcfs scrub pool
    state_is damaged
    has_alert catalog
    contains "$(advice | xargs)" "cannot be mended"
    follow_advice
    cmp big new.*/dest/big
}
