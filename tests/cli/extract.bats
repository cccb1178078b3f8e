#!/usr/bin/env bats

load ../lib/volume
load helpers

xattrs_of() {
    (cd "$1" && find . -print0 | LC_ALL=C sort -z | xargs -0 getfattr -h -d -m - --)
}

@test "links, holes and attributes come out of a degraded volume, which stays untouched" {
    need_root
    need_command setfattr setfacl
    mkdir -p tree/closed tree/shared tree/many
    seeded 1 5M >tree/closed/big
    seeded 2 100 >"tree/$AWKWARD"
    touch tree/many/{1..70} tree/.lrcfs-links-0
    ln tree/closed/big tree/hard && ln -s /etc/passwd tree/soft && mkfifo tree/pipe
    truncate -s 1G tree/sparse && echo end >>tree/sparse && truncate -s 2G tree/sparse
    setfattr -n user.note -v text tree/hard
    touch tree/shared/older && setfacl -m "d:u:$OWNER:rwx,u:$OWNER:rx" tree/shared
    chown -h "$OWNER:$STRANGER" tree/hard tree/soft && chmod 4750 tree/hard && chmod 0 tree/closed
    new_volume
    cp -a tree/. mnt
    unmount_volume
    delete_nodes 1 6 11
    local before
    before=$(fingerprint)
    lrcfs extract pool/node-00 out
    equal "$(fingerprint)" "$before"
    diff <(list_tree tree) <(list_tree out)
    diff <(xattrs_of tree) <(xattrs_of out)
    diff -r --no-dereference -x pipe -x sparse tree out
    [[ out/hard -ef out/closed/big ]]
    equal "$(stat -c '%h' out/hard) $(stat -c %s out/sparse)" "2 2147483648"
    equal "$(dd if=out/sparse bs=4 skip=$((1 << 28)) count=1 status=none)" end
    at_most "$(stat -c %b out/sparse)" 2048
}

@test "a user needs neither root nor FUSE, and gets no setuid program" {
    make_home
    new_volume
    mkdir mnt/closed && echo text >mnt/closed/tool && ln mnt/closed/tool mnt/hard
    chmod 4755 mnt/hard && chmod 0 mnt/closed
    unmount_volume
    chmod -R a+rX pool
    run -0 as "$OWNER" lrcfs extract pool home/out
    contains "$output" "that takes root"
    equal "$(stat -c '%a %h %u' home/out/hard) $(<home/out/hard)" "755 2 $OWNER text"
}

@test "only the given paths" {
    new_volume
    mkdir -p mnt/a/b mnt/a/bc mnt/d
    touch mnt/a/b/1 mnt/a/bc/2 mnt/d/3 mnt/d/4
    ln -s a mnt/link
    unmount_volume
    lrcfs extract pool out /a//b/ ./d/4
    equal "$(find out -mindepth 1 -printf '%P\n' | sort | xargs)" "a a/b a/b/1 d d/4"
    refused 3 "cannot find a/x" -- lrcfs extract pool other a/x
    refused 3 "follows no links" -- lrcfs extract pool other link/b
    refused 2 '".."' -- lrcfs extract pool other ../a
    [[ ! -e other ]]
}

@test "the destination is empty, and apart from the nodes" {
    filled_volume
    mkdir out elsewhere && ln -s ../elsewhere/big out/big
    refused 3 "not empty" -- lrcfs extract pool out
    refused 3 "lies inside node-04" -- lrcfs extract pool pool/node-04/out
    equal "$(ls elsewhere)" ""
}

@test "damaged files are named and left out, or saved in part" {
    filled_volume
    mount_volume && echo other >mnt/big.partial && unmount_volume
    ruin_file big
    run -3 lrcfs extract pool out
    contains "$output" "big: "
    equal "$(ls out)" big.partial
    run -3 --separate-stderr lrcfs extract --partial --json pool more
    equal "$(json '.damaged_files[].saved_as') $(<more/big.partial)" "big.1.partial other"
    at_most "$(json '.damaged_files[].bytes')" $((2 << 20))
    # The saved file is the original with zeros in exactly the named ranges.
    local offset length
    while read -r offset length; do
        fallocate --punch-hole --offset "$offset" --length "$length" big
    done < <(json '.damaged_files[].ranges[] | "\(.offset) \(.length)"')
    cmp big more/big.1.partial
}

@test "a full destination ends the copy, and leaves no cut file" {
    need_root
    filled_volume
    mkdir out && mount -t tmpfs -o size=1m small out
    refused 3 "cannot write big: No space" -- lrcfs extract pool out
    equal "$(ls -A out)" ""
}
