# One non-recursive build. Each folder adds its own files in a fragment named local.mk.
ACLOCAL_AMFLAGS = -I .aux

AM_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I$(srcdir)/codec -I$(srcdir)/fs
AM_CFLAGS = -std=c11 -pthread $(WARNINGS)

bin_PROGRAMS =
noinst_PROGRAMS =
check_PROGRAMS =
check_LIBRARIES =
lib_LTLIBRARIES =
noinst_LTLIBRARIES =
noinst_LIBRARIES =
include_HEADERS =
dist_man_MANS =
TESTS =
CLEANFILES =
EXTRA_DIST =

include codec/local.mk
include fs/local.mk
include man/local.mk
include docs/local.mk
include tests/local.mk
