# What `lrcfs ceph` and the plugin both know about a pool. It is plain C, and needs nothing of Ceph.
noinst_LTLIBRARIES += codec/ceph/libpool.la
codec_libcodec_la_LIBADD += codec/ceph/libpool.la
codec_ceph_libpool_la_SOURCES = \
	codec/ceph/layers.c codec/ceph/layers.h \
	codec/ceph/profile.c codec/ceph/profile.h \
	codec/ceph/shards.c codec/ceph/shards.h

# The plugin holds its own copy of libblrc. Ceph's symbols come from the daemon that loads it.
if HAVE_CEPH
cephplugindir = $(libdir)/ceph/erasure-code
cephplugin_LTLIBRARIES = codec/ceph/libec_blrc.la
codec_ceph_libec_blrc_la_SOURCES = codec/ceph/interface.hpp codec/ceph/plugin.cpp
codec_ceph_libec_blrc_la_CXXFLAGS = -std=c++17 -pthread -fvisibility=hidden $(CXX_WARNINGS)
codec_ceph_libec_blrc_la_LIBADD = codec/ceph/libpool.la codec/libcore.la
codec_ceph_libec_blrc_la_LIBTOOLFLAGS = --tag=disable-static
codec_ceph_libec_blrc_la_LDFLAGS = -module -avoid-version -shared -Wl,--exclude-libs,ALL
endif
