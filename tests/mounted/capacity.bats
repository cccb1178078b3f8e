#!/usr/bin/env bats
# How much a volume that survives M disks holds, on equal and unequal ones.

load helpers
load shape

setup() {
    need_root
    scratch_setup
    use_program "$LRCFS_PLAIN"
}

# on_disks SURVIVES MIB...: mounts a new volume, and sets `best` to the total less the largest.
on_disks() {
    local size number=0
    for size in "${@:2}"; do small_disk $((number++)) "${size}M"; done
    best=$(printf '%s\n' "${@:2}" | sort -rn | awk "NR > $1"' { sum += $1 } END { print sum }')
    best=$((best * MIB))
    create_on $(($# - 1)) --survive "$1" && mount_volume
}

discard_volume() {
    unmount_volume && umount disks/* && rm -r "$POOL" disks
}

free_bytes() {
    df --output=avail -B1 "$MNT" | tail -n 1
}

# fill_up NAME: writes files of 2 to 5 MiB until one fails, and sets `stored` to the others' bytes.
fill_up() {
    [[ -e source ]] || seeded 1 5M >source
    stored=$(perl -e 'my ($data, $stored) = (do { local $/; <STDIN> }, 0);
        srand 1;
        for (my $number = 0; open my $file, ">", "$ARGV[0]-$number"; $number++) {
            my $size = (2 << 20) + int rand 3 << 20;
            last unless syswrite($file, $data, $size) == $size and close $file;
            $stored += $size;
        }
        print $stored' "$MNT/$1" <source)
    sync "$MNT"
}

check_contents() {
    local file
    for file in "$MNT"/*-?7; do
        drop_cache "$file"
        cmp -n "$(stat -c %s "$file")" source "$file"
    done
}

# within_5_percent ACTUAL EXPECTED
within_5_percent() {
    at_most $(($1 * 100)) $(($2 * 105)) && at_most $(($2 * 95)) $(($1 * 100))
}

# Prints "SURVIVES MIB...".
shapes() {
    local shape
    echo 1 100 200 200 400 800
    for shape in $(scaled 6/2 '2/1 3/1 4/1 4/2 5/1 5/2 6/2 8/2 8/3 10/2 10/3 12/3'); do
        echo "${shape#*/}" "$(yes 200 | head -n "${shape%/*}" | xargs)"
    done
}

@test "files fill 93% of the total less the M largest disks, as df has said" {
    local shape predicted
    while read -ra shape; do
        on_disks "${shape[@]}"
        predicted=$(free_bytes)
        fill_up file
        echo "${shape[*]}: $((stored * 1000 / best)) of 1000, df $((predicted * 1000 / best))"
        at_most $((best * 93)) $((stored * 100))
        within_5_percent "$predicted" "$stored"
        state_is healthy
        check_contents
        discard_volume
    done < <(shapes)
}

@test "a disk that is added to a full volume gives all its room, and df says so" {
    local before predicted
    small_disk 4 100M
    on_disks 1 100 100 100 100
    fill_up old
    before=$stored
    add_disks 4 4
    predicted=$(free_bytes)
    fill_up new
    at_most $((400 * MIB * 90)) $(((before + stored) * 100))
    at_most "$predicted" $((stored + 6 * MIB))
    check_contents
}

@test "the room of a new disk can be used before anything has been widened" {
    local predicted
    small_disk 3 100M
    on_disks 1 100 100 100
    fill_up old
    remount_volume -o heal_rate=1K
    run timeout -s INT 2 lrcfs add "$POOL" "$SCRATCH/disks/3"
    predicted=$(free_bytes)
    at_most $((85 * MIB)) "$predicted"
    fill_up new
    at_most "$predicted" $((stored + 6 * MIB))
    check_contents
}

@test "a small new disk gives room, and nothing moves where that would gain none" {
    local before
    small_disk 3 40M
    on_disks 1 100 100 100
    seeded 1 40M >mnt/file && sync mnt
    before=$(free_bytes)
    equal "$(add_disks 3 3 --json | jq .bytes_written)" 0
    at_most $((before + 34 * MIB)) "$(free_bytes)"
}

@test "a disk that something else has filled is written around" {
    on_disks 2 50 50 50 50 50
    seeded 1 5M >source
    cp source mnt/before-07 && sync mnt
    run ! dd if=/dev/zero of=disks/3/other bs=1M
    eventually test "$(free_bytes)" -lt $((100 * MIB))
    fill_up file
    at_most $((80 * MIB)) "$stored"
    equal "$(volume_status '"\(.owed_shards) \(.margin)"')" "0 2"
    check_contents
}

@test "the room that XFS keeps for growing files comes back" {
    local number predicted
    need_command mkfs.xfs
    [[ -e /dev/loop-control ]] || skip "needs loop devices"
    for number in 0 1; do
        truncate -s 300M "$number.img"
        mkfs.xfs -q "$number.img"
        mount -o loop "$number.img" "$(disks "$number" "$number")"
    done
    create_on 2 && mount_volume
    predicted=$(free_bytes)
    fill_up file
    at_most $((predicted * 90)) $((stored * 100))
}

# shards_take_at_most PERCENT NODES SURVIVES BYTES
shards_take_at_most() {
    local taken
    taken=$(du -scB1 disks/*/shards | awk 'END { print $1 }')
    echo "$2/$3: $((taken * 100 * ($2 - $3) / $2 / $4))% of the code's footprint"
    ((taken * 100 * ($2 - $3) <= $1 * $2 * $4))
}

@test "a tree of small files takes little more than the code's footprint" {
    local shape sizes
    mkdir tree
    seeded 1 12M | perl -e 'srand 1; for (1 .. 1500) {
        read STDIN, my $bytes, 1 + int 2 ** rand 15.5;
        open my $file, ">", "tree/$_" or die;
        print $file $bytes }; local $/; <STDIN>'
    for shape in 6/2 12/3; do
        mapfile -t sizes < <(yes 200 | head -n "${shape%/*}")
        on_disks "${shape#*/}" "${sizes[@]}"
        cp -r tree mnt
        remount_volume
        shards_take_at_most 115 "${shape%/*}" "${shape#*/}" "$(cat tree/* | wc -c)"
        diff -r tree mnt/tree
        discard_volume
    done
}

@test "1,000 files of 40 KiB, each synced, settle below 1.3 times the code's footprint" {
    local shape sizes
    for shape in $(scaled 12/3 '6/1 6/2 6/3 12/1 12/2 12/3'); do
        mapfile -t sizes < <(yes 200 | head -n "${shape%/*}")
        on_disks "${shape#*/}" "${sizes[@]}"
        seeded 1 40000K | perl -MIO::Handle -e 'for (1 .. 1000) {
            read STDIN, my $bytes, 40960;
            open my $file, ">", "mnt/$_" or die;
            syswrite $file, $bytes and $file->sync or die }'
        eventually shards_take_at_most 130 "${shape%/*}" "${shape#*/}" $((1000 * 40960))
        remount_volume
        shards_take_at_most 130 "${shape%/*}" "${shape#*/}" $((1000 * 40960))
        seeded 1 40000K | cmp - <(cd mnt && cat {1..1000})
        discard_volume
    done
}
