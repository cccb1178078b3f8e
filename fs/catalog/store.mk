fs_libcore_a_SOURCES += \
	fs/catalog/store.h \
	fs/catalog/vfs.h
