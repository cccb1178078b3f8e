fs_libcore_a_SOURCES += \
	fs/node/disks.h \
	fs/node/internal.h \
	fs/node/pool.c fs/node/pool.h \
	fs/node/promise.c fs/node/promise.h \
	fs/node/space.c fs/node/space.h \
	fs/node/backend/backend.h \
	fs/node/backend/internal.h \
	fs/node/backend/posix.c \
	fs/node/backend/posix_mounts.c \
	fs/node/discovery/classify.c \
	fs/node/discovery/copies.c \
	fs/node/discovery/describe.c \
	fs/node/discovery/entries.c \
	fs/node/discovery/filesystem.c \
	fs/node/discovery/find_volume.c \
	fs/node/discovery/former.c \
	fs/node/discovery/internal.h \
	fs/node/discovery/links.c \
	fs/node/discovery/open.c \
	fs/node/discovery/places.c \
	fs/node/discovery/probe.c \
	fs/node/discovery/rescan.c \
	fs/node/discovery/unlabelled.c \
	fs/node/fencing/heartbeat.c \
	fs/node/format/label.c fs/node/format/label.h \
	fs/node/format/roster.c fs/node/format/roster.h \
	fs/node/io/backing.c \
	fs/node/io/batch.c fs/node/io/batch.h \
	fs/node/io/calls.c \
	fs/node/io/contents.c \
	fs/node/io/descriptors.c \
	fs/node/io/health.c \
	fs/node/io/internal.h \
	fs/node/io/io.h \
	fs/node/io/queue.c \
	fs/node/io/root.c \
	fs/node/setup/ancestors.c \
	fs/node/setup/check.c \
	fs/node/setup/create.c \
	fs/node/setup/erase.c \
	fs/node/setup/initialise.c \
	fs/node/setup/internal.h \
	fs/node/setup/self_test.c \
	fs/node/setup/setup.h \
	fs/node/setup/warnings.c
