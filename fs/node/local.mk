fs_libcore_a_SOURCES += \
	fs/node/backend.h \
	fs/node/batch.c fs/node/batch.h \
	fs/node/calls.c fs/node/calls.h \
	fs/node/caution.c \
	fs/node/contents.c \
	fs/node/create.c \
	fs/node/disks.c fs/node/disks.h \
	fs/node/entries.c \
	fs/node/files.c fs/node/files.h \
	fs/node/former.c \
	fs/node/furnish.c \
	fs/node/ground.c \
	fs/node/health.c \
	fs/node/internal.h \
	fs/node/judge.c \
	fs/node/label.c fs/node/label.h \
	fs/node/links.c \
	fs/node/look.c \
	fs/node/offer.h \
	fs/node/open.c \
	fs/node/places.c \
	fs/node/pool.c fs/node/pool.h \
	fs/node/posix.c fs/node/posix.h \
	fs/node/posix_mounts.c \
	fs/node/promise.c fs/node/promise.h \
	fs/node/pulse.c \
	fs/node/queue.c \
	fs/node/report.c \
	fs/node/root.c \
	fs/node/roster.c fs/node/roster.h \
	fs/node/scope.c \
	fs/node/space.c fs/node/space.h \
	fs/node/start.c fs/node/start.h \
	fs/node/surroundings.c \
	fs/node/survey.c \
	fs/node/trial.c \
	fs/node/undo.c \
	fs/node/unlabelled.c \
	fs/node/vet.c fs/node/vet.h
