/* Keeps the labels of online nodes in step with the epoch, the roster and the places. */
#include "node/promise.h"

#include "node/internal.h"

/* Far less than the silence that another host waits for before it takes over. */
#define GUARD_TIME SECOND

static bool bears_our_name(const struct pool *pool, const struct label_head *head)
{
    return head->epoch == pool->charter.head.epoch &&
           id_equal(&head->owner.token, &pool->charter.head.owner.token);
}

/* Seeing it is not enough, as the sync after the rename may have failed. */
static bool has_promise(const struct pool *pool, unsigned slot, uint64_t revision)
{
    const struct node *node = &pool->nodes[slot];
    const struct sighting *sighting = &node->site->sighting;
    return node->promised && node->promised_revision >= revision && sighting->label &&
           bears_our_name(pool, &sighting->head) && sighting->head.revision >= revision;
}

static bool label_fresh(const struct pool *pool, unsigned slot)
{
    return has_promise(pool, slot, pool->charter.head.revision) &&
           !pool->nodes[slot].site->sighting.label_damaged;
}

/* Whether the label that is on the disk right now may be replaced. */
static int check_label(struct job *job, const struct sighting *found)
{
    struct pool *pool = job->pool;
    if (pool->superseded || judge_sighting(pool, job->outcome.slot, found) != VERDICT_ONLINE)
        return -ESTALE;
    if (!judge_rival(pool, job->site, &found->head))
        return 0;
    /* A node that never had our epoch is for the next probe to weigh. */
    struct node_set promised = {0};
    EACH_NODE (slot, pool->members)
        if (pool->nodes[slot].promised)
            node_set_add(&promised, slot);
    if (node_set_has(promised, job->outcome.slot) ||
        !roster_majority(&pool->charter.roster, promised)) {
        pool->highest_epoch = larger(pool->highest_epoch, found->head.epoch);
        pool_supersede(pool, &found->head.owner);
        pool_judge(pool);
    }
    return -EBUSY;
}

static void note_written(struct job *job, struct buffer *label, const struct label_head *head)
{
    struct pool *pool = job->pool;
    struct node *node = &pool->nodes[job->outcome.slot];
    struct sighting *sighting = &job->site->sighting;
    if (sighting->root != job->root || !sighting->label)
        return;
    buffer_drop(sighting->label);
    sighting->label = buffer_hold(label);
    sighting->head = *head;
    sighting->label_damaged = false;
    if (!node->promised)
        job->root->fresh_folders &= ~(1U << CATALOG_INDEX);
    node->promised = head->epoch == pool->charter.head.epoch;
    node->promised_revision = head->revision;
}

static int replace_label(struct job *job)
{
    struct pool *pool = job->pool;
    struct site *site = job->site;
    unsigned slot = job->outcome.slot;
    struct label_head head = pool->charter.head;
    head.slot = slot;
    head.incarnation = pool->charter.roster.members[slot].incarnation;
    head.roster_version = pool->charter.roster.version;
    struct buffer *label = label_encode(&pool->charter, slot);
    if (!label)
        return -ENOMEM;
    bool mend = site->sighting.incomplete && site->settled;
    site->label_changes++;
    pool_unlock(pool);
    int error = mend ? contents_make_folders(job, job->root) : 0;
    if (!error || error == -ENOSPC)
        error = contents_replace_label(job->root, label);
    job_progress(job);
    if (!error)
        pulse_beat(job->root);
    pool_lock(pool);
    site->label_changes++;
    job->disk_failed = error != 0;
    if (!error)
        note_written(job, label, &head);
    buffer_drop(label);
    return error;
}

/* Unlocks meanwhile. Bytes that the last look has decoded are not decoded again. */
static int read_and_check_label(struct job *job)
{
    struct pool *pool = job->pool;
    const struct sighting *last = &job->site->sighting;
    struct sighting found = {.sight = SIGHT_LABELLED, .head = last->head};
    found.label = last->label ? buffer_hold(last->label) : NULL;
    uint64_t started = pool_now(pool);
    pool_unlock(pool);
    int error = contents_read_label(job->root, &found);
    job_progress(job);
    pool_lock(pool);
    if (!error)
        error = check_label(job, &found);
    if (!error)
        job->root->guarded_until = started + GUARD_TIME;
    sighting_clear(&found);
    return error == -EBADMSG ? -ESTALE : error;
}

/*
 * A new writer writes the label and then reads the log. The old one writes the log and then reads
 * the label. So on any node that both use, at least one of them sees the other.
 */
int promise_confirm(struct job *job)
{
    int error = job->pool->shared ? read_and_check_label(job) : 0;
    return error == -ENOENT ? -ESTALE : error;
}

int promise_guard(struct job *job)
{
    return job->pool->shared && pool_now(job->pool) >= job->root->guarded_until
               ? promise_confirm(job)
               : 0;
}

static int label_chore(struct job *job)
{
    pool_lock(job->pool);
    int error = read_and_check_label(job);
    if (!error)
        error = replace_label(job);
    pool_unlock(job->pool);
    return error;
}

static bool being_labelled(const struct pool *pool, unsigned slot)
{
    return queue_holds(&pool->nodes[slot].site->queues[LANE_CATALOG], label_chore);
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
        batch_node_chore(batch, slot, LANE_CATALOG, PACE_SYNC, label_chore);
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
    bool enough = node_set_empty(absent) || roster_majority(&pool->charter.roster, promised);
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
            batch_node_chore(batch, slot, LANE_CATALOG, PACE_SYNC, label_chore);
    if (batch->count > 0)
        links_start(batch);
    batch_await(batch, majority_promised, promise);
    for (size_t i = 0; promise->errors && i < batch->count; i++) {
        const struct outcome *outcome = &batch->jobs[i].outcome;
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
    struct label_head *head = &pool->charter.head;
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
                    node->site->sighting.label;
    uint64_t epoch = labelled ? node->site->sighting.head.epoch : EPOCH_UNKNOWN;
    pool_unlock(pool);
    return epoch;
}

struct node_set pool_promised(const struct pool *pool)
{
    struct node_set promised = {0};
    pool_lock(pool);
    EACH_NODE (slot, pool->online)
        if (bears_our_name(pool, &pool->nodes[slot].site->sighting.head))
            node_set_add(&promised, slot);
    pool_unlock(pool);
    return promised;
}
