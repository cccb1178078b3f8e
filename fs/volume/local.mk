fs_libcore_a_SOURCES += \
	fs/volume/acl.c fs/volume/acl.h \
	fs/volume/admin.h \
	fs/volume/admission.c \
	fs/volume/alerts.c fs/volume/alerts.h \
	fs/volume/background.c \
	fs/volume/census.c fs/volume/census.h \
	fs/volume/change.c \
	fs/volume/commit.c \
	fs/volume/commit_failure.c \
	fs/volume/cuts.c fs/volume/cuts.h \
	fs/volume/damage.c \
	fs/volume/data.h \
	fs/volume/edit.c \
	fs/volume/errors.c fs/volume/errors.h \
	fs/volume/estimate.c \
	fs/volume/faults.c \
	fs/volume/forced.c \
	fs/volume/heal.c \
	fs/volume/heir.c \
	fs/volume/inode.c fs/volume/inode.h \
	fs/volume/internal.h \
	fs/volume/members.c \
	fs/volume/mover.c \
	fs/volume/outputs.c \
	fs/volume/placement.c \
	fs/volume/ranges.c fs/volume/ranges.h \
	fs/volume/read.c \
	fs/volume/reclaim.c \
	fs/volume/refusals.c \
	fs/volume/remodel.c \
	fs/volume/repair.c \
	fs/volume/reshape.c \
	fs/volume/revival.c \
	fs/volume/salvage.c \
	fs/volume/scrub.c fs/volume/scrub.h \
	fs/volume/scrub_catalog.c fs/volume/scrub_catalog.h \
	fs/volume/shape.c fs/volume/shape.h \
	fs/volume/space.c fs/volume/space.h \
	fs/volume/standstill.c \
	fs/volume/status.c fs/volume/status.h \
	fs/volume/steps.c fs/volume/steps.h \
	fs/volume/survey.c \
	fs/volume/symptoms.c fs/volume/symptoms.h \
	fs/volume/tidy.c \
	fs/volume/transfer.c \
	fs/volume/tree.h \
	fs/volume/tree_attributes.c \
	fs/volume/tree_audit.c \
	fs/volume/tree_flaws.h \
	fs/volume/tree_list.c \
	fs/volume/tree_mend.c \
	fs/volume/tree_names.c \
	fs/volume/tree_parts.h \
	fs/volume/tree_rename.c \
	fs/volume/tree_salvage.c fs/volume/tree_salvage.h \
	fs/volume/tree_xattrs.c \
	fs/volume/upkeep.h \
	fs/volume/volume.c fs/volume/volume.h \
	fs/volume/where.c \
	fs/volume/write.c
