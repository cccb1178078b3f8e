/*
 * Work that grows with the number of extents goes in steps. A step holds the lock for a bounded
 * time and changes a bounded number of pages. Between steps others get the lock, and what has piled
 * up is committed.
 *
 * All of these are called with the volume's lock held, and return with it.
 */
#ifndef LRCFS_VOLUME_CORE_STEPS_H
#define LRCFS_VOLUME_CORE_STEPS_H

#include "catalog/extents.h"

struct volume;

/* The most extents that one step may read or change. */
size_t step_extents(const struct volume *volume);
/* For long runs of changes: fewer, and fewer still where the nodes have little room for a commit.
 */
size_t step_extents_that_fit(struct volume *volume);

/* Between steps that only read: lets go of the lock until those who wait for it have had it. */
void step_yield(struct volume *volume);

/*
 * Before a step that changes the catalog: yields, and commits if enough has piled up. While commits
 * fail it gives their error instead, and the work must be left for later.
 */
int step_pause(struct volume *volume);

/* The start of a range of a file, as far as a step of `most` extents gets. */
struct stretch {
    uint64_t end;
    size_t extents; /* that overlap it */
    size_t ending;  /* those of them that do not go on beyond it */
};

int step_measure(struct volume *volume, uint64_t inode, uint64_t offset, uint64_t end, size_t most,
                 struct stretch *stretch);

/* Gives a walk its next extents. It yields first, unless the walk is at its start. */
int step_walk(struct volume *volume, struct object_walk *walk);

#endif
