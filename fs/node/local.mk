fs_libcore_a_SOURCES += \
	fs/node/backend.h \
	fs/node/batch.h \
	fs/node/paths.c fs/node/paths.h \
	fs/node/pool.h \
	fs/node/posix.c \
	fs/node/roster.c fs/node/roster.h
