/* Destroying what nobody uses any more. The caller holds the volume's lock only for cut_finish. */
#ifndef LRCFS_VOLUME_RECLAIM_RECLAIM_H
#define LRCFS_VOLUME_RECLAIM_RECLAIM_H

#include "volume/commit/commit.h"

struct reclaim {
    uint64_t hints_seen;      /* the files' `orphan_hints` when no orphan was left to destroy */
    struct table bad_orphans; /* those that could not be destroyed in this pass */
    unsigned cutters;         /* callers in cut_finish */
};

/* Removes the rest of the file's cut, if it has one. Lets go of the lock between the steps. */
int cut_finish(struct volume *volume, uint64_t number);
/* Destroys some orphans, cut extents and dead objects. Whether there may be more. */
bool reclaim_step(struct volume *volume);

/* After a commit that does not have them: removes what it can, and frees the list. */
void reclaim_shards(struct volume *volume, struct shard_files *files);

#endif
