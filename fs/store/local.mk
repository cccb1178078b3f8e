fs_libcore_a_SOURCES += \
	fs/store/catch_up.c \
	fs/store/checkpoint.c \
	fs/store/commit.c \
	fs/store/divergence.c \
	fs/store/fetch.c \
	fs/store/internal.h \
	fs/store/lost_pages.c \
	fs/store/maintain.c \
	fs/store/mend_pages.c \
	fs/store/new_log.c \
	fs/store/open.c \
	fs/store/quorum.c \
	fs/store/recover_log.c \
	fs/store/replicate.c \
	fs/store/round.c \
	fs/store/salvage.c \
	fs/store/scrub.c \
	fs/store/spot_check.c \
	fs/store/store.c fs/store/store.h \
	fs/store/survey.c \
	fs/store/suspension.c \
	fs/store/vote.c fs/store/vote.h \
	fs/store/format/ancestry.c \
	fs/store/format/encode.c \
	fs/store/format/files.c \
	fs/store/format/format.h \
	fs/store/format/replay.c \
	fs/store/history/ancestry.c \
	fs/store/history/history.c fs/store/history/history.h \
	fs/store/layer/layer.c fs/store/layer/layer.h
