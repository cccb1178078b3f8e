#!/usr/bin/env bats
# The kernel's mount options, and what reaches the nodes before the daemon ends.

load ../lib/volume
load posix

# Starts a program that keeps dirty pages of mnt/file in a mapping, until release_pages.
hold_pages() {
    mkfifo hold
    probe hold-dirty-pages file <hold >said 3>&- &
    holder=$!
    exec {hold}>hold
    eventually test -s said
}

release_pages() {
    exec {hold}>&-
    wait "$holder"
}

nodes_as_they_are() {
    find pool -type f -printf '%p %s %T@\n' | sort
}

@test "a read-only mount reads, refuses changes, and writes nothing to the nodes" {
    new_volume
    seeded 1 2M | tee file >mnt/file
    unmount_volume
    before=$(nodes_as_they_are)
    mount_volume -o ro
    cmp file mnt/file
    sync mnt/file mnt
    refused "Read-only" touch mnt/new
    refused "Read-only" rm mnt/file
    refused "Read-only" truncate -s 0 mnt/file
    unmount_volume
    equal "$(nodes_as_they_are)" "$before"
}

@test "options reach the kernel, and the source keeps its commas" {
    POOL="$SCRATCH/a,ro b\\c"
    new_volume -o noexec,noatime,nodiratime,lazytime
    equal "$(findmnt -J -o SOURCE mnt | jq -r '.filesystems[0].source')" "$POOL"
    equal "$(findmnt -n -o VFS-OPTIONS mnt)" rw,nosuid,nodev,noexec,noatime
    cp /bin/true mnt/
    refused "Permission denied" mnt/true
}

@test "SIGTERM collects dirty mapped pages from a busy mount" {
    new_volume
    hold_pages
    kill -TERM "$(daemon_pid)"
    reap_daemon "$(daemon_record "$MNT")"
    run ! is_mounted "$MNT"
    release_pages
    mount_volume
    head -c 64M /dev/zero | tr '\0' x | cmp - mnt/file
}

# Runs as the user, in the user's directory.
stop_own_daemon() {
    mkdir mnt
    ./lrcfs create pool
    ./lrcfs mount -f pool mnt &
    eventually is_mounted "$PWD/mnt"
    echo text >mnt/file
    kill -TERM $!
    wait $!
    ! is_mounted "$PWD/mnt"
}

@test "an ordinary user's daemon unmounts on SIGTERM" {
    need_root
    need_fuse
    install -d -o nobody home devices
    install "$LRCFS" home/lrcfs
    export -f stop_own_daemon eventually is_mounted fail
    export PATIENCE
    # /dev/fuse may be root's alone, so the user gets another in a namespace that ends with the test.
    timeout "$PATIENCE" unshare --mount bash -ec '
        mount -t tmpfs devices devices
        mknod -m 666 devices/fuse c 10 229
        mount --bind devices/fuse /dev/fuse
        cd home
        setpriv --reuid nobody --regid nogroup --clear-groups bash -ec stop_own_daemon' 3>&-
    lrcfs extract home/pool copy
    equal "$(<copy/file)" text
}

@test "a daemon that was detached leaves its successor on the mount point alone" {
    need_root
    new_volume
    hold_pages
    umount --lazy mnt
    mount -t tmpfs successor mnt
    kill -TERM "$(daemon_pid)"
    reap_daemon "$(daemon_record "$MNT")"
    release_pages
    equal "$(findmnt -n -o SOURCE mnt)" successor
}

@test "synchronous writes outlive the daemon, with no fsync (promise 2)" {
    new_volume
    seeded 1 64K >file
    dd if=file of=mnt/buffered bs=64K oflag=dsync status=none
    kill_daemon
    mount_volume
    cmp file mnt/buffered
    fio --name=queued --directory=mnt --size=64k --bs=64k --rw=write --ioengine=libaio --direct=1 \
        --sync=1 --buffer_pattern=0x78 --output=/dev/null
    kill_daemon
    mount_volume
    head -c 64K /dev/zero | tr '\0' x | cmp - mnt/queued.0.0
}

@test "with dirsync a new name outlives the daemon, with no fsync" {
    new_volume -o dirsync
    mkdir mnt/directory
    mv mnt/directory mnt/renamed
    kill_daemon
    mount_volume
    equal "$(ls mnt)" renamed
}

@test "cached pages follow direct, queued and mapped writes, copies and holes" {
    new_volume
    env -C mnt "$PROGRAMS/coherence" change-beside-reader
}

@test "a cached listing has the new parent of a directory that was moved or exchanged" {
    new_volume
    env -C mnt "$PROGRAMS/coherence" move-listed-directories
}
