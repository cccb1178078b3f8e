# Space comes back with no command. Amounts are net of what an empty volume takes.

load helpers

setup() {
    scratch_setup
    mkdir expected
    lrcfs create pool >/dev/null
    empty=$(bytes_on_nodes)
}

used() {
    echo $(($(bytes_on_nodes) - empty))
}

uses_less_than() {
    (($(used) < $1))
}

settles_below() {
    eventually uses_less_than "$1" || fail "the nodes hold $(used) bytes"
}

# scatter FILE MIB TIMES: overwrites it in blocks at seeded places, each stamped with its number.
scatter() {
    perl -e 'my ($name, $blocks, $times) = (shift, 256 * shift, shift);
        open my $file, "+<", $name or die "$name: $!";
        srand 1;
        for my $number (1 .. $blocks * $times) {
            sysseek $file, 4096 * int rand $blocks, 0;
            syswrite($file, pack("N", $number) x 1024) == 4096 or die "$name: $!";
        }
        close $file or die "$name: $!"' "$@"
}

# 400 files that share objects, of which all but each tenth can be deleted by a pattern.
small_files() {
    seeded 1 20000K | split -d -a 3 -b 50K - small-
}

@test "after everything is deleted the nodes hold less than 1% of what they held" {
    local full half
    half=$(scaled 128 1024)
    use_program "$LRCFS_PLAIN"
    mount_volume
    seeded 1 "${half}M" >mnt/large
    mkdir mnt/small
    seeded 2 "${half}M" | split -a 4 -b 64K - mnt/small/
    sync mnt
    full=$(used)
    ((full > 2 * half * MIB))
    rm -r mnt/large mnt/small
    settles_below $((full / 100))
}

@test "a file overwritten at random ten times over settles below 1.5 times its fresh size" {
    local size fresh
    size=$(scaled 32 256)
    use_program "$LRCFS_PLAIN"
    mount_volume
    seeded 3 "${size}M" | tee expected/file >mnt/file
    remount_volume
    fresh=$(used)
    both scatter file "$size" 10
    sync mnt/file
    settles_below $((fresh * 3 / 2))
    remount_volume
    check_files
}

@test "mostly dead objects are compacted" {
    local full
    mount_volume
    both small_files
    sync mnt
    full=$(used)
    both sh -c 'rm small-??[1-9]'
    settles_below $((full / 3))
    check_files
    check_node_is_whole 0
}

@test "mostly dead objects are compacted with a node away" {
    local full
    mount_volume
    both small_files
    sync mnt
    nodes_away 6
    full=$(used)
    both sh -c 'rm small-??[1-9]'
    settles_below $((full / 3))
    nodes_back 6
    wait_for_state healthy
    check_node_is_whole 6
}

daemon_reads() {
    awk '/^syscr:/ { print $2 }' "/proc/$(daemon_pid)/io"
}

# How many read calls the daemon makes to serve the whole file.
cost_of_reading() {
    local before
    drop_cache "$1"
    before=$(daemon_reads)
    cat "$1" >/dev/null
    echo $(($(daemon_reads) - before))
}

reads_like_fresh() {
    sleep "$IDLE_SECONDS"
    (($(cost_of_reading mnt/file) <= 2 * $(cost_of_reading mnt/fresh)))
}

@test "a file written in random order becomes as cheap to read as one written in order" {
    mount_volume
    seeded 5 8M | tee expected/file >mnt/file
    both scatter file 8 3
    cp expected/file expected/fresh
    cp --sparse=never expected/file mnt/fresh
    sync mnt/file
    eventually reads_like_fresh
    remount_volume
    check_files
}

@test "the catalog does not grow with the number of commits" {
    local round
    use_program "$LRCFS_PLAIN"
    mount_volume
    for round in {1..10}; do
        seeded "$round" 400K | dd of=mnt/file bs=4K iflag=fullblock oflag=sync status=none
    done
    rm mnt/file
    settles_below $((16 * 256 * 1024))
}
