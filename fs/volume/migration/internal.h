/* The parts of a migration. What fails leaves its obstacle in the state. */
#ifndef LRCFS_VOLUME_MIGRATION_INTERNAL_H
#define LRCFS_VOLUME_MIGRATION_INTERNAL_H

#include "volume/migration/migration.h"

/*
 * Closes and reloads the object, and copies the shards that `target` puts elsewhere. -EIO if some
 * rows cannot be had, unless they were known to be lost and `partial` is not NULL: then they are
 * debts, and it is set.
 */
int transfer_copy(struct volume *volume, struct object *object, const struct layout *target,
                  bool *partial, const struct observer *observer);
/* Brings an object into the layout `target`. Sets `again` if this was only a part of that.
 * -ENOENT if there is no need. */
int transfer_object(struct volume *volume, struct object *object, uint64_t live,
                    const struct layout *target, const struct observer *observer, bool *again);
/* Counts data that has been written anew since `started`, and rests after it. */
void transfer_count_rewritten(struct volume *volume, uint64_t data, uint64_t started,
                              const struct observer *observer);
/* 0 if it got further, -ENOENT if there is no replacement. */
int replacement_step(struct volume *volume, const struct observer *observer);

/* These three note an obstacle of this pass, and return -EALREADY, which the last passes over. */
int standstill_blame(struct volume *volume, const struct obstacle *obstacle);
int standstill_blame_node(struct volume *volume, const struct refusal *refusal);
int standstill_blame_error(struct volume *volume, int error);
/* After an attempt that got no further. Raises the alert unless the obstacle may yet pass. */
void standstill_note(struct volume *volume);
/* After progress, or when the matter is to be looked at anew. */
void standstill_end(struct volume *volume);

#endif
