#!/usr/bin/env bats
# Runs the recipes of docs/operating.md, with /srv and /mnt moved into the scratch directory and a
# tmpfs for each disk.

load ../lib/volume
load helpers

setup() {
    scratch_setup
    statuses=
    use_program "$LRCFS_PLAIN"
    need_root
    need_fuse
    POOL=$SCRATCH/srv/pool
    local disk
    mkdir -p srv mnt/rescue
    for disk in mnt/disk{1..10}; do mkdir "$disk" && mount -t tmpfs -o size=64m disk "$disk"; done
    recipe 1
    equal "$statuses" 00000
    seeded 1 3M | tee big >srv/data/big
    sync srv/data/big
}

@test "a dead disk" {
    umount --lazy mnt/disk3
    recipe 2
    equal "$statuses" 100
    equal "$(ls -A mnt/disk3)" ""
    drop_cache srv/data/big && cmp big srv/data/big
}

@test "moving to another machine" {
    local i
    # Between the recipe's first two steps the disks change places and the system disk is new.
    cat >"$HARNESS/bin/mkdir" <<-'EOF'
		#!/bin/bash
		rm -r srv/pool srv/data
		for i in 1 2 3 4 5 6; do mount --bind mnt/disk$((7 - i)) mnt/bay$i && umount mnt/disk$((7 - i)); done
		command -p mkdir "$@"
	EOF
    mkdir mnt/bay{1..6} && chmod +x "$HARNESS/bin/mkdir"
    recipe 3
    rm "$HARNESS/bin/mkdir"
    equal "$statuses" 00000
    cmp big srv/data/big
    for i in 1 6; do [[ -d mnt/bay$i/lrcfs && ! -d mnt/disk$i/lrcfs ]]; done
}

@test "any node stands in for a lost volume directory" {
    lrcfs unmount srv/data
    rm -r srv/pool
    lrcfs mount mnt/disk1/lrcfs srv/data
    cmp big srv/data/big
    lrcfs status srv/data
}

@test "too many dead disks" {
    mkdir srv/data/folder && sync srv/data/folder
    umount --lazy mnt/disk{1..4}
    recipe 4
    equal "$statuses" 0333000
    equal "$(ls -m mnt/rescue/data)" "big.partial, folder"
    equal "$(ls srv/data)" folder
    state_is healthy
}

@test "after a crash" {
    kill -KILL "$(jq -r "select(.source == \"$POOL\") | .process" /run/lrcfs/*/notice)"
    eventually eval '! stat -f srv/data'
    recipe 5
    equal "$statuses" 00
    cmp big srv/data/big
}

@test "growing and shrinking" {
    recipe 6
    equal "$statuses" 00000
    equal "$(volume_status '"\(.code) \([.nodes[].role] | sort | unique)"')" 'plane-4 ["active","spare"]'
    drop_cache srv/data/big && cmp big srv/data/big
}

# work_alone NAME DISK...: the volume is forced to go on without these disks, and gets a folder.
work_alone() {
    local disk
    for disk in "${@:2}"; do umount "mnt/disk$disk"; done
    run ! lrcfs repair --force srv/pool
    lrcfs mount srv/pool srv/data
    mkdir "srv/data/$1"
    lrcfs unmount srv/data
    for disk in "${@:2}"; do mount "$SCRATCH/mnt/disk$disk"; done
}

# check_two_histories FIRST SECOND: the arguments of work_alone, in the order of the splits.
check_two_histories() {
    local i
    lrcfs unmount srv/data
    export LIBMOUNT_FSTAB=$SCRATCH/fstab
    for i in {1..6}; do
        mkdir "mnt/device$i" && mount --bind "mnt/disk$i" "mnt/device$i"
        echo "$SCRATCH/mnt/device$i $SCRATCH/mnt/disk$i none bind" >>fstab
    done
    work_alone "${@:1:4}"
    work_alone "${@:5}"
    refused 3 diverged -- lrcfs mount srv/pool srv/data
    recipe 7
    equal "$statuses" 00010000010
    equal "$(ls -m mnt/rescue/data)" "big, dropped"
    cmp big mnt/rescue/data/big

    lrcfs unmount srv/data
    rm -r mnt/disk{4..6}/lrcfs
    lrcfs mount srv/pool srv/data
    equal "$(ls -m srv/data)" "big, kept"
    cmp big srv/data/big
    lrcfs scrub --dry-run srv/data
}

@test "two histories, of which the earlier is kept" {
    check_two_histories kept 4 5 6 dropped 1 2 3
}

@test "two histories, of which the later is kept" {
    check_two_histories dropped 1 2 3 kept 4 5 6
}
