# What create says about a directory on a real filesystem that lacks something: an rclone mount of a
# local folder. The tests of tests/node/ simulate the other lacks.

load network

setup() {
    need_command rclone
    network_setup
    mkdir folder cloud
}

teardown() {
    network_teardown
}

# mount_cloud [RCLONE ARGUMENT...]
mount_cloud() {
    start_on client rclone mount --config /dev/null --cache-dir "$SCRATCH/cache" "$@" \
        "$SCRATCH/folder" "$SCRATCH/cloud"
    eventually mountpoint -q cloud
}

@test "a directory that can only be written in order is refused by create, add and replace" {
    mount_cloud
    local lack="cannot write at any offset of a file in $SCRATCH/cloud/node"
    run -3 lrcfs create pool a b cloud/node
    contains "$output" "$lack"
    contains "$output" "--vfs-cache-mode writes"
    [[ ! -e pool && ! -e a ]]

    lrcfs create pool a b c
    run -3 lrcfs add pool cloud/node
    contains "$output" "$lack"
    run -3 lrcfs replace pool node-01 cloud/node
    contains "$output" "$lack"
    equal "$(ls -A cloud)" ""
    state_is healthy
}

@test "one that ignores fsync draws a warning, and one that folds case serves" {
    mount_cloud --vfs-cache-mode writes --vfs-case-insensitive
    run -0 lrcfs create pool a b cloud/node
    contains "$output" "$SCRATCH/cloud/node is on an rclone mount, which ignores fsync"
    [[ -e cloud/node/LABEL ]]

    mount_volume
    seeded 1 2M | tee file >mnt/file
    unmount_volume
    rm -r a
    mount_volume -o ro,noheal
    cmp file mnt/file
}
