EXTRA_DIST += \
	docs/codes.md docs/plots/draw docs/plots/codes.gnuplot \
	docs/plots/footprint.png docs/plots/local-repair.png docs/plots/rate.png

.PHONY: plots
plots: lrcfs$(EXEEXT)
	$(srcdir)/docs/plots/draw lrcfs$(EXEEXT)
