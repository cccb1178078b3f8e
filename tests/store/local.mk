if HAVE_CMOCKA
STORE_TESTS = \
	tests/store/test_clones \
	tests/store/test_copies \
	tests/store/test_crashes \
	tests/store/test_damage \
	tests/store/test_database \
	tests/store/test_half \
	tests/store/test_histories \
	tests/store/test_memory \
	tests/store/test_record \
	tests/store/test_salvage \
	tests/store/test_threads
check_PROGRAMS += $(STORE_TESTS)
TESTS += $(STORE_TESTS)

STORE_TEST_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS) $(SQLITE_CFLAGS)
STORE_TEST_LIBS = tests/store/librig.a $(DISK_LIBS) $(CMOCKA_LIBS)
check_LIBRARIES += tests/store/librig.a
tests_store_librig_a_SOURCES = tests/store/rig.c tests/store/rig.h
tests_store_librig_a_CPPFLAGS = $(STORE_TEST_CPPFLAGS)
tests_store_test_clones_CPPFLAGS = $(STORE_TEST_CPPFLAGS)
tests_store_test_clones_LDADD = $(STORE_TEST_LIBS)
tests_store_test_copies_CPPFLAGS = $(STORE_TEST_CPPFLAGS)
tests_store_test_copies_LDADD = $(STORE_TEST_LIBS)
tests_store_test_crashes_CPPFLAGS = $(STORE_TEST_CPPFLAGS)
tests_store_test_crashes_LDADD = $(STORE_TEST_LIBS)
tests_store_test_damage_CPPFLAGS = $(STORE_TEST_CPPFLAGS)
tests_store_test_damage_LDADD = $(STORE_TEST_LIBS)
tests_store_test_database_CPPFLAGS = $(STORE_TEST_CPPFLAGS)
tests_store_test_database_LDADD = $(STORE_TEST_LIBS)
tests_store_test_half_CPPFLAGS = $(STORE_TEST_CPPFLAGS)
tests_store_test_half_LDADD = $(STORE_TEST_LIBS)
tests_store_test_histories_CPPFLAGS = $(STORE_TEST_CPPFLAGS)
tests_store_test_histories_LDADD = $(STORE_TEST_LIBS)
tests_store_test_memory_CPPFLAGS = $(STORE_TEST_CPPFLAGS)
tests_store_test_memory_LDADD = $(STORE_TEST_LIBS)
tests_store_test_memory_LDFLAGS = -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc
tests_store_test_record_CPPFLAGS = $(STORE_TEST_CPPFLAGS)
tests_store_test_record_LDADD = $(STORE_TEST_LIBS)
tests_store_test_salvage_CPPFLAGS = $(STORE_TEST_CPPFLAGS)
tests_store_test_salvage_LDADD = $(STORE_TEST_LIBS)
tests_store_test_threads_CPPFLAGS = $(STORE_TEST_CPPFLAGS)
tests_store_test_threads_LDADD = $(STORE_TEST_LIBS)
endif

FUZZERS += tests/store/fuzz_record
tests_store_fuzz_record_LDADD = $(CORE_LIBS)
tests_store_fuzz_record_LDFLAGS = $(FUZZ_LDFLAGS)

FUZZERS += tests/store/fuzz_recovery
tests_store_fuzz_recovery_CPPFLAGS = $(DISK_CPPFLAGS)
tests_store_fuzz_recovery_LDADD = $(DISK_LIBS)
tests_store_fuzz_recovery_LDFLAGS = $(FUZZ_LDFLAGS)

EXTRA_PROGRAMS += tests/store/bench_store
CLEANFILES += tests/store/bench_store
tests_store_bench_store_LDADD = $(CORE_LIBS)
