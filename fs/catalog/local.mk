fs_libcore_a_SOURCES += \
	fs/catalog/catalog.c fs/catalog/catalog.h \
	fs/catalog/cuts.c fs/catalog/cuts.h \
	fs/catalog/debts.c fs/catalog/debts.h \
	fs/catalog/entries.c fs/catalog/entries.h \
	fs/catalog/extents.c fs/catalog/extents.h \
	fs/catalog/inodes.c fs/catalog/inodes.h \
	fs/catalog/internal.h \
	fs/catalog/layouts.c fs/catalog/layouts.h \
	fs/catalog/objects.c fs/catalog/objects.h \
	fs/catalog/query.c fs/catalog/query.h \
	fs/catalog/scans.c fs/catalog/scans.h \
	fs/catalog/view.c fs/catalog/view.h \
	fs/catalog/xattrs.c fs/catalog/xattrs.h \
	fs/catalog/vfs/interior_page.c \
	fs/catalog/vfs/internal.h \
	fs/catalog/vfs/vfs.c fs/catalog/vfs/vfs.h
