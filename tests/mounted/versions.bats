# Upgrades, and volumes that a later lrcfs has written. See "Features" in docs/format/node.md.

load ../lib/volume
load ../cli/helpers

setup() {
    scratch_setup
    lrcfs create --code pairs-4 pool >/dev/null
    mount_volume
    seeded 1 1200K | tee big >mnt/big
    unmount_volume
    mkdir new
}

# relabel VERSION IGNORABLE READ_ONLY REQUIRED NODE...: for labels that have no features yet.
relabel() {
    perl -MDigest::SHA=sha256 -e '
        my ($version, @features) = splice @ARGV, 0, 4;
        for (@ARGV) {
            open my $file, "+<:raw", "$_/label" or die "$_: $!";
            read $file, my $old, 4096;
            my ($start, undef, $length) = unpack "a24 V V", $old;
            my $body = pack("(v/a)3", @features) . substr $old, 38, $length - 70;
            my $record = pack("a24 V V", $start, $version, 64 + length $body) . $body;
            seek $file, 0, 0;
            print $file pack("a4096", $record . sha256 $record) x 2;
            close $file or die "$_: $!";
        }' "$@"
}

# Changes with any byte, name or time of the volume and of the directory "new".
contents() {
    fingerprint && find pool new -type f -exec cksum {} + && ls -A new
}

WRITERS=("repair --force pool" "replace pool node-01 new" "add pool new" "remove pool node-01"
    "recode --code grid-3 pool" "upgrade pool")
READERS=("status pool" "status pool/node-03" "repair pool" "repair --dry-run pool" "scrub pool"
    "upgrade --dry-run pool" "where --in pool big" "extract pool copy" "mount pool mnt"
    "mount -o ro pool/node-00 mnt")

# check_refusals WORDS COMMAND...: each fails, says so much, and changes nothing.
check_refusals() {
    local command before
    before=$(contents)
    for command in "${@:2}"; do
        # shellcheck disable=SC2086
        run -3 timeout "$PATIENCE" lrcfs $command 3>&-
        contains "$output" "$1"
    done
    run -3 lrcfs create pool
    run -3 lrcfs create other pool/node-0{0..5} --code pairs-4
    equal "$(contents)" "$before"
}

@test "a newer format is refused by name, and left untouched by every command" {
    relabel 2 "" "" "" pool/node-*
    check_refusals "format version 2" "${READERS[@]}" "${WRITERS[@]}"
}

@test "so is an unknown required feature, even if only one node has it yet" {
    relabel 1 "" "" arrays,encryption pool/node-04
    check_refusals "does not know: encryption" "${READERS[@]}" "${WRITERS[@]}"
}

@test "under an unknown read-only feature the volume is read, and never written" {
    local before
    relabel 1 "" snapshots "" pool/node-*
    rm "$(lrcfs where --json --in pool big | jq -r '.objects[0].shards[0].path')"
    before=$(contents)
    mount_volume
    contains "$(<"$LOG")" "can only read: snapshots"
    cmp big mnt/big
    run -1 touch mnt/file
    contains "$output" "Read-only"
    state_is degraded
    unmount_volume
    lrcfs extract pool copy
    cmp big copy/big
    run ! lrcfs repair pool
    contains "$output" "can only read: snapshots"
    equal "$(contents)" "$before"
    check_refusals "can only read: snapshots" "${WRITERS[@]}"
}

@test "an unknown ignorable feature is kept, also on new and rebuilt nodes" {
    relabel 1 hints,colours "" "" pool/node-*
    rm -r pool/node-02
    lrcfs repair pool
    lrcfs add pool new
    lrcfs upgrade pool
    mount_volume
    echo more >mnt/file
    unmount_volume
    equal "$(grep -l hints,colours pool/node-*/label | wc -l)" 7
}

flagged_labels() {
    grep -l arrays,half pool/node-*/label | wc -l
}

@test "an upgrade says what it will do, does it, and then has nothing to do" {
    local before
    before=$(contents)
    run -0 lrcfs upgrade --dry-run pool
    contains "$output" "lacks  arrays: "
    contains "$output" "lacks  half: "
    contains "$output" "lrcfs 0.1.0 could then no longer open"
    equal "$(contents)" "$before"
    equal "$(volume_status '.features | @text')" "[]"

    run -0 lrcfs upgrade pool
    contains "$output" "enabled  half: "
    contains "$output" "lrcfs 0.1.0 can no longer open"
    equal "$(flagged_labels)" 6
    equal "$(volume_status '.features | join(",")')" arrays,half
    run -0 lrcfs upgrade pool
    contains "$output" "has  arrays: "
    contains "$output" "nothing to do"
}

@test "a mounted volume is upgraded, and a node that was away follows" {
    mount_volume -o ro
    refused 3 "mounted read-only" -- lrcfs upgrade mnt
    remount_volume
    nodes_away 2
    run -1 --separate-stderr lrcfs upgrade --json mnt
    equal "$(json '[.features[] | select(.new) | .name] | join(",")')" arrays,half
    equal "$(flagged_labels)" 5
    nodes_back 2
    wait_for_state healthy
    equal "$(flagged_labels)" 6
    remount_volume
    cmp big mnt/big
}

@test "a minority is not upgraded" {
    nodes_away 0 1 2
    refused 3 "only 3 of 6 nodes" -- lrcfs upgrade pool
    nodes_back 0 1 2
    equal "$(flagged_labels)" 0
}
