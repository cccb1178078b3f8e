noinst_LIBRARIES += fs/libfuselayer.a
fs_libfuselayer_a_CPPFLAGS = $(AM_CPPFLAGS) $(FUSE_CFLAGS)
fs_libfuselayer_a_SOURCES = \
	fs/fuse/data.c \
	fs/fuse/handlers.c fs/fuse/handlers.h \
	fs/fuse/interim.c fs/fuse/interim.h \
	fs/fuse/mount.c fs/fuse/mount.h \
	fs/fuse/names.c \
	fs/fuse/options.c \
	fs/fuse/xattrs.c
