/* What the nodes' labels have promised. Promises are made with pool_promise. */
#ifndef LRCFS_NODE_PROMISE_H
#define LRCFS_NODE_PROMISE_H

#include "node/pool.h"

#define EPOCH_UNKNOWN UINT64_MAX

/* The epoch on the label of the member's present incarnation, or EPOCH_UNKNOWN. Never waits. */
uint64_t pool_label_epoch(const struct pool *pool, unsigned slot);

#endif
