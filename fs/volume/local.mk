fs_libcore_a_SOURCES += \
	fs/volume/background.c \
	fs/volume/volume.c fs/volume/volume.h \
	fs/volume/admin/admin.h \
	fs/volume/admin/change_shape.c \
	fs/volume/admin/feasibility.c \
	fs/volume/admin/repair.c \
	fs/volume/admin/where.c \
	fs/volume/admission/admission.c \
	fs/volume/commit/commit.c \
	fs/volume/commit/failure.c \
	fs/volume/compaction/compact.c \
	fs/volume/compaction/mover.c \
	fs/volume/core/alerts.c fs/volume/core/alerts.h \
	fs/volume/core/core.h \
	fs/volume/core/steps.c fs/volume/core/steps.h \
	fs/volume/data/clone.c \
	fs/volume/data/data.h \
	fs/volume/debts/debts.c \
	fs/volume/files/buffer.c \
	fs/volume/files/cuts.h \
	fs/volume/files/fetch.c \
	fs/volume/files/files.h \
	fs/volume/files/inodes.c \
	fs/volume/files/ranges.c fs/volume/files/ranges.h \
	fs/volume/files/truncate.c \
	fs/volume/healing/damage.c \
	fs/volume/healing/evacuate.c \
	fs/volume/healing/heal.c \
	fs/volume/healing/healing.h \
	fs/volume/healing/refusals.c \
	fs/volume/health/census.c \
	fs/volume/health/errors.c fs/volume/health/errors.h \
	fs/volume/health/health.h \
	fs/volume/health/internal.h \
	fs/volume/health/status.c \
	fs/volume/health/symptoms.c fs/volume/health/symptoms.h \
	fs/volume/inventory/forced.c \
	fs/volume/inventory/inventory.c \
	fs/volume/layout/estimate.c \
	fs/volume/layout/layout.h \
	fs/volume/layout/placement.c \
	fs/volume/layout/room.c \
	fs/volume/layout/shape.c fs/volume/layout/shape.h \
	fs/volume/members/lost_nodes.c \
	fs/volume/members/members.c \
	fs/volume/migration/migrate.c \
	fs/volume/migration/replacement.c \
	fs/volume/migration/standstill.c \
	fs/volume/migration/transfer.c \
	fs/volume/objects/open_objects.c \
	fs/volume/reclaim/reclaim.c \
	fs/volume/scrub/check_catalog.c \
	fs/volume/scrub/internal.h \
	fs/volume/scrub/scrub.c fs/volume/scrub/scrub.h \
	fs/volume/tree/acl.c fs/volume/tree/acl.h \
	fs/volume/tree/attributes.c \
	fs/volume/tree/audit.c \
	fs/volume/tree/flaws.h \
	fs/volume/tree/internal.h \
	fs/volume/tree/list.c \
	fs/volume/tree/mend.c \
	fs/volume/tree/names.c \
	fs/volume/tree/rename.c \
	fs/volume/tree/salvage.c fs/volume/tree/salvage.h \
	fs/volume/tree/tree.h \
	fs/volume/tree/xattrs.c
