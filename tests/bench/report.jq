# From samples to results, and from results to a table and to the chart's data.

def fields: split("\n") | map(select(test("^[^#]")) | split("\t"));

def median: sort | (.[(length - 1) / 2 | floor] + .[length / 2 | floor]) / 2;

# How many times as good one figure is as another.
def advantage($row; $figure; $other):
    if $row.better == "higher" then $figure / $other else $other / $figure end;

# A peer that ran with several settings, such as mergerfs/cached, is given its best.
def summarise($samples):
    . as [$name, $unit, $better, $title]
    | [$samples[] | select(.[0] == $name)] | group_by(.[1])
    | map(.[0][1] as $setting | map(.[2] | tonumber)
        | {$setting, figure: (if $name == "memory-peak" then max else median end), min: min, max: max, samples: .})
    | group_by(.setting | split("/")[0])
    | map({key: (.[0].setting | split("/")[0]),
           value: (if $better == "higher" then max_by(.figure) else min_by(.figure) end)})
    | select(length > 0) | {$name, $title, $unit, $better, peers: from_entries};

def judge($rows):
    . as [$name, $factor, $peer, $other] | ($factor | tonumber) as $target
    | $rows[$name] as $row | $row.peers.lrcfs.figure | values as $figure
    | if $peer then
        $rows[$other // $name].peers[$peer].figure | values | advantage($row; $figure; .)
        | {row: $name, $peer, peer_row: ($other // $name), $target, actual: ., met: (. >= $target)}
      else {row: $name, $target, actual: $figure, met: ($figure <= $target)} end;

def results($samples; $rows; $targets):
    ($samples | fields) as $samples | [$rows | fields[] | summarise($samples)] as $rows
    | {rows: $rows, targets: [$targets | fields[] | judge(INDEX($rows[]; .name))]};

# Three significant digits.
def short: if . == 0 then 0 else pow(10; 2 - (log10 | floor) | fmax(.; 0)) as $scale | . * $scale | round / $scale end;

def line: "| " + join(" | ") + " |";

def columns: ["lrcfs", "plain", "mergerfs", "gluster", "isa-l"] as $all | $all - ($all - [.rows[].peers | keys[]]);

def cell: if . then "\(.figure | short) (\(.min | short)–\(.max | short))" else "" end;

def table:
    columns as $peers | INDEX(.rows[]; .name) as $rows
    | (["work", "unit"] + $peers | line, (map("---") | line)),
      (.rows[] | [.title, .unit, (.peers[$peers[]] | cell)] | line),
      "",
      (["work", "against", "target", "measured", "met"] | line, (map("---") | line)),
      (.targets[] | [$rows[.row].title]
        + if .peer then [.peer + if .peer_row == .row then "" else ": " + $rows[.peer_row].title end,
                         "\(.target) ×", "\(.actual | short) ×"]
          else ["", "at most \(.target) \($rows[.row].unit)", "\(.actual | short)"] end
        + [if .met then "yes" else "**no**" end] | line),
      (.codec | values | "",
        (["code", "n", "k", "encode, GB/s", "× ISA-L", "repair, GB/s", "× ISA-L"] | line, (map("---") | line)),
        (.codes[] | [.name, .n, .k, (.encode, .repair | .blrc_gb_per_s, .ratio)] | map(tostring) | line));

# For each row of speeds, each peer's as a multiple of lrcfs's.
def chart:
    .rows[] | select(.peers.lrcfs and (.peers | length > 1) and (.unit | IN("MiB/s", "GB/s", "s", "per s")))
    | . as $row
    | [.title, (.peers["plain", "mergerfs", "gluster", "isa-l"]
        | if . then advantage($row; .figure; $row.peers.lrcfs.figure) else "NaN" end)] | @tsv;
