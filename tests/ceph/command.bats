#!/usr/bin/env bats
# `lrcfs ceph`, which needs nothing of Ceph.

load ../lib/volume
load ../cli/helpers

# words_of SCRIPT: runs it with a stand-in for ceph, and prints each command as an array of words.
words_of() {
    # shellcheck disable=SC2016 # The inner shell expands them.
    bash -ec 'ceph() { jq -nc "\$ARGS.positional" --args ceph "$@"; }; source "$0"' "$1"
}

@test "the script makes a profile, a rule and a pool with a safe min_size, and says what it is" {
    lrcfs ceph --code grid-4 data >script
    equal "$(grep -v '^#' script | cut -d ' ' -f 1-4 | xargs)" \
        "ceph osd erasure-code-profile set ceph osd crush rule ceph osd pool create ceph osd pool set ceph osd pool set"
    equal "$(tail -n 2 script)" "ceph osd pool set data min_size 14
ceph osd pool set data allow_ec_overwrites true"
    contains "$(<script)" "the loss of any 3"
    contains "$(<script)" "1.78 times"
    contains "$(<script)" "With 3 down, reads and writes wait"
    equal "$(words_of ./script)" "$(lrcfs ceph --json data | jq -c '.commands[]')"
    # An interactive zsh runs comments as commands.
    run -1 grep '^#.*[^a-zA-Z0-9 .,:+_-]' script
}

@test "min_size is n - d + 2 for every code of the catalogue" {
    local code n k d
    while read -r code _ _ _ n _ k _ d _; do
        d=${d#*..}
        "$LRCFS_PLAIN" ceph --json --plugin --code "$code" data >>pools
        echo "$code $((n - d + 2)) $((d - 1)) $k" >>expected
    done < <(tail -n +2 "$SOURCE/tests/codec/codes.tsv")
    jq -r '"\(.profile.code) \(.min_size) \(.survives) \(.profile.data | gsub("_"; "") | length)"' pools |
        diff expected -
}

@test "every grid gets Ceph's own plugin, with a first layer that spans the data" {
    local side
    for side in {3..11}; do "$LRCFS_PLAIN" ceph --json --code "grid-$side" data; done >pools
    jq -se 'length == 9 and all(
        .min_size == .n - 2 and .profile.plugin == "lrc" and
        (.profile.layers | fromjson[0][0] | sub("c"; "_")) == .profile.mapping and
        (.profile.mapping | gsub("_"; "") | length) == pow((.n | sqrt) - 1; 2))' pools
}

@test "a code whose layers are not checked is refused, and the plugin is named" {
    refused 2 "pairs-5" "--plugin" "libec_blrc.so" -- lrcfs ceph --code pairs-5 data
    refused 2 "too many losses of 11" "--plugin" -- lrcfs ceph --code gq-2-4 data
    contains "$(lrcfs ceph --plugin --code pairs-5 data)" "First install libec_blrc.so"
}

@test "the failure domain, the class and the root reach the rule by both routes" {
    local where=(--failure-domain rack --device-class hdd --root east)
    local keys='.profile | [."crush-steps" // ."crush-failure-domain", ."crush-device-class", ."crush-root"]'
    equal "$(lrcfs ceph --json "${where[@]}" data | jq -r "$keys | join(\" \")")" \
        '[["chooseleaf","rack",0]] hdd east'
    equal "$(lrcfs ceph --json --plugin "${where[@]}" data | jq -r "$keys | join(\" \")")" "rack hdd east"
    equal "$(lrcfs ceph --json --failure-domain osd data | jq -r "${keys}[0]")" '[["choose","osd",0]]'
    equal "$(lrcfs ceph --json "${where[@]}" data | jq -r .profile_name)" lrc-grid-4-rack-on-hdd-in-east
}

@test "a pool's name stays one word" {
    local name
    # shellcheck disable=SC2016 # They are not to be expanded.
    for name in "it's größe" '$(touch ran)`touch ran`;*\%s' $'two\nlines\e[31m' '~' '#x'; do
        lrcfs ceph "$name" >script
        equal "$(words_of ./script | jq -sr '.[2][4], .[3][4]')" "$name"$'\n'"$name"
        equal "$(grep -c $'\e' script)" 0
    done
    [[ ! -e ran ]]
}

@test "what Ceph could not take is refused" {
    refused 2 "needs POOL" -- lrcfs ceph --code grid-4
    refused 2 "dash" -- lrcfs ceph -- --help
    refused 2 "UTF-8" -- lrcfs ceph $'\xff'
    refused 2 "longer than 255" -- lrcfs ceph "$(printf '%0256d' 0)"
    refused 2 "--failure-domain takes a name" -- lrcfs ceph --failure-domain 'host",0]]' data
    refused 2 "--device-class takes a name" -- lrcfs ceph --device-class '' data
    refused 2 "--root takes a name" -- lrcfs ceph --root 'a b' data
    refused 2 "Did you mean grid-4?" -- lrcfs ceph --code gird-4 data
    refused 2 "name of a code" -- lrcfs ceph --code ./fano.txt data
    refused 2 "k = 1" -- lrcfs ceph --plugin --code plane-3 data
}
