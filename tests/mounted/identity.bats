# Nodes are known by their labels, and a volume has one owner and one history (promise 5).

load helpers

setup() {
    scratch_setup
    new_volume
    store_sample tree 1
    unmount_volume
}

# check_left_alone ENTRY STATUS: the volume works, names this entry and never writes to it.
check_left_alone() {
    fingerprint "pool/$1" >before
    mount_volume
    check_files
    store_sample later 2
    run "-$2" lrcfs repair pool
    run "-$2" lrcfs status pool
    contains "$output" "$1"
    remount_volume
    check_files
    unmount_volume
    fingerprint "pool/$1" | diff before -
}

swap() {
    mv "$1" swapping
    mv -T "$2" "$1"
    mv -T swapping "$2"
}

@test "swapped nodes just work, and nothing is rebuilt" {
    swap pool/node-02 pool/node-13
    swap pool/node-00 pool/node-01
    equal "$(lrcfs repair --json pool | jq .bytes_written)" 0
    mount_volume
    state_is healthy
    store_sample later 2
    remount_volume
    check_files
    state_is healthy
    unmount_volume
    swap pool/node-02 pool/node-13
    swap pool/node-00 pool/node-01
    state_is healthy
    check_node_is_whole 2 13 0
}

@test "a copy of a node in the place of another is named and left untouched" {
    rm -r pool/node-09
    cp -a pool/node-04 pool/node-09
    check_left_alone node-09 1
}

@test "a copy of a node beside the others is named and left untouched" {
    cp -a pool/node-04 pool/node-16
    check_left_alone node-16 0
}

@test "a node of another volume is named and left untouched" {
    lrcfs create other
    rm -r pool/node-00
    mv other/node-00 pool/
    check_left_alone node-00 1
    node_is 0 foreign
    contains "$(xargs <<<"$output")" "is a node of another volume"
}

@test "somebody's files in the place of a node are named and left untouched" {
    rm -r pool/node-09
    mkdir pool/node-09
    echo precious >pool/node-09/thesis
    check_left_alone node-09 1
}

# force_half NAME NUMBER...: the volume goes on without these nodes.
force_half() {
    local name=$1
    shift
    nodes_away "$@"
    run -3 lrcfs repair --force pool
    mount_volume
    mkdir "mnt/$name"
    unmount_volume
    nodes_back "$@"
}

@test "two halves that were each forced writable are refused, with the choice explained" {
    force_half upper {8..15}
    force_half lower {0..7}
    find pool -type f ! -name lock -exec cksum {} + >before
    run -3 timeout "$PATIENCE" lrcfs mount pool mnt
    contains "$output" diverged
    contains "$output" node-00
    contains "$output" node-08
    contains "$output" "Delete nothing"
    contains "$output" "lrcfs replace"
    run -3 lrcfs repair pool
    contains "$output" diverged
    run ! is_mounted "$MNT"
    find pool -type f ! -name lock -exec cksum {} + | diff before -
}

@test "a second mount is refused by any path, naming the first" {
    local path
    mount_volume
    mkdir second links
    ln -s pool alias
    ln -s "$POOL"/node-* links/
    local attempts=()
    for path in pool alias links pool/node-11; do
        timeout "$PATIENCE" lrcfs mount "$path" second 2>"refusal-${#attempts[@]}" 3>&- &
        attempts+=($!)
    done
    for path in "${!attempts[@]}"; do
        wait "${attempts[path]}" && status=0 || status=$?
        equal "$status" 3
        contains "$(<"refusal-$path")" "$MNT"
    done
    run ! is_mounted "$SCRATCH/second"
    store_sample later 2
    remount_volume
    check_files
}
