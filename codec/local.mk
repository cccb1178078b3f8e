# libcore is all that blrc.h declares, and is installed as libblrc. The program and the tests link
# libcodec, which adds analysis and placement.
noinst_LTLIBRARIES += codec/libcore.la codec/libcodec.la

codec_libcore_la_CFLAGS = $(AM_CFLAGS) -fvisibility=hidden
codec_libcore_la_SOURCES = \
	codec/algebra.c codec/algebra.h \
	codec/array.c \
	codec/array_planner.c \
	codec/code.c codec/code.h \
	codec/families.c \
	codec/field.c codec/field.h \
	codec/geometry.c codec/geometry.h \
	codec/plan.c codec/plan.h \
	codec/planner.c codec/planner.h \
	codec/text.c \
	codec/xor.c codec/xor.h

codec_libcodec_la_LIBADD = codec/libcore.la -lm
codec_libcodec_la_SOURCES = \
	codec/analysis.h \
	codec/distance.c \
	codec/locality.c \
	codec/losses.c \
	codec/margin.c codec/margin.h \
	codec/placement.c codec/placement.h \
	codec/reliability.c codec/reliability.h \
	codec/theory.c \
	codec/words.c codec/words.h

lib_LTLIBRARIES += codec/libblrc.la
codec_libblrc_la_SOURCES =
codec_libblrc_la_LIBADD = codec/libcore.la
codec_libblrc_la_LDFLAGS = -version-info 1:0:1 -no-undefined
include_HEADERS += codec/blrc.h

pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = codec/blrc.pc

dist_man_MANS += man/libblrc.3

exampledir = $(docdir)/examples
dist_example_DATA = codec/example.c
check_PROGRAMS += codec/example
codec_example_LDADD = codec/libblrc.la

include codec/ceph/local.mk
