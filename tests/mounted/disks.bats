# Disks that fill up, fail or do not mount (promises 7 and 9).
#
# shellcheck disable=SC2030,SC2031 # Helpers here call `run` themselves.

load helpers

# A volume whose nodes are disk-NN/node, each on a tmpfs of 8 MiB.
volume_on_small_disks() {
    local disk
    need_root
    for disk in disk-{00..15}; do
        mkdir "$disk"
        mount -t tmpfs -o size=8M small "$disk"
    done
    lrcfs create pool disk-{00..15}/node
    mount_volume
    store_sample tree 1
}

# fill FILE: writes until the filesystem is full.
fill() {
    run ! dd if=/dev/zero of="$1" bs=64K count=2000 conv=fsync
    contains "$output" "No space left on device"
}

# A node that filled up under a write is owed that write, and so behind.
check_all_online() {
    equal "$(volume_status '[.nodes[].state] - ["behind"] | unique | join(" ")')" online
}

can_write() {
    seeded 9 3M | tee expected/resumed | dd of=mnt/resumed bs=1M conv=fsync status=none
}

@test "when all nodes fill up: ENOSPC, reads and deletes work, and writing resumes" {
    volume_on_small_disks
    fill mnt/filler
    (($(stat -c %s mnt/filler) > 16 * MIB))
    check_all_online
    remount_volume
    same_tree expected/tree mnt/tree
    cmp -n "$(stat -c %s mnt/filler)" mnt/filler /dev/zero
    rm mnt/filler
    eventually can_write
    wait_for_state healthy
    check_node_is_whole 0
}

@test "a volume full of small files still deletes, and compaction makes room" {
    volume_on_small_disks
    mkdir mnt/small
    run ! split -d -a 4 -b 50K <(seeded 6 100M) mnt/small/
    contains "$output" "No space left on device"
    sync mnt
    rm mnt/small/???[1-9]
    sync mnt
    eventually can_write
    remount_volume
    # The last file may be the one that did not fit.
    local file files=(mnt/small/*)
    ((${#files[@]} > 20))
    seeded 6 $((${#files[@]} * 500))K >stream
    for file in "${files[@]::${#files[@]}-1}"; do
        cmp -n 50K -i "0:$((10#${file##*/} * 50))K" "$file" stream
    done
    rm -r mnt/small
    check_files
}

@test "one node that others filled is not taken for dead, and writing resumes" {
    volume_on_small_disks
    fill disk-05/ballast
    fill mnt/filler
    check_all_online
    remount_volume
    same_tree expected/tree mnt/tree
    rm -f mnt/filler
    both rm tree/small/aa
    sync mnt
    check_all_online
    rm disk-05/ballast
    eventually can_write
    wait_for_state healthy
    check_node_is_whole 5
}

@test "when others fill every disk, the volume still mounts, reads and deletes" {
    local disk
    volume_on_small_disks
    unmount_volume
    for disk in disk-*; do fill "$disk/ballast"; done
    mount_volume
    check_files
    both rm tree/large
    sync mnt
    remount_volume
    check_files
}

sync_many_files() {
    local i
    for i in {1..60}; do
        seeded "$i" 100K | dd of="mnt/$i" bs=1M conv=fsync status=none || return
    done
}

@test "disks that run out of inodes are full: deletes work after a checkpoint, and writing resumes" {
    local disk
    need_root
    for disk in disk-{0..5}; do mkdir "$disk" && mount -t tmpfs -o nr_inodes=60 few "$disk"; done
    lrcfs create --code pairs-4 pool disk-{0..5}/node
    mount_volume -o pack=0
    run ! sync_many_files
    contains "$output" "No space left on device"
    check_all_online
    contains "$(lrcfs status pool)" "running out of inodes"
    unmount_volume
    rm -r disk-0/node
    lrcfs repair pool
    mount_volume -o pack=0
    rm mnt/{2..20}
    sync mnt

    # These come faster than the disks are asked.
    run ! split -b 100K <(seeded 7 6M) mnt/burst-
    rm -f mnt/burst-*
    remount_volume
    seeded 1 100K | cmp - mnt/1
    rm mnt/*
    mkdir expected
    eventually can_write
    wait_for_state healthy
    check_files
}

# check_unmounted_disk NODE: that directory is, or lies below, the mount point `bay`.
check_unmounted_disk() {
    need_root
    mkdir disk bay
    mount -t tmpfs disk disk
    mount --bind disk bay
    lrcfs create pool nodes-{00..06} "$1" nodes-{08..15}
    mount_volume
    store_sample tree 2
    unmount_volume
    umount bay
    fingerprint bay >before

    mount_volume
    store_sample later 3
    run -1 lrcfs repair pool
    run -1 lrcfs status pool
    contains "$output" node-07
    contains "$output" "$SCRATCH/bay"
    contains "$(volume_status '.nodes[7].problem.cause')" "disk mounted?"
    contains "$output" "mounted?"
    node_is 7 missing
    sleep "$IDLE_SECONDS"
    remount_volume
    fingerprint bay | diff before -

    mount --bind disk bay
    wait_for_state healthy
    unmount_volume
    equal "$(objects_on 7)" "$(objects_on 8)"
}

@test "nothing is written to the empty mount point of a disk, and status says why" {
    check_unmounted_disk bay
}

@test "nor is a node's directory made below such a mount point" {
    check_unmounted_disk bay/node
}

@test "a disk that a later mount hides counts as not mounted" {
    need_root
    mkdir rack
    mount -t tmpfs rack rack
    mkdir rack/bay
    mount -t tmpfs disk rack/bay
    lrcfs create pool nodes-{00..06} rack/bay nodes-{08..15}
    mount -t tmpfs cover rack
    mkdir rack/bay

    mount_volume
    store_sample tree 2
    run -1 lrcfs repair pool
    node_is 7 missing
    equal "$(ls -A rack/bay)" ""

    umount rack
    wait_for_state healthy
    equal "$(objects_on 7)" "$(objects_on 8)"
}

turn_read_only() {
    echo test >"/sys/fs/ext4/$(basename "$(findmnt -no SOURCE "$1")")/trigger_fs_error"
    run ! touch "$1/probe"
    contains "$output" "Read-only file system"
}

# check_failing_disk COMMAND MESSAGE
check_failing_disk() {
    new_disk disk
    lrcfs create pool nodes-{00..09} disk/node nodes-{11..15}
    mount_volume
    store_sample tree 4
    sync -f disk
    "$1" disk
    store_sample later 5
    run -1 lrcfs status pool
    contains "$output" node-10
    contains "$output" "$2"
    run ! node_is 10 online
    remount_volume
    check_files
    state_is degraded

    unmount_volume
    restore_power disk
    mount_volume
    wait_for_state healthy
    unmount_volume
    delete_nodes 11 14 15
    rm -r nodes-{11,14,15}
    mount_volume -o ro,noheal
    check_files
}

@test "a node turns read-only, and the volume carries on degraded and says so" {
    check_failing_disk turn_read_only "Read-only file system"
}

@test "a node gives EIO, and the volume carries on degraded and says so" {
    check_failing_disk cut_power "Input/output error"
}

@test "a mount that half of the disks leave read-only is degraded, and says why" {
    local disk
    need_root
    for disk in disk-{0..3}; do mkdir "$disk" && mount -t tmpfs disk "$disk"; done
    lrcfs create --code pairs-4 pool disk-{0..3}/node
    mount_volume
    store_sample tree 6
    unmount_volume

    mount -o remount,ro disk-0
    run -1 lrcfs repair pool
    contains "$(xargs <<<"$output")" "disk-0/node cannot be written: Read-only file system"

    mount -o remount,ro disk-1
    printf '%s\n' '#!/bin/sh' "echo \"\$1\" >'$SCRATCH/told'" >tell && chmod +x tell
    mount_volume -o notify=tell
    check_files
    run -1 lrcfs status pool
    contains "$output" "mount again"
    contains "$(volume_status .obstacle.cause)" "disk-0/node cannot be written: Read-only"
    eventually grep -qs degraded told

    unmount_volume
    mount -o remount,rw disk-0
    mount -o remount,rw disk-1
    mount_volume
    store_sample later 7
    wait_for_state healthy
}

# on_memory DISK...: each is a filesystem of its own.
on_memory() {
    local disk
    need_root
    for disk; do
        mkdir "$disk"
        mount -t tmpfs -o size=24M "$disk" "$disk"
    done
}

# on_image DISK SIZE MKFS...
on_image() {
    need_root
    need_command "$3"
    mkdir "$1"
    truncate -s "$2" "$1.image"
    "${@:3}" "$1.image" >/dev/null 2>&1
    mount -o loop "$1.image" "$1" || skip "cannot mount what $3 makes"
}

@test "add and replace warn of a disk that is in use, mounted or not, and of no other" {
    on_memory a b c d e
    run -0 lrcfs create pool {a,b,c,d}/node
    [[ $output != *"same device as"* ]]
    run -0 lrcfs add pool --spare a/spare
    contains "$output" "a/spare is on the same device as 1 other node;"
    mount_volume
    run -0 lrcfs replace mnt node-01 e/node
    [[ $output != *"same device as"* ]]
    run -0 lrcfs replace mnt node-01 e/beside
    [[ $output != *"same device as"* ]]
    run -0 lrcfs replace mnt node-02 d/second
    contains "$output" "d/second is on the same device as 1 other node;"
}

@test "no node may lie inside the mount or a node, by whatever path" {
    on_memory a b c d e
    lrcfs create pool {a,b,c,d}/node
    mount_volume
    mkdir mnt/folder e/inner folder shards twin
    mount --bind mnt/folder folder
    mount --bind a/node/shards shards
    mount --bind e/inner twin
    run -3 lrcfs add mnt --spare folder/node
    contains "$output" "inside the volume's own mount"
    run -3 lrcfs replace mnt node-01 folder/node
    contains "$output" "inside the volume's own mount"
    run -3 lrcfs add mnt shards/node
    contains "$output" "lies inside $PWD/a/node"
    run -3 lrcfs add mnt e/inner/node twin/node
    contains "$output" "would serve twice"
    run -3 lrcfs create other a/node/nested e/one e/two
    contains "$output" "which is a node of a volume"
    equal "$(volume_status '.nodes | length')" 4
    equal "$(find mnt/folder e/inner -mindepth 1)" ""
}

@test "the bare mount point of a disk in fstab is refused, and one in other use draws a warning" {
    on_memory a b c
    [[ -f /etc/fstab ]] || skip "there is no fstab"
    mkdir "bay 4"
    printf 'LABEL=four %s/bay\\0404/ ext4 nofail 0 2\n' "$PWD" >fstab
    # shellcheck disable=SC2016 # The inner shell expands this.
    local with_fstab=(unshare -m sh -c 'mount --bind fstab /etc/fstab && exec lrcfs "$@"' -)
    run -3 "${with_fstab[@]}" create pool {a,b,c,"bay 4"}/node
    contains "$output" "bay 4, which is not mounted"
    equal "$(find a b c "bay 4" -mindepth 1)" ""
    touch "bay 4/in-use"
    run -0 "${with_fstab[@]}" create pool {a,b,c,"bay 4"}/node
    contains "$output" "bay 4, which is not mounted"
}

@test "a filesystem that lets every user in draws a warning" {
    on_memory a b
    need_command ntfs-3g
    on_image windows 16M mkfs.ntfs -F -f
    run -0 lrcfs create pool {a,b,windows}/node
    equal "$(grep -c "other users can read" <<<"$output")" 1
    contains "$output" "kept in $PWD/windows/node"
}

@test "subvolumes of one btrfs are one disk, and all that it accepts is kept" {
    local part closed=0 offered
    on_image disk 130M mkfs.btrfs
    for part in 1 2 3 4; do
        btrfs subvolume create "disk/$part"
    done
    run -0 lrcfs create pool disk/{1..4}/node
    contains "$output" "same device as 3 other nodes"
    mount_volume
    offered=$(df -B1 --output=avail mnt | tail -1)
    at_most $((2 * offered)) $(($(df -B1 --output=avail disk | tail -1)))
    seeded 1 2M >sample
    while cp sample "mnt/$closed"; do
        closed=$((closed + 1))
    done
    ((closed >= 5))
    remount_volume
    while ((closed-- > 0)); do
        cmp sample "mnt/$closed"
    done
}

@test "a scrub finds rot on the medium under a page that stays cached" {
    local shard block
    need_command python3 filefrag
    on_image disk 128M mkfs.ext4 -b 4096
    lrcfs create disk/pool
    POOL=$PWD/disk/pool mount_volume
    seeded 1 2M | dd of=mnt/file bs=1M iflag=fullblock conv=fsync status=none
    shard=$(shard_path mnt/file 0)
    block=$(filefrag -e -b4096 "$shard" | awk -F '[:.]+' '$1 + 0 == 0 && $5 > $4 { print $4 + 1; exit }')
    flip_byte disk.image $((block * 4096 + 100))
    # No drop takes a page that is mapped.
    run python3 -c 'import mmap, subprocess, sys
with open(sys.argv[1]) as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as pages:
    pages.read()
    subprocess.run(["lrcfs", "scrub", "mnt"])' "$shard"
    equal "$(awk '$1 == "found" { print $2 }' <<<"$output")" 1
}

@test "one full disk that stops writing is a fault, which both of the advised steps mend" {
    on_memory a b c d e
    lrcfs create --code net-4-3 pool {a,b,c,d}/node
    mount_volume
    fill c/other
    run -1 lrcfs status mnt
    contains "$output" "disk of node-02 has run out"
    rm c/other
    wait_for_state healthy
    fill c/other
    run -1 lrcfs status mnt
    lrcfs replace mnt node-02 e/node
    wait_for_state healthy
    fill mnt/filler
    equal "$(lrcfs status mnt | grep -c "has run out")" 0
}
