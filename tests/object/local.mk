if HAVE_CMOCKA
OBJECT_FIXTURE = tests/object/fixture.c tests/object/fixture.h
check_PROGRAMS += tests/object/test_bands tests/object/test_object
TESTS += tests/object/test_bands tests/object/test_object

tests_object_test_bands_SOURCES = tests/object/test_bands.c $(OBJECT_FIXTURE)
tests_object_test_bands_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_object_test_bands_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)

tests_object_test_object_SOURCES = tests/object/test_object.c $(OBJECT_FIXTURE)
tests_object_test_object_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_object_test_object_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)
endif

FUZZERS += tests/object/fuzz_shard
EXTRA_DIST += tests/object/fuzz_shard.seeds
tests_object_fuzz_shard_CPPFLAGS = $(DISK_CPPFLAGS)
tests_object_fuzz_shard_LDADD = $(DISK_LIBS)
tests_object_fuzz_shard_LDFLAGS = $(FUZZ_LDFLAGS)
