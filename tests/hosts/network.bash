# shellcheck shell=bash
# A small network for one test. Every host is a network namespace, held open by a sleeping process,
# so nothing listens on this machine's own addresses. A *client* is joined to each server by a link
# of its own, on which the server has the address 192.0.2.(2N+1), N being the server's number.
#
# A file that loads this one calls network_setup and network_teardown.

load ../lib/volume

network_setup() {
    need_root
    need_fuse
    need_command ip nsenter unshare pgrep
    scratch_setup
    declare -gA HOLDERS=() CUT_OFF=()
    new_host client
}

network_teardown() {
    local verdict=0 host
    # A process cannot end while it waits for a host that is cut off.
    for host in "${!CUT_OFF[@]}"; do
        let_back "$host"
    done
    scratch_teardown || verdict=$?
    for host in "${!HOLDERS[@]}"; do
        end_host "$host"
    done
    return "$verdict"
}

has_own_network() {
    [[ $(readlink "/proc/$1/ns/net") != "$(readlink /proc/self/ns/net)" ]]
}

new_host() {
    setsid unshare --net sleep infinity </dev/null &>/dev/null 3>&- &
    HOLDERS[$1]=$!
    disown
    eventually has_own_network "${HOLDERS[$1]}"
    on "$1" ip link set lo up
}

# on HOST COMMAND...
on() {
    nsenter --net --target "${HOLDERS[$1]}" "${@:2}"
}

# start_on HOST COMMAND...: in the background, until the teardown. $! is its process.
start_on() {
    nsenter --net --target "${HOLDERS[$1]}" "${@:2}" </dev/null >>"$HARNESS/servers" 2>&1 3>&- &
    disown
}

# processes_on HOST [PGREP ARGUMENT...]: all but the holder and the dead.
processes_on() {
    pgrep --ns "${HOLDERS[$1]}" --nslist net --runstates R,S,D,T "${@:2}" | grep -vx "${HOLDERS[$1]}"
}

# Succeeds once nothing is left on the host. Its holder goes last, as the others are found by it.
end_processes() {
    local processes
    mapfile -t processes < <(processes_on "$1")
    ((${#processes[@]} > 0)) || processes=("${HOLDERS[$1]}")
    kill -KILL "${processes[@]}" 2>/dev/null
    [[ ${processes[0]} == "${HOLDERS[$1]}" ]]
}

end_host() {
    [[ -v HOLDERS[$1] ]] || return 0
    eventually end_processes "$1"
    unset "HOLDERS[$1]"
}

address_of() {
    echo "192.0.2.$((2 * $1 + 1))"
}

# new_server NUMBER: the host of that name, linked to the client.
new_server() {
    new_host "$1"
    on client ip link add "to$1" type veth peer name wire netns "${HOLDERS[$1]}"
    on client ip address add "192.0.2.$((2 * $1))/31" dev "to$1"
    on "$1" ip address add "$(address_of "$1")/31" dev wire
    on client ip link set "to$1" up
    on "$1" ip link set wire up
}

# is_listening SERVER PORT
is_listening() {
    [[ $(on "$1" ss --no-header --listening --tcp "sport = $2") ]]
}

# cut_off SERVER: its packets vanish, and nobody is told.
cut_off() {
    CUT_OFF[$1]=yes
    on "$1" nft --file - <<'END'
table ip partition {
    chain in { type filter hook input priority 0; policy drop; }
    chain out { type filter hook output priority 0; policy drop; }
}
END
}

let_back() {
    unset "CUT_OFF[$1]"
    on "$1" nft delete table ip partition
}

# wire_bytes rx|tx: what the client has received from all servers, or sent to them, with headers.
wire_bytes() {
    on client ip --json --statistics link show type veth | jq "map(.stats64.$1.bytes) | add"
}
