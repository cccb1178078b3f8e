#!/usr/bin/env bats
# Volumes with fewer or more nodes than points.

load ../lib/volume
load shape

# subsets SIZE COUNT [FROM CHOSEN...]: each set of SIZE numbers below COUNT, on a line.
subsets() {
    local size=$1 count=$2 next
    if ((size == 0)); then
        echo "${*:4}"
        return
    fi
    for ((next = ${3:-0}; next < count; next++)); do
        subsets $((size - 1)) "$count" $((next + 1)) "${@:4}" "$next"
    done
}

# every_loss_is_survived NODES LOST: the first through a mount, the others with the quicker extract.
# All but one in eight wait for `make soak`.
every_loss_is_survived() {
    local lost first=true
    while read -r -a lost; do
        mv "${lost[@]/#/disks/}" away/
        if $first; then
            mount_volume -o ro && cp "$MNT/file" out/ && unmount_volume
        else
            lrcfs extract "$POOL" out >/dev/null
        fi
        cmp file out/file || fail "lost ${lost[*]} of $1" || return
        rm out/file
        mv away/* disks/
        first=false
    done < <(subsets "$2" "$1" | sed -n "1~$(scaled 8 1)p")
}

rows_hold() {
    local name nodes survives
    use_program "$LRCFS_PLAIN"
    seeded 1 400K >file
    mkdir away out
    while read -r name nodes survives; do
        create_on "$nodes" --code "$name"
        mount_volume
        cp file "$MNT/"
        at_most "$survives" "$(volume_status .margin)"
        unmount_volume
        every_loss_is_survived "$nodes" "$survives"
        rm -r "$POOL" disks
    done < <(grep -E "^($1)\s" "$SOURCE/tests/codec/placements.tsv")
}

@test "the pairs codes survive the losses that their placements promise" {
    rows_hold 'pairs-[0-9]+'
}

@test "grid-4 and the planes survive the losses that their placements promise" {
    rows_hold 'grid-4|plane-[0-9]+'
}

@test "two directories are too few for one of the paper's codes, and are left empty" {
    run ! create_on 2 --code pairs-4
    contains "$output" "3"
    equal "$(find disks -mindepth 2)" ""
    [[ ! -e $POOL ]]
}

@test "a lost node that held several points is rebuilt by lines" {
    create_on 6 --code grid-4
    mount_volume -o noheal
    fill 3
    rm -r disks/2/*
    lrcfs repair "$POOL"
    contains "$(<"$LOG")" "from line"
    run ! grep "by elimination" "$LOG"
    files_are_intact
}

@test "with more nodes than points, all get their share, in few layouts" {
    create_on 20 --code grid-4
    mount_volume
    fill 60
    local total number
    total=$(shard_bytes {0..19})
    for number in {0..19}; do
        at_most $((total * 8 / 200)) "$(shard_bytes "$number")"
    done
    for number in files/large-*; do
        lrcfs where --json "$MNT/$number" | jq -c '[.objects[0].shards[].node]'
    done | sort -u >layouts
    at_most "$(wc -l <layouts)" 20
    equal "$(volume_status .margin)" 3
}

@test "unequal disks fill to 90% of the best possible, as df foretold" {
    use_program "$LRCFS_PLAIN"
    local number foretold written
    for number in {0..23}; do small_disk "$number" $((40 << number / 8))M; done
    create_on 24 --code grid-4
    mount_volume
    foretold=$(df -B1 --output=avail "$MNT" | tail -n 1)
    seeded 1 8M >file
    for ((number = 0; ; number++)); do
        cat file >"$MNT/$number" 2>error || break
    done
    contains "$(<error)" "No space left"
    written=$(du -sb "$MNT" | cut -f 1)
    # A node holds one point of a stripe, so each point can have 3 x 40 MiB.
    at_most $((9 * 120 * 1024 * 1024 * 9 / 10)) "$written"
    at_most $((foretold > written ? foretold - written : written - foretold)) $((written / 10))
    remount_volume
    state_is healthy
    cmp file "$MNT/$((number - 1))"
}

@test "a whole failure domain is survived" {
    local host arguments=()
    for host in 0 1 2 3; do
        arguments+=(--domain "host $host")
        mapfile -t -O "${#arguments[@]}" arguments < <(disks $((4 * host)) $((4 * host + 3)))
    done
    run -0 lrcfs create "$POOL" "${arguments[@]}"
    contains "$output" "any 1 whole failure domain"
    mount_volume
    fill 3
    for host in 0 1 2 3; do
        unmount_volume
        mkdir away && disks $((4 * host)) $((4 * host + 3)) | xargs -d '\n' mv -t away
        mount_volume -o ro
        equal "$(volume_status .domain_margin)" 0
        files_are_intact
        mv away/* disks/ && rmdir away
    done
}
