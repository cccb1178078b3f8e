/* Keeps the labels of online nodes in step with the epoch, the roster and the places. */
#include "node/promise.h"

#include "node/internal.h"

/* Far less than the silence that another host waits for before it takes over. */
#define GUARD_TIME SECOND

static bool bears_our_name(const struct pool *pool, const struct label_head *head)
{
    return head->epoch == pool->label.head.epoch &&
           id_equal(&head->owner.token, &pool->label.head.owner.token);
}

/* Seeing it is not enough, as the sync after the rename may have failed. */
static bool has_promise(const struct pool *pool, unsigned slot, uint64_t revision)
{
    const struct node *node = &pool->nodes[slot];
    const struct probe *probe = &node->site->probe;
    return node->promised && node->promised_revision >= revision && probe->label &&
           bears_our_name(pool, &probe->head) && probe->head.revision >= revision;
}

static bool label_fresh(const struct pool *pool, unsigned slot)
{
    return has_promise(pool, slot, pool->label.head.revision) &&
           !pool->nodes[slot].site->probe.label_damaged;
}

/* Whether the label that is on the disk right now may be replaced. */
static int check_label(struct task *task, const struct probe *found)
{
    struct pool *pool = task->pool;
    if (pool->superseded || classify_probe(pool, task->outcome.slot, found) != CATEGORY_ONLINE)
        return -ESTALE;
    if (!is_rival_label(pool, task->site, &found->head))
        return 0;
    /* A node that never had our epoch is for the next probe to weigh. */
    struct node_set promised = {0};
    EACH_NODE (slot, pool->members)
        if (pool->nodes[slot].promised)
            node_set_add(&promised, slot);
    if (node_set_has(promised, task->outcome.slot) ||
        !roster_majority(&pool->label.roster, promised)) {
        pool->highest_epoch = larger(pool->highest_epoch, found->head.epoch);
        epoch_supersede(pool, &found->head.owner);
        classify_nodes(pool);
    }
    return -EBUSY;
}

static void note_written(struct task *task, struct buffer *label, const struct label_head *head)
{
    struct pool *pool = task->pool;
    struct node *node = &pool->nodes[task->outcome.slot];
    struct probe *probe = &task->site->probe;
    if (probe->root != task->root || !probe->label)
        return;
    buffer_drop(probe->label);
    probe->label = buffer_hold(label);
    probe->head = *head;
    probe->label_damaged = false;
    if (!node->promised)
        task->root->fresh_folders &= ~(1U << CATALOG_INDEX);
    node->promised = head->epoch == pool->label.head.epoch;
    node->promised_revision = head->revision;
}

static int replace_label(struct task *task)
{
    struct pool *pool = task->pool;
    struct site *site = task->site;
    unsigned slot = task->outcome.slot;
    struct label_head head = pool->label.head;
    head.slot = slot;
    head.incarnation = pool->label.roster.members[slot].incarnation;
    head.roster_version = pool->label.roster.version;
    struct buffer *label = label_encode(&pool->label, slot);
    if (!label)
        return -ENOMEM;
    bool mend = site->probe.incomplete && site->stable;
    site->label_changes++;
    pool_unlock(pool);
    int error = mend ? contents_make_folders(task, task->root) : 0;
    if (!error || error == -ENOSPC)
        error = contents_replace_label(task->root, label);
    task_progress(task);
    if (!error)
        heartbeat_beat(task->root);
    pool_lock(pool);
    site->label_changes++;
    task->disk_failed = error != 0;
    if (!error)
        note_written(task, label, &head);
    buffer_drop(label);
    return error;
}

/* Unlocks meanwhile. Bytes that the last probe has decoded are not decoded again. */
static int read_and_check_label(struct task *task)
{
    struct pool *pool = task->pool;
    const struct probe *last = &task->site->probe;
    struct probe found = {.content = CONTENT_LABELLED, .head = last->head};
    found.label = last->label ? buffer_hold(last->label) : NULL;
    uint64_t started = pool_now(pool);
    pool_unlock(pool);
    int error = contents_read_label(task->root, &found);
    task_progress(task);
    pool_lock(pool);
    if (!error)
        error = check_label(task, &found);
    if (!error)
        task->root->guarded_until = started + GUARD_TIME;
    probe_clear(&found);
    return error == -EBADMSG ? -ESTALE : error;
}

/*
 * A new writer writes the label and then reads the log. The old one writes the log and then reads
 * the label. So on any node that both use, at least one of them sees the other.
 */
int promise_confirm(struct task *task)
{
    int error = task->pool->shared ? read_and_check_label(task) : 0;
    return error == -ENOENT ? -ESTALE : error;
}

int promise_guard(struct task *task)
{
    return task->pool->shared && pool_now(task->pool) >= task->root->guarded_until
               ? promise_confirm(task)
               : 0;
}

static int label_task(struct task *task)
{
    pool_lock(task->pool);
    int error = read_and_check_label(task);
    if (!error)
        error = replace_label(task);
    pool_unlock(task->pool);
    return error;
}

static bool being_labelled(const struct pool *pool, unsigned slot)
{
    return queue_holds(&pool->nodes[slot].site->queues[LANE_CATALOG], label_task);
}

/* A label that was damaged, or whose places are out of date, need not wait for a commit. */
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
    struct label_head *head = &pool->label.head;
    /* Once a label says that a copy belongs here, nothing tells whose nodes its links lead to. */
    int error = pool->access == POOL_EXCLUSIVE && !pool->promising ? links_disown(pool) : 0;
    if (error && errors)
        EACH_NODE (slot, nodes)
            errors[slot] = error;
    if (!error && pool->access == POOL_EXCLUSIVE && (!pool->promising || epoch >= head->epoch)) {
        for (unsigned slot = 0; slot < MAX_NODES && epoch != head->epoch; slot++)
            pool->nodes[slot].promised = false;
        pool->promising = true;
        head->epoch = epoch;
        pool->highest_epoch = larger(pool->highest_epoch, epoch);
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
                    node->site->probe.label;
    uint64_t epoch = labelled ? node->site->probe.head.epoch : EPOCH_UNKNOWN;
    pool_unlock(pool);
    return epoch;
}

struct node_set pool_promised(const struct pool *pool)
{
    struct node_set promised = {0};
    pool_lock(pool);
    EACH_NODE (slot, pool->online)
        if (bears_our_name(pool, &pool->nodes[slot].site->probe.head))
            node_set_add(&promised, slot);
    pool_unlock(pool);
    return promised;
}
