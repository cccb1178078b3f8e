if HAVE_CMOCKA
check_PROGRAMS += tests/ceph/test_shards
TESTS += tests/ceph/test_shards
tests_ceph_test_shards_LDADD = $(CODEC_TEST_LIBS)
endif

if HAVE_CEPH
noinst_PROGRAMS += tests/ceph/drive
tests_ceph_drive_SOURCES = tests/ceph/daemon.hpp tests/ceph/drive.cpp
tests_ceph_drive_CPPFLAGS = $(AM_CPPFLAGS) -I$(srcdir)/tests
tests_ceph_drive_CXXFLAGS = -std=c++17 -pthread $(CXX_WARNINGS)
tests_ceph_drive_LDFLAGS = -export-dynamic
tests_ceph_drive_LDADD = -lrados -ldl
endif

EXTRA_DIST += tests/ceph/run tests/ceph/cluster.bash tests/ceph/helpers.bash tests/ceph/fixtures \
	tests/ceph/cluster.bats tests/ceph/command.bats tests/ceph/plugin.bats \
	tests/ceph/large/clients.bats tests/ceph/large/outages.bats tests/ceph/large/recovery.bats

.PHONY: check-ceph
check-ceph:
	$(srcdir)/tests/ceph/run
