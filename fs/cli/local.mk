# All of the program but main(), so that tests can link to it.
noinst_LIBRARIES += fs/libcli.a
fs_libcli_a_CPPFLAGS = $(AM_CPPFLAGS) $(JANSSON_CFLAGS) $(MOUNT_CFLAGS)
fs_libcli_a_SOURCES = \
	fs/cli/advice.c \
	fs/cli/arguments.c \
	fs/cli/clear.c \
	fs/cli/cli.h \
	fs/cli/codes.c fs/cli/codes.h \
	fs/cli/codes_choice.c \
	fs/cli/codes_drawing.c \
	fs/cli/codes_json.c \
	fs/cli/codes_parts.h \
	fs/cli/codes_tables.c \
	fs/cli/codes_text.c \
	fs/cli/commands.h \
	fs/cli/create.c \
	fs/cli/daemon.c fs/cli/daemon.h \
	fs/cli/detach.c fs/cli/detach.h \
	fs/cli/drawing.c \
	fs/cli/extract.c \
	fs/cli/latecomers.c fs/cli/latecomers.h \
	fs/cli/logger.c fs/cli/logger.h \
	fs/cli/meter.c fs/cli/meter.h \
	fs/cli/metrics.c \
	fs/cli/mount.c \
	fs/cli/notify.c fs/cli/notify.h \
	fs/cli/output.c \
	fs/cli/overlap.c fs/cli/overlap.h \
	fs/cli/repair.c \
	fs/cli/report.c fs/cli/report.h \
	fs/cli/rescue.c fs/cli/rescue.h \
	fs/cli/rescue_file.c \
	fs/cli/scrub.c \
	fs/cli/settings.c fs/cli/settings.h \
	fs/cli/shape.c fs/cli/shape.h \
	fs/cli/spawn.c fs/cli/spawn.h \
	fs/cli/status.c \
	fs/cli/stopper.c fs/cli/stopper.h \
	fs/cli/target.c fs/cli/target.h \
	fs/cli/unmount.c \
	fs/cli/utab.c fs/cli/utab.h \
	fs/cli/where.c \
	fs/cli/words.c \
	fs/cli/work.c fs/cli/work.h

bin_PROGRAMS += lrcfs
lrcfs_SOURCES = fs/cli/main.c
lrcfs_CPPFLAGS = $(fs_libcli_a_CPPFLAGS)
lrcfs_LDADD = fs/libcli.a fs/libcontrol.a fs/libfuselayer.a $(CORE_LIBS) $(FUSE_LIBS) $(JANSSON_LIBS) \
	$(MOUNT_LIBS)

include fs/cli/system/local.mk
