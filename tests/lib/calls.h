/* Short ways to make calls on nodes. */
#ifndef LRCFS_TESTS_LIB_CALLS_H
#define LRCFS_TESTS_LIB_CALLS_H

#include "base/node_set.h"
#include "node/batch.h"

#include <errno.h>

/* One call, waited for. `length` may be NULL. */
static inline int pool_call(struct pool *pool, unsigned slot, const struct call *call,
                            size_t *length)
{
    struct batch *batch = batch_new(pool, 1);
    struct outcome outcome = {.error = -ENOMEM};
    if (batch) {
        batch_add(batch, slot, call);
        batch_wait(batch);
        outcome = batch_outcome(batch, 0);
        batch_free(batch);
    }
    if (length)
        *length = outcome.length;
    return outcome.error;
}

static inline struct node_set batch_failed(struct batch *batch)
{
    struct node_set nodes = {0};
    for (size_t i = 0; i < batch_count(batch); i++) {
        struct outcome outcome = batch_outcome(batch, i);
        if (outcome.error && outcome.error != -EINPROGRESS)
            node_set_add(&nodes, outcome.slot);
    }
    return nodes;
}

#endif
