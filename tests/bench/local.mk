EXTRA_PROGRAMS += tests/bench/workload
tests_bench_workload_SOURCES = tests/bench/workload.c
CLEANFILES += tests/bench/workload

EXTRA_DIST += tests/bench/run tests/bench/peers.sh tests/bench/rows.sh tests/bench/gluster-peer \
	tests/bench/rows.tsv tests/bench/targets.tsv tests/bench/report.jq tests/bench/chart.gp

# BENCH holds options for tests/bench/run.
.PHONY: bench bench-quick
bench: all tests/bench/workload
	$(srcdir)/tests/bench/run $(BENCH)

bench-quick: all tests/bench/workload
	$(srcdir)/tests/bench/run --rows stream --peers lrcfs,plain,gluster --repeats 3 $(BENCH)
