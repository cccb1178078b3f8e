/* The room on the nodes' filesystems, and the reserve that each node keeps there. */
#ifndef LRCFS_NODE_SPACE_H
#define LRCFS_NODE_SPACE_H

#include "node/pool.h"

struct node_space {
    unsigned filesystem;  /* the lowest slot on the same filesystem */
    uint64_t size;        /* of that filesystem */
    uint64_t available;   /* as last measured, less later writes and released reserves there */
    bool short_of_inodes; /* those that are left are for work under way, healing and moves */
};

/* Measures the free space of the online nodes, unless that was done within `age`. */
void pool_measure(struct pool *pool, uint64_t age);
void pool_space(const struct pool *pool, struct node_space space[MAX_NODES]);
/* The nodes on which a file that has grown takes up to twice its size, until it is closed. */
struct node_set pool_preallocating(const struct pool *pool);
/* As it would be with `newcomers`, whose paths in `roster` have been checked. */
int pool_space_with(struct pool *pool, const struct roster *roster, struct node_set newcomers,
                    struct node_space space[MAX_NODES]);

/*
 * Each node keeps a written file of this size, to give up when its disk is full. A node releases
 * it by itself, and tries again, when a write in LANE_CATALOG meets ENOSPC. LANE_DATA gets only
 * half, or a stream would leave no room to commit its own deletion.
 */
#define NODE_RESERVE (2 * MIB)
/* Writes the reserve again wherever it is missing and there is room for it twice over. */
void pool_restore_reserve(struct pool *pool);

#endif
