fs_libcore_a_SOURCES += \
	fs/base/array.c fs/base/array.h \
	fs/base/buffer.c fs/base/buffer.h \
	fs/base/bytes.c fs/base/bytes.h \
	fs/base/common.h \
	fs/base/environment.c fs/base/environment.h \
	fs/base/id.c fs/base/id.h \
	fs/base/memory.c fs/base/memory.h \
	fs/base/node_set.h \
	fs/base/paths.c fs/base/paths.h \
	fs/base/problem.c fs/base/problem.h \
	fs/base/table.c fs/base/table.h \
	fs/base/text.c fs/base/text.h \
	fs/base/host/fstab.c \
	fs/base/host/host.h \
	fs/base/host/identity.c \
	fs/base/host/mounts.c \
	fs/base/host/nesting.c \
	fs/base/host/topology.c
