fs_libcore_a_SOURCES += \
	fs/catalog/catalog.c fs/catalog/catalog.h \
	fs/catalog/connection.h \
	fs/catalog/cuts.c fs/catalog/cuts.h \
	fs/catalog/debts.c fs/catalog/debts.h \
	fs/catalog/entries.c fs/catalog/entries.h \
	fs/catalog/extents.c fs/catalog/extents.h \
	fs/catalog/inodes.c fs/catalog/inodes.h \
	fs/catalog/interior.c fs/catalog/interior.h \
	fs/catalog/layouts.c fs/catalog/layouts.h \
	fs/catalog/objects.c fs/catalog/objects.h \
	fs/catalog/query.c fs/catalog/query.h \
	fs/catalog/scans.c fs/catalog/scans.h \
	fs/catalog/snapshot.c fs/catalog/snapshot.h \
	fs/catalog/store.c fs/catalog/store.h \
	fs/catalog/store_ancestry.c fs/catalog/store_ancestry.h \
	fs/catalog/store_commit.c \
	fs/catalog/store_enlist.c \
	fs/catalog/store_fetch.c \
	fs/catalog/store_files.c fs/catalog/store_files.h \
	fs/catalog/store_history.c fs/catalog/store_history.h \
	fs/catalog/store_layer.c fs/catalog/store_layer.h \
	fs/catalog/store_lost.c \
	fs/catalog/store_open.c \
	fs/catalog/store_parts.h \
	fs/catalog/store_piece.c fs/catalog/store_piece.h \
	fs/catalog/store_record.c fs/catalog/store_record.h \
	fs/catalog/store_recover.c \
	fs/catalog/store_replay.c \
	fs/catalog/store_round.c \
	fs/catalog/store_salvage.c \
	fs/catalog/store_scrub.c \
	fs/catalog/store_sides.c \
	fs/catalog/store_supply.c \
	fs/catalog/store_survey.c \
	fs/catalog/store_upkeep.c \
	fs/catalog/vfs.c fs/catalog/vfs.h \
	fs/catalog/xattrs.c fs/catalog/xattrs.h
