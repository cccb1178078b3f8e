# All of the program but main(), so that tests can link to it.
noinst_LIBRARIES += fs/libcli.a
fs_libcli_a_CPPFLAGS = $(AM_CPPFLAGS) $(JANSSON_CFLAGS) $(MOUNT_CFLAGS)
fs_libcli_a_SOURCES = \
	fs/cli/change_shape.c \
	fs/cli/clear.c \
	fs/cli/commands.h \
	fs/cli/create.c \
	fs/cli/repair.c \
	fs/cli/scrub.c \
	fs/cli/status.c \
	fs/cli/upgrade.c \
	fs/cli/where.c \
	fs/cli/ceph/ceph.c fs/cli/ceph/ceph.h \
	fs/cli/ceph/internal.h \
	fs/cli/ceph/script.c \
	fs/cli/codes/arrays.c \
	fs/cli/codes/choose.c \
	fs/cli/codes/codes.c fs/cli/codes/codes.h \
	fs/cli/codes/drawing.c \
	fs/cli/codes/internal.h \
	fs/cli/codes/json.c \
	fs/cli/codes/tables.c \
	fs/cli/codes/text.c \
	fs/cli/command/arguments.c \
	fs/cli/command/command.h \
	fs/cli/command/output.c \
	fs/cli/command/words.c \
	fs/cli/extract/copy_file.c \
	fs/cli/extract/copy_tree.c \
	fs/cli/extract/extract.c fs/cli/extract/extract.h \
	fs/cli/extract/internal.h \
	fs/cli/mount/daemon.c \
	fs/cli/mount/detach.c \
	fs/cli/mount/internal.h \
	fs/cli/mount/late_nodes.c \
	fs/cli/mount/mount.c fs/cli/mount/mount.h \
	fs/cli/mount/notify.c \
	fs/cli/mount/options.c \
	fs/cli/mount/unmount.c \
	fs/cli/mount/utab.c \
	fs/cli/process/logger.c \
	fs/cli/process/process.h \
	fs/cli/process/progress_bar.c \
	fs/cli/process/signals.c \
	fs/cli/process/spawn.c \
	fs/cli/report/advice.c \
	fs/cli/report/drawing.c \
	fs/cli/report/forecast.c \
	fs/cli/report/metrics.c \
	fs/cli/report/report.c fs/cli/report/report.h \
	fs/cli/target/overlap.c \
	fs/cli/target/target.c fs/cli/target/target.h \
	fs/cli/target/work.c

bin_PROGRAMS += lrcfs
lrcfs_SOURCES = fs/cli/main.c
lrcfs_CPPFLAGS = $(fs_libcli_a_CPPFLAGS)
lrcfs_LDADD = fs/libcli.a fs/libcontrol.a fs/libfuselayer.a $(CORE_LIBS) $(FUSE_LIBS) $(JANSSON_LIBS) \
	$(MOUNT_LIBS)

include fs/cli/system/local.mk
