#!/usr/bin/env bats
# lrcfs codes.

load ../lib/volume

# codes FILTER ARGUMENT...
codes() {
    lrcfs codes --json "${@:2}" >answer && jq -c "$1" answer
}

@test "the table lists every code with its figures" {
    codes '.codes[] | [.name, .n, .k]' | sort >listed
    awk 'NR > 1 { printf "[\"%s\",%d,%d]\n", $1, $5, $7 }' "$SOURCE/tests/codec/codes.tsv" | sort | diff - listed
    run -0 lrcfs codes
    [[ $output =~ grid-4\ +16\ +9\ +1.78x\ +3\ +3\ +2 ]]
}

@test "one code has its measures, lines and losses" {
    equal "$(codes '[.n, .k, .d, .r, .a, .delta, .balanced, .lines[4]]' grid-4)" '[16,9,4,3,2,2,true,[0,4,8,12]]'
    equal "$(codes '.losses[3] | [.lost, .patterns, .decodable, .sampling_error]' grid-4)" '[4,1820,1784,0]'
    equal "$(codes '.theory | [.rank, .theta, .rate_high_holds]' plane-2)" '[4,6,false]'
}

@test "small geometries are drawn, within 80 columns" {
    run -0 lrcfs codes grid-4
    contains "$output" "     8 --- 9 -- 10 -- 11"
    contains "$output" "0 = 4 ^ 8 ^ 12"
    run -0 lrcfs codes pairs-4
    contains "$output" "line  1 o-----o-o"
    { lrcfs codes && lrcfs codes --help && lrcfs codes --bounds && lrcfs codes grid-11 && lrcfs codes pairs-8; } >text
    at_most "$(wc -L <text)" 80
}

@test "G and H come on request" {
    equal "$(codes '.G' pairs-3)" null
    equal "$(codes '[.G, .H]' --matrices pairs-3)" '[[[1,1,1]],[[1,1,0],[1,0,1]]]'
    run -0 lrcfs codes --matrices pairs-3
    contains "$output" $'Check matrix H\n  110\n  101'
}

@test "bounds and samples say what they are" {
    use_program "$LRCFS_PLAIN"
    equal "$(codes '[.r == .r_bounds[1], .r > .r_bounds[0], .a >= 16, .a_bounds[1], .balanced]' td-16-8)" \
        '[true,true,true,null,null]'
    equal "$(codes '[.d == .d_bounds[0], .d < .d_bounds[1]]' net-11-5)" '[true,true]'
    equal "$(jq -c '.losses[9] | [.sampled, .sampling_error > 0]' answer)" '[true,true]'
    run -0 lrcfs codes net-11-5
    contains "$output" "survived (bounds)"
    contains "$output" "in 20000 samples"
}

@test "the comparison follows the conditions given" {
    local filter='[.comparison[] | [.scheme, .survives, .reads, (.local_repair * 1000 | round)]]'
    equal "$(codes "$filter" grid-4 --unavailability 10%)" \
        '[["code",3,3,927],["replicas",2,1,990],["reed-solomon",7,9,0],["one-local-group",5,3,729]]'
    # Three replicas: 3 * 0.1 * (0.1 * 87.66 / 8766)^2.
    equal "$(codes '.comparison[1].yearly_loss[1] * 1e7 | round' grid-4 --failure-rate 0.1 --rebuild-hours 87.66)" 3
}

@test "codes that are of no use are still analysed" {
    equal "$(codes '[.k, .d, .footprint, .delta]' net-3-4)" '[0,null,null,null]'
    run -0 lrcfs codes net-3-4
    run -0 lrcfs codes plane-3
    contains "$output" "too few for a volume"
    run -2 lrcfs codes plane-3 --nodes 5
    contains "$output" "k = 1"
}

@test "the paper's practical pairs are selected" {
    equal "$(codes '[.bounds[] | select(.practical and .a > 2) | [.r, .a]]' --bounds)" '[[2,3],[4,3],[3,4],[5,4],[4,5]]'
}

@test "codes are recommended for a number of nodes" {
    use_program "$LRCFS_PLAIN"
    equal "$(codes '[.recommended, (.codes[] | select(.name == "plane-4").survives)]' --nodes 8)" '["plane-4",3]'
    equal "$(codes '[.recommended, ([.codes[].survives] | min)]' --nodes 3)" '["grid-4",1]'
    use_program "$LRCFS"
    run -0 lrcfs codes --nodes 40
    [[ $output =~ grid-4\ +16\ +9\ +1.78x\ +3\ +3.0\ +9\+7\ +1.78x\ +recommended ]]
    contains "$output" "To survive 3, each object lies on 12 of the 40 nodes."
    equal "$(codes '.codes[] | [.survives, .by_lines, (.node_of_point | unique)]' grid-4 --nodes 5)" '[2,true,[0,1,2,3,4]]'
    run -0 lrcfs codes grid-4 --nodes 5
    contains "$output" "node-04 holds"
}

@test "array codes lead, and Reed-Solomon is the one for the same nodes" {
    use_program "$LRCFS_PLAIN"
    equal "$(codes '[.arrays[] | [.survives, .n, .k, .recommended, .reed_solomon.k]]' --nodes 12)" \
        '[[1,12,11,false,11],[2,72,60,false,10],[3,120,90,true,9]]'
    equal "$(jq -c '.arrays[1] | [.name, .reads, .footprint]' answer)" '["pairs-13 shortened",7.5,1.2]'
    equal "$(jq -c '.codes[] | select(.name == "td-4-5").reed_solomon | [.k, .survives]' answer)" '[7,5]'
    use_program "$LRCFS"
    equal "$(codes '.codes[0].reed_solomon | [.reads, .survives]' grid-4 --nodes 3)" '[2,1]'
    equal "$(codes '[.arrays[].name, .codes]' --nodes 2)" '["one line",[]]'
    run -0 lrcfs codes --nodes 2
    [[ ${lines[1]} =~ ^one\ line\ +2.00x\ +1\ +1.0\ +1\+1\ +2.00x\ +recommended ]]
    run -2 lrcfs codes grid-4 --nodes 2
}

@test "a geometry comes from a file or from standard input" {
    printf 'Fano\r\n1;2;3\r\n1;4;5\r\n1;6;7\r\n2;4;6\r\n2;5;7\r\n3;4;7\r\n3;5;6\r\n' | iconv -t UTF-16 >fano.csv
    equal "$(codes '[.name, .n, .k, .d, .lines[1]]' --from fano.csv)" '["custom-2-2-3",7,3,4,[0,3,4]]'
    codes .lines gq-3-3 >lines.json
    equal "$(codes '[.n, .k, .d]' --from - <lines.json)" '[40,15,10]'
}

@test "a bad file is refused with its fault" {
    printf '1 2 3\n1 2 4\n' >$'bad\e.txt'
    run -3 lrcfs codes --from $'bad\e.txt'
    contains "$output" 'bad\x1b.txt: axiom 3'
    contains "$output" "lines 1 and 2 both hold points 1 and 2"
    run -3 lrcfs codes --from /dev/zero
    contains "$output" "over 1 MiB"
    run -3 lrcfs codes --from absent
    contains "$output" "No such file"
    run -3 lrcfs codes --from .
    contains "$output" "Is a directory"
}

@test "bad arguments are usage errors" {
    run -2 lrcfs codes plain-4
    contains "$output" "Did you mean plane-4?"
    run -2 lrcfs codes plane-6
    contains "$output" "prime power"
    run -2 lrcfs codes grid-4 --from file
    run -2 lrcfs codes --matrices
    run -2 lrcfs codes --bounds grid-4
    local value
    for value in 1 129 -1 x ""; do
        run -2 lrcfs codes --nodes "$value"
    done
    for value in 5 101% -0.1 nan 0x1 . 5%% ""; do
        run -2 lrcfs codes grid-4 --unavailability "$value"
    done
}
