/*
 * The errors that each node's disk has had. The pool counts those of this process. They are added
 * up here and kept in the catalog, until the operator clears them or the node gets another disk.
 *
 * These functions take the volume's lock themselves.
 */
#ifndef LRCFS_VOLUME_HEALTH_ERRORS_H
#define LRCFS_VOLUME_HEALTH_ERRORS_H

#include "volume/volume.h"

struct error_counts {
    uint64_t reads, writes, bad_blocks;
};

/* Sets the counts of a node to zero, or those of all if `node` is NULL, and commits that. */
int volume_clear_errors(struct volume *volume, const char *node, struct problem *problem);

int errors_open(struct volume *volume);
/* Puts the latest counts in the catalog, for the last commit. */
void errors_close(struct volume *volume);

void errors_count(struct volume *volume, struct error_counts counts[MAX_NODES]);
/* Puts new counts in the catalog. The first go at once, and further ones after a pause. */
void errors_save(struct volume *volume);
/* Calls the volume's `errors_found` for errors that nobody was told of, with like pauses. */
void errors_announce(struct volume *volume, enum volume_state state);

#endif
