/* Keeps the labels of online nodes in step with the epoch, the roster, places and flags. */
#include "node/promise.h"
#include "node/pool/pool.h"

#include "base/text.h"

#include <string.h>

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

static struct node_set promised_among(const struct pool *pool, struct node_set nodes,
                                      uint64_t revision)
{
    struct node_set promised = {0};
    EACH_NODE (slot, node_set_and(nodes, pool->online))
        if (has_promise(pool, slot, revision))
            node_set_add(&promised, slot);
    return promised;
}

/* The online nodes whose labels were last seen to bear all of these flags. */
static struct node_set flagged_with(const struct pool *pool, unsigned features)
{
    struct node_set flagged = {0};
    EACH_NODE (slot, pool->online)
        if (!(features & ~pool->nodes[slot].site->probe->head.features))
            node_set_add(&flagged, slot);
    return flagged;
}

static unsigned flags_among(const struct pool *pool, struct node_set nodes)
{
    unsigned features = 0;
    EACH_NODE (slot, node_set_and(nodes, pool->online))
        features |= pool->nodes[slot].site->probe->head.features;
    return features;
}

/* A node that has promised gets commits with no further look at its label, so none may lag. */
static void use_durable_flags(struct pool *pool)
{
    if (pool->features == pool->label.head.features)
        return;
    struct node_set flagged = promised_among(pool, pool->members, pool->flags_revision);
    if (roster_majority(&pool->label.roster, flagged) &&
        node_set_equal(flagged, promised_among(pool, pool->members, 0)))
        pool->features = pool->label.head.features;
}

void promise_refresh(struct pool *pool)
{
    use_durable_flags(pool);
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
        epoch_add_flags(pool, flags_among(pool, nodes));
        struct promise promise = {.pool = pool, .revision = head->revision};
        promise.errors = errors;
        write_labels(&promise, nodes);
        use_durable_flags(pool);
        /* A feature may have come into use while a label without its flag was being written. */
        promised = node_set_and(promised_among(pool, nodes, promise.revision),
                                flagged_with(pool, pool->features));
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

unsigned pool_flags(const struct pool *pool, struct node_set nodes)
{
    return LOCKED(pool, flags_among(pool, nodes));
}

struct node_set pool_unflagged(const struct pool *pool)
{
    return LOCKED(pool, node_set_minus(pool->online, flagged_with(pool, pool->features)));
}

bool pool_has_feature(const struct pool *pool, enum feature feature)
{
    pool_lock(pool);
    bool has = (pool->features & feature) ||
               (!pool->fencing->promising &&
                roster_majority(&pool->label.roster, flagged_with(pool, feature)));
    pool_unlock(pool);
    return has;
}

static int flags_problem(const struct pool *pool, const struct outcome *failed,
                         struct problem *problem)
{
    if (failed->error)
        problem_set(problem, 0, "cannot write the label of %s: %s", NODE_NAME(failed->slot),
                    strerror(-failed->error));
    else
        problem_set(problem, 0, "too few nodes have taken their new labels");
    problem_advise(problem,
                   "The upgrade has begun, so an older lrcfs may refuse the volume already. See to "
                   "the nodes, and finish it: lrcfs upgrade %s",
                   QUOTED(pool->path));
    return failed->error ? failed->error : -EROFS;
}

/* Waits for slow nodes too. Returns a write that failed, if any did. */
static struct outcome write_flags(struct pool *pool)
{
    struct outcome failed = {0};
    struct node_set lagging =
        node_set_minus(promised_among(pool, pool->members, 0),
                       promised_among(pool, pool->members, pool->flags_revision));
    struct batch *batch = batch_new(pool, node_set_count(lagging));
    if (!batch)
        return (struct outcome){.slot = node_set_next(lagging, 0), .error = -ENOMEM};
    EACH_NODE (slot, lagging)
        batch_add_node_task(batch, slot, LANE_CATALOG, PACE_SYNC, label_task);
    batch_await(batch, NULL, NULL);
    for (size_t i = 0; i < batch->count; i++)
        if (batch->tasks[i].outcome.error)
            failed = batch->tasks[i].outcome;
    batch_abandon(batch);
    return failed;
}

static int enable_features(struct pool *pool, unsigned features, struct problem *problem)
{
    if (!(features & ~pool->features))
        return 0;
    if (!pool->fencing->promising || pool->fencing->superseded)
        return problem_set(problem, -EROFS, "the volume is not open for writing");
    epoch_add_flags(pool, features);
    struct outcome failed = {0};
    /* A node may fail once, or promise meanwhile with a label that was already on its way. */
    for (unsigned attempt = 0; attempt < 2 && (features & ~pool->features); attempt++) {
        struct outcome outcome = write_flags(pool);
        failed = outcome.error ? outcome : failed;
        use_durable_flags(pool);
    }
    return features & ~pool->features ? flags_problem(pool, &failed, problem) : 0;
}

int pool_enable_features(struct pool *pool, unsigned features, struct problem *problem)
{
    pool_lock(pool);
    int error = enable_features(pool, features, problem);
    pool_leave(pool);
    return error;
}
