fs_libcore_a_SOURCES += \
	fs/node/batch.h \
	fs/node/pool.h \
	fs/node/roster.h
