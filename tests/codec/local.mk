if HAVE_CMOCKA
CODEC_TESTS = \
	tests/codec/test_analysis \
	tests/codec/test_array \
	tests/codec/test_geometry \
	tests/codec/test_kernels \
	tests/codec/test_placement \
	tests/codec/test_planner
check_PROGRAMS += $(CODEC_TESTS)
TESTS += $(CODEC_TESTS)

check_LIBRARIES += tests/codec/libsupport.a
tests_codec_libsupport_a_SOURCES = tests/codec/support.c tests/codec/support.h
CODEC_TEST_LIBS = tests/codec/libsupport.a codec/libcodec.la $(CMOCKA_LIBS)
tests_codec_test_analysis_LDADD = $(CODEC_TEST_LIBS)
tests_codec_test_array_LDADD = $(CODEC_TEST_LIBS)
tests_codec_test_geometry_LDADD = $(CODEC_TEST_LIBS)
tests_codec_test_kernels_LDADD = $(CODEC_TEST_LIBS)
tests_codec_test_placement_LDADD = $(CODEC_TEST_LIBS)
tests_codec_test_planner_LDADD = $(CODEC_TEST_LIBS)
endif

FUZZERS += tests/codec/fuzz_geometry
tests_codec_fuzz_geometry_LDADD = codec/libcodec.la
tests_codec_fuzz_geometry_LDFLAGS = $(FUZZ_LDFLAGS)

# Needs ISA-L, from the package libisal-dev.
EXTRA_PROGRAMS += tests/codec/bench_codec
CLEANFILES += tests/codec/bench_codec
tests_codec_bench_codec_LDADD = codec/libcodec.la -lisal

.PHONY: bench-codec
bench-codec: tests/codec/bench_codec$(EXEEXT)
	@tests/codec/bench_codec$(EXEEXT)

EXTRA_DIST += \
	tests/codec/bare/cmocka.h tests/codec/fuzz_geometry.seeds \
	tests/codec/command.bats tests/codec/library.bats tests/codec/processors.bats \
	tests/codec/codes.tsv tests/codec/losses.tsv tests/codec/placements.tsv \
	tests/codec/shortened.tsv
