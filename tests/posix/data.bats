#!/usr/bin/env bats
# Mappings, locks, open flags, holes and shared extents.

load ../lib/volume
load posix

# on_both COMMAND...: runs xfs_io's commands on ./file and on mnt/file.
on_both() {
    local command commands=()
    for command; do commands+=(-c "$command"); done
    xfs_io -f "${commands[@]}" file >/dev/null && xfs_io -f "${commands[@]}" mnt/file >/dev/null
}

# Prints the offsets at which data and holes begin.
layout() {
    xfs_io -r -c "seek -a -r 0" "$1" | tail -n +2 | xargs
}

free_bytes() {
    df -B1 --output=avail mnt | tail -n 1
}

@test "a shared mapping is one with the file, in every process and after its close" {
    new_volume
    probe shared-mapping
    remount_volume
    equal "$(<mnt/mapped)" abcd
}

@test "data that is only in a mapping is not reported as a hole" {
    new_volume
    probe mapped-data-is-no-hole
}

@test "record locks and flock exclude other processes, under any name" {
    new_volume
    probe locks
}

@test "concurrent O_APPEND writers lose no line" {
    new_volume
    writers=()
    for writer in 1 2 3 4; do
        for ((line = 0; line < 100; line++)); do echo "$writer $line"; done >>mnt/log 3>&- &
        writers+=($!)
    done
    wait "${writers[@]}"
    remount_volume
    equal "$(sort -u mnt/log | grep -cE '^[1-4] [0-9]+$') $(wc -l <mnt/log)" "400 400"
}

@test "O_DIRECT reads and writes agree with cached ones" {
    new_volume
    seeded 1 3M | tee file >mnt/file
    seeded 2 1M >piece
    dd if=piece of=file bs=256K seek=5 conv=notrunc status=none
    dd if=piece of=mnt/file bs=256K seek=5 conv=notrunc oflag=direct status=none
    cmp file mnt/file
    dd if=mnt/file bs=1M iflag=direct status=none | cmp file -
}

@test "holes cost nothing, can be found, and are left out of st_blocks" {
    new_volume
    before=$(bytes_on_nodes)
    on_both "pwrite -S 1 1m 64k" "pwrite -S 2 100m 64k" "truncate 200m"
    remount_volume
    cmp file mnt/file
    equal "$(layout mnt/file)" "HOLE 0 DATA 1048576 HOLE 1114112 DATA 104857600 HOLE 104923136"
    stat_is %b mnt/file 256
    at_most $(($(bytes_on_nodes) - before)) $((4 << 20))
}

@test "holes are found while a file is being written" {
    new_volume
    exec {file}>>mnt/file
    truncate -s 1M mnt/file
    echo end >&"$file"
    equal "$(layout mnt/file)" "HOLE 0 DATA 1048576 HOLE 1048580"
    exec {file}>&-
}

@test "st_blocks counts data that is not yet committed" {
    new_volume
    seeded 1 100K >mnt/file
    stat_is %b mnt/file 200
}

@test "punching and zeroing make holes, at any alignment" {
    new_volume
    seeded 1 4M | tee file >mnt/file
    on_both "fpunch 1m 1m" "fpunch 12345 100"
    xfs_io -c "fzero -k 3m 2m" -c "fzero 4m 1m" mnt/file
    truncate -s 3M file && truncate -s 5M file
    remount_volume
    cmp file mnt/file
    equal "$(layout mnt/file)" "DATA 0 HOLE 12345 DATA 12445 HOLE 1048576 DATA 2097152 HOLE 3145728"
    stat_is %b mnt/file 4096
}

@test "fallocate extends a file, refuses what cannot fit, and keeps working after an unknown mode" {
    new_volume
    echo text >mnt/file
    fallocate -n -l 2M mnt/file
    stat_is %s mnt/file 5
    refused "No space left" fallocate -l 1P mnt/file
    refused "not supported" fallocate --collapse-range -l 4K mnt/file
    fallocate -l 1M mnt/file
    remount_volume
    { echo text && head -c $((1024 * 1024 - 5)) /dev/zero; } | cmp - mnt/file
}

@test "a sparse file of 1 PiB works" {
    new_volume
    size=$((1 << 50))
    truncate -s $size mnt/file
    printf middle | dd of=mnt/file bs=6 seek=$((size / 2)) oflag=seek_bytes conv=notrunc status=none
    printf end | dd of=mnt/file bs=3 seek=$((size - 3)) oflag=seek_bytes conv=notrunc status=none
    remount_volume
    cp mnt/file mnt/copy
    fallocate -p -l $((size - 3)) mnt/file
    remount_volume
    stat_is '%s %b' mnt/copy "$size 1"
    equal "$(layout mnt/copy)" \
        "HOLE 0 DATA $((size / 2)) HOLE $((size / 2 + 6)) DATA $((size - 3)) HOLE $size"
    equal "$(layout mnt/file)" "HOLE 0 DATA $((size - 3)) HOLE $size"
    tail -c 5 mnt/copy | cmp - <(printf '\0\0end')
    refused "too large" truncate -s $(((1 << 62) + 1)) mnt/file
}

@test "cp takes no space, and the copies then go their own ways" {
    new_volume
    seeded 1 32M | tee file copy >mnt/file
    remount_volume
    before=$(bytes_on_nodes)
    for name in copy second third; do cp mnt/file "mnt/$name"; done
    remount_volume
    at_most $(($(bytes_on_nodes) - before)) $((4 << 20))

    on_both "pwrite -S 1 5000 1m" "truncate 20m"
    xfs_io -c "pwrite -S 2 10m 100" copy
    xfs_io -c "pwrite -S 2 10m 100" mnt/copy
    remount_volume
    cmp file mnt/file
    rm mnt/file mnt/second
    remount_volume
    cmp copy mnt/copy
    seeded 1 32M | cmp - mnt/third
}

@test "df tells how much more data fits" {
    need_root
    mkdir disk
    mount -t tmpfs -o size=256m small disk
    export POOL=$SCRATCH/disk/pool
    new_volume
    promised=$(free_bytes)
    refused "No space left" dd if=/dev/zero of=mnt/file bs=64K
    sync mnt/file
    written=$(stat -c %s mnt/file)
    at_most $((promised * 95 / 100)) "$written"
    at_most "$written" $((promised * 105 / 100))
    at_most "$(free_bytes)" $((promised / 50))
}
