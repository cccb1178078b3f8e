/* Keeps the labels of online nodes in step with the epoch, the roster and the places. */
#include "node/promise.h"
#include "node/pool/pool.h"

static bool bears_our_name(const struct pool *pool, const struct label_head *head)
{
    return head->epoch == pool->label.head.epoch &&
           id_equal(&head->owner.token, &pool->label.head.owner.token);
}

/* Seeing it is not enough, as the sync after the rename may have failed. */
static bool has_promise(const struct pool *pool, unsigned slot, uint64_t revision)
{
    const struct probe *probe = pool->nodes[slot].site->probe;
    return node_set_has(pool->fencing->promised, slot) &&
           pool->fencing->promised_revisions[slot] >= revision && probe->label &&
           bears_our_name(pool, &probe->head) && probe->head.revision >= revision;
}

static bool label_fresh(const struct pool *pool, unsigned slot)
{
    return has_promise(pool, slot, pool->label.head.revision) &&
           !pool->nodes[slot].site->probe->label_damaged;
}

static bool being_labelled(const struct pool *pool, unsigned slot)
{
    return queue_holds(&pool->nodes[slot].site->queues[LANE_CATALOG], label_task);
}

void promise_refresh(struct pool *pool)
{
    EACH_NODE (slot, pool->online) {
        if (!has_promise(pool, slot, 0) || label_fresh(pool, slot) || being_labelled(pool, slot))
            continue;
        struct batch *batch = batch_new(pool, 1);
        if (!batch)
            return;
        batch_add_node_task(batch, slot, LANE_CATALOG, PACE_SYNC, label_task);
        batch_abandon(batch);
    }
}

static struct node_set promised_among(const struct pool *pool, struct node_set nodes,
                                      uint64_t revision)
{
    struct node_set promised = {0};
    EACH_NODE (slot, node_set_and(nodes, pool->online))
        if (has_promise(pool, slot, revision))
            node_set_add(&promised, slot);
    return promised;
}

struct promise {
    struct pool *pool;
    uint64_t revision;
    int *errors; /* by slot, or NULL */
};

static bool majority_promised(void *context, struct node_set absent)
{
    const struct promise *promise = context;
    struct pool *pool = promise->pool;
    pool_lock(pool);
    struct node_set promised = promised_among(pool, pool->members, promise->revision);
    bool enough = node_set_empty(absent) || roster_majority(&pool->label.roster, promised);
    pool_unlock(pool);
    return enough;
}

static void write_labels(struct promise *promise, struct node_set nodes)
{
    struct pool *pool = promise->pool;
    struct batch *batch = batch_new(pool, node_set_count(nodes) + 1);
    if (!batch)
        return;
    /* One node is asked for when it is to catch up, and then it is wanted however slow it is. */
    batch->patient = node_set_count(nodes) == 1;
    EACH_NODE (slot, node_set_and(nodes, pool->online))
        if (!label_fresh(pool, slot) &&
            !(pool->nodes[slot].site->slow && being_labelled(pool, slot)))
            batch_add_node_task(batch, slot, LANE_CATALOG, PACE_SYNC, label_task);
    if (batch->count > 0)
        links_start(batch);
    batch_await(batch, majority_promised, promise);
    for (size_t i = 0; promise->errors && i < batch->count; i++) {
        const struct outcome *outcome = &batch->tasks[i].outcome;
        if (outcome->slot != NO_SLOT && outcome->error)
            promise->errors[outcome->slot] = outcome->error;
    }
    batch_abandon(batch);
}

struct node_set pool_promise_with_errors(struct pool *pool, uint64_t epoch, struct node_set nodes,
                                         int errors[MAX_NODES])
{
    struct node_set promised = {0};
    pool_lock(pool);
    const struct label_head *head = &pool->label.head;
    /* Once a label says that a copy belongs here, nothing tells whose nodes its links lead to. */
    int error =
        pool->access == POOL_EXCLUSIVE && !pool->fencing->promising ? links_disown(pool) : 0;
    if (error && errors)
        EACH_NODE (slot, nodes)
            errors[slot] = error;
    if (!error && pool->access == POOL_EXCLUSIVE &&
        (!pool->fencing->promising || epoch >= head->epoch)) {
        epoch_begin(pool, epoch);
        struct promise promise = {.pool = pool, .revision = head->revision};
        promise.errors = errors;
        write_labels(&promise, nodes);
        promised = promised_among(pool, nodes, promise.revision);
    }
    pool_leave(pool);
    return promised;
}

struct node_set pool_promise(struct pool *pool, uint64_t epoch, struct node_set nodes)
{
    return pool_promise_with_errors(pool, epoch, nodes, NULL);
}

uint64_t pool_label_epoch(const struct pool *pool, unsigned slot)
{
    pool_lock(pool);
    const struct node *node = &pool->nodes[slot];
    bool labelled = (node->state == NODE_ONLINE || node->state == NODE_FAILING) && node->site &&
                    node->site->probe->label;
    uint64_t epoch = labelled ? node->site->probe->head.epoch : EPOCH_UNKNOWN;
    pool_unlock(pool);
    return epoch;
}

struct node_set pool_promised(const struct pool *pool)
{
    struct node_set promised = {0};
    pool_lock(pool);
    EACH_NODE (slot, pool->online)
        if (bears_our_name(pool, &pool->nodes[slot].site->probe->head))
            node_set_add(&promised, slot);
    pool_unlock(pool);
    return promised;
}
