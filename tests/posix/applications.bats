#!/usr/bin/env bats
# Real programs on a mount. Each works, three nodes are lost, and it checks and carries on its work.

load ../lib/volume
load posix

setup() {
    scratch_setup
    new_volume
}

# Also empties the kernel's cache, so that what was written is read back through repairs.
degrade() {
    unmount_volume
    delete_nodes 0 1 6
    mount_volume -o noheal
    state_is degraded
}

copy_sources() {
    mkdir "$1"
    cp -r "$SOURCE"/{configure.ac,Makefile.am,README,COPYING,codec,fs,tests,man,docs} "$1"
}

# git_round FROM TO
git_round() {
    git clone -q --no-local "$1" "$2"
    sed -i "1i $2" "$2"/fs/*/*.c
    git -C "$2" commit -qam "Change $2"
    git -C "$2" gc -q --prune=now
    git -C "$2" fsck --full --strict
    equal "$(git -C "$2" status --porcelain)" ""
}

@test "git clones, commits, collects and checks" {
    need_command git
    export GIT_CONFIG_GLOBAL=$SCRATCH/gitconfig
    git config --global user.name test
    git config --global user.email test@example.invalid
    copy_sources origin
    git -C origin init -q && git -C origin add . && git -C origin commit -qm Start
    git_round origin mnt/healthy
    degrade
    git -C mnt/healthy fsck --full --strict
    git_round mnt/healthy mnt/degraded
    remount_volume -o noheal
    git -C mnt/degraded fsck --full --strict
    equal "$(git -C mnt/degraded rev-list --count HEAD)" 3
    equal "$(git -C mnt/degraded status --porcelain)" ""
}

# Each transaction reads what the other process wrote last, so a stale view breaks the chain.
sqlite_writer() {
    {
        echo ".timeout $((PATIENCE * 1000))"
        echo "PRAGMA wal_autocheckpoint = 20;"
        yes "INSERT INTO chain SELECT count(*) + 1, randomblob(3000) FROM chain;" | head -n 50
    } | sqlite3 -bail mnt/db >/dev/null
}

# sqlite_round ROWS
sqlite_round() {
    sqlite_writer 3>&- &
    local other=$!
    sqlite_writer
    wait $other
    drop_cache mnt/db
    equal "$(sqlite3 mnt/db 'PRAGMA integrity_check; SELECT count(*), max(link) FROM chain')" \
        $'ok\n'"$1|$1"
}

@test "SQLite in WAL mode takes two writing processes" {
    need_command sqlite3
    equal "$(sqlite3 mnt/db 'PRAGMA journal_mode = WAL; CREATE TABLE chain (link UNIQUE, filler)')" wal
    sqlite_round 100
    degrade
    sqlite_round 200
}

# A tree with all that an archive can hold.
make_varied_tree() {
    need_root
    mount_ext4
    local tree=ext4/tree
    copy_sources $tree
    seeded 1 3M >$tree/large
    xfs_io -f -c "pwrite 8m 4k" -c "truncate 20m" $tree/sparse >/dev/null
    ln $tree/large $tree/docs/hard
    ln -s ../nowhere $tree/symbolic
    mkfifo $tree/fifo
    mknod $tree/device c 60 1
    install -m 6711 -o 1001 -g 50 /bin/true $tree/$'odd \n\xff'
    setfattr -n user.name -v value $tree/large $tree/docs
    setfacl -m u:1001:rwx,d:g:50:rx $tree/man
    touch -h -d @-1000.5 $tree/symbolic $tree/README
}

rsync_finds_nothing() {
    equal "$(rsync -aHAXS --checksum --delete --itemize-changes ext4/tree/ "$1")" ""
}

@test "a second rsync -aHAXS changes nothing" {
    need_command rsync
    make_varied_tree
    rsync -aHAXS ext4/tree/ mnt/healthy
    rsync_finds_nothing mnt/healthy
    degrade
    rsync -aHAXS mnt/healthy/ mnt/degraded
    remount_volume -o noheal
    rsync_finds_nothing mnt/healthy
    rsync_finds_nothing mnt/degraded
    at_most "$(stat -c %b mnt/degraded/sparse)" 16
}

# copy_by_tar FROM TO
copy_by_tar() {
    local options=(--format=posix --xattrs --acls --sparse --warning=no-timestamp)
    mkdir "$2"
    tar "${options[@]}" -C "$1" -cf mnt/archive.tar .
    tar "${options[@]}" -C "$2" -xpf mnt/archive.tar
    tar "${options[@]}" -C "$2" -df mnt/archive.tar
}

@test "tar unpacks, packs and compares" {
    need_command rsync
    make_varied_tree
    copy_by_tar ext4/tree mnt/healthy
    degrade
    copy_by_tar mnt/healthy mnt/degraded
    remount_volume -o noheal
    rsync_finds_nothing mnt/degraded
}

# bats test_tags=soak
@test "lrcfs builds on lrcfs, and runs from it" {
    need_command autoreconf
    use_program "$LRCFS_PLAIN"
    remount_volume
    copy_sources mnt/source
    env -C mnt/source sh -c 'autoreconf -i && ./configure --disable-shared CFLAGS=-O0 && make lrcfs' >log
    equal "$(mnt/source/lrcfs --version)" "$(lrcfs --version)"
    degrade
    touch mnt/source/fs/cli/main.c
    make -C mnt/source lrcfs >log
    [[ mnt/source/lrcfs -nt mnt/source/fs/cli/main.c ]]
    drop_cache mnt/source/lrcfs
    equal "$(mnt/source/lrcfs codes grid-4)" "$(lrcfs codes grid-4)"
}

# run_fio PREFIX [OPTION...]
run_fio() {
    fio --directory=mnt --filename_format="$1-\$jobname" --size=8m --verify=crc32c --verify_fatal=1 \
        --verify_state_save=0 --output=log "${@:2}" \
        --name=buffered --rw=randwrite --bsrange=512-128k \
        --name=mapped --rw=randwrite --bs=4k --ioengine=mmap \
        --name=queued --rw=randwrite --bs=16k --ioengine=libaio --direct=1 --iodepth=16 \
        --name=stream --rw=write --bs=1m --end_fsync=1
}

@test "fio verifies what it wrote" {
    need_command fio
    run_fio healthy
    degrade
    run_fio healthy --verify_only
    run_fio degraded
    remount_volume -o noheal
    run_fio degraded --verify_only
}

# loop_round DIRECTORY
loop_round() {
    mount -o loop mnt/image inner
    cp -a tree "inner/$1"
    rm -rf inner/scrap && cp -a tree inner/scrap
    fstrim inner
    umount inner
    # The kernel lets go of the image a moment later.
    eventually not_looped mnt/image
    drop_cache mnt/image
    e2fsck -fn mnt/image
}

not_looped() {
    [[ ! $(losetup --associated "$1") ]]
}

@test "an ext4 image on a loop device passes fsck" {
    need_root
    copy_sources tree
    seeded 1 8M >tree/large
    mkdir inner
    truncate -s 128M mnt/image
    mkfs.ext4 -q mnt/image
    loop_round healthy
    degrade
    loop_round degraded
    mount -o loop,ro mnt/image inner
    same_tree tree inner/healthy
    same_tree tree inner/degraded
    umount inner
    eventually not_looped mnt/image
}
