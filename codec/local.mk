# The program and the tests link libcodec.la. The installed libblrc is the same code, and exports
# only what blrc.h declares.
noinst_LTLIBRARIES += codec/libcodec.la
codec_libcodec_la_CFLAGS = $(AM_CFLAGS) -fvisibility=hidden
codec_libcodec_la_SOURCES = \
	codec/algebra.c codec/algebra.h \
	codec/analysis.h \
	codec/code.c codec/code.h \
	codec/distance.c \
	codec/families.c \
	codec/field.c codec/field.h \
	codec/geometry.c codec/geometry.h \
	codec/margin.c codec/margin.h \
	codec/placement.h \
	codec/plan.c codec/plan.h \
	codec/planner.c \
	codec/xor.c codec/xor.h

lib_LTLIBRARIES += codec/libblrc.la
codec_libblrc_la_SOURCES =
codec_libblrc_la_LIBADD = codec/libcodec.la
codec_libblrc_la_LDFLAGS = -version-info 0:0:0 -no-undefined
include_HEADERS += codec/blrc.h

pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = codec/blrc.pc
