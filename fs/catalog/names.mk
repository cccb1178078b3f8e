fs_libcore_a_SOURCES += \
	fs/catalog/entries.c fs/catalog/entries.h \
	fs/catalog/inodes.c fs/catalog/inodes.h \
	fs/catalog/xattrs.c fs/catalog/xattrs.h
