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

@test "a node's path may have 3999 bytes, however it is given" {
    local parent=$SCRATCH leaf
    while ((${#parent} < 3750)); do parent+=/$(letters 200); done
    mkdir -p "$parent"
    ln -s "$parent" short
    leaf=$(letters $((3998 - ${#parent})))
    refused 3 "too long" 3999 -- lrcfs create pool a b "$parent/${leaf}x"
    refused 3 "too long" 3999 -- lrcfs create pool a b "short/${leaf}x"
    lrcfs create pool a b "$parent/$leaf"
    lrcfs scrub --dry-run pool
}

@test "the 65th forced repair is refused" {
    local i
    use_program "$LRCFS_PLAIN"
    lrcfs create --code pairs-4 pool a b c
    for i in {1..65}; do
        mv b b.away && mv c c.away && touch b c
        if ((i == 65)); then break; fi
        lrcfs repair --force pool >/dev/null || (($? == 1))
        rm b c && mv b.away b && mv c.away c
        lrcfs repair pool >/dev/null
    done
    refused 3 "64 forced repairs" -- lrcfs repair --force pool
}

@test "extract names a directory that lies too deep, and copies the rest" {
    use_program "$LRCFS_PLAIN"
    lrcfs create --code pairs-4 pool
    mount_volume
    perl -e 'chdir "mnt"; mkdir "d" and chdir "d" or die $! for 1 .. 4096'
    echo text >mnt/file
    unmount_volume
    run -3 lrcfs extract --json pool copy
    contains "$(jq -r '.failed[].cause' <<<"$output")" "more than 4096 levels deep"
    equal "$(<copy/file)" text
}

@test "past 10000 damaged ranges, the last one spans the rest" {
    local last='.damaged_files[0] | [.bytes, (.ranges | length, last.offset, last.length)]'
    use_program "$LRCFS_PLAIN"
    lrcfs create --code pairs-4 pool
    mount_volume
    perl -e 'open F, ">mnt/file" or die; sysseek F, $_ * 8192, 0 and syswrite F, "x" x 4096 or die for 1 .. 10002'
    unmount_volume
    rm pool/node-*/shards/*/*
    local expected="[$((10002 * 4096)),10000,$((10000 * 8192)),$((5 * 4096))]"
    equal "$(lrcfs repair --dry-run --json pool | jq -c "$last")" "$expected"
    equal "$(lrcfs extract --json pool copy | jq -c "$last")" "$expected"
}
