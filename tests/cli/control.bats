#!/usr/bin/env bats
# Finding the daemon, and keeping other users away from it.

load ../lib/volume
load helpers

mount_point_of() {
    timeout "$PATIENCE" lrcfs status --json "$1" | jq -r .mount_point
}

# The directory with the socket of the daemon on $MNT.
post() {
    dirname "$(grep -ls "mounted on $MNT\"" {/run/lrcfs,/tmp}/lrcfs-control.*/notice)"
}

@test "every spelling of the target reaches the daemon" {
    need_root
    lrcfs create --code pairs-4 pool {a..f}
    mount_volume
    mkdir mnt/folder bound again && ln -s mnt/folder link
    mount --bind pool bound && mount --bind mnt/folder again
    local target
    for target in mnt "$MNT/" mnt/folder/ link pool ./a/../pool/. pool/node-02 c bound again; do
        equal "$(mount_point_of "$target")" "$MNT"
    done
    equal "$(cd mnt/folder && mount_point_of .)" "$MNT"
    umount --internal-only again bound
}

@test "two mounted copies of a volume are told apart" {
    filled_volume
    cp -a pool copy
    mount_volume
    equal "$(mount_point_of copy)" null
    POOL=$SCRATCH/copy MNT=$SCRATCH/other mount_volume
    equal "$(mount_point_of pool) $(mount_point_of copy)" "$MNT $SCRATCH/other"
}

@test "a stopped daemon holds up no other volume, and can be cut off" {
    need_root
    new_volume
    POOL=$SCRATCH/second MNT=$SCRATCH/other new_volume
    kill -STOP "$(daemon_pid)"
    equal "$(mount_point_of mnt/../other)" "$SCRATCH/other"
    run -0 --separate-stderr lrcfs unmount --force --json mnt
    kill -CONT "$(daemon_pid)"
    equal "$(json .outcome)" unknown
    reap_daemon "$(daemon_record "$MNT")"
}

@test "the socket goes with its daemon, and a killed one's with the next" {
    new_volume
    local first second
    first=$(post)
    equal "$(stat -c %a "$first")" 700
    kill_daemon
    mount_volume
    second=$(post)
    unmount_volume
    [[ ! -e $first && ! -e $second ]]
}

# with_users_mount FUNCTION: runs it while $OWNER has home/pool mounted on home/mnt. /dev/fuse may
# be root's alone, so the user gets another in a mount namespace that ends with the function.
with_users_mount() {
    make_home
    mkdir devices
    export -f "${1?}" as equal fail mount_point_of post
    export OWNER STRANGER PATIENCE SCRATCH
    MNT=$SCRATCH/home/mnt timeout "$PATIENCE" unshare --mount bash -e 3>&- <<-EOF
		mount -t tmpfs devices devices
		mknod -m 666 devices/fuse c 10 229
		mount --bind devices/fuse /dev/fuse
		as $OWNER sh -c 'cd home && mkdir mnt && lrcfs create pool && lrcfs mount pool mnt'
		trap 'lrcfs unmount --lazy home/mnt 2>/dev/null || true' EXIT
		$1 </dev/null
	EOF
}

operate_as_each_user() {
    as "$OWNER" cp /etc/passwd home/mnt/file
    equal "$(mount_point_of home/mnt) $(mount_point_of home/pool)" "$MNT $MNT"
    lrcfs where home/mnt/file
    lrcfs scrub home/mnt
    equal "$(as "$STRANGER" lrcfs status home/mnt || echo $?)" 3
    equal "$(as "$STRANGER" lrcfs scrub home/pool || echo $?)" 3
    as "$OWNER" env -i PATH="$PATH" lrcfs unmount home/mnt
}

@test "root operates a user's volume, and a third user cannot" {
    with_users_mount operate_as_each_user
    equal "$(find home/pool ! -user "$OWNER")" ""
}

@test "the daemon itself refuses another user, should its directory be opened up" {
    make_home
    need_command socat
    new_volume
    local socket
    socket=$(post)/socket
    # A second name for the socket, in a place that all can reach.
    mkdir open && mount --bind "${socket%/*}" open && chmod 755 open && chmod 777 open/socket
    contains "$(socat -t 60 - UNIX:open/socket <<<'{"command":"status"}')" '"healthy"'
    lacks "$(as "$OWNER" socat -t 60 - UNIX:open/socket <<<'{"command":"status"}' 2>&1)" '{'
    chmod 700 open && umount open
}

claim_roots_volume() {
    as "$OWNER" sed -i "s|\"path\":\"$SCRATCH/home/pool|\"path\":\"$SCRATCH/pool|g" "$(post)/notice"
    equal "$(mount_point_of pool)" null
    # It is whose directory it is that decides.
    chown "$OWNER" pool
    equal "$(mount_point_of pool)" "$MNT"
}

@test "a user's notice does not speak for root's volume" {
    lrcfs create pool
    with_users_mount claim_roots_volume
}

@test "malformed and oversized requests get an error, and the daemon carries on" {
    need_command socat
    new_volume
    local address request
    address=UNIX:$(post)/socket
    for request in 'nonsense' '[]' '{}' '{"command":7}' '{"command":"replace","path":"relative"}' \
        '{"command":"where","path":"a/../../b"}' "$(printf '{"%070000d":1}' 0)"; do
        contains "$(socat -t 60 - "$address" <<<"$request" 2>&1)" '"error"'
    done
    state_is healthy
}

node_count() {
    lrcfs status --json "$1" | jq '.nodes | length'
}

@test "a volume inside a mount is not taken for the one around it" {
    need_root
    lrcfs create --code pairs-4 pool {a..f}
    mount_volume
    lrcfs create --code pairs-4 mnt/inner mnt/{a..e}
    mkdir bound && mount --bind mnt/inner bound && ln -s inner mnt/link
    local target
    for target in mnt/inner mnt/inner/node-01 mnt/c mnt/link bound; do
        equal "$(node_count "$target")" 5
    done
    umount --internal-only bound
    lrcfs remove mnt/inner node-03
    equal "$(node_count mnt/inner) $(node_count mnt)" "4 6"
}

@test "a slip in a path inside a mount changes nothing" {
    lrcfs create --code pairs-4 pool {a..f}
    mount_volume
    mkdir mnt/folder
    refused 3 "mnt/typo" "No such file" "$POOL" -- lrcfs remove mnt/typo node-03
    refused 3 "mnt/typo" -- lrcfs status mnt/typo
    refused 3 "is no volume" -- lrcfs remove mnt/folder node-03
    lrcfs scrub mnt/folder
    lrcfs create --code pairs-4 mnt/folder/inner
    refused 3 "is no volume" -- lrcfs remove mnt/folder/inner/node-00/catalog node-03
    equal "$(node_count mnt)" 6
}

@test "an ordinary file or folder in a mount stands for that mount" {
    lrcfs create --code pairs-4 pool {a..f}
    mount_volume
    mkdir -p mnt/deep/folder && touch mnt/deep/folder/file
    lrcfs add mnt/deep/folder g
    lrcfs add mnt/deep/folder/file h
    equal "$(node_count mnt)" 8
}

@test "a volume that has taken a mounted one's path does not reach its daemon" {
    lrcfs create --code pairs-4 pool {a..f}
    mount_volume
    mv pool moved
    mkdir pool
    sleep 3 # The daemon must not put its links back here.
    lrcfs create --code pairs-4 pool {v..z}
    equal "$(mount_point_of pool) $(node_count pool)" "null 5"
    refused 3 "no lrcfs volume is mounted" -- lrcfs unmount pool
    is_mounted "$MNT"
}

@test "a daemon adds no link to a directory that another volume's links have taken over" {
    lrcfs create --code pairs-4 pool {a..f}
    lrcfs create --code pairs-4 other {v..z}
    mount_volume
    kill -STOP "$(daemon_pid)"
    rm pool/node-* && mv other/node-* pool
    kill -CONT "$(daemon_pid)"
    sleep 3
    equal "$(echo pool/*)" "$(echo pool/node-0{0..4})"
}

@test "unmounting a volume leaves alone what is mounted over it" {
    need_root
    new_volume
    mount -t tmpfs cover mnt && touch mnt/kept
    refused 3 "another mount covers it" -- lrcfs unmount pool
    [[ -e mnt/kept ]]
    umount mnt
}
