if HAVE_CMOCKA
check_LIBRARIES += tests/node/libfixture.a
tests_node_libfixture_a_SOURCES = tests/node/fixture.c tests/node/fixture.h
tests_node_libfixture_a_CPPFLAGS = $(NODE_TEST_CPPFLAGS)
NODE_TEST_CPPFLAGS = $(DISK_CPPFLAGS) $(CMOCKA_CFLAGS)
NODE_TEST_LIBS = tests/node/libfixture.a $(DISK_LIBS) $(CMOCKA_LIBS)

NODE_TESTS = \
	tests/node/test_calls \
	tests/node/test_copies \
	tests/node/test_faults \
	tests/node/test_finding \
	tests/node/test_hosts \
	tests/node/test_label \
	tests/node/test_opening \
	tests/node/test_places \
	tests/node/test_threads
check_PROGRAMS += $(NODE_TESTS)
TESTS += $(NODE_TESTS)

tests_node_test_calls_SOURCES = tests/node/test_calls.c
tests_node_test_calls_CPPFLAGS = $(NODE_TEST_CPPFLAGS)
tests_node_test_calls_LDADD = $(NODE_TEST_LIBS)

tests_node_test_copies_SOURCES = tests/node/test_copies.c
tests_node_test_copies_CPPFLAGS = $(NODE_TEST_CPPFLAGS)
tests_node_test_copies_LDADD = $(NODE_TEST_LIBS)

tests_node_test_faults_SOURCES = tests/node/test_faults.c
tests_node_test_faults_CPPFLAGS = $(NODE_TEST_CPPFLAGS)
tests_node_test_faults_LDADD = $(NODE_TEST_LIBS)
tests_node_test_faults_LDFLAGS = -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=strdup

tests_node_test_finding_SOURCES = tests/node/test_finding.c
tests_node_test_finding_CPPFLAGS = $(NODE_TEST_CPPFLAGS)
tests_node_test_finding_LDADD = $(NODE_TEST_LIBS)

tests_node_test_hosts_SOURCES = tests/node/test_hosts.c
tests_node_test_hosts_CPPFLAGS = $(NODE_TEST_CPPFLAGS)
tests_node_test_hosts_LDADD = $(NODE_TEST_LIBS)

tests_node_test_label_SOURCES = tests/node/test_label.c
tests_node_test_label_CPPFLAGS = $(NODE_TEST_CPPFLAGS)
tests_node_test_label_LDADD = $(NODE_TEST_LIBS)

tests_node_test_opening_SOURCES = tests/node/test_opening.c
tests_node_test_opening_CPPFLAGS = $(NODE_TEST_CPPFLAGS)
tests_node_test_opening_LDADD = $(NODE_TEST_LIBS)

tests_node_test_places_SOURCES = tests/node/test_places.c
tests_node_test_places_CPPFLAGS = $(NODE_TEST_CPPFLAGS)
tests_node_test_places_LDADD = $(NODE_TEST_LIBS)

tests_node_test_threads_SOURCES = tests/node/test_threads.c
tests_node_test_threads_CPPFLAGS = $(NODE_TEST_CPPFLAGS)
tests_node_test_threads_LDADD = $(NODE_TEST_LIBS)
endif

FUZZERS += tests/node/fuzz_label
tests_node_fuzz_label_SOURCES = tests/node/fuzz_label.c
tests_node_fuzz_label_CPPFLAGS = $(DISK_CPPFLAGS)
tests_node_fuzz_label_LDADD = $(DISK_LIBS)
tests_node_fuzz_label_LDFLAGS = $(FUZZ_LDFLAGS)
