if HAVE_CMOCKA
check_PROGRAMS += tests/catalog/test_queries
TESTS += tests/catalog/test_queries
tests_catalog_test_queries_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
tests_catalog_test_queries_LDADD = $(DISK_LIBS) $(CMOCKA_LIBS)
endif
