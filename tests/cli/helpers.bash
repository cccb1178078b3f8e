# shellcheck shell=bash
# Added to tests/lib/volume.bash for the tests of the command line.

# A name with all that needs quoting somewhere.
# shellcheck disable=SC2034
AWKWARD=$'a b,"c\'\\\n\e[31m$(d)\xff'

# fusermount3 wants a user with a name.
OWNER=$(id -u nobody) STRANGER=64002

# as USER COMMAND...
as() {
    setpriv --reuid="$1" --regid="$1" --clear-groups "${@:2}"
}

# Gives $OWNER the directory "home", and a copy of the program that all users can run.
make_home() {
    need_root
    install -m 755 "$LRCFS" "$HARNESS/lrcfs" && use_program "$HARNESS/lrcfs"
    install -d -o "$OWNER" -g "$OWNER" home
}

# refused STATUS PART... -- COMMAND...: it exits so, and says each part on standard error alone.
refused() {
    local expected=$1 parts=() part code=0
    for part in "${@:2}"; do
        [[ $part != -- ]] || break
        parts+=("$part")
    done
    timeout "$PATIENCE" "${@:${#parts[@]}+3}" >"$HARNESS/out" 2>"$HARNESS/err" || code=$?
    for part in "${parts[@]}"; do contains "$(<"$HARNESS/err")" "$part" || return; done
    equal "$code" "$expected" && equal "$(<"$HARNESS/out")" ""
}

lacks() {
    [[ $1 != *"$2"* ]] || fail "did not expect: $2"$'\n'"in: $1"
}

# json FILTER: of the last `run --separate-stderr`.
json() {
    # shellcheck disable=SC2154
    jq -cr "$1" <<<"$output"
}

# Changes with any write to the nodes.
fingerprint() {
    find "$POOL" -printf '%p %s %T@ %C@\n' | LC_ALL=C sort | cksum
}

# on_terminal COMMAND: runs a line of shell with a terminal for its output.
on_terminal() {
    TERM=xterm script --quiet --return --command "$1" /dev/null </dev/null
}

# An unmounted volume whose file "big" is also in the scratch directory.
filled_volume() {
    new_volume
    seeded 1 "${1:-3M}" | tee big >"$MNT/big"
    unmount_volume
}

# Deletes the shards of the four corners of a rectangle of grid-4, which no code word survives.
ruin_file() {
    local shards
    mapfile -t shards < <(lrcfs where --json --in "$POOL" "$1" |
        jq -r '.objects[].shards[] | select(.point | IN(0, 1, 4, 5)) | .path')
    rm -- "${shards[@]}"
}

activity_is() {
    [[ $(volume_status .progress.activity) == "$1" ]]
}

# recipe NUMBER: runs its lines of docs/operating.md, and sets $statuses to their exit statuses.
recipe() {
    local line code
    statuses=
    while IFS= read -r line; do
        echo "+ $line"
        code=0
        bash -c "$line" </dev/null 3>&- || code=$?
        statuses+=$code
    done < <(awk -v title="## $1. " '
        /^## / { wanted = index($0, title) == 1 }
        /```$/ { inside = 0 }
        wanted && inside { printf "%s%s", $0, /\|$/ ? "" : "\n" }
        /```sh$/ { inside = 1 }' "$SOURCE/docs/operating.md" | sed -E "s#/(srv|mnt)/#$SCRATCH&#g")
}
