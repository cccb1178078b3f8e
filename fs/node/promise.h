/* The epochs that the nodes' labels have promised. Promises are made with pool_promise. */
#ifndef LRCFS_NODE_PROMISE_H
#define LRCFS_NODE_PROMISE_H

#include "node/pool.h"

#define EPOCH_UNKNOWN UINT64_MAX

/* The epoch on the label of the member's present incarnation, or EPOCH_UNKNOWN. Never waits. */
uint64_t pool_label_epoch(const struct pool *pool, unsigned slot);

/* The online nodes whose label this process wrote. Never waits. */
struct node_set pool_promised(const struct pool *pool);

/* The features whose flag is on the label of any of these nodes that is online. Never waits. */
unsigned pool_flags(const struct pool *pool, struct node_set nodes);
/* The online nodes whose label lacks the flag of a feature that is in use. Never waits. */
struct node_set pool_unflagged(const struct pool *pool);

/* As pool_promise, and sets the entry of each node whose label could not be written. */
struct node_set pool_promise_with_errors(struct pool *pool, uint64_t epoch, struct node_set nodes,
                                         int errors[MAX_NODES]);

#endif
