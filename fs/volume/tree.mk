fs_libcore_a_SOURCES += \
	fs/volume/acl.c fs/volume/acl.h \
	fs/volume/tree.h \
	fs/volume/tree_attributes.c \
	fs/volume/tree_list.c \
	fs/volume/tree_names.c \
	fs/volume/tree_parts.h \
	fs/volume/tree_rename.c \
	fs/volume/tree_xattrs.c
