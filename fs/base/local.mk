fs_libcore_a_SOURCES += \
	fs/base/array.c fs/base/array.h \
	fs/base/buffer.c fs/base/buffer.h \
	fs/base/bytes.c fs/base/bytes.h \
	fs/base/common.h \
	fs/base/disks.c fs/base/disks.h \
	fs/base/environment.c fs/base/environment.h \
	fs/base/fstab.c fs/base/fstab.h \
	fs/base/id.c fs/base/id.h \
	fs/base/identity.c fs/base/identity.h \
	fs/base/memory.c fs/base/memory.h \
	fs/base/mounts.c fs/base/mounts.h \
	fs/base/nesting.c fs/base/nesting.h \
	fs/base/node_set.h \
	fs/base/paths.c fs/base/paths.h \
	fs/base/problem.c fs/base/problem.h \
	fs/base/table.c fs/base/table.h \
	fs/base/text.c fs/base/text.h
