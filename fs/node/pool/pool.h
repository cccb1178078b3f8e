/* Puts the lower folders together as a pool, and answers for its epoch, space and disks. */
#ifndef LRCFS_NODE_POOL_POOL_H
#define LRCFS_NODE_POOL_POOL_H

#include "node/discovery/discovery.h"

int pool_new(const struct environment *environment, const char *path,
             const struct pool_options *options, struct pool **made); /* unlocked */
/* Stops all upkeep, and waits for the tasks so far. */
void pool_begin_closing(struct pool *pool);
/* A label that was damaged, or whose places are out of date, need not wait for a commit. */
void promise_refresh(struct pool *pool);
void space_restore_reserve(struct pool *pool);

/* What the node in `slot` lies on, or will once it has joined. */
struct backing backing_of_slot(const struct pool *pool, const struct roster *roster,
                               struct node_set newcomers, unsigned slot);
/* The name of a disk that both are on, which may be empty, or NULL. */
const char *backings_shared_disk(struct backing a, struct backing b);

#endif
