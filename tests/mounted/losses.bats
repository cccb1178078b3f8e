# Whole nodes are lost (promises 1, 3 and 6).

load helpers

archive() {
    tar -c --sort=name --format=posix --pax-option=exthdr.name=x,delete=atime,delete=ctime -C "$1" tree
}

# lose_triples STRIDE: every so many of the 560. It is run without bats' tracing, which would take
# longer than the mounts.
lose_triples() {
    local a b c place=0 count=0
    for ((a = 0; a < 16; a++)); do
        for ((b = a + 1; b < 16; b++)); do
            for ((c = b + 1; c < 16; c++)); do
                ((place++ % $1 == 0)) || continue
                set_aside $a $b $c &&
                    lrcfs mount -o "ro,noheal,log=$LOG" "$POOL" mnt &&
                    archive mnt | cmp - expected.tar &&
                    lrcfs unmount mnt &&
                    put_back || fail "without nodes $a, $b and $c" || return
                count=$((count + 1))
            done
        done
    done
    echo "$count losses"
}

@test "every name and byte is read back after losses of three nodes" {
    use_program "$LRCFS_PLAIN"
    pool_in_memory
    new_volume
    store_sample tree 1
    unmount_volume
    archive expected >expected.tar
    run -0 lose_triples "$(scaled 10 1)"
    equal "${lines[-1]}" "$(scaled 56 560) losses"
}

@test "three nodes are deleted during a copy, and once healed three others" {
    new_volume
    store_sample before 2
    # The copy is half done, and its file open, when the nodes go; it is still running after.
    mkfifo source
    cp source mnt/stream 3>&- &
    local copy=$! round=0
    {
        seeded 3 20M | tee expected/stream
        until [[ -e deleted ]]; do
            seeded $((round++)) 300K | tee -a expected/stream
            sleep 0.02
        done
        seeded 4 20M | tee -a expected/stream
    } >source 3>&- &
    eventually test -s mnt/stream
    delete_nodes 3 7 12 || { touch deleted && false; }
    touch deleted
    store_sample during 5
    wait "$copy"
    sync mnt/stream

    wait_for_state healthy
    check_node_is_whole 3 7 12
    mount_volume
    delete_nodes 2 6 13
    check_files
    wait_for_state healthy
    remount_volume
    check_files
}

# compare_blocks EXPECTED ACTUAL: prints how many blocks are right, and how many give EIO.
compare_blocks() {
    perl -e 'open my $expected, "<", shift or die $!;
        open my $actual, "<", shift or die $!;
        my ($right, $lost) = (0, 0);
        for (my $offset = 0; sysread $expected, my $block, 4096; $offset += 4096) {
            sysseek $actual, $offset, 0;
            if (defined sysread $actual, my $got, 4096) {
                $got eq $block or die "wrong bytes at $offset";
                $right++;
            } else {
                $!{EIO} or die "$! at $offset";
                $lost++;
            }
        }
        print "$right $lost\n"' "$@"
}

@test "without a rectangle, reads give the right bytes or EIO, and all is whole when it returns" {
    local counts right lost corners
    new_volume
    store_sample tree 6
    corners=$(lrcfs where --json mnt/tree/large |
        jq '[.objects[0].shards[] | select(.role == "data" and (.point | IN(5, 6, 9, 10)))] | length')
    remount_volume
    nodes_away 5 6 9 10
    state_is damaged
    run -3 lrcfs status pool
    equal "$(list_tree mnt)" "$(list_tree expected)"

    counts=$(compare_blocks expected/tree/large mnt/tree/large)
    read -r right lost <<<"$counts"
    ((right > 0 && lost > 0))
    # Only the corners that hold data are lost, each with a block in every row.
    at_most "$lost" $((corners * ((right + lost + 8) / 9)))
    for file in expected/tree/small/a?; do
        compare_blocks "$file" "mnt/${file#expected/}"
    done

    nodes_back 5 6 9 10
    same_tree expected mnt
    wait_for_state healthy
}

@test "a row and a column, seven nodes, are lost and rebuilt" {
    new_volume
    store_sample tree 7
    unmount_volume
    delete_nodes 0 1 2 3 4 8 12
    mount_volume
    same_tree expected mnt
    wait_for_state healthy
    check_node_is_whole 0 3 12
}

@test "without a majority the tree is listed but not changed, and resumes with the nodes" {
    new_volume
    store_sample tree 8
    remount_volume
    nodes_away 0 1 2 3 4 5 6 7
    equal "$(list_tree mnt)" "$(list_tree expected)"
    run ! dd if=/dev/zero of=mnt/refused count=1 conv=fsync
    contains "$output" "Read-only file system"
    nodes_back 0 1 2 3 4 5 6 7
    wait_for_state healthy
    store_sample later 9
    remount_volume
    check_files
}
