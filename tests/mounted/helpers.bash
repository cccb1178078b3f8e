# shellcheck shell=bash
# What the tests of this folder share. Unless a test says otherwise, the code is grid-4 and point i
# is on node i, so these are the nodes, and each row and each column is a line:
#
#      0  1  2  3
#      4  5  6  7
#      8  9 10 11
#     12 13 14 15
#
# The constants are for the files that load this one.
# shellcheck disable=SC2034

load ../lib/volume

MIB=$((1024 * 1024)) BLOCK=4096 SYMBOL=65536 STRIPE=$((9 * 65536))
SHARD_HEADER=128 TAGGED_BLOCK=4112

# Longer than the volume waits before it starts on clean-up. For showing that nothing happens.
IDLE_SECONDS=8

# ---- Files ------------------------------------------------------------------------------------

# sample_tree DIRECTORY SEED: small files that share an object, and two with objects of their own.
sample_tree() {
    mkdir -p "$1/small/deep"
    seeded "$2" 700000 | split -b 35000 - "$1/small/"
    seeded "$(($2 + 100))" 1100000 >"$1/large"
    seeded "$(($2 + 200))" 1300001 >"$1/small/deep/large"
    echo "one line, number $2" >"$1/line"
    : >"$1/empty"
    ln -sfn small/aa "$1/link"
    chmod 640 "$1/line"
}

# store_sample NAME SEED: a sample tree in expected/NAME and, durably, in the mount.
store_sample() {
    sample_tree "expected/$1" "$2"
    copy_in "expected/$1"
    sync "$MNT"
}

# both COMMAND...: runs the command in expected/ and in the mount.
both() {
    (cd expected && "$@") && (cd "$MNT" && "$@")
}

# overwrite FILE SEED OFFSET LENGTH
overwrite() {
    seeded "$2" "$4" | dd of="$1" bs=1M seek="$3" oflag=seek_bytes conv=notrunc,fsync status=none
}

# The mount has the names and bytes of expected/, and no others.
check_files() {
    diff -r --no-dereference expected "$MNT"
}

# fingerprint PATH...: changes with any write below these paths.
fingerprint() {
    find "$@" -printf '%p %y %i %s %T@ %C@\n' | LC_ALL=C sort
}

# The objects that a node has a shard of.
objects_on() {
    find "$(node_path "$1")/shards" -type f -printf '%f\n' | cut -d. -f1 | LC_ALL=C sort
}

# ---- Nodes ------------------------------------------------------------------------------------

# Puts $POOL in memory, for tests that sync a great deal and are not about syncing.
pool_in_memory() {
    if ((EUID == 0)); then
        mkdir memory
        mount -t tmpfs memory memory
        POOL=$SCRATCH/memory/pool
    fi
}

# set_aside NUMBER... and put_back: for a volume that is unmounted, or read-only, meanwhile.
set_aside() {
    local number nodes=()
    for number; do
        printf -v "nodes[${#nodes[@]}]" '%s/node-%02d' "$POOL" "$number"
    done
    [[ -d $POOL.aside ]] || mkdir "$POOL.aside"
    mv "${nodes[@]}" "$POOL.aside"
}

put_back() {
    mv "$POOL.aside"/* "$POOL"
}

# check_node_is_whole NUMBER...: reads all files without the other three corners of a rectangle,
# which cannot be done without this node's shards. Leaves the volume unmounted.
check_node_is_whole() {
    local node
    if is_mounted "$MNT"; then unmount_volume; fi
    for node; do
        set_aside $((node ^ 1)) $((node ^ 4)) $((node ^ 5))
        DAEMON=$LRCFS_PLAIN mount_volume -o ro,noheal
        check_files
        unmount_volume
        put_back
    done
}

# new_disk DIRECTORY: mounts a small ext4 filesystem there, from DIRECTORY.img.
new_disk() {
    need_root
    [[ -e /dev/loop-control ]] || skip "needs loop devices"
    mkdir -p "$1"
    truncate -s 96M "$1.img"
    mkfs.ext4 -q -b 4096 -E lazy_itable_init=0 -e remount-ro "$1.img"
    mount -o loop "$1.img" "$1"
}

# cut_power DIRECTORY...: EXT4_IOC_SHUTDOWN without a flush. What was not synced is lost, and every
# further call fails with EIO.
cut_power() {
    perl -e 'for (@ARGV) {
        my $no_flush = pack "L", 2;
        open my $disk, "<", $_ or die "$_: $!";
        ioctl $disk, 0x8004587d, $no_flush or die "$_: $!";
    }' "$@"
}

restore_power() {
    local disk
    for disk; do
        eventually umount "$disk"
        mount -o loop "$disk.img" "$disk"
    done
}

# node_is NUMBER STATE
node_is() {
    [[ $(node_state "$1") == "$2" ]]
}

# ---- Reads, as the kernel sees them -----------------------------------------------------------

STRACE=(strace -qq -ff -y -s 0 -e 'trace=read,readv,pread64,preadv,preadv2,copy_file_range,splice')

# traced COMMAND...: records its reads for shard_reads.
traced() {
    rm -f "$HARNESS"/trace.*
    # LeakSanitizer cannot work under a tracer.
    ASAN_OPTIONS=$ASAN_OPTIONS:detect_leaks=0 "${STRACE[@]}" -o "$HARNESS/trace" "$@"
}

is_traced() {
    ! grep -qs '^TracerPid:.0$' "/proc/$1"/task/*/status
}

# daemon_traced COMMAND...: records the daemon's reads while the command runs.
daemon_traced() {
    local daemon tracer status=0
    daemon=$(daemon_pid)
    rm -f "$HARNESS"/trace.*
    "${STRACE[@]}" -o "$HARNESS/trace" -p "$daemon" 3>&- &
    tracer=$!
    eventually is_traced "$daemon" && "$@" || status=$?
    kill "$tracer"
    wait "$tracer" || true
    return "$status"
}

# Prints "POINT BYTES" for each point whose shards were read.
shard_reads() {
    sed -nE 's|^[^<]*<[^>]*/shards/[^>]*\.([0-9]+)>.* = ([1-9][0-9]*)$|\1 \2|p' "$HARNESS"/trace.* |
        awk '{ bytes[$1 + 0] += $2 } END { for (point in bytes) print point, bytes[point] }' | sort -n
}

points_read() {
    shard_reads | cut -d' ' -f1 | xargs
}

shard_bytes_read() {
    shard_reads | awk '{ sum += $2 } END { print sum + 0 }'
}

# check_one_line_read CODE POINT: the points read are exactly the others of a line through POINT.
check_one_line_read() {
    local lines
    lines=$(lrcfs codes --json "$1" |
        jq -r ".lines[] | select(index($2)) | . - [$2] | sort | join(\" \")")
    grep -qx "$(points_read)" <<<"$lines" || fail "read: $(points_read)"$'\n'"lines: $lines"
}

# data_point FILE: a point that holds some of the file's own bytes in every full stripe.
data_point() {
    lrcfs where --json "$1" | jq -e 'first(.objects[0].shards[] | select(.role == "data")).point'
}
