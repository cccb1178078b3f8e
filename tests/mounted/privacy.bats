# What other local users can get at, beside the mount. See also tests/cli/control.bats.

load ../lib/volume
load ../cli/helpers

# The operator is as careless as can be: no umask, and directories that are open to all.
setup() {
    scratch_setup
    make_home
    umask 0
    mkdir disk-{0..7}
    lrcfs create --code pairs-4 pool disk-{0..5} >/dev/null
    mount_volume -o allow_other
    mkdir -m 700 mnt/confidential
    seeded 1 1200K >mnt/confidential/large
    echo confidential >mnt/confidential/small
    echo public >mnt/public
    sync mnt
}

@test "nodes are closed to others when they are made, added, replaced or rebuilt" {
    lrcfs add pool disk-6
    lrcfs replace pool node-01 disk-7
    unmount_volume
    rm -r disk-2 disk-3/* disk-4/{shards,catalog}
    chmod 777 disk-3
    lrcfs repair pool
    equal "$(find disk-* ! -name 'disk-1' -perm /077)" ""
    equal "$(as "$STRANGER" find disk-* -readable -o -writable 2>/dev/null)" ""
    equal "$(as "$STRANGER" find pool -maxdepth 0 -writable)" ""
}

# Fails if the user can run any command on the target, or learns a name that the mount hides.
check_commands_refused() {
    local command
    for command in status repair scrub "repair --dry-run" "recode --code grid-3" \
        "remove:node-01" "add:home/new" "replace:node-01 home/new" "extract:home/copy"; do
        [[ $command == *:* ]] || command+=:
        # shellcheck disable=SC2086
        refused 3 -- setpriv --reuid="$OWNER" --regid="$OWNER" --clear-groups \
            lrcfs ${command%:*} "$1" ${command#*:}
        lacks "$(<"$HARNESS/err")" confidential
    done
}

@test "a user of the mount cannot operate the volume, mounted or not" {
    as "$OWNER" mkdir home/new home/mnt
    equal "$(as "$OWNER" cat mnt/public)" public
    run -1 as "$OWNER" cat mnt/confidential/small
    check_commands_refused mnt
    check_commands_refused pool
    run -3 as "$OWNER" lrcfs where mnt/public
    run -3 as "$OWNER" lrcfs unmount mnt
    equal "$(volume_status '"\(.state) \(.code) \(.nodes | length)"')" "healthy pairs-4 6"
    unmount_volume
    check_commands_refused pool
    run -3 as "$OWNER" timeout "$PATIENCE" lrcfs mount pool home/mnt
    equal "$(find home -mindepth 2)" ""
}

@test "the log, which may name files, is closed to others" {
    unmount_volume
    lrcfs mount -o "log=$SCRATCH/own.log" pool mnt 3>&-
    lrcfs unmount mnt
    equal "$(stat -c %a own.log)" 600
}
