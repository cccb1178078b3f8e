#!/usr/bin/env bats
# What is installed beside the program: helpers for mount(8), units, completion and manual.

load ../lib/volume
load helpers

# with_helpers SCRIPT: runs it in a mount namespace whose /sbin holds just lrcfs's helpers.
with_helpers() {
    need_root
    need_fuse
    mkdir sbin
    ln -s "$LRCFS" sbin/mount.fuse.lrcfs && ln -s "$LRCFS" sbin/umount.fuse.lrcfs
    timeout "$PATIENCE" unshare --mount bash -ec "mount --bind sbin /sbin
        trap 'lrcfs unmount --lazy mnt 2>/dev/null || true' EXIT; $1"
}

@test "the fstab line of the recipe mounts, and umount waits for the daemon" {
    lrcfs create pool && mkdir mnt && seeded 1 8M >big
    sed -nE "s|^ */srv/pool /srv/data (fuse.*)|$POOL $MNT \1|p" "$SOURCE/docs/operating.md" >fstab
    # extract takes no lock and waits for nobody, so it sees only what umount waited for.
    with_helpers 'mount -a -T fstab; mount -a -T fstab; cp big mnt; umount mnt
        lrcfs extract pool out 2>warnings'
    cmp big out/big
    equal "$(<warnings)" ""
}

@test "mount(8) gets the exit statuses that it documents" {
    lrcfs create pool && mkdir mnt
    # shellcheck disable=SC2016
    run -0 --separate-stderr with_helpers '
        try() { mount -t fuse.lrcfs "$@" "$PWD/mnt" && echo 0 || echo $?; }
        try "$PWD/absent"; try -o nofail "$PWD/absent"; try -o nonsense "$PWD/pool"
        try --fake "$PWD/pool"; try -s -o nonsense,noexec,_netdev,x-a=b "$PWD/pool"
        findmnt -no VFS-OPTIONS mnt | grep -o noexec'
    equal "$(xargs <<<"$output")" "32 0 1 0 0 noexec"
}

@test "fuse3's own helper can mount it too" {
    need_root
    need_command mount.fuse3
    lrcfs create pool && mkdir mnt
    mount.fuse3 "$POOL" "$MNT" -t fuse.lrcfs -o rw,relatime,noheal
    equal "$(volume_status '.healing.enabled | tostring')" false
}

completions() {
    COMP_WORDS=(lrcfs "$@") COMP_CWORD=$#
    _lrcfs lrcfs "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}" || true
    echo "${COMPREPLY[*]}"
}

@test "completion offers commands, options, codes and mount options" {
    # shellcheck source=fs/cli/system/completion.bash
    source "$SOURCE/fs/cli/system/completion.bash"
    equal "$(completions s)" "status scrub"
    equal "$(completions up) $(completions upgrade --d)" "upgrade --dry-run"
    equal "$(completions scrub --r)" "--rate --restart"
    contains "$(completions create --code grid)" grid-4
    equal "$(completions ceph --f)" --failure-domain
    equal "$(completions ceph --failure-domain ra)" rack
    equal "$(completions mount -o ro,he)" "ro,heal_rate="
    equal "$(completions status po)" ""
}

@test "the manual is clean, and has every mount option of --help" {
    need_command mandoc
    mandoc -Tlint -Wwarning "$SOURCE"/man/{lrcfs.1,lrcfs.5,mount.fuse.lrcfs.8}
    local option
    for option in $(lrcfs mount --help | sed -nE 's/^  ([a-z_]+)(=[A-Z]+)? {2,}.*/\1/p'); do
        grep -qE "^\.It Cm $option( |$)" "$SOURCE/man/mount.fuse.lrcfs.8" || fail "no $option"
    done
    [[ $option ]]
}

@test "systemd accepts the scrub's units" {
    need_command systemd-analyze
    cp "$SOURCE/fs/cli/system/lrcfs-scrub@.timer" lrcfs-scrub@srv-data.timer
    sed "s|@bindir@|$HARNESS/bin|" "$SOURCE/fs/cli/system/lrcfs-scrub@.service.in" \
        >lrcfs-scrub@srv-data.service
    run -0 systemd-analyze verify --man=no ./lrcfs-scrub@srv-data.{timer,service}
    lacks "$output" lrcfs-scrub
}

@test "the daemon logs to syslog" {
    need_root
    need_fuse
    need_command socat
    lrcfs create pool && mkdir mnt devices
    delete_nodes 3
    timeout "$PATIENCE" unshare --mount bash -ec '
        mount -t tmpfs devices devices
        cp -a /dev/null /dev/fuse devices
        mount --bind devices /dev
        socat -u UNIX-RECV:/dev/log OPEN:syslog,creat &
        trap "kill $!; lrcfs unmount mnt" EXIT
        until [[ -S /dev/log ]]; do sleep 0.05; done
        lrcfs mount pool mnt
        until grep -q "is mounted on" syslog; do sleep 0.05; done' 3>&-
    # 28 is the facility "daemon" at the level "warning".
    grep -E '<28>[^<]* lrcfs\[[0-9]+\]: [^<]*node-03' syslog
}

@test "umount by an absolute path waits for the daemon, and leaves nothing in utab" {
    lrcfs create pool && mkdir mnt bound && touch utab
    # shellcheck disable=SC2016
    LIBMOUNT_UTAB=$SCRATCH/utab with_helpers '
        mount -t fuse.lrcfs -o _netdev "$PWD/pool" mnt; grep -q _netdev utab
        echo 1 >mnt/first; umount "$PWD/mnt"; lrcfs extract pool one 2>warnings
        lrcfs mount pool mnt; mount --bind mnt bound
        until grep -q bound utab; do sleep 0.05; done
        umount "$PWD/mnt"; echo 2 >bound/second; umount "$PWD/bound"
        lrcfs extract pool two 2>>warnings
        mount -t fuse.lrcfs -o _netdev "$PWD/pool" mnt; lrcfs unmount mnt'
    equal "$(cat one/first two/second warnings utab | xargs)" "1 2"
}
