# Draws chart.tsv, in the current directory, as chart.svg.
set datafile separator tab
stats "chart.tsv" using 0 nooutput
rows = STATS_records

set terminal svg size 820, 130 + 30 * rows font "sans-serif,13" background "white" noenhanced
set output "chart.svg"
set title "Each peer's speed as a multiple of lrcfs's: left of the line, lrcfs is faster"
set logscale x
set format x "%g×"
set xrange [*<0.1:10<*]
set yrange [rows - 0.5:-0.5]
set grid xtics ytics linecolor "#cccccc"
set tics scale 0
set border 0
set key below
set arrow from 1, graph 0 to 1, graph 1 nohead linewidth 2

plot "chart.tsv" using 2:0:ytic(1) title "plain directory" pointtype 5 linecolor "#777777", \
    "" using 3:0 title "mergerfs" pointtype 7 linecolor "#0072b2", \
    "" using 4:0 title "Gluster 4+2" pointtype 9 pointsize 1.3 linecolor "#d55e00", \
    "" using 5:0 title "ISA-L" pointtype 13 pointsize 1.3 linecolor "#009e73"
