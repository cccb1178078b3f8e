/* Comparing the nodes' listings with the catalog. The caller holds `work`, and not the lock. */
#ifndef LRCFS_VOLUME_INVENTORY_INVENTORY_H
#define LRCFS_VOLUME_INVENTORY_INVENTORY_H

#include "volume/core/core.h"

/* Guarded by `work`. */
struct inventory {
    uint64_t generations[MAX_NODES];
    struct node_set due[SHARD_BUCKETS]; /* nodes to be listed at once */
    unsigned next_bucket;               /* of the paced round */
    uint64_t next_at;
};

/* Compares one bucket with the catalog, if that is due. Whether another is due at once. */
bool inventory_step(struct volume *volume);
/* Compares every bucket of every node. Unless `patient`, late nodes are left for later. */
int inventory_take_all(struct volume *volume, bool patient);
/* Makes a bucket of these nodes due. */
void inventory_request(struct volume *volume, unsigned bucket, struct node_set nodes);
/* Has the catalog keep every object that it does not know, of which some member has a shard. */
int inventory_keep_unknown(struct volume *volume);

/* Whether nodes that a force left out may still hold another history. */
bool forced_is_open(struct volume *volume);
/* Comes before a node's directory ceases to be a member. */
int forced_give_up(struct volume *volume, unsigned slot, struct problem *problem);
/* Lets sweeping resume once that is safe. */
void forced_close(struct volume *volume);

#endif
