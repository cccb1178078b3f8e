#!/usr/bin/env bats
# Random operations. SEED, ROUNDS and STEPS choose another run, or a longer one.

load ../lib/volume
load posix

: "${SEED:=1}" "${ROUNDS:=4}" "${STEPS:=$(scaled 750 3000)}"

# Three different nodes, which vary with the number given.
some_nodes() {
    shuf -i 0-15 -n 3 --random-source=<(seeded "$1" 1K)
}

# compare_with_ext4 OPTIONS: every other round runs degraded, and the next heals as it runs.
compare_with_ext4() {
    mount_ext4
    new_volume -o "allow_other,$1"
    chmod 777 mnt ext4
    local round seed lost
    for ((round = 0; round < ROUNDS; round++)); do
        seed=$((SEED * 1000 + round))
        "$PROGRAMS/model" $seed "$STEPS" mnt ext4
        if ((round % 2 == 0)); then
            wait_for_state healthy
            unmount_volume
            mapfile -t lost < <(some_nodes $seed)
            delete_nodes "${lost[@]}"
            mount_volume -o "allow_other,noheal,$1"
        else
            remount_volume -o "allow_other,$1"
        fi
    done
    "$PROGRAMS/model" 0 0 mnt ext4
    wait_for_state healthy
    lrcfs scrub "$POOL"
}

@test "random operations cannot tell the mount from ext4, through remounts and lost nodes" {
    compare_with_ext4 pack=1M
}

@test "nor can they when most files get objects of their own" {
    SEED=$((SEED + 1)) STEPS=$((STEPS / 3)) compare_with_ext4 pack=16K
}

@test "the comparison finds one changed byte, and a filesystem that behaves differently" {
    mount_ext4
    new_volume -o allow_other
    seeded 1 100K | tee mnt/file >ext4/file
    "$PROGRAMS/model" 0 0 mnt ext4
    flip_byte mnt/file 77777
    refused "step 0 differs" "$PROGRAMS/model" 0 0 mnt ext4
    rm mnt/file ext4/file
    remount_volume -o noxattr
    refused "EOPNOTSUPP" "$PROGRAMS/model" 1 1000 mnt ext4
}

@test "many threads, lost nodes and a scrub at once run clean under ThreadSanitizer" {
    mount_ext4
    use_program "$LRCFS_TSAN"
    new_volume -o allow_other
    install -d -m 777 mnt/shared {mnt,ext4}/{1,2}
    "$PROGRAMS/stress" "$SEED" $((STEPS / 3)) 12 mnt/shared >/dev/null 3>&- &
    running=($!)
    for number in 1 2; do
        "$PROGRAMS/model" $((SEED + number)) "$STEPS" mnt/$number ext4/$number 3>&- &
        running+=($!)
    done
    mapfile -t lost < <(some_nodes "$SEED")
    delete_nodes "${lost[@]}"
    wait_for_state healthy
    lrcfs scrub "$POOL"
    for pid in "${running[@]}"; do wait "$pid"; done

    "$PROGRAMS/stress" 0 0 1 mnt >before
    remount_volume
    "$PROGRAMS/stress" 0 0 1 mnt | diff before -
}
