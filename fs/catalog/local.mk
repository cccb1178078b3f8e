fs_libcore_a_SOURCES += \
	fs/catalog/catalog.c fs/catalog/catalog.h \
	fs/catalog/connection.h \
	fs/catalog/debts.c fs/catalog/debts.h \
	fs/catalog/extents.c fs/catalog/extents.h \
	fs/catalog/layouts.c fs/catalog/layouts.h \
	fs/catalog/objects.c fs/catalog/objects.h \
	fs/catalog/query.c fs/catalog/query.h

include fs/catalog/names.mk
include fs/catalog/store.mk
