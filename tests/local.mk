# libFuzzer targets. They need clang, so only tests/run builds them, and gives FUZZ_LDFLAGS.
FUZZERS =
EXTRA_PROGRAMS = $(FUZZERS)

EXTRA_DIST += quickstart .clang-format .clang-tidy tests/run tests/lint tests/layers tests/packages \
	tests/base/layers.bats tests/lib/calls.h tests/lib/folders.h tests/lib/project.sh tests/lib/require.h \
	tests/lib/volume.bash

# Seconds for each fuzzer. What they learn is kept for the next run.
FUZZ_SECONDS = 3600

.PHONY: fuzz
fuzz:
	FUZZ_SECONDS=$(FUZZ_SECONDS) $(srcdir)/tests/run fuzz

include tests/lib/memory_disk/local.mk
include tests/base/local.mk
include tests/node/local.mk
include tests/object/local.mk
include tests/store/local.mk
include tests/catalog/local.mk
include tests/simulator/local.mk
include tests/bench/local.mk
include tests/codec/local.mk
include tests/ceph/local.mk
include tests/cli/local.mk
include tests/posix/local.mk
include tests/volume/local.mk
include tests/mounted/local.mk
include tests/hosts/local.mk
include tests/package/local.mk
include tests/format/local.mk
