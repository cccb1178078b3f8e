# shellcheck shell=bash
# Helpers for bats tests that run the program. A test file begins with
#
#     load ../lib/volume
#
# and gets a setup and a teardown. Each test starts in an empty directory, $SCRATCH, with the
# program under test on the PATH as `lrcfs`:
#
#     @test "a file outlives three nodes" {
#         new_volume                     # lrcfs create pool, mounted on mnt
#         seeded 1 2M | tee file >mnt/file
#         remount_volume -o noheal       # also empties the kernel's cache
#         delete_nodes 3 7 12
#         cmp file mnt/file
#         wait_for_state degraded
#     }
#
# The teardown unmounts whatever is mounted below $SCRATCH, and fails the test on a sanitizer's
# report or a daemon that ended badly. A file with a setup or teardown of its own calls
# scratch_setup or scratch_teardown from it.
#
#     LRCFS=build/lrcfs bats tests/mounted/heal.bats    runs one file
#
# | variable    | meaning                                                                      |
# | LRCFS       | the program; tests/run gives the build with AddressSanitizer and UBSan       |
# | LRCFS_PLAIN | the same without sanitizers; by default $LRCFS                               |
# | LRCFS_TSAN  | the same with ThreadSanitizer, for use_program                               |
# | PATIENCE    | the seconds after which a wait fails                                         |
# | POOL, MNT   | the volume and mount point that a helper acts on: `MNT=other mount_volume`   |
# | DAEMON      | the program that mount_volume starts, if it is not `lrcfs`                   |
# | LOG         | the log of every daemon that mount_volume starts                             |
# | SOURCE      | the top of the source tree                                                   |
#
# A sanitizer makes a short process several times as costly. So the helpers create, ask and unmount
# with $LRCFS_PLAIN. The daemon, and each command that a test runs itself, is `lrcfs`.
#
# The variables here are for the files that load this one.
# shellcheck disable=SC2034

bats_require_minimum_version 1.5.0

SOURCE=$(realpath "${BASH_SOURCE[0]%/*}/../..")
LRCFS=$(realpath -m "${LRCFS:-$SOURCE/build/lrcfs}")
LRCFS_PLAIN=$(realpath -m "${LRCFS_PLAIN:-$LRCFS}")
LRCFS_TSAN=${LRCFS_TSAN:+$(realpath -m "$LRCFS_TSAN")}
: "${PATIENCE:=120}"

setup() {
    scratch_setup
}

teardown() {
    scratch_teardown
}

# ---- Conditions -------------------------------------------------------------------------------

fail() {
    echo "$*" >&2
    return 1
}

# equal ACTUAL EXPECTED
equal() {
    [[ $1 == "$2" ]] || fail "expected: $2"$'\n'"  actual: $1"
}

# contains TEXT PART
contains() {
    [[ $1 == *"$2"* ]] || fail "expected to find: $2"$'\n'"in: $1"
}

# at_most ACTUAL LIMIT
at_most() {
    (($1 <= $2)) || fail "$1 is more than $2"
}

# eventually COMMAND...: repeats the command until it succeeds.
eventually() {
    local deadline=$((SECONDS + PATIENCE)) pause=0.03
    until "$@"; do
        ((SECONDS < deadline)) || fail "still false after $PATIENCE s: $*" || return
        sleep "$pause"
        case $pause in 0.03) pause=0.1 ;; 0.1) pause=0.2 ;; 0.2) pause=0.3 ;; *) pause=0.5 ;; esac
    done
}

# scaled USUAL FULL: the second under `make soak`.
scaled() {
    if [[ ${SOAK:-} ]]; then echo "$2"; else echo "$1"; fi
}

need_root() {
    ((EUID == 0)) || skip "needs root"
}

need_fuse() {
    [[ -r /dev/fuse && -w /dev/fuse ]] || skip "needs access to /dev/fuse"
}

# need_command COMMAND...
need_command() {
    local name
    for name; do
        command -v "$name" >/dev/null || skip "needs $name"
    done
}

# ---- The scratch directory --------------------------------------------------------------------

scratch_setup() {
    SCRATCH=$(realpath "$(mktemp -d "${TMPDIR:-/tmp}/lrcfs.XXXXXX")")
    chmod 755 "$SCRATCH"
    POOL=$SCRATCH/pool MNT=$SCRATCH/mnt HARNESS=$SCRATCH/.harness LOG=$SCRATCH/.harness/log
    mkdir -m 1777 "$HARNESS"
    mkdir "$HARNESS/bin"
    PATH=$HARNESS/bin:$PATH
    local report="log_path=$HARNESS/sanitizer:exitcode=99"
    export ASAN_OPTIONS=$report:handle_abort=1 UBSAN_OPTIONS=$report:print_stacktrace=1
    export TSAN_OPTIONS=$report:second_deadlock_stack=1
    cd "$SCRATCH" && use_program "$LRCFS"
}

# use_program PATH: from now on `lrcfs` is this build, such as "$LRCFS_PLAIN" or "$LRCFS_TSAN".
use_program() {
    [[ -n $1 ]] || skip "needs another build of lrcfs, which tests/run makes"
    [[ -x $1 ]] || fail "$1 is not there: build it, or set LRCFS" || return
    ln -sfn "$1" "$HARNESS/bin/lrcfs"
}

# Prints the mount points below the scratch directory, the last mounted first, each ended by NUL.
scratch_mounts() {
    local path
    while read -r _ _ _ _ path _; do
        printf -v path %b "${path//\\/\\0}"
        if [[ $path == "$SCRATCH"/* ]]; then printf '%s\0' "$path"; fi
    done < <(tac /proc/self/mountinfo)
}

scratch_teardown() {
    [[ -d ${SCRATCH:-} ]] || return 0
    local verdict=0 path report
    cd / || return
    while IFS= read -r -d '' path; do
        if [[ -e $(daemon_record "$path").pid ]]; then
            MNT=$path unmount_volume && continue
            verdict=1
        else
            timeout "$PATIENCE" "$LRCFS_PLAIN" unmount "$path" &>/dev/null && continue
        fi
        umount --lazy --no-canonicalize "$path" 2>/dev/null || fusermount3 -uz "$path" || true
    done < <(scratch_mounts)
    for path in "$HARNESS"/daemon-*.pid; do
        if [[ -e $path ]]; then reap_daemon "${path%.pid}" || verdict=1; fi
    done
    for report in "$HARNESS"/sanitizer.*; do
        if [[ -s $report ]]; then cat "$report" && verdict=1; fi
    done
    if [[ -s $LOG ]]; then echo "The daemon's log ends:" && tail -n 30 "$LOG"; fi
    chmod -R u+rwX "$SCRATCH" 2>/dev/null || true
    rm -rf --one-file-system "$SCRATCH"
    return "$verdict"
}

# ---- Daemons ----------------------------------------------------------------------------------

# daemon_record MOUNTPOINT: the stem of the files that hold its daemon's id and exit status.
daemon_record() {
    local path=$1
    [[ $path == /* ]] || path=$PWD/$path
    path=${path#"$SCRATCH"/}
    echo "$HARNESS/daemon-${path//[^a-zA-Z0-9]/_}"
}

daemon_pid() {
    cat "$(daemon_record "$MNT").pid"
}

# reap_daemon RECORD [STATUS]: waits for a daemon's end, which must have this status, by default 0.
reap_daemon() {
    local code=hung
    if eventually test -s "$1.status"; then code=$(<"$1.status"); else kill -KILL "$(<"$1.pid")"; fi
    rm -f "$1.pid" "$1.status"
    [[ $code == "${2:-0}" ]] || fail "the daemon's exit status is $code"
}

is_mounted() {
    findmnt --first-only --nocanonicalize --types fuse.lrcfs --mountpoint "$1" >/dev/null
}

mounted_or_ended() {
    [[ -s $2.status ]] || { [[ -s $2.pid ]] && is_mounted "$1"; }
}

# mount_volume [-o OPTIONS]: mounts $POOL on $MNT, with a daemon whose end is checked.
mount_volume() {
    need_fuse
    local record point=$MNT
    [[ $point == /* ]] || point=$PWD/$point
    record=$(daemon_record "$point")
    [[ -d $point ]] || mkdir -p "$point"
    (
        set +eET
        trap - DEBUG ERR
        "${DAEMON:-lrcfs}" mount -f -o "log=$LOG" "$@" "$POOL" "$point" &
        echo $! >"$record.pid"
        wait $!
        echo $? >"$record.status"
    ) </dev/null >>"$LOG" 2>&1 3>&- &
    disown
    eventually mounted_or_ended "$point" "$record" || return
    if [[ -s $record.status ]]; then
        rm -f "$record.pid" "$record.status"
        fail "the mount failed: $(tail -n 5 "$LOG")" || return
    fi
    timeout "$PATIENCE" stat "$point" >/dev/null
}

unmount_volume() {
    timeout "$PATIENCE" "$LRCFS_PLAIN" unmount "$MNT" && reap_daemon "$(daemon_record "$MNT")"
}

# remount_volume [-o OPTIONS]: the earlier options are not kept.
remount_volume() {
    unmount_volume && mount_volume "$@"
}

# new_volume [-o OPTIONS]: creates $POOL with the default code and mounts it.
new_volume() {
    need_fuse
    "$LRCFS_PLAIN" create "$POOL" >/dev/null && mount_volume "$@"
}

# Ends the daemon as a crash would, and clears its dead mount.
kill_daemon() {
    kill -KILL "$(daemon_pid)" && reap_daemon "$(daemon_record "$MNT")" 137 &&
        fusermount3 -uz "$MNT"
}

# drop_cache FILE...: the next read of these files reaches the daemon.
drop_cache() {
    local file
    for file; do
        dd if="$file" iflag=nocache count=0 status=none || return
    done
}

# ---- Nodes, given by their numbers ------------------------------------------------------------

node_path() {
    printf '%s/node-%02d\n' "$POOL" "$((10#$1))"
}

# A mounted volume rebuilds deleted nodes in place, unless it has `-o noheal`.
delete_nodes() {
    local number
    for number; do
        eventually rm -rf "$(node_path "$number")" || return
    done
}

# Hides nodes under empty filesystems, so that they are missing and cannot be rebuilt in place.
nodes_away() {
    need_root
    local number
    for number; do
        mount -t tmpfs -o size=64k away "$(node_path "$number")" || return
    done
    # A status makes the daemon look, and so let go of the files that it has open there.
    if is_mounted "$MNT"; then volume_status >/dev/null; fi
}

# Fails if anything was written where the nodes were expected (promise 7).
nodes_back() {
    local number path
    for number; do
        path=$(node_path "$number")
        equal "$(ls -A "$path")" "" && umount --lazy "$path" || return
    done
    if is_mounted "$MNT"; then volume_status >/dev/null; fi
}

# ---- State ------------------------------------------------------------------------------------

# volume_status [JQ FILTER]: from `lrcfs status --json`, whatever its exit status.
volume_status() {
    { timeout "$PATIENCE" "$LRCFS_PLAIN" status --json "$POOL" || true; } | jq -er "${1:-.}"
}

state_is() {
    [[ $(volume_status .state) == "$1" ]]
}

# wait_for_state healthy|degraded|damaged
wait_for_state() {
    eventually state_is "$1" || fail "$(lrcfs status "$POOL" 2>&1)"
}

# node_state NUMBER
node_state() {
    volume_status ".nodes[] | select(.name == \"$(basename "$(node_path "$1")")\") | .state"
}

# shard_path FILE POINT: in the file's first object.
shard_path() {
    "$LRCFS_PLAIN" where --json "$1" | jq -er ".objects[0].shards[] | select(.point == $2) | .path"
}

# ---- Data -------------------------------------------------------------------------------------

# seeded SEED SIZE: prints bytes that depend on the numeric seed alone. SIZE is as for `head -c`.
seeded() {
    local key
    printf -v key %032x "$1"
    head -c "$2" /dev/zero | openssl enc -aes-128-ctr -K "$key" -iv "${key//?/0}"
}

# copy_in PATH: as `cp -a PATH "$MNT"`, but each file in one write. If a commit falls within the
# first MiB of a large file, that start is left dead in the pack, and is compacted away when a test
# does not expect shards to change.
copy_in() {
    tar -c --format=posix -C "$(dirname "$1")" "$(basename "$1")" |
        tar -xp --read-full-records --record-size=128M -C "$MNT"
}

# flip_byte FILE OFFSET
flip_byte() {
    local byte
    byte=$(od -An -tu1 -j "$2" -N 1 "$1") && [[ $byte ]] || fail "$1 has no byte $2" || return
    printf %b "\\0$(printf %o $((byte ^ 255)))" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

# same_tree EXPECTED ACTUAL: the same names, bytes, link targets, types, modes, owners and mtimes.
same_tree() {
    diff -r --no-dereference "$1" "$2" && diff <(list_tree "$1") <(list_tree "$2")
}

list_tree() {
    find "$1" -mindepth 1 -printf '%P %y %m %U:%G %T@\n' | LC_ALL=C sort
}

# bytes_on_nodes: the disk space that $POOL's nodes take.
bytes_on_nodes() {
    # A file may vanish under du, which then still prints the sum of the rest.
    { du -scDB1 "$POOL"/node-* 2>/dev/null || true; } | awk 'END { print $1 }'
}
