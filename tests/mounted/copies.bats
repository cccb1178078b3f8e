# Copies of a volume, other people's disks and lost labels: only what was named is touched.

load helpers

# A volume on disk-0/node to disk-3/node, each a tmpfs, that holds the file `kept`.
setup() {
    scratch_setup
    need_root
    local disk
    for disk in disk-{0..3}; do mkdir "$disk" && mount -t tmpfs -o size=16M disk "$disk"; done
    lrcfs create pool disk-{0..3}/node
    mount_volume
    seeded 1 1500K | tee kept >mnt/kept
    unmount_volume
}

fingerprint_disks() {
    find disk-? -type f -exec cksum {} + | sort
}

@test "a partial backup keeps what the original has deleted, and leaves the original alone" {
    cp -aL pool backup
    rm -r backup/node-03
    mount_volume
    rm mnt/kept
    unmount_volume
    fingerprint_disks >before
    for _ in first second; do
        run -1 lrcfs repair backup
        run -1 lrcfs status backup
        contains "$(xargs <<<"$output")" "ln -sfnT DIR $SCRATCH/backup/node-03"
    done
    POOL=$SCRATCH/backup mount_volume
    cmp kept mnt/kept
    unmount_volume
    fingerprint_disks | diff before -
}

@test "a copy of one node changes nothing, and tells how to name the others" {
    cp -a disk-0/node copy
    fingerprint_disks >before
    run -3 lrcfs repair copy
    contains "$(xargs <<<"$output")" "make a directory with a link to each"
    fingerprint_disks | diff before -
}

@test "no node is rebuilt unasked behind a bind mount of another disk" {
    mkdir bare
    mount --bind bare disk-0
    run -1 lrcfs repair pool
    run -1 lrcfs status pool
    contains "$(xargs <<<"$output")" "is the right disk mounted?"
    contains "$output" "lrcfs replace $POOL node-00"
    equal "$(ls -A bare)" ""

    mount -t tmpfs -o size=16M new disk-0
    lrcfs repair pool
    state_is healthy
}

@test "files are extracted without any label, whatever the order of the links" {
    rm disk-{0,1}/node/label
    seeded 2 8K | tee disk-2/node/label >disk-3/node/label
    fingerprint_disks >before
    run -3 lrcfs status pool
    contains "$output" "lrcfs extract"
    mkdir shuffled
    local i source
    for i in 0 1 2 3; do ln -s "$SCRATCH/disk-$((3 - i))/node" "shuffled/node-0$i"; done
    for source in pool pool/node-01 disk-2/node shuffled; do
        lrcfs extract "$source" rescued
        cmp kept rescued/kept
        rm -r rescued
    done
    fingerprint_disks | diff before -
}

@test "a copy is not written to while it has a link to its original's node" {
    lrcfs create --code net-4-3 plain
    mv plain/node-03 disk-3/linked
    ln -s "$SCRATCH/disk-3/linked" plain/node-03
    lrcfs repair plain
    cp -a plain copy
    mv copy/node-03 copy/node-other
    fingerprint_disks >before

    # VOLUME becomes read-only, even for root, while its nodes stay writable.
    local node
    for node in copy/node-0?; do mount --bind "$node" "$node"; done
    mount --rbind copy copy
    mount -o remount,bind,ro copy
    for _ in first second; do
        run ! lrcfs repair copy
        contains "$output" "cannot remove the links"
    done
    umount -l copy
    umount copy/node-0?

    for _ in first second; do run -1 lrcfs repair copy; done
    [[ ! -L copy/node-other ]]
    fingerprint_disks | diff before -
}
