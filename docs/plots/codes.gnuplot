# Run by ./draw, which writes the tables. The columns of codes.tsv:
name = 1; reads = 2; ways = 3; rate = 4; footprint = 5; k = 6; survives = 7; alpha = 8

set terminal pngcairo size 900,600 font "DejaVu Sans,11" noenhanced
set border 3 linecolor "gray40"
set tics nomirror
set grid linecolor "gray85" linetype 1
array colours[6] = ["gray40", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b8860b"]
among(code, list) = strstrt(" ".list." ", " ".code." ") > 0

set output "rate.png"
set title "Theorem 1's bounds on the rate (bands), and the rates of real codes"
set xlabel "r: reads to repair a shard"
set ylabel "rate, k/n"
set xrange [1.7:9.3]
set yrange [0.15:0.85]
set key bottom right reverse Left
rate_if(a) = column(ways) == a ? column(rate) : NaN
named = "plane-2 plane-4 pg-5-5-2 grid-4 gq-2-4 gq-3-3 gq-5-3 gq-4-4 pairs-5 net-8-3"
plot for [a = 2:6] sprintf("< awk '$2 == %d' bounds.tsv", a) using 1:3:4 with filledcurves \
         fillcolor rgb colours[a] fillstyle transparent solid 0.3 title sprintf("a = %d lines", a), \
     for [a = 2:6] "codes.tsv" using reads:(column(alpha) == 1 ? rate_if(a) : NaN) \
         with points pointtype 7 pointsize 1.3 linecolor rgb colours[a] notitle, \
     for [a = 2:6] "codes.tsv" using reads:(column(alpha) > 1 ? rate_if(a) : NaN) \
         with points pointtype 8 pointsize 1.8 linewidth 2 linecolor rgb colours[a] notitle, \
     "codes.tsv" using reads:(among(strcol(name), named) ? column(rate) : NaN):name \
         with labels left offset 1,0 font ",9" notitle, \
     keyentry with points pointtype 7 pointsize 1.3 linecolor "black" title "quadrangle", \
     keyentry with points pointtype 8 pointsize 1.8 linewidth 2 linecolor "black" title "other geometry"

set output "footprint.png"
set title "Space against repair reads, for codes under 2.5x (in brackets: losses survived)"
set xlabel "reads to repair a shard"
set ylabel "footprint, n/k"
set logscale x
set xtics (2, 3, 4, 5, 6, 8, 10, 20, 50, 100)
set xrange [1.8:100]
set yrange [1.15:2.5]
set key at graph 0.99,0.85 right
caption(code, losses) = sprintf("%s (%d)", code, losses)
crowded = "plane-4 pairs-7 pairs-8 grid-9"
plot "codes.tsv" using reads:footprint with points pointtype 7 pointsize 1.2 \
         linecolor rgb colours[2] title "along a line", \
     "" using k:footprint with points pointtype 4 linecolor rgb colours[3] \
         title "Reed-Solomon with the same n and k", \
     "" using reads:footprint:(among(strcol(name), crowded) ? "" : caption(strcol(name), column(survives))) \
         with labels left offset 0.7,0 font ",8" notitle, \
     "" using reads:footprint:(among(strcol(name), crowded) ? caption(strcol(name), column(survives)) : "") \
         with labels right offset -0.7,0 font ",8" notitle
unset logscale x
set xtics autofreq

set output "local-repair.png"
set title "The chance that a repair stays local"
set xlabel "chance that a helper is unavailable"
set ylabel "repairs that stay local"
set format "%g%%"
set xrange [0:30]
set yrange [20:100]
set key bottom left
set style data lines
plot "grid-4.tsv" using 1:3 linewidth 2 dashtype 3 linecolor rgb colours[1] title "three replicas", \
     "plane-4.tsv" using 1:2 linewidth 3 linecolor rgb colours[5] title "plane-4: 5 lines of 4 helpers", \
     "gq-4-2.tsv" using 1:2 linewidth 3 linecolor rgb colours[3] title "gq-4-2: 3 lines of 4", \
     "grid-4.tsv" using 1:2 linewidth 3 linecolor rgb colours[2] title "grid-4: 2 lines of 3", \
     "grid-4.tsv" using 1:5 linewidth 2 dashtype 2 linecolor rgb colours[2] title "one local group of 3", \
     "plane-4.tsv" using 1:5 linewidth 2 dashtype 2 linecolor rgb colours[5] title "one local group of 4"
