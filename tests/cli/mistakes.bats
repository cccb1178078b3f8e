#!/usr/bin/env bats
# Each likely mistake gets its cause, its next step and the documented exit status.

load ../lib/volume
load helpers

@test "every command has --help and --version, and an entry in the manual" {
    local command option count=0
    for command in $(lrcfs --help | sed -nE 's/^  ([a-z]+) .*/\1/p'); do
        run -0 lrcfs "$command" --help
        contains "$output" "Usage: lrcfs $command"
        at_most "$(wc -L <<<"$output")" 80
        grep -qx ".Ss $command" "$SOURCE/man/lrcfs.1"
        while read -r option; do
            grep -qE "^\.It Fl (. , )?-$option( |$)" "$SOURCE/man/lrcfs.1" || fail "no --$option"
        done < <(sed -nE 's/^  (-.,|   ) --([a-z-]+).*/\2/p' <<<"$output")
        equal "$(lrcfs "$command" --version)" "lrcfs $(lrcfs --version --json | jq -r .version)"
        count=$((count + 1))
    done
    at_most 10 "$count"
}

@test "a mistyped command" {
    refused 2 "stauts is no command" "Did you mean: lrcfs status" -- lrcfs stauts pool
    refused 2 "lrcfs unmount" -- lrcfs umount mnt
    refused 2 "lrcfs scrub" -- lrcfs fsck pool
    refused 2 "lrcfs --help" -- lrcfs banana
    refused 2 "Usage:" -- lrcfs
}

@test "a mistyped option, value or code" {
    refused 2 "no option --dryrun" "Did you mean --dry-run?" -- lrcfs repair --dryrun pool
    refused 2 "Did you mean --json?" -- lrcfs status -json pool
    refused 2 "--code must be followed by NAME" -- lrcfs create pool --code
    refused 2 "grid-4" -- lrcfs create --code gird-4 pool
    refused 2 "no mount option nohael" "Did you mean noheal?" -- lrcfs mount -o nohael pool mnt
    refused 2 "pack cannot be 1G" "0 to 16M" -- lrcfs mount -o pack=1G pool mnt
    refused 2 "--rate cannot be fast" "100M" -- lrcfs scrub --rate fast pool
    [[ ! -e pool ]]
}

@test "too few, too many or empty arguments" {
    refused 2 "mount needs MOUNTPOINT" "Usage: lrcfs mount" -- lrcfs mount pool
    refused 2 "no use for the argument extra" -- lrcfs status pool extra
    refused 2 "TARGET is empty" -- lrcfs status ""
    refused 2 "at most 128 nodes" -- lrcfs create pool n{0..128}
}

@test "an error is JSON too under --json" {
    run -2 --separate-stderr lrcfs status --wach --json pool
    equal "$(json .error.advice)" "Did you mean --watch?"
    run -3 --separate-stderr lrcfs scrub --json nowhere
    contains "$(json .error.cause)" nowhere
}

@test "a wrong or relative path" {
    need_fuse
    mkdir mnt plain
    refused 3 "nowhere" "relative to $SCRATCH" -- lrcfs status nowhere
    refused 3 "plain" -- lrcfs mount plain mnt
    lrcfs create pool
    refused 3 "mkdir -p $SCRATCH/absent" -- lrcfs mount pool absent
    refused 3 "no lrcfs volume is mounted on $MNT" -- lrcfs unmount mnt
    refused 3 "not in a mounted lrcfs volume" "--in VOLUME" -- lrcfs where plain
}

@test "create leaves other data alone" {
    mkdir a b && touch b/precious
    refused 3 "b" "empty" -- lrcfs create --code pairs-4 pool {a..f}
    equal "$(find . -name "[a-z]*" ! -path "./.*" -printf "%P\n" | sort | xargs)" "a b b/precious"
}

@test "a mount point inside a node, or above the volume" {
    need_fuse
    lrcfs create --code pairs-4 pool {a..f}
    mkdir b/mnt && ln -s b/mnt alias
    refused 3 "lies inside node-01" "apart from" -- lrcfs mount pool alias
    refused 3 "holds node-00" -- lrcfs mount pool .
    mkdir mnt
    refused 3 "inside the mount point" -- lrcfs mount -o log=mnt/log pool mnt
}

@test "a busy mount point" {
    new_volume
    exec {held}>mnt/held
    refused 3 "still in use by" "(process $BASHPID)" "--lazy $MNT" -- lrcfs unmount mnt
    exec {held}>&-
    refused 3 "Did you mean: lrcfs unmount $MNT" -- lrcfs unmount mnt/held
    lrcfs create other
    refused 3 "$POOL is already mounted on $MNT" "another mount point" -- lrcfs mount other mnt
}

@test "no /dev/fuse" {
    need_root
    lrcfs create pool && mkdir mnt
    refused 3 "/dev/fuse" "modprobe fuse" -- \
        unshare --mount sh -c 'mount -t tmpfs empty /dev && lrcfs mount pool mnt'
}

@test "no permission" {
    make_home
    new_volume
    local user=(setpriv --reuid="$OWNER" --regid="$OWNER" --clear-groups)
    refused 3 "mounted by another user" "as root" -- "${user[@]}" lrcfs status mnt
    refused 3 "mounted by another user" -- "${user[@]}" lrcfs unmount mnt
    unmount_volume
    refused 3 "Permission denied" "root" -- "${user[@]}" lrcfs status pool
    refused 3 "Permission denied" -- "${user[@]}" lrcfs create elsewhere
}

@test "a dead mount" {
    new_volume
    echo kept >mnt/file && sync mnt/file
    kill -KILL "$(daemon_pid)" && reap_daemon "$(daemon_record "$MNT")" 137
    refused 3 "dead mount" "lrcfs unmount $MNT" -- lrcfs status mnt
    refused 3 "dead mount" "lrcfs unmount $MNT" -- lrcfs mount pool mnt
    refused 3 "dead mount" -- lrcfs where mnt/file
    contains "$(lrcfs status pool)" "lrcfs unmount $MNT"
    run -0 --separate-stderr lrcfs unmount --json mnt
    equal "$(json .outcome)" dead
    mount_volume
    equal "$(<mnt/file)" kept
}

@test "output that cannot be written is a failure" {
    refused 3 "cannot write the output" -- sh -c 'lrcfs --help >/dev/full'
}
