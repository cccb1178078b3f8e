# shellcheck shell=bash
# Four servers with OpenSSH. Server N exports disk-N, which a client mounts with SSHFS on net/N.

load network
load files

SERVERS=(0 1 2 3)

setup() {
    sshfs_setup
}

teardown() {
    network_teardown
}

sshfs_setup() {
    need_command sshd sshfs ssh-keygen nft
    network_setup
    declare -gA SSHFS=()
    ssh-keygen -q -t ed25519 -N '' -f host_key
    ssh-keygen -q -t ed25519 -N '' -f user_key
    echo "* $(<host_key.pub)" >known_hosts
    cat >sshd_config <<END
HostKey $SCRATCH/host_key
AuthorizedKeysFile $SCRATCH/user_key.pub
PidFile none
StrictModes no
PasswordAuthentication no
Subsystem sftp internal-sftp
END
    cat >ssh_config <<END
IdentityFile $SCRATCH/user_key
UserKnownHostsFile $SCRATCH/known_hosts
BatchMode yes
KexAlgorithms curve25519-sha256
Ciphers aes128-gcm@openssh.com
END
    mkdir -p /run/sshd
    local server
    for server in "${SERVERS[@]}"; do
        mkdir "disk-$server"
        new_server "$server"
        start_on "$server" "$(command -v sshd)" -D -e -f "$SCRATCH/sshd_config"
    done
}

is_sshfs() {
    findmnt --nocanonicalize --types fuse.sshfs --mountpoint "$1" >/dev/null
}

# mount_server NUMBER [SSHFS ARGUMENT...]: on $NET/NUMBER, by default net/NUMBER.
mount_server() {
    local point=$SCRATCH/${NET:-net}/$1
    mkdir -p "$point"
    eventually is_listening "$1" 22
    start_on client sshfs -f -F "$SCRATCH/ssh_config" "${@:2}" \
        "$(address_of "$1"):$SCRATCH/disk-$1" "$point"
    # shellcheck disable=SC2034 # for tests that end it
    SSHFS[$1]=$!
    eventually is_sshfs "$point" || fail "$(<"$HARNESS/servers")"
}

# mount_servers [SSHFS ARGUMENT...]
mount_servers() {
    local server
    for server in "${SERVERS[@]}"; do
        mount_server "$server" "$@"
    done
}
