#!/usr/bin/env bats
# libec_blrc.so, and Ceph's lrc plugin with our layers, without a cluster.

load ../lib/volume
load helpers

setup() {
    scratch_setup
    need_plugins
}

# decodable CODE: from the table, lines of a number of lost shards and the ways that decode.
decodable() {
    awk -v name="$1" '$1 == name { print $2, $6 }' "$SOURCE/tests/codec/losses.tsv"
}

@test "every loss of the small codes is decoded exactly where the rank allows" {
    local code
    for code in pairs-4 plane-2 grid-3 pairs-5 td-4-3 grid-4 $(scaled "" "gq-2-2 pairs-6 net-4-3 net-4-5"); do
        drive every "plugin=blrc code=$code" >"$code"
        equal "$(decodable "$code" | grep -vxFf "$code")" ""
    done
    grep -qx "4 1784" grid-4
}

@test "every code of the catalogue agrees with the rank, and recovers a shard by a line" {
    local code s k
    while read -r code s _ _ _ _ k _; do
        drive sample "plugin=blrc code=$code" "$(scaled 1 20)"
        equal "$code $(drive reads "plugin=blrc code=$code")" "$code $s $s $k"
    done < <(tail -n +2 "$SOURCE/tests/codec/codes.tsv")
    [[ $(catalogue) ]]
}

@test "stripes of odd sizes and in pieces, costly helpers and wrong arguments" {
    drive edges "plugin=blrc code=grid-4"
    drive edges "plugin=blrc code=gq-4-4"
}

@test "the chunks of earlier releases are decoded, and written again the same" {
    local code data chunks
    while read -r code data chunks; do
        # shellcheck disable=SC2086 # A word for each chunk.
        drive kept "plugin=blrc code=$code data=$data" $chunks
    done < <(cat "$BATS_TEST_DIRNAME"/fixtures/*.txt)
    equal "$(catalogue | grep -vxFf <(cut -d ' ' -f 1 "$BATS_TEST_DIRNAME"/fixtures/*.txt))" ""
}

@test "where lrc is offered, it decodes every loss of d - 1 and writes the chunks of blrc" {
    local code s n d profile offered=()
    while read -r code s _ _ n _ _ _ d _; do
        [[ ${SOAK:-} ]] || ((n <= 16 && d <= 4)) || continue
        profile=$(profile_of --code "$code" 2>/dev/null) || continue
        offered+=("$code")
        equal "$(drive chunks "$profile")" "$(drive chunks "plugin=blrc code=$code")"
        if ((n <= 50)); then
            drive survive "$profile" $((d - 1))
            equal "$code $(drive reads "$profile" | cut -d ' ' -f 1,2)" "$code $s $s"
        fi
    done < <(tail -n +2 "$SOURCE/tests/codec/codes.tsv")
    contains "${offered[*]}" "$(scaled "grid-3 grid-4" "$(echo grid-{3..10})")"
    equal "$(drive reads "$(profile_of --code grid-4)")" "3 3 9"
}

@test "a profile is completed with the points of the data, k and m" {
    equal "$(drive profile "plugin=blrc code=grid-4 crush-failure-domain=rack" | xargs)" \
        "code=grid-4 crush-failure-domain=rack data=DDD_DDD_DDD_____ k=9 m=7 plugin=blrc"
    contains "$(drive profile "plugin=blrc code=grid-3 data=____DD_DD")" "data=____DD_DD"
    drive every "plugin=blrc code=grid-3 data=DD__DD___" >counts
    equal "$(decodable grid-3 | grep -vxFf counts)" ""
}

# refuses KEYS COMPLAINT
refuses() {
    if drive profile "plugin=blrc $1" 2>complaint; then fail "$1 is accepted" || return; fi
    contains "$(<complaint)" "$2"
}

@test "a bad profile gets a clear error" {
    refuses "" "names no code"
    refuses "code=gird-4" "there is no code 'gird-4': the codes are grid-M"
    refuses "code=grid-12" "grid-M takes M from 2 to 11"
    refuses "code=plane-3" "plane-3 has k = 1"
    refuses "code=net-3-4" "net-3-4 has k = 0"
    refuses "code=grid-4 k=8" "grid-4 has k=9 and m=7"
    refuses "code=grid-4 m=" "grid-4 has k=9 and m=7"
    refuses "code=grid-4 mapping=DD_" "no key 'mapping'"
    refuses "code=grid-3 data=DD_DD" "each of the 9 points"
    refuses "code=grid-3 data=DD_DD___c" "each of the 9 points"
    refuses "code=grid-3 data=DDDD_____" "4 points that determine all the others"
    refuses "code=grid-3 data=DD_D_____" "4 points that determine all the others"
}

@test "Ceph's own tool loads the plugin, and decodes a file without three of its shards" {
    need_command ceph-erasure-code-tool
    export CEPH_ARGS=--erasure-code-dir=$PLUGINS
    local profile=plugin=blrc,code=grid-4 shards
    shards=$(seq -s , 0 15)
    seeded 1 360K | tee original >file
    ceph-erasure-code-tool encode "$profile" 4096 "$shards" file
    rm file file.{0,1,3}
    ceph-erasure-code-tool decode "$profile" 4096 "2,${shards#0,1,2,3,}" file
    cmp file original
}

load_plugin() {
    CEPH_ARGS="--erasure-code-dir=$PLUGINS" ceph-erasure-code-tool test-plugin-exists blrc
}

@test "a series of Ceph that is not tested is refused by name" {
    need_command ceph-erasure-code-tool
    load_plugin
    local version
    for version in 17.2.7 19.2.3 20.2.4 160.1.0 1.6.0; do
        ceph_debug_version_for_testing=$version run ! load_plugin
        contains "$output" "untested with Ceph ${version%%.*}: use it with Ceph 16 or 18"
    done
}

# virtual_functions LIBRARY CLASS: the names in a table of virtual functions, in order.
virtual_functions() {
    local start size offset name
    read -r start size _ < <(nm --dynamic --print-size "$1" | grep -E " _ZTV[0-9]+$2\$")
    while read -r offset name; do
        if ((16#$offset >= 16#$start + 16 && 16#$offset < 16#$start + 16#$size)); then echo "$name"; fi
    done < <(readelf -rW "$1" | awk '$1 ~ /^[0-9a-f]+$/ && NF > 4 { print $1, $5 }' | sort) |
        c++filt --no-params | sed -E 's/\[abi:.*//; s/.*:://'
}

@test "the interface declares its functions in the order of the table in Ceph's jerasure" {
    need_command nm readelf c++filt
    local ours
    ours=$(sed -nE '/^class ErasureCodeInterface/,/^};/ s/^ *virtual .*[ &](\w+)\(.*/\1/p' \
        "$SOURCE/codec/ceph/interface.hpp")
    equal "$(wc -l <<<"$ours")" 16
    # The two destructors come first, and jerasure's own functions last.
    equal "$ours" "$(virtual_functions "$PLUGINS/libec_jerasure.so" \
        ErasureCodeJerasureReedSolomonVandermonde | sed -n 3,18p)"
}

# The ratio depends on the processor, so its target is held by `make bench`.
@test "the benchmark compares the plugin's encoding with that of isa" {
    [[ -e $PLUGINS/libec_isa.so ]] || skip "needs Ceph's isa plugin"
    drive speed "plugin=blrc code=grid-4" "plugin=isa technique=cauchy k=9 m=7" >figures
    jq -e '[.[] | numbers] | length == 3 and min > 0' figures
    echo "# The plugin encodes $(jq .ratio figures) times as fast as isa." >&3
}
