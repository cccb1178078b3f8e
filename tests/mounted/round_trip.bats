# What goes in comes back after a remount (promise 1), in bounded memory and space.

load helpers

check_peak_memory() {
    at_most "$(awk '/^VmHWM:/ { print $2 }' "/proc/$(daemon_pid)/status")" $((256 * 1024))
}

@test "real trees come back, and the daemon stays under 256 MiB" {
    need_root
    use_program "$LRCFS_PLAIN"
    new_volume
    cp -a /usr/share/doc /usr/include mnt/
    check_peak_memory
    remount_volume
    same_tree /usr/share/doc mnt/doc
    same_tree /usr/include mnt/include
    check_peak_memory
}

@test "a large file comes back, takes at most 1.02 n/k, and the daemon stays under 256 MiB" {
    local size empty
    size=$(($(scaled 400 4096) * MIB))
    use_program "$LRCFS_PLAIN"
    lrcfs create pool
    empty=$(bytes_on_nodes)
    mount_volume
    seeded 1 "$size" | dd of=mnt/large bs=1M iflag=fullblock status=none
    sync mnt/large
    check_peak_memory
    unmount_volume
    at_most $(($(bytes_on_nodes) - empty)) $((size * 16 * 102 / 900))

    mount_volume
    seeded 1 "$size" | cmp - mnt/large
    check_peak_memory
    delete_nodes 3 7 12
    drop_cache mnt/large
    seeded 1 "$size" | cmp - mnt/large
    wait_for_state healthy
    check_peak_memory
}

check_sizes() {
    local edge size
    mkdir expected
    seeded 2 3M >bytes
    for edge in 1 "$BLOCK" $((9 * BLOCK)) "$SYMBOL" "$STRIPE" "$MIB" $((2 * STRIPE)); do
        for size in $((edge - 1)) "$edge" $((edge + 1)); do
            tail -c "$size" bytes >"expected/$size"
        done
    done
    new_volume "$@"
    cp expected/* mnt/
    check_files
    remount_volume
    check_files
    check_node_is_whole 0 10
}

@test "sizes around 0, a block, a symbol and a stripe come back" {
    check_sizes
}

@test "the same sizes come back with an object for each file" {
    check_sizes -o pack=0
}

change_files() {
    mkdir -p a/b c
    seeded 3 1500000 >a/file
    echo appended >>a/file
    overwrite a/file 4 $((STRIPE - 5)) 10
    overwrite a/file 5 2000000 70000
    truncate -s 2030000 a/file
    truncate -s 2100000 a/file
    echo replaced >c/target
    mv a/file c/target
    mv a/b c/
    ln -s ../nowhere a/link
    chmod 4751 c/target
    chown -h 12:34 c/b a/link
    find . -mindepth 1 -exec touch -h -d '2001-02-03 04:05:06.789012345' {} +
}

@test "renames, truncations, overwrites, modes, owners and times come back" {
    need_root
    mkdir expected
    new_volume
    both change_files
    same_tree expected mnt
    remount_volume
    same_tree expected mnt
    (($(stat -f -c %a mnt) > 0))
}

@test "nodes in given directories work, also once VOLUME is gone" {
    lrcfs create pool disks-{00..15}
    mount_volume
    store_sample tree 6
    unmount_volume
    rm -r pool
    POOL=$SCRATCH/disks-09 mount_volume
    same_tree expected mnt
}

@test "an ordinary user creates, mounts, loses nodes and unmounts" {
    need_root
    need_fuse
    sample_tree home/tree 7
    chown -R nobody home
    cp --remove-destination "$LRCFS" "$HARNESS/bin/lrcfs"
    cat >session <<'END'
set -eux
cd home
trap 'fusermount3 -uqz mnt || true' EXIT
lrcfs create pool && mkdir mnt
lrcfs mount pool mnt
cp -r tree mnt/
lrcfs unmount mnt
lrcfs mount pool mnt
rm -rf pool/node-03 pool/node-07 pool/node-12
diff -r tree mnt/tree
until lrcfs status pool; do sleep 0.2; done
lrcfs unmount mnt
END
    # /dev/fuse may be root's alone, so the user gets another in a namespace that ends with the test.
    mkdir devices
    timeout "$PATIENCE" unshare --mount bash -ec '
        umount --all --lazy --types fuse.lrcfs
        mount -t tmpfs devices devices
        mknod -m 666 devices/fuse c 10 229
        mount --bind devices/fuse /dev/fuse
        setpriv --reuid nobody --regid nogroup --clear-groups bash session' 3>&-
    equal "$(find home/pool ! -user nobody)" ""
}
