# What fsync acknowledged outlives a crash and a loss of nodes (promise 2).

load helpers

# Overwrites seeded places of mnt/file, one after another, until a call fails. Change number N
# fills its place with N; the file `acknowledged` counts those that were synced.
keep_overwriting() {
    perl -MIO::Handle -e 'open my $file, "+<", "mnt/file" or die $!;
        open my $record, ">", "acknowledged" or die $!;
        srand 1;
        for (my $number = 1; ; $number++) {
            my ($block, $blocks) = (int rand 900, 1 + int rand(rand 2 < 1 ? 2 : 100));
            sysseek $file, 4096 * $block, 0;
            syswrite($file, pack("N", $number) x (1024 * $blocks)) or last;
            next if $number % 3;
            $file->sync or last;
            syswrite $record, "$number\n";
        }' 2>/dev/null 3>&- &
    writer=$!
}

has_acknowledged() {
    [[ -e acknowledged ]] && (($(wc -l <acknowledged) >= $1))
}

# mnt/file is the file `old` with all changes up to some point, not before the last synced one.
check_overwritten() {
    perl -e 'local $/;
        my ($model, $actual) = map { open my $file, "<", $_ or die "$_: $!"; scalar <$file> } @ARGV[0, 1];
        srand 1;
        for my $number (1 .. $ARGV[2] + 3) {
            my ($block, $blocks) = (int rand 900, 1 + int rand(rand 2 < 1 ? 2 : 100));
            for my $done (1 .. $blocks) {
                substr($model, 4096 * $block++, 4096) = pack("N", $number) x 1024;
                my $synced = $number > $ARGV[2] || ($number == $ARGV[2] && $done == $blocks);
                exit 0 if $synced && $model eq $actual;
            }
        }
        die "the file is in no state that it had since change $ARGV[2]\n"' \
        old mnt/file "$(tail -n 1 acknowledged)"
}

start_overwriting() {
    rm -f acknowledged
    cp mnt/file old
    keep_overwriting
    eventually has_acknowledged "$1"
}

store_files() {
    store_sample tree 1
    seeded 2 4000K >mnt/file
    sync mnt/file
}

@test "the daemon is killed while a file is overwritten, then a node is lost" {
    local round
    new_volume
    store_files
    for round in 1 2 3 4 5; do
        start_overwriting $((4 * round))
        kill_daemon
        wait "$writer"
        delete_nodes $((3 * round))
        mount_volume
        check_overwritten
        same_tree expected/tree mnt/tree
        wait_for_state healthy
    done
    lrcfs scrub --dry-run pool
}

@test "writes that were never synced are committed by themselves" {
    new_volume
    sample_tree expected/tree 3
    cp -a expected/tree mnt/
    seeded 4 100000 >expected/open
    exec 5>mnt/open
    cat expected/open >&5
    # The promise is five seconds; the rest is for a busy machine.
    sleep 15
    kill_daemon
    exec 5>&-
    mount_volume
    check_files
}

volume_on_disks() {
    local disk
    disks=(disk-{00..15})
    for disk in "${disks[@]}"; do new_disk "$disk"; done
    lrcfs create pool "${disks[@]/%//node}"
    mount_volume
    store_files
}

is_stopped() {
    ! grep -q '^State:.[RSD]' "/proc/$1"/task/*/status
}

@test "all disks lose power at once under load, then one is lost" {
    local round
    volume_on_disks
    for round in 1 2 3; do
        start_overwriting $((7 * round))
        kill -STOP "$(daemon_pid)"
        cut_power "${disks[@]}"
        kill_daemon
        wait "$writer"
        restore_power "${disks[@]}"
        rm -r "${disks[5 * round]}/node"
        mount_volume
        check_overwritten
        same_tree expected/tree mnt/tree
        wait_for_state healthy
    done
    lrcfs scrub --dry-run pool
}

@test "the disks lose power one after another while the daemon runs on" {
    local disk
    volume_on_disks
    start_overwriting 10
    for disk in "${disks[@]}"; do
        cut_power "$disk"
        sleep 0.05
    done
    kill_daemon
    wait "$writer"
    restore_power "${disks[@]}"
    mount_volume
    check_overwritten
    same_tree expected/tree mnt/tree
    wait_for_state healthy
    lrcfs scrub --dry-run pool
}

@test "a commit that reached only one node is dropped when that node returns" {
    new_volume
    store_sample tree 5
    kill -STOP "$(daemon_pid)"
    eventually is_stopped "$(daemon_pid)"
    cp -a pool before
    kill -CONT "$(daemon_pid)"
    mkdir mnt/unacknowledged
    sync mnt
    kill_daemon
    run -1 diff -r before/node-06/catalog pool/node-06/catalog
    rm -r before/node-06
    mv pool/node-06 before/
    rm -r pool
    mv before pool

    nodes_away 6
    mount_volume
    store_sample later 6
    unmount_volume
    nodes_back 6
    mount_volume
    check_files
    wait_for_state healthy
    check_node_is_whole 6
}
