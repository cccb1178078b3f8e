# The simulated disk. A test includes "sim/disk.h" with $(DISK_CPPFLAGS) and links $(DISK_LIBS).
check_LIBRARIES += tests/sim/libdisk.a
tests_sim_libdisk_a_SOURCES = \
	tests/sim/disk.c tests/sim/disk.h \
	tests/sim/disk_backend.c \
	tests/sim/disk_edit.c \
	tests/sim/disk_files.c \
	tests/sim/disk_parts.h \
	tests/sim/disk_tree.c
DISK_CPPFLAGS = $(AM_CPPFLAGS) -I$(srcdir)/tests
DISK_LIBS = tests/sim/libdisk.a $(CORE_LIBS)
