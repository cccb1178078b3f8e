# shellcheck shell=bash
# The workloads. Each function starts on a new, empty peer, and records rows of rows.tsv.
# shellcheck disable=SC2154

# calculate EXPRESSION
calculate() {
    awk "BEGIN { print $1 }"
}

# timed COMMAND...: sets $seconds.
timed() {
    local start=$EPOCHREALTIME end
    "$@"
    end=$EPOCHREALTIME
    seconds=$(calculate "$end - $start")
}

# measure ROW ARGUMENT...: records the workload's rate, and sets $blocks.
measure() {
    local result rate
    result=$("$WORKLOAD" "${@:2}")
    read -r rate blocks _ <<<"$result"
    record "$1" "$rate"
}

verify_file() {
    "$WORKLOAD" read "$MIB" "$MNT/file" "${1:-0}" >/dev/null
}

store_file() {
    "$WORKLOAD" write "$MIB" "$MNT/file" >/dev/null
}

# The nodes that hold a file's own bytes: losing any other would cost a read nothing.
data_nodes() {
    "$LRCFS" where --json "$1" | jq -r '.objects[0].shards[] | select(.role == "data").node'
}

# Gluster reads a file from four bricks of its choice. This is the one that has read the most.
busiest_brick() {
    local brick
    for brick in {0..5}; do
        echo "$(sed -n 's/^rchar: //p' "/proc/$(gluster_peer brick-process "$brick")/io") $brick"
    done | sort -n | awk 'END { print $2 }'
}

# read_without ROW NODE...
read_without() {
    unmount_peer
    (cd "$POOL" && rm -rf "${@:2}")
    mount_peer -o noheal
    drop_caches
    measure "$1" read "$MIB" "$MNT/file" 0
}

# write_like_lrcfs ROW MIB: plain files take the bytes of the shards, and the rate is for the file's.
write_like_lrcfs() {
    local rate
    rate=$("$WORKLOAD" write $(($2 * 16 / 9)) "$MNT"/shard-{0..15})
    record "$1" "$(calculate "$rate * 9 / 16")"
}

run_stream() {
    local nodes
    [[ $peer == plain ]] || record memory-idle "$(memory_of_peer VmRSS)"
    measure write write "$MIB" "$MNT/file"
    go_cold
    measure read read "$MIB" "$MNT/file" 0
    case $peer in
    plain) write_like_lrcfs write-16 "$MIB" ;;
    lrcfs)
        mapfile -t nodes < <(data_nodes "$MNT/file")
        read_without read-1-lost "${nodes[0]}"
        read_without read-3-lost "${nodes[4]}" "${nodes[8]}"
        ;;
    gluster)
        go_cold
        gluster_peer stop-brick "$(busiest_brick)"
        measure read-1-lost read "$MIB" "$MNT/file" 0
        ;;
    esac
}

four_streams() {
    local stream streams=()
    for stream in 0 1 2 3; do
        "$WORKLOAD" "$1" $((MIB / 4)) "$MNT/file-$stream" "${@:2}" >/dev/null &
        streams+=($!)
    done
    for stream in "${streams[@]}"; do wait "$stream"; done
}

run_parallel() {
    timed four_streams write
    record write-4 "$(calculate "$MIB / $seconds")"
    go_cold
    timed four_streams read 0
    record read-4 "$(calculate "$MIB / $seconds")"
}

# rebuild_node NODE ROW: sets $seconds, and records the bytes read for each byte rebuilt.
rebuild_node() {
    unmount_peer
    rm -r "${POOL:?}/$1"
    drop_caches
    timed "$LRCFS" repair --json "$POOL" >"$PLACE/repair.json"
    record "$2" "$(jq '.bytes_read / .bytes_written' "$PLACE/repair.json")"
    mount_peer
}

wait_for_gluster() {
    local limit=$((SECONDS + 900))
    until "$@"; do
        ((SECONDS < limit)) || die "Gluster has not healed its brick"
        sleep 0.05
    done
}

# Gluster gives a fragment its version once it is whole.
brick_is_healed() {
    local version=(getfattr --absolute-names --only-values -n trusted.ec.version)
    cmp -s <("${version[@]}" "$PLACE/brick-1/file") <("${version[@]}" "$PLACE/brick-new/file" 2>&1) &&
        sync "$PLACE/brick-new/file"
}

# All that a rebuild asks of the disk: three shards are read while one is written.
imitate_rebuild() {
    local shard readers=()
    for shard in "$MNT"/shard-{0..2}; do
        "$WORKLOAD" read $((MIB / 9)) "$shard" 0 >/dev/null &
        readers+=($!)
    done
    "$WORKLOAD" write $((MIB / 9)) "$MNT/shard-3" >/dev/null
    for shard in "${readers[@]}"; do wait "$shard"; done
}

run_plain_rebuild() {
    local shard
    for shard in "$MNT"/shard-{0..2}; do "$WORKLOAD" write $((MIB / 9)) "$shard" >/dev/null; done
    drop_caches
    timed imitate_rebuild
    record rebuild "$seconds"
}

run_rebuild() {
    if [[ $peer == plain ]]; then
        run_plain_rebuild
        return
    fi
    store_file
    if [[ $peer == lrcfs ]]; then
        rebuild_node "$(data_nodes "$MNT/file" | sed -n 1p)" rebuild-reads
    else
        gluster_peer stop-brick 0
        drop_caches
        gluster_peer replace-brick 0 >/dev/null
        # The seconds that its healer takes to start are not held against it.
        wait_for_gluster test -s "$PLACE/brick-new/file"
        timed wait_for_gluster brick_is_healed
        cmp "$PLACE/brick-0/file" "$PLACE/brick-new/file"
    fi
    record rebuild "$seconds"
    go_cold
    verify_file
}

# backing_use OPTION: by du.
backing_use() {
    backing_directories | xargs -d '\n' du -sc "$1" | awk 'END { print $1 }'
}

unpack() {
    tar -xf "$WORK/tree.tar" -C "$MNT"
    make_durable
}

# Through a pipe, as tar reads no file when its output is /dev/null.
pack() {
    tar -c -C "$MNT" tree | wc -c >"$PLACE/packed"
}

remove_tree() {
    rm -rf "$MNT/tree"
    make_durable
}

run_tree() {
    local empty
    if [[ ! -e $WORK/tree.tar ]]; then
        "$WORKLOAD" tree "$FILES" "$WORK/tree" 225000
        tar -cf "$WORK/tree.tar" -C "$WORK" tree
        tree_bytes=$(find "$WORK/tree" -type f -printf '%s\n' | awk '{ sum += $1 } END { print sum }')
    fi
    empty=$(backing_use -B1)
    cat "$WORK/tree.tar" >/dev/null
    sync -f "$WORK"
    timed unpack
    record unpack "$seconds"

    go_cold
    timed ls -lR "$MNT/tree" >"$PLACE/listing"
    record list "$seconds"
    (($(grep -c ' file-' "$PLACE/listing") == FILES)) || die "$peer lists the wrong files"
    record tree-space "$(calculate "($(backing_use -B1) - $empty) / $tree_bytes")"
    record tree-inodes "$(backing_use --inodes)"

    go_cold
    timed pack
    record pack "$seconds"
    (($(<"$PLACE/packed") == $(stat -c %s "$WORK/tree.tar"))) || die "$peer packs the wrong files"
    if [[ $peer == lrcfs ]]; then rebuild_node node-05 rebuild-reads-small; fi
    diff -r "$WORK/tree" "$MNT/tree"

    go_cold
    timed remove_tree
    record remove "$seconds"
}

run_random() {
    local synced
    store_file
    go_cold
    measure random-read random-read "$MIB" "$MNT/file" "$DURATION"
    go_cold
    measure sync-write sync-write "$MIB" "$MNT/file" "$DURATION"
    synced=$blocks
    if [[ $peer == plain ]]; then
        local shard
        for shard in "$MNT"/shard-{0..15}; do
            dd if=/dev/zero of="$shard" bs=4K count=1K conv=fsync status=none
        done
        measure sync-write-16 sync-all 4 "$MNT"/shard-{0..15}
    fi
    go_cold
    verify_file "$synced"
    go_cold
    measure random-write random-write "$MIB" "$MNT/file" "$DURATION"
    go_cold
    verify_file $((blocks > synced ? blocks : synced))
}

# delayed_reads SUFFIX [ARGUMENT...]: a delay begins only with the reads, so noticing it is timed too.
delayed_reads() {
    local result
    go_cold "${@:2}"
    begin_delay
    result=$("$WORKLOAD" random-read "$MIB" "$MNT/file" "$DURATION")
    record "p99-$1" "${result##* }"
    end_delay
    go_cold "${@:2}"
    begin_delay
    measure "stream-$1" stream "$MIB" "$MNT/file" $((3 * DURATION))
    end_delay
}

# The node that holds the file's own bytes in most of its objects.
busiest_node() {
    "$LRCFS" where --json "$MNT/file" |
        jq -r '[.objects[].shards[] | select(.role == "data").node] | group_by(.) | max_by(length)[0]'
}

# A node on the line that would rebuild most of this one.
first_helper() {
    mv "$POOL/$1" "$PLACE/aside"
    { "$LRCFS" repair --dry-run --json "$POOL" || true; } |
        jq -er '.status.nodes[(.rebuilds | max_by(.bytes)).helper_slots[0]].name'
    mv "$PLACE/aside" "$POOL/$1"
}

run_slow() {
    local node helper
    store_file
    delayed_reads healthy
    if [[ $peer == gluster ]]; then
        delay_brick "$(busiest_brick)"
        delayed_reads slow
        return
    fi
    node=$(busiest_node)
    unmount_peer
    helper=$(first_helper "$node")
    delay_node "$node"
    mount_peer
    delayed_reads slow

    unmount_peer
    undelay
    rm -r "${POOL:?}/$node"
    delay_node "$helper"
    mount_peer -o noheal
    delayed_reads lost-slow -o noheal
}

make_files() {
    "$WORKLOAD" tree "$1" "$MNT/tree" 16000
    make_durable
}

# scale_files COUNT SUFFIX
scale_files() {
    timed make_files "$1"
    record "create-$2" "$(calculate "1e6 * $seconds / $1")"
    unmount_peer
    drop_caches
    timed mount_peer
    record "mount-$2" "$seconds"
    timed "$LRCFS" status "$POOL" >/dev/null
    record "status-$2" "$seconds"
    drop_caches
    timed find "$MNT/tree" -type f -printf '%s\n' >"$PLACE/listing"
    record "walk-$2" "$(calculate "1e6 * $seconds / $1")"
    (($(wc -l <"$PLACE/listing") == $1)) || die "$peer lists the wrong files"
}

start_afresh() {
    unmount_peer
    remove_peer
    start_peer
}

run_scale() {
    local factor
    for factor in 1 10; do
        if [[ $peer == plain ]]; then
            write_like_lrcfs "write-x$factor" $((MIB * factor))
        else
            scale_files $((20 * FILES * factor)) "x$factor"
            start_afresh
            measure "write-x$factor" write $((MIB * factor)) "$MNT/file"
            go_cold
            measure "read-x$factor" read $((MIB * factor)) "$MNT/file" 0
        fi
        start_afresh
    done
}

# The rows are for grid-4. The other codes are reported from the last repeat.
run_codec() {
    local row
    "$CODEC" >"$WORK/codec.json"
    for row in encode repair; do
        peer=lrcfs record "$row" "$(jq ".codes[] | select(.name == \"grid-4\").$row.blrc_gb_per_s" "$WORK/codec.json")"
        peer=isa-l record "$row" "$(jq ".codes[] | select(.name == \"grid-4\").$row.isal_gb_per_s" "$WORK/codec.json")"
    done
}

# Both plugins encode stripes of nine chunks of 4 KiB, through Ceph's interface.
run_ceph() {
    local plugins=$WORK/plugins figures
    mkdir -p "$plugins"
    ln -sf /usr/lib/*/ceph/erasure-code/libec_isa.so "$PWD/codec/ceph/.libs/libec_blrc.so" "$plugins"
    if ! figures=$(tests/ceph/drive "$plugins" speed "plugin=blrc code=grid-4" \
        "plugin=isa technique=cauchy k=9 m=7"); then
        echo "The row ceph is left out: the plugin does not run with this build or this Ceph." >&2
        return
    fi
    peer=lrcfs record ceph-encode "$(jq .microseconds <<<"$figures")"
    peer=isa-l record ceph-encode "$(jq .other_microseconds <<<"$figures")"
}
