if HAVE_CMOCKA
check_PROGRAMS += tests/object/test_object
TESTS += tests/object/test_object
tests_object_test_object_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_object_test_object_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)
endif

FUZZERS += tests/object/fuzz_shard
EXTRA_DIST += tests/object/fuzz_shard.seeds
tests_object_fuzz_shard_CPPFLAGS = $(DISK_CPPFLAGS)
tests_object_fuzz_shard_LDADD = $(DISK_LIBS)
tests_object_fuzz_shard_LDFLAGS = $(FUZZ_LDFLAGS)
