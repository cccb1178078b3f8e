fs_libcore_a_SOURCES += \
	fs/node/batch.h \
	fs/node/disks.h \
	fs/node/pool.h \
	fs/node/promise.h \
	fs/node/space.h \
	fs/node/backend/backend.h \
	fs/node/backend/internal.h \
	fs/node/backend/posix.c \
	fs/node/backend/posix_mounts.c \
	fs/node/core/core.c fs/node/core/core.h \
	fs/node/discovery/classify.c \
	fs/node/discovery/copies.c \
	fs/node/discovery/describe.c \
	fs/node/discovery/discovery.h \
	fs/node/discovery/entries.c \
	fs/node/discovery/filesystem.c \
	fs/node/discovery/find_volume.c \
	fs/node/discovery/former.c \
	fs/node/discovery/internal.h \
	fs/node/discovery/labels.c \
	fs/node/discovery/links.c \
	fs/node/discovery/open.c \
	fs/node/discovery/places.c \
	fs/node/discovery/probe.c \
	fs/node/discovery/rescan.c \
	fs/node/discovery/sites.c \
	fs/node/discovery/unlabelled.c \
	fs/node/features/features.c fs/node/features/features.h \
	fs/node/fencing/epoch.c \
	fs/node/fencing/fencing.h \
	fs/node/fencing/heartbeat.c \
	fs/node/fencing/lock.c \
	fs/node/io/batch.c \
	fs/node/io/calls.c \
	fs/node/io/contents.c \
	fs/node/io/descriptors.c \
	fs/node/io/health.c \
	fs/node/io/internal.h \
	fs/node/io/io.h \
	fs/node/io/queue.c \
	fs/node/io/root.c \
	fs/node/label/label.c fs/node/label/label.h \
	fs/node/pool/disks.c \
	fs/node/pool/pool.c fs/node/pool/pool.h \
	fs/node/pool/promise.c \
	fs/node/pool/space.c \
	fs/node/roster/roster.c fs/node/roster/roster.h \
	fs/node/setup/ancestors.c \
	fs/node/setup/check.c \
	fs/node/setup/create.c \
	fs/node/setup/erase.c \
	fs/node/setup/format.c \
	fs/node/setup/internal.h \
	fs/node/setup/self_test.c \
	fs/node/setup/warnings.c
