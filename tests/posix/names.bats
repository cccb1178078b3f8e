#!/usr/bin/env bats
# Names, types, times and extended attributes. A remount shows what the volume kept.

load ../lib/volume
load posix

everything() {
    find mnt -printf '%p %i %y %m %n %U:%G %s %b %T@ %C@ %l\n' | LC_ALL=C sort
}

@test "hard links share one inode, whose number lasts and is never reused" {
    new_volume
    mkdir mnt/directory
    echo one >mnt/first
    ln mnt/first mnt/directory/second
    echo two >>mnt/directory/second
    number=$(stat -c %i mnt/first)
    remount_volume
    stat_is '%i %h' mnt/first "$number 2"
    stat_is '%i %h' mnt/directory/second "$number 2"
    rm mnt/first
    stat_is %h mnt/directory/second 1
    equal "$(<mnt/directory/second)" $'one\ntwo'
    rm mnt/directory/second
    remount_volume
    touch mnt/first
    (($(stat -c %i mnt/first) > number))
}

@test "FIFOs, sockets, devices and the longest symbolic link work and last" {
    need_root
    new_volume
    mkfifo mnt/fifo
    probe bound-socket socket
    mknod mnt/zero c 1 5
    mknod mnt/widest b 4095 1048575
    target=$(printf 'x%.0s' {1..4095})
    ln -s "$target" mnt/link
    before=$(everything)
    refused "Permission denied" head -c 1 mnt/zero

    remount_volume -o dev
    equal "$(everything)" "$before"
    echo through >mnt/fifo 3>&- &
    equal "$(<mnt/fifo)" through
    stat_is %F mnt/socket socket
    cmp -n 100 mnt/zero /dev/zero
    stat_is '%F %t:%T' mnt/widest "block special file fff:fffff"
    equal "$(readlink mnt/link)" "$target"
}

@test "rename honours NOREPLACE, EXCHANGE and WHITEOUT" {
    new_volume
    probe rename-flags
    before=$(everything)
    remount_volume
    equal "$(everything)" "$before"
}

@test "a file stays usable after its last unlink, and after being renamed over" {
    new_volume
    seeded 1 3M | tee expected mnt/unlinked >mnt/replaced
    exec {unlinked}<>mnt/unlinked {replaced}<mnt/replaced
    rm mnt/unlinked
    echo new >mnt/new
    mv mnt/new mnt/replaced
    sync mnt
    drop_cache "/dev/fd/$unlinked" "/dev/fd/$replaced"
    cmp expected - <&"$replaced"
    echo more | tee -a expected >>"/dev/fd/$unlinked"
    chmod 600 "/dev/fd/$unlinked"
    equal "$(stat -L -c '%h %a' "/dev/fd/$unlinked")" "0 600"
    cmp expected - <&"$unlinked"
    exec {unlinked}>&- {replaced}<&-
    equal "$(ls -A mnt)" replaced
}

@test "a removed directory takes no new names" {
    new_volume
    mkdir mnt/gone
    refused "No such file" env -C mnt/gone sh -c 'rmdir ../gone && ls -a && touch file'
    stat_is %h mnt 2
}

@test "names are bytes, up to 255 of them" {
    new_volume
    mkdir plain
    longest=$(printf '\xff%.0s' {1..255})
    for name in a A $'\xc3\xa9' $'e\xcc\x81' $'\x01\n\t' "'; DROP TABLE entry; --" 1 01 1.0 "$longest"; do
        printf %s "$name" >"plain/$name"
    done
    cp -a plain mnt/
    refused "too long" touch "mnt/${longest}x"
    refused "too long" stat "mnt/${longest}x"
    remount_volume
    same_tree plain mnt/plain
}

@test "times keep their nanoseconds, far before 1970 and far after 2038" {
    new_volume
    times=(-99999999999.000000001 -1.500000000 0.000000000 2147483648.999999999 999999999999999.123456789)
    for time in "${times[@]}"; do
        touch -d "@$time" "mnt/at$time"
    done
    remount_volume
    for time in "${times[@]}"; do
        stat_is '%.9X %.9Y' "mnt/at$time" "$time $time"
    done
}

@test "a read sets atime once after each change, unless the mount has noatime" {
    new_volume
    mkdir mnt/directory
    echo text >mnt/file
    touch -d @1000 mnt/file mnt/directory
    remount_volume -o noatime
    cat mnt/file && ls mnt/directory
    remount_volume
    equal "$(stat -c %X mnt/file mnt/directory)" $'1000\n1000'

    cat mnt/file && ls mnt/directory
    (($(stat -c %X mnt/file) > 1000 && $(stat -c %X mnt/directory) > 1000))
    first=$(stat -c '%x %z' mnt/file)
    remount_volume
    cat mnt/file
    stat_is '%x %z' mnt/file "$first"
}

@test "extended attributes of every size last, and go with their file" {
    new_volume
    touch mnt/file
    seeded 1 64K >value
    setfattr -n user.largest -v "0s$(base64 -w0 value)" mnt/file
    setfattr -n user.empty mnt/file
    setfattr -n user.removed -v x mnt/file
    setfattr -x user.removed mnt/file
    refused "not supported" setfattr -n unknown.name mnt/file
    remount_volume
    getfattr --only-values -n user.largest mnt/file | cmp - value
    equal "$(getfattr mnt/file | grep ^user | xargs)" "user.empty user.largest"
    rm mnt/file
    touch mnt/file
    equal "$(getfattr -d mnt/file)" ""
}

@test "a file takes no more extended attributes than can be listed" {
    new_volume
    touch mnt/file
    { echo "# file: mnt/file" && printf 'user.%0250d=""\n' {1..256}; } | setfattr --restore=-
    refused "No space left" setfattr -n user.more mnt/file
    equal "$(getfattr mnt/file | grep -c ^user)" 256
}

@test "noxattr hides extended attributes without losing them" {
    new_volume
    setfattr -n user.name -v value mnt
    remount_volume -o noxattr
    refused "not supported" getfattr -n user.name mnt
    (umask 027 && touch mnt/file)
    stat_is %a mnt/file 640
    remount_volume
    equal "$(getfattr --only-values -n user.name mnt)" value
}

@test "file handles outlive a rename and a remount, and go stale with their file" {
    need_root
    new_volume
    mkdir -p mnt/a/b/c
    echo text | tee mnt/a/file >mnt/removed
    probe print-handle a/file >file.handle
    probe print-handle a/b/c >directory.handle
    probe print-handle removed >removed.handle
    mv mnt/a/b mnt/moved
    rm mnt/removed
    echo other >mnt/removed
    remount_volume
    equal "$(probe open-handle <file.handle)" text
    equal "$(probe open-handle <directory.handle)" "$MNT/moved/c"
    equal "$(probe open-handle <removed.handle)" ESTALE
}
