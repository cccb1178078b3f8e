SPECIMEN = tests/volume/specimen.c tests/volume/specimen.h
VOLUME_FIXTURE = tests/volume/fixture.c tests/volume/fixture.h

if HAVE_CMOCKA
VOLUME_TESTS = \
	tests/volume/test_appends \
	tests/volume/test_commits \
	tests/volume/test_features \
	tests/volume/test_forgery \
	tests/volume/test_healing \
	tests/volume/test_parts \
	tests/volume/test_races \
	tests/volume/test_steps \
	tests/volume/test_tree \
	tests/volume/test_tree_calls \
	tests/volume/test_upkeep \
	tests/volume/test_writes
check_PROGRAMS += $(VOLUME_TESTS)
TESTS += $(VOLUME_TESTS)

tests_volume_test_appends_SOURCES = tests/volume/test_appends.c
tests_volume_test_appends_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_appends_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)

tests_volume_test_commits_SOURCES = tests/volume/test_commits.c
tests_volume_test_commits_CPPFLAGS = $(AM_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_commits_LDADD = $(CORE_LIBS) $(CMOCKA_LIBS)

tests_volume_test_features_SOURCES = tests/volume/test_features.c $(VOLUME_FIXTURE)
tests_volume_test_features_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_features_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)

tests_volume_test_forgery_SOURCES = tests/volume/test_forgery.c $(SPECIMEN)
tests_volume_test_forgery_CPPFLAGS = $(DISK_CPPFLAGS) $(SQLITE_CFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_forgery_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)

tests_volume_test_healing_SOURCES = tests/volume/test_healing.c $(VOLUME_FIXTURE)
tests_volume_test_healing_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_healing_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)

tests_volume_test_parts_SOURCES = tests/volume/test_parts.c
tests_volume_test_parts_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_parts_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)

tests_volume_test_races_SOURCES = tests/volume/test_races.c
tests_volume_test_races_CPPFLAGS = $(AM_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_races_LDADD = $(CORE_LIBS) $(CMOCKA_LIBS)

tests_volume_test_steps_SOURCES = tests/volume/test_steps.c
tests_volume_test_steps_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_steps_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)

tests_volume_test_tree_SOURCES = tests/volume/test_tree.c $(SPECIMEN)
tests_volume_test_tree_CPPFLAGS = $(DISK_CPPFLAGS) $(SQLITE_CFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_tree_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)

tests_volume_test_tree_calls_CPPFLAGS = $(AM_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_tree_calls_LDADD = $(CORE_LIBS) $(CMOCKA_LIBS)

tests_volume_test_upkeep_SOURCES = tests/volume/test_upkeep.c $(VOLUME_FIXTURE)
tests_volume_test_upkeep_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_upkeep_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)

tests_volume_test_writes_SOURCES = tests/volume/test_writes.c
tests_volume_test_writes_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_writes_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)
endif

FUZZERS += tests/volume/fuzz_catalog
EXTRA_DIST += tests/volume/fuzz_catalog.seeds
tests_volume_fuzz_catalog_SOURCES = tests/volume/fuzz_catalog.c $(SPECIMEN)
tests_volume_fuzz_catalog_CPPFLAGS = $(DISK_CPPFLAGS) $(SQLITE_CFLAGS)
tests_volume_fuzz_catalog_LDADD = $(DISK_LIBS)
tests_volume_fuzz_catalog_LDFLAGS = $(FUZZ_LDFLAGS)
