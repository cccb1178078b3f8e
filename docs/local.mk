EXTRA_DIST += \
	docs/ceph.md docs/codes.md docs/design.md docs/hosts.md docs/operating.md docs/performance.md \
	docs/posix.md docs/promises.md docs/testing.md \
	docs/format/README.md docs/format/data.md docs/format/log.md docs/format/names.md \
	docs/format/node.md \
	docs/plots/draw docs/plots/codes.gnuplot \
	docs/plots/footprint.png docs/plots/local-repair.png docs/plots/rate.png docs/plots/speed.svg

.PHONY: plots
plots: lrcfs$(EXEEXT)
	$(srcdir)/docs/plots/draw lrcfs$(EXEEXT)
