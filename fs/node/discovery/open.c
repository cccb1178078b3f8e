/* Follows the labels from the first one to the newest, and takes the locks of the nodes. */
#include "node/discovery/internal.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

static bool is_newer(const struct label_head *a, const struct label_head *b)
{
    if (a->roster_version != b->roster_version)
        return a->roster_version > b->roster_version;
    return a->epoch != b->epoch ? a->epoch > b->epoch : a->revision > b->revision;
}

void discovery_identify(struct pool *pool, bool locking)
{
    pool->members = roster_members(&pool->label.roster);
    pool->discovery->identified = true;
    pool->discovery->locking = locking;
}

/* Takes the label over. */
static int adopt_label(struct pool *pool, struct label *label)
{
    struct label *pool_label = &pool->label;
    label->head.owner = pool_label->head.owner;
    /* The newest label may be a clone's. Flags are taken only from nodes that are promised to. */
    label->head.features = 0;
    if (pool->has_volume) {
        path_copy(label->volume_path, pool_label->volume_path);
        path_copy(label->volume_mount_point, pool_label->volume_mount_point);
    }
    label_clear(pool_label);
    *pool_label = *label;
    memset(label, 0, sizeof *label);
    discovery_identify(pool, pool->discovery->locking);
    return pool->discovery->confined ? scope_confine(pool) : 0;
}

static int find_newest(const struct pool *pool, const struct probe **newest,
                       struct problem *problem)
{
    *newest = NULL;
    EACH_SITE (site, pool) {
        const struct label_head *head = &site->probe->head;
        if (!of_volume(site, &pool->label.head.volume) || !site->view->wanted ||
            (pool->discovery->confined && !scope_names(pool, site)))
            continue;
        if (!label_supported(head, pool->access == POOL_EXCLUSIVE))
            return describe_unsupported(site->path, head, problem);
        if (!*newest || is_newer(head, &(*newest)->head))
            *newest = site->probe;
    }
    return 0;
}

/* What was learnt from directories that are now left out does not count. */
static void start_afresh(struct pool *pool)
{
    pool->discovery->identified = false;
    pool->discovery->highest_epoch = 0;
    EACH_SITE (site, pool)
        if (!scope_names(pool, site))
            site->view->wanted = false;
}

/* `adopted` is the head of the label that is in use, if any. */
static int adopt_newest(struct pool *pool, struct label_head *adopted, bool *changed,
                        struct problem *problem)
{
    for (bool narrowed = true; narrowed;) {
        const struct probe *newest;
        int error = find_newest(pool, &newest, problem);
        if (error || !newest)
            return error;
        struct label *label;
        error = label_unpack(newest->label, &label, &(bool){false});
        if (error)
            return cannot_open(problem, error, pool->path);
        error = scope_narrow(pool, label, &narrowed);
        if (narrowed) {
            start_afresh(pool);
        } else if (!error && (!pool->discovery->identified || is_newer(&label->head, adopted))) {
            *changed = true;
            *adopted = label->head;
            error = adopt_label(pool, label);
        }
        label_clear(label);
        free(label);
        if (error)
            return cannot_open(problem, error, pool->path);
    }
    return 0;
}

/* Each label may name further nodes, with newer labels. */
static int gather(struct pool *pool, struct label_head *adopted, struct problem *problem)
{
    for (bool rescanned = false;; rescanned = true) {
        bool changed = false;
        int error = adopt_newest(pool, adopted, &changed, problem);
        if (!error && !pool->discovery->identified)
            error = no_volume(pool, problem);
        if (error || (rescanned && !changed))
            return error;
        classify_nodes(pool);
        error = rescan(pool, RESCAN_PATIENT);
        if (error)
            return cannot_open(problem, error, pool->path);
    }
}

static const struct node *locked_node(const struct pool *pool)
{
    EACH_NODE (slot, pool->members)
        if (pool->nodes[slot].category == CATEGORY_LOCKED)
            return &pool->nodes[slot];
    return NULL;
}

static int in_use(const struct pool *pool, const struct node *locked, const struct owner *owner,
                  struct problem *problem)
{
    if (locked && locked->root->lock.claim == CLAIM_READERS) {
        problem_set(problem, 0, "%s is in use by a process that is reading it", SHOWN(pool->path));
        problem_advise(problem, "Wait for that command to end, or unmount the read-only mount.");
    } else {
        problem_set(problem, 0, "%s is in use by process %u on %s (%s)", SHOWN(pool->path),
                    owner->process, SHOWN(owner->host), SHOWN(owner->purpose));
        problem_advise(problem, "Unmount it there, or wait for that command to end.");
    }
    return -EBUSY;
}

/* Two processes that each held some locks would wait for each other. */
static void stand_back(struct pool *pool)
{
    pool->discovery->locking = false;
    rescan(pool, RESCAN_PATIENT);
    uint64_t stagger = pool->label.head.owner.token.bytes[pool->discovery->round % ID_SIZE];
    pause_for(pool, RETRY_TIME + RETRY_TIME * stagger / 256);
}

static bool nodes_awaited(const struct pool *pool, uint64_t started, uint64_t node_wait)
{
    uint64_t waited = pool_now(pool) - started;
    EACH_NODE (slot, pool->members)
        if (pool->nodes[slot].state == NODE_MISSING && waited < node_wait)
            return true;
    return waited < SPIN_UP_TIME && probes_pending(pool) &&
           !roster_majority(&pool->label.roster, pool->online);
}

void discovery_finish_opening(struct pool *pool)
{
    /* From here on a node is classified by its place, and nothing else keeps its directory open. */
    pool->discovery->given = NULL;
    pool->opening = false;
    classify_nodes(pool);
}

int discovery_open(struct pool *pool, const struct pool_options *options, struct problem *problem)
{
    uint64_t started = pool_now(pool);
    struct label_head adopted = {0};
    int error = start_from_path(pool, started + options->node_wait, problem);
    while (!error) {
        pool->discovery->locking = pool->access != POOL_PEEK;
        error = gather(pool, &adopted, problem);
        if (error)
            break;
        const struct node *locked = locked_node(pool);
        const struct node_lock *locks[MAX_NODES];
        size_t count = 0;
        EACH_NODE (slot, pool->readable)
            locks[count++] = &pool->nodes[slot].root->lock;
        enum presence owner = heartbeat_presence(pool, locks, count, &adopted.owner);
        if ((locked || owner == OWNER_ALIVE) && pool_now(pool) - started >= options->lock_wait)
            return in_use(pool, locked, &adopted.owner, problem);
        if (locked) {
            stand_back(pool);
        } else if (owner != OWNER_GONE || nodes_awaited(pool, started, options->node_wait)) {
            pause_for(pool, 4 * RETRY_TIME);
        } else {
            discovery_finish_opening(pool);
            break;
        }
    }
    return error;
}
