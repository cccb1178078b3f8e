# Many clients use one volume through a real smbd, with the share of docs/hosts.md.

load network

setup() {
    need_command smbd smbclient
    network_setup
    new_server 0
    new_volume -o allow_other,noheal
    install -d -o nobody mnt/share
    mkdir samba
    cat >smb.conf <<END
[global]
smb ports = 445
map to guest = Bad User
load printers = no
log file = $SCRATCH/samba/log
$(printf "%s = $SCRATCH/samba\n" {cache,lock,pid,state}" directory" {private,ncalrpc}" dir")

[data]
path = $SCRATCH/mnt/share
read only = no
strict sync = yes
guest ok = yes
END
    start_on 0 smbd --foreground --no-process-group --configfile smb.conf
    eventually is_listening 0 445
}

teardown() {
    end_host 0
    network_teardown
}

# smb COMMANDS: as a client of its own. Only the last command's failure shows in its exit status.
smb() {
    local output
    if ! output=$(on client timeout "$PATIENCE" smbclient --configfile smb.conf --no-pass \
        "//$(address_of 0)/data" --command "$1" 2>&1) || [[ $output == *NT_STATUS_* ]]; then
        fail "$output" || return
    fi
    echo "$output"
}

# in_parallel COMMANDS: by four clients at once, each with its number in place of @.
in_parallel() {
    local number client clients=()
    for number in 1 2 3 4; do
        smb "${1//@/$number}" 3>&- &
        clients+=($!)
    done
    for client in "${clients[@]}"; do
        wait "$client" || return
    done
}

@test "clients put, get, rename and delete at once, also while a node is lost" {
    local number
    for number in 1 2 3 4; do
        seeded "$number" $((number * 700001)) >"sent-$number"
    done
    in_parallel "mkdir folder-@; put sent-@ folder-@/first; put sent-@ doomed-@"
    sync mnt

    delete_nodes "$(lrcfs where --json mnt/share/folder-4/first |
        jq -r 'first(.objects[0].shards[] | select(.role == "data")).point')"
    drop_cache mnt/share/*/first
    in_parallel "get folder-@/first first-@; put sent-@ second-@; rename second-@ folder-@/moved"
    in_parallel "del doomed-@; setmode folder-@/moved +h"
    state_is degraded

    sync mnt
    drop_cache mnt/share/*/moved
    in_parallel "get folder-@/moved moved-@"
    for number in 1 2 3 4; do
        cmp "sent-$number" "first-$number"
        cmp "sent-$number" "moved-$number"
    done
    equal "$(cd mnt/share && echo * folder-1/*)" "$(echo folder-{1..4} folder-1/{first,moved})"
    contains "$(smb "allinfo folder-1/moved")" "attributes: HA"
}
