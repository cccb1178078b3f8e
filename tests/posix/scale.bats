#!/usr/bin/env bats
# Large directories and many files. FULL_SIZE=1 lists a million names and writes 100,000 files.

load ../lib/volume
load posix

if [[ ${FULL_SIZE:-} ]]; then NAMES=1000000 FILES=100000; else NAMES=10000 FILES=2000; fi

@test "a listing returns each unchanged name once, while others come and go" {
    use_program "$LRCFS_PLAIN"
    new_volume
    probe fill-directory $NAMES
    remount_volume
    probe list-during-churn $NAMES
}

@test "a listing ends although a name is added for each one listed" {
    new_volume
    probe write-files 1000
    probe list-while-adding 1000
}

@test "an offset resumes a listing through another descriptor, after its name is gone" {
    new_volume
    probe write-files 300
    probe resume-listing 300
    equal "$(ls -A mnt)" ""
}

# with_few_descriptors CODE COUNT [-o OPTIONS]
with_few_descriptors() {
    use_program "$LRCFS_PLAIN"
    lrcfs create --code "$1" "$POOL"
    (ulimit -n 1024 && mount_volume "${@:3}")
    probe write-files "$2"
    unmount_volume
    (ulimit -n 1024 && mount_volume "${@:3}")
    probe check-files "$2"
    state_is healthy
}

@test "many files, open at once, work under ulimit -n 1024" {
    with_few_descriptors grid-4 $FILES
}

@test "so do they with the widest code" {
    with_few_descriptors grid-10 $FILES
}

@test "and when each of them has a hundred shard files" {
    with_few_descriptors grid-10 $((FILES / 100)) -o pack=0
}
