# The limits of lrcfs(5). Those on names and attributes are in tests/posix/names.bats, and those
# that take too long to reach in tests/volume/test_forgery.c.

load ../lib/volume
load ../cli/helpers

letters() {
    printf 'x%.0s' $(seq "$1")
}

@test "a link, an attribute or a file that is too long gets its error" {
    lrcfs create --code pairs-4 pool
    mount_volume
    refused 1 "too long" -- ln -s "$(letters 4096)" mnt/link
    touch mnt/file
    setfattr -n "user.$(letters 250)" mnt/file
    refused 1 "out of range" -- setfattr -n "user.$(letters 251)" mnt/file
    refused 1 "too long" -- setfattr -n user.value -v "$(letters 65537)" mnt/file
    local last=$(((1 << 62) - 1))
    printf x | dd of=mnt/file bs=1 seek="$last" status=none
    refused 1 "too large" -- sh -c 'echo more | cat >>mnt/file'
    refused 1 "too large" -- fallocate -o "$last" -l 2 mnt/file
    remount_volume
    equal "$(tail -c 1 mnt/file) $(stat -c %s mnt/file)" "x $((last + 1))"
}

@test "too many nodes or points, and names too long for them, are refused before any change" {
    mkdir disk-{0..128}
    refused 2 "128" -- lrcfs create pool disk-*
    refused 3 "63" -- lrcfs create pool --domain "$(letters 64)" disk-{0..3}
    refused 3 "too long" -- lrcfs create pool disk-{0..2} "$(letters 4096)"
    seq 129 | xargs -n 3 >geometry
    refused 3 "128" -- lrcfs create --from geometry pool
    head -c $((1024 * 1024 + 1)) /dev/zero | tr '\0' '\n' >geometry
    refused 3 "MiB" -- lrcfs create --from geometry pool
    equal "$(find . -path './pool*' -o -path './disk-*/*')" ""

    lrcfs create --code pairs-4 pool disk-{0..5}
    refused 3 "at most 128 nodes" -- lrcfs add pool disk-{6..128}
    refused 3 "63" -- lrcfs add pool --domain "$(letters 64)" disk-6
    refused 2 "24" -- lrcfs mount -o deadline=25h pool mnt
    equal "$(find disk-{6..128} -mindepth 1) $(volume_status '.nodes | length')" " 6"
}
