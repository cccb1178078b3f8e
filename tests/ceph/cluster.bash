# shellcheck shell=bash
# A real Ceph cluster for one test: a monitor and some OSDs, in a network namespace that has only a
# loopback. Load it after ../lib/volume and helpers, and call start_cluster. `ceph`, `rados` and
# `rbd` then reach that cluster and no other.
#
# There is no manager, since it needs forty packages more. The helpers ask the OSDs instead, through
# their admin sockets, which also costs far less than starting `ceph`.

teardown() {
    stop_cluster
    scratch_teardown
}

write_configuration() {
    cat <<END
[global]
fsid = 0c0de5ce-0000-4000-8000-000000000001
mon host = v2:127.0.0.1:3300
public addr = 127.0.0.1
cluster addr = 127.0.0.1
ms bind msgr1 = false
ms async op threads = 1
auth client required = none
auth cluster required = none
auth service required = none
keyring = /dev/null
erasure code dir = $PLUGINS
run dir = $CLUSTER
crash dir = $CLUSTER
admin socket =
log file = $CLUSTER/\$name.log
mon cluster log file = $CLUSTER/cluster.log
paxos propose interval = 0.05
# The tests say when an OSD is down. One that is only slow, on a busy machine, stays up.
osd heartbeat grace = 600
osd pool default pg autoscale mode = off
osd pool default pg num = ${GROUPS_PER_POOL:-1}

[mon]
mon data = $CLUSTER/\$name
mon data avail crit = 0
mon osd down out interval = 0

[mds]
mds data = $CLUSTER/\$name

[osd]
osd data = $CLUSTER/\$name
admin socket = $CLUSTER/\$name.socket
# Each OSD counts as a host, so that the default failure domain is what gets tested.
crush location = root=default host=host-\$id
osd class update on start = false
osd erasure code plugins = jerasure lrc isa blrc
osd open classes on start = false
osd op num shards = 1
osd op num threads per shard = 2
osd op queue = wpq
osd recovery sleep hdd = 0
osd max backfills = 8
# Scrubs, and chunks served from a cache, would upset the count of what is read.
osd scrub load threshold = 0
bluestore default buffered read = false
bluestore cache autotune = false
bluestore cache size = 8M
# The kernel's limit, fs.aio-max-nr, is for all clusters on the machine together.
bdev aio max queue depth = 128
bluestore block size = 1G
bluestore fsck on mkfs = false
bluestore rocksdb options annex = write_buffer_size=2097152
END
}

# in_cluster COMMAND...
in_cluster() {
    nsenter --net="$CLUSTER/network" "$@"
}

# start_daemon TYPE ID: in the root folder, to which some builds' default paths are relative.
start_daemon() {
    nsenter --net="$CLUSTER/network" --wd=/ "ceph-$1" --foreground --id "$2" \
        </dev/null >>"$CLUSTER/$1.$2.output" 2>&1 3>&- &
    echo $! >"$CLUSTER/$1.$2.pid"
}

# kill_daemons NAME...: fails if one had ended by itself.
kill_daemons() {
    local name pid verdict=0 status
    for name; do
        pid=$(<"$CLUSTER/$name.pid") status=0
        kill -KILL "$pid" 2>/dev/null || true
        wait "$pid" 2>/dev/null || status=$?
        rm -f "$CLUSTER/$name".{pid,socket}
        ((status == 137)) && continue
        echo "$name ended with status $status:" && tail -n 40 "$CLUSTER/$name.output"
        verdict=1
    done
    return "$verdict"
}

# start_cluster OSDS
start_cluster() {
    need_root
    need_command ceph ceph-mon ceph-osd rados rbd ip nsenter socat
    need_plugins
    CLUSTER=$HARNESS/ceph PLACEMENT_GROUPS=()
    declare -gA PRIMARIES=()
    mkdir -p "$CLUSTER/mon.a"
    touch "$CLUSTER/network"
    mount --bind --make-private "$CLUSTER" "$CLUSTER" || skip "needs the right to mount"
    unshare --net="$CLUSTER/network" ip link set lo up || skip "needs a network namespace"

    export CEPH_CONF=$CLUSTER/ceph.conf
    unset CEPH_ARGS
    write_configuration >"$CEPH_CONF"
    local tool id
    for tool in ceph rados rbd; do
        printf '#!/bin/bash\nexec timeout %q nsenter --net=%q %q "$@"\n' \
            "$PATIENCE" "$CLUSTER/network" "$(command -v "$tool")" >"$HARNESS/bin/$tool"
        chmod +x "$HARNESS/bin/$tool"
    done
    hash -r

    in_cluster ceph-mon --id a --mkfs
    start_daemon mon a
    mapfile -t OSDS < <(seq 0 $(($1 - 1)))
    for id in "${OSDS[@]}"; do echo "osd new $(uuid_of "$id") $id"; done | ceph >/dev/null
    format_osds "${OSDS[@]}"
    start_osds "${OSDS[@]}"
}

stop_cluster() {
    [[ -d ${CLUSTER:-} ]] || return 0
    local record verdict=0
    for record in "$CLUSTER"/*.pid; do
        if [[ -e $record ]]; then kill_daemons "$(basename "$record" .pid)" || verdict=1; fi
    done
    if mountpoint -q "$CLUSTER"; then umount --lazy "$CLUSTER"; fi
    return "$verdict"
}

# ---- OSDs -------------------------------------------------------------------------------------

uuid_of() {
    printf '0c0de5ce-0000-4000-8000-1%011d\n' "$1"
}

# ask_osd ID JSON: the answer follows four bytes that give its length.
ask_osd() {
    printf '%s\0' "$2" | socat -t 30 - "UNIX-CONNECT:$CLUSTER/osd.$1.socket" 2>/dev/null | tail -c +5
}

osd_is_active() {
    [[ $(ask_osd "$1" '{"prefix": "status"}') == *'"state": "active"'* ]]
}

# A placement group's state counts only once the group has seen this map of the cluster.
note_epoch() {
    EPOCH=$(ceph osd stat --format json | jq -e .epoch)
}

format_osds() {
    local id jobs=()
    for id; do
        rm -rf "${CLUSTER:?}/osd.$id" && mkdir "$CLUSTER/osd.$id"
        in_cluster ceph-osd --id "$id" --mkfs --osd-uuid "$(uuid_of "$id")" --no-mon-config \
            >>"$CLUSTER/osd.$id.output" 2>&1 &
        jobs+=($!)
    done
    for id in "${jobs[@]}"; do wait "$id" || fail "$(tail "$CLUSTER"/osd.*.output)" || return; done
}

start_osds() {
    local id
    for id; do start_daemon osd "$id"; done
    for id; do eventually osd_is_active "$id"; done
    note_epoch
}

stop_osds() {
    kill_daemons "${@/#/osd.}"
    ceph osd down "$@"
    note_epoch
}

# wipe_osds ID...: they come back with empty disks.
wipe_osds() {
    kill_daemons "${@/#/osd.}"
    format_osds "$@"
    start_osds "$@"
}

# Prints the bytes that each OSD has read from its store, by its own counters. 0 if it is down.
bytes_read() {
    local id
    for id in "${OSDS[@]}"; do
        ask_osd "$id" '{"prefix": "perf dump", "logger": "bluestore"}' | grep . || echo '{}'
    done | jq '[.bluestore // {} | to_entries[] | select(.key | test("buffer_(hit|miss)_bytes")) |
        .value] | add // 0'
}

# measure_recovery ID BYTES: wipes an OSD that holds so many bytes, and lets it recover. Sets
# HELPERS to the OSDs that read something for it, and SHARDS_READ to the bytes read per byte rebuilt.
measure_recovery() {
    local before after id bytes total=0
    mapfile -t before < <(bytes_read)
    wipe_osds "$1"
    eventually is_recovered
    mapfile -t after < <(bytes_read)
    HELPERS=()
    for id in "${OSDS[@]}"; do
        bytes=$((after[id] - before[id]))
        # Every OSD also reads some tens of KiB of maps.
        if ((bytes > $2 / 4)); then HELPERS+=("$id") total=$((total + bytes)); fi
    done
    # shellcheck disable=SC2034 # It is for the caller.
    SHARDS_READ=$(((total + $2 / 2) / $2))
    echo "To rebuild $2 bytes on OSD $1, the OSDs ${HELPERS[*]} read $total."
}

# ---- Pools ------------------------------------------------------------------------------------

# watch_pool NAME: from now on, the waits cover its placement groups.
watch_pool() {
    mapfile -t -O "${#PLACEMENT_GROUPS[@]}" PLACEMENT_GROUPS < <(
        ceph osd dump --format json |
            jq -r --arg name "$1" '.pools[] | select(.pool_name == $name) | "\(.pool).\(range(.pg_num))"'
    )
    ((${#PLACEMENT_GROUPS[@]} > 0))
}

# make_pool NAME OPTION...: runs what `lrcfs ceph` prints, as it stands.
make_pool() {
    lrcfs ceph "${@:2}" "$1" >script
    bash -e script
    watch_pool "$1"
}

# group_query GROUP FILTER: asks the primary of a placement group, such as 1.0. The OSD that
# answered last is tried first.
group_query() {
    local id answer request="{\"prefix\": \"query\", \"pgid\": \"$1\"}"
    for id in ${PRIMARIES[$1]:-} "${OSDS[@]}"; do
        answer=$(ask_osd "$id" "$request")
        if [[ $answer == '{'* ]]; then
            PRIMARIES[$1]=$id
            jq -er "select(.epoch >= $EPOCH) | $2" <<<"$answer"
            return
        fi
    done
    return 1
}

# groups_are FILTER
groups_are() {
    local group
    for group in "${PLACEMENT_GROUPS[@]}"; do
        group_query "$group" "$1" >/dev/null || return
    done
}

# state_has WORD: such as active, peered or down.
state_has() {
    groups_are ".state | split(\"+\") | index(\"$1\")"
}

# Whether each OSD that is up has all of its shards. Ceph gives the others the largest number.
is_recovered() {
    # shellcheck disable=SC2016 # The variable is jq's.
    groups_are '(.up | map(select(. == 2147483647)) | length) as $away |
        (.state | test("^active(\\+(clean|undersized|degraded))+$")) and .up == .acting and
        ([.info, .peer_info[]] | map(.last_update) | unique | length == 1) and
        (.info.stats.stat_sum | .num_objects_degraded == $away * .num_objects)'
}

# osds_of SHARD...: the OSDs that hold these shards of the first placement group, in order of id.
osds_of() {
    local IFS=,
    group_query "${PLACEMENT_GROUPS[0]}" "[.up[$*]] | sort | join(\" \")"
}

# ---- Objects ----------------------------------------------------------------------------------

# put_objects POOL SIZE...: each is named for its size, and has a copy in objects/.
put_objects() {
    local size
    mkdir -p objects
    for size in "${@:2}"; do
        seeded "${size//[^0-9]/}" "$size" >"objects/$size"
        rados --pool "$1" put "$size" "objects/$size"
    done
}

# objects_are_whole POOL...
objects_are_whole() {
    local pool object
    for pool; do
        for object in objects/*; do
            rados --pool "$pool" get "${object#*/}" - | cmp - "$object" || return
        done
    done
}
