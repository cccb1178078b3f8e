if HAVE_CMOCKA
check_PROGRAMS += tests/base/test_disks
TESTS += tests/base/test_disks
tests_base_test_disks_CPPFLAGS = $(AM_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_base_test_disks_LDADD = $(CORE_LIBS) $(CMOCKA_LIBS)
endif
