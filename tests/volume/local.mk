if HAVE_CMOCKA
VOLUME_TESTS = tests/volume/test_catalog tests/volume/test_object tests/volume/test_parts
check_PROGRAMS += $(VOLUME_TESTS)
TESTS += $(VOLUME_TESTS)

tests_volume_test_catalog_SOURCES = tests/volume/test_catalog.c
tests_volume_test_catalog_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_catalog_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)

tests_volume_test_object_SOURCES = tests/volume/test_object.c
tests_volume_test_object_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_object_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)

tests_volume_test_parts_SOURCES = tests/volume/test_parts.c
tests_volume_test_parts_CPPFLAGS = $(AM_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_volume_test_parts_LDADD = $(CORE_LIBS) $(CMOCKA_LIBS)
endif
EXTRA_DIST += tests/volume/outage.bats
