fs_libcore_a_SOURCES += \
	fs/object/coding.c fs/object/coding.h \
	fs/object/fill.c \
	fs/object/former_nodes.c \
	fs/object/loss.c fs/object/loss.h \
	fs/object/object.c fs/object/object.h \
	fs/object/reader.c fs/object/reader.h \
	fs/object/rebuild.c fs/object/rebuild.h \
	fs/object/shards.c fs/object/shards.h \
	fs/object/tag.c fs/object/tag.h \
	fs/object/verify.c \
	fs/object/window.c fs/object/window.h \
	fs/object/writer.c fs/object/writer.h
