/* Moving data to new objects. The caller holds `work`, and not the volume's lock. */
#ifndef LRCFS_VOLUME_COMPACTION_COMPACTION_H
#define LRCFS_VOLUME_COMPACTION_COMPACTION_H

#include "volume/reclaim/reclaim.h"

/* How far the putting in order of files has got. */
struct ordering {
    uint64_t inode;
    uint64_t offset;      /* 0 once it is done with that file */
    uint64_t last_object; /* when it began with that file */
};

/* A pass over the objects, for those that are narrow. */
struct widening {
    uint64_t cursor;
    uint64_t last;      /* the newest object when the pass began, or 0 between passes */
    uint64_t gain;      /* that was to be had then */
    bool moved, waited; /* for an object that was still open */
    uint64_t paused_until;
    unsigned futile_passes; /* in a row, which moved data and gained nothing */
};

/* Guarded by `work`. */
struct compaction {
    uint64_t paused_until;
    uint64_t inline_coded; /* how many of the files' `inline_made` have been dealt with */
    struct ordering while_quiet, while_busy;
    struct widening widening;
};

/*
 * Copies the `pieces` (object, address and length of each) into one new object, and moves every
 * extent that starts in them there. -EAGAIN where the copy would not be safe enough. -EIO if some
 * could not be read; the rest has moved.
 */
int compact_pieces(struct volume *volume, const struct extents *pieces, enum object_kind kind);
/* Codes inline data, compacts, puts files in order, or vacuums. Whether there may be more. */
bool compact_step(struct volume *volume);
/* One compaction, whether users are busy or not. Whether it achieved anything. */
bool compact_now(struct volume *volume);
/* The same, for the objects that are condemned or worst. */
bool compact_worst(struct volume *volume);
/* Moves the next part of one object out of it, and says how much data that was. */
int compact_object(struct volume *volume, uint64_t number, uint64_t *moved);
/* Looks for an object that is narrow, and does the same with it. Whether there may be more. */
bool compact_narrow(struct volume *volume, uint64_t *moved);
/* Has compact_narrow start again from the first object, at once. */
void compact_narrow_anew(struct volume *volume);
/* Codes inline data. -ENOENT unless there is at least this much. */
int compact_inline(struct volume *volume, uint64_t least);

/* For qsort: orders extents by inode and offset. */
int extents_by_file(const void *left, const void *right);

#endif
