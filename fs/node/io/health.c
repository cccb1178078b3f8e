/* Which nodes are late, slow or failing. */
#include "node/io/internal.h"

#include <stdlib.h>

/* How many times longer than its peers a call takes before it is late, or counts as slow. */
#define LATE_FACTOR 4
#define SLOW_FACTOR 8

/* A slow call is a strike. It takes this many timely reads to undo one, or one other call. */
#define STRIKE 16
#define STRIKES (3 * STRIKE)

/* The budget: one read in this many may be raced, and so many races may be had in advance. */
#define READS_PER_RACE 20
#define RACES_IN_ADVANCE 64

/* A probe may be answered from a cache, so a node that relapses needs twice as many next time. */
#define QUICK_PROBES 3U
#define QUICK_PROBE (150 * MILLISECOND)
#define MOST_RELAPSES 5
#define RECOVERED_AFTER (60 * SECOND)

#define STUCK (400 * MILLISECOND)
#define PATIENCE (2 * SECOND)

#define LONGEST_BACK_OFF (64 * SECOND)
#define FORGIVEN_AFTER (300 * SECOND)

/*
 * Below these floors a delay is put down to the scheduler. Where most nodes share one disk, they
 * stall together and going around one gains nothing.
 */
static const struct floors {
    uint64_t late, slow, on_one_disk;
} floors[PACE_COUNT] = {
    [PACE_READ] = {30 * MILLISECOND, 30 * MILLISECOND, 2 * SECOND},
    [PACE_WRITE] = {SECOND, 80 * MILLISECOND, 5 * SECOND},
    [PACE_SYNC] = {SECOND, 500 * MILLISECOND, 5 * SECOND},
    [PACE_PROBE] = {500 * MILLISECOND, 250 * MILLISECOND, 2 * SECOND},
    [PACE_OTHER] = {SECOND, UINT64_MAX, 5 * SECOND},
};

static bool on_one_disk(const struct pool *pool, const struct site *site)
{
    return site->slot != NO_SLOT && pool->nodes[site->slot].on_one_disk;
}

static int compare_times(const void *a, const void *b)
{
    uint64_t first = *(const uint64_t *)a;
    uint64_t second = *(const uint64_t *)b;
    return (first > second) - (first < second);
}

/* The median of the other nodes, or 0 if none has made such a call. */
static uint64_t peers_latency(const struct task *task)
{
    uint64_t times[MAX_NODES];
    size_t count = 0;
    EACH_NODE (slot, task->pool->readable) {
        const struct site *site = task->pool->nodes[slot].site;
        if (site != task->site && site->latency[task->pace] > 0)
            times[count++] = site->latency[task->pace];
    }
    if (count == 0)
        return 0;
    qsort(times, count, sizeof *times, compare_times);
    return times[(count - 1) / 2];
}

static struct node_set slow_nodes(const struct pool *pool, bool or_raced)
{
    struct node_set slow = {0};
    EACH_NODE (slot, pool->members) {
        const struct site *site = pool->nodes[slot].site;
        if (site && (site->slow || (or_raced && site->raced > 0)))
            node_set_add(&slow, slot);
    }
    return slow;
}

/* If half of the nodes were slow, that would be the pace of this volume. */
static void mark_slow(struct pool *pool, struct site *site)
{
    site->quick_probes = 0;
    if (site->slow || pool->closing)
        return;
    if (site->slot != NO_SLOT &&
        2 * (node_set_count(slow_nodes(pool, false)) + 1) >= node_set_count(pool->members))
        return;
    site->slow = true;
    bool relapse = site->quick_since && pool_now(pool) - site->quick_since < RECOVERED_AFTER;
    site->relapses = relapse ? (unsigned)smaller(site->relapses + 1, MOST_RELAPSES) : 0;
    if (site->slot != NO_SLOT && !pool->opening)
        environment_log(pool->environment, LOG_NOTICE, "%s is slow; going around it",
                        NODE_NAME(site->slot));
}

static void note_probe_at_slow_site(struct task *task, uint64_t duration)
{
    struct site *site = task->site;
    uint64_t now = pool_now(task->pool);
    bool quick = duration <= larger(QUICK_PROBE, LATE_FACTOR * peers_latency(task));
    for (unsigned lane = 0; lane < LANE_COUNT; lane++)
        quick &= queue_stall(&site->queues[lane], now) < STUCK;
    site->quick_probes = quick ? site->quick_probes + 1 : 0;
    if (site->quick_probes < QUICK_PROBES << site->relapses)
        return;
    site->slow = false;
    site->quick_since = now;
    for (unsigned pace = 0; pace < PACE_COUNT; pace++)
        site->latency[pace] = site->strikes[pace] = 0;
    if (site->slot != NO_SLOT && !task->pool->closing)
        environment_log(task->pool->environment, LOG_NOTICE, "%s is quick again",
                        NODE_NAME(site->slot));
}

void health_note_time(struct task *task, uint64_t duration)
{
    struct site *site = task->site;
    enum pace pace = task->pace;
    /* Without threads nobody can be left behind. */
    if (!task->pool->environment->threads || pace == PACE_OTHER)
        return;
    uint64_t *latency = &site->latency[pace];
    *latency = *latency ? *latency - *latency / 4 + duration / 4 : duration;

    uint64_t floor = on_one_disk(task->pool, site) ? floors[pace].on_one_disk : floors[pace].slow;
    uint64_t peers = duration > floor ? peers_latency(task) : 0;
    unsigned *strikes = &site->strikes[pace];
    if (task->raced || (peers && duration > SLOW_FACTOR * peers))
        *strikes = (unsigned)smaller(*strikes + STRIKE, STRIKES);
    else
        *strikes = pace == PACE_READ && *strikes > 0 ? *strikes - 1 : 0;
    if (*strikes == STRIKES)
        mark_slow(task->pool, site);
    else if (pace == PACE_PROBE && site->slow)
        note_probe_at_slow_site(task, duration);
}

void health_note_read(struct pool *pool)
{
    pool->io->race_debt -= pool->io->race_debt > 0;
}

/* With the budget spent, a read waits until its node counts as slow. */
static uint64_t least_wait(const struct task *task)
{
    if (on_one_disk(task->pool, task->site))
        return floors[task->pace].on_one_disk;
    if (task->call.flags & CALL_UNHURRIED)
        return floors[PACE_OTHER].late;
    if (task->pace == PACE_READ &&
        task->pool->io->race_debt > (RACES_IN_ADVANCE - 1) * READS_PER_RACE)
        return STUCK;
    return floors[task->pace].late;
}

uint64_t health_grace(const struct task *task, uint64_t now)
{
    const struct batch *batch = task->batch;
    if (task->site->hung || (task->site->slow && !batch->patient))
        return 0;
    uint64_t stall = queue_stall(task->queue, now);
    uint64_t floor = least_wait(task);
    if (batch->patient)
        return larger(floor, PATIENCE) - smaller(stall, larger(floor, PATIENCE));
    /* A thread that has yet to be scheduled is no fault of the node. */
    if (!task->queue->running)
        return floor;
    uint64_t waited = larger(stall, now - smaller(now, task->queued));
    if (waited < floor)
        return floor - waited;
    uint64_t allowed = LATE_FACTOR * larger(batch->longest, peers_latency(task));
    return allowed - smaller(waited, allowed);
}

/* One late read may be a busy moment; it takes more to have every caller go around the node. */
void health_give_up(struct task *task, uint64_t now)
{
    struct pool *pool = task->pool;
    if (task->pace != PACE_READ || queue_stall(task->queue, now) >= STUCK) {
        mark_slow(pool, task->site);
    } else if (task->prompt && !task->raced) {
        task->raced = true;
        task->site->raced++;
        pool->io->race_debt += READS_PER_RACE;
    }
}

uint64_t health_closing_patience(const struct pool *pool, const struct site *site)
{
    if (site->slow)
        return STUCK;
    return on_one_disk(pool, site) ? pool->deadline : PATIENCE;
}

/* Not a full disk, a busy process, or a file that someone deleted or replaced. */
static bool blames_node(int error)
{
    return error && !out_of_resources(error) && error != -ENOSPC && error != -ENOENT &&
           error != -ESTALE && error != -ENOTDIR && error != -EISDIR && error != -EINVAL &&
           error != -EFBIG && error != -ENAMETOOLONG && error != -EBUSY;
}

static void back_off(struct node *node, uint64_t now)
{
    node->health->back_off = smaller(larger(SECOND, 2 * node->health->back_off), LONGEST_BACK_OFF);
    node->health->failed_at = now;
}

void health_note_error(struct task *task)
{
    if (task->outcome.slot == NO_SLOT || !blames_node(task->error))
        return;
    struct node *node = &task->pool->nodes[task->outcome.slot];
    if (!task->disk_failed) {
        node->health->read_errors += !task->run && task->call.verb != CALL_SYNC;
        return;
    }
    node->health->write_errors++;
    if (node->health->failure)
        return;
    uint64_t now = pool_now(task->pool);
    if (node->health->write_errors > 1 && now - node->health->failed_at < FORGIVEN_AFTER)
        back_off(node, now);
    else
        node->health->back_off = 0;
    node->health->failed_at = now;
    node->health->failure = task->error;
    task->pool->hooks->health_changed(task->pool);
}

bool health_trial_due(const struct node *node, uint64_t now)
{
    return node->category == CATEGORY_FAILING &&
           now - node->health->failed_at >= node->health->back_off;
}

void health_note_trial(struct pool *pool, struct node *node, int error)
{
    if (!error || error == -ENOSPC)
        node->health->failure = 0;
    else if (!out_of_resources(error))
        back_off(node, pool_now(pool));
}

void health_note_formatted(struct node *node, struct root *root)
{
    node->health->failure = 0;
    root_distrust_files(root);
    doubts_clear(node, CATALOG_FOLDER);
}

void pool_count_bad(struct pool *pool, unsigned slot, uint64_t blocks)
{
    LOCKED(pool, pool->nodes[slot].health->bad_blocks += blocks);
}

struct node_set pool_slow(const struct pool *pool)
{
    return LOCKED(pool, slow_nodes(pool, false));
}

struct node_set pool_lagging(const struct pool *pool)
{
    return LOCKED(pool, slow_nodes(pool, true));
}

/* Nodes on one disk differ only by chance, and a planner should see the tie. */
static unsigned cost_of(const struct node *node)
{
    const uint64_t least = 100;
    uint64_t latency = node->on_one_disk ? 0 : node->site->latency[PACE_READ];
    if (node->site->slow)
        latency = larger(latency, 100 * MILLISECOND);
    return (unsigned)smaller(larger(latency / 1000, least), 10 * SECOND / 1000);
}

void pool_costs(const struct pool *pool, unsigned costs[MAX_NODES])
{
    pool_lock(pool);
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        costs[slot] = node_set_has(pool->readable, slot) ? cost_of(&pool->nodes[slot])
                                                         : (unsigned)(10 * SECOND / 1000);
    pool_unlock(pool);
}
