# shellcheck shell=bash
# For volumes on given directories, which are disks/0, disks/1 and so on.

# disks FIRST LAST: prints their paths, one a line, and makes them.
disks() {
    local number
    for ((number = $1; number <= $2; number++)); do
        mkdir -p "$SCRATCH/disks/$number" && echo "$SCRATCH/disks/$number"
    done
}

# create_on COUNT [OPTION...]
create_on() {
    local paths
    mapfile -t paths < <(disks 0 $(($1 - 1)))
    lrcfs create "${@:2}" "$POOL" "${paths[@]}" >/dev/null
}

# add_disks FIRST LAST [OPTION...]
add_disks() {
    local paths
    mapfile -t paths < <(disks "$1" "$2")
    lrcfs add "${@:3}" "$POOL" "${paths[@]}"
}

# small_disk NUMBER SIZE
small_disk() {
    need_root
    mount -t tmpfs -o "size=$2" disk "$(disks "$1" "$1")"
}

# fill COUNT: so many files with objects of their own and some small ones, in `files` and the mount.
fill() {
    local number
    mkdir files
    for ((number = 0; number < $1; number++)); do
        seeded "$number" 1200K >"files/large-$number"
        seeded "$number" $((number * 700)) >"files/small-$number"
    done
    copy_in files && sync "$MNT"
}

files_are_intact() {
    drop_cache "$MNT"/files/* && diff -r files "$MNT/files"
}

# shard_bytes DISK...
shard_bytes() {
    local number
    for number; do
        find "$SCRATCH/disks/$number/shards" -type f -printf '%s\n'
    done | awk '{ sum += $1 } END { print sum + 0 }'
}

# Until stop_workload, rewrites files and checks each as it comes back from the nodes.
start_workload() {
    (
        round=0
        until [[ -e stop ]]; do
            seeded $((++round)) $((round % 3 ? 70000 : 1300000)) >"expected-$((round % 4))"
            dd if="expected-$((round % 4))" of="$MNT/work-$((round % 4))" bs=1M conv=fsync status=none
            for file in expected-*; do
                drop_cache "$MNT/work-${file#*-}"
                cmp "$file" "$MNT/work-${file#*-}"
            done
            sleep 0.1
        done
    ) 3>&- &
    WORKLOAD=$!
}

stop_workload() {
    touch stop && wait "$WORKLOAD"
}
