# A disk in memory. A test includes "lib/memory_disk/disk.h" with $(DISK_CPPFLAGS), and links
# $(DISK_LIBS).
check_LIBRARIES += tests/lib/libdisk.a
tests_lib_libdisk_a_SOURCES = \
	tests/lib/memory_disk/backend.c \
	tests/lib/memory_disk/disk.c tests/lib/memory_disk/disk.h \
	tests/lib/memory_disk/edit.c \
	tests/lib/memory_disk/files.c \
	tests/lib/memory_disk/internal.h \
	tests/lib/memory_disk/tree.c
DISK_CPPFLAGS = $(AM_CPPFLAGS) -I$(srcdir)/tests
DISK_LIBS = tests/lib/libdisk.a $(CORE_LIBS)
