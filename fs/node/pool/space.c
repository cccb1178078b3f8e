/* Free space, and the reserve that each node keeps. */
#include "node/pool/pool.h"

/* Per node, for the shards of writes that have been admitted. */
#define INODES_FOR_WRITES 256

static bool is_short_of_inodes(const struct filesystem_facts *facts, uint64_t nodes)
{
    uint64_t for_writes = smaller(INODES_FOR_WRITES * nodes, facts->inodes / 10);
    return facts->inodes > 0 && facts->free_inodes <= INODES_KEPT * nodes + for_writes;
}

/* Does not wait for a late node, nor pile work up on it. */
static void run_on_nodes(struct pool *pool, struct node_set nodes, unsigned lane, task_fn *run)
{
    struct batch *batch = node_set_empty(nodes) ? NULL : batch_new(pool, node_set_count(nodes));
    if (!batch)
        return;
    EACH_NODE (slot, nodes) {
        const struct site *site = pool->nodes[slot].site;
        if (!site->slow || !queue_holds(&site->queues[lane], run))
            batch_add_node_task(batch, slot, lane, PACE_OTHER, run);
    }
    batch_finish(batch);
}

static void measure(struct pool *pool, uint64_t age)
{
    struct node_set due = {0};
    uint64_t now = pool_now(pool);
    EACH_NODE (slot, pool->online)
        if (now - smaller(now, pool->nodes[slot].root->measured) >= age)
            node_set_add(&due, slot);
    run_on_nodes(pool, due, LANE_WATCH, measure_task);
}

void pool_measure(struct pool *pool, uint64_t age)
{
    pool_lock(pool);
    measure(pool, age);
    pool_leave(pool);
}

/* Of the measurements of one filesystem, the latest counts, unless a quota sets a node apart. */
static void gather_space(const struct pool *pool, struct node_space space[MAX_NODES])
{
    const struct root *latest[MAX_NODES] = {0};
    uint64_t written[MAX_NODES] = {0}, sharers[MAX_NODES] = {0};
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        space[slot] = (struct node_space){.filesystem = slot};
    EACH_NODE (slot, pool->readable) {
        const struct root *root = pool->nodes[slot].root;
        unsigned first = space[slot].filesystem = pool->nodes[slot].filesystem;
        sharers[first]++;
        written[first] += root->bytes_accepted - root->bytes_measured;
        if (!pool->nodes[slot].site->reserved)
            written[first] += NODE_RESERVE;
        if (!latest[first] || root->measured >= latest[first]->measured)
            latest[first] = root;
    }
    EACH_NODE (slot, pool->readable) {
        unsigned first = space[slot].filesystem;
        const struct filesystem_facts *facts = &latest[first]->filesystem;
        const struct filesystem_facts *own = &pool->nodes[slot].root->filesystem;
        if (own->size != facts->size && own->available < facts->available)
            facts = own;
        space[slot].size = facts->size;
        space[slot].available = facts->available - smaller(facts->available, written[first]);
        space[slot].short_of_inodes = is_short_of_inodes(facts, sharers[first]);
    }
}

struct node_set pool_preallocating(const struct pool *pool)
{
    struct node_set nodes = {0};
    pool_lock(pool);
    EACH_NODE (slot, pool->online)
        if (pool->nodes[slot].root->filesystem.preallocates)
            node_set_add(&nodes, slot);
    pool_unlock(pool);
    return nodes;
}

void pool_space(const struct pool *pool, struct node_space space[MAX_NODES])
{
    pool_lock(pool);
    gather_space(pool, space);
    pool_unlock(pool);
}

/* The first of `known` that shares its space with `slot`, or MAX_NODES. */
static unsigned first_sharer(const struct pool *pool, const struct roster *roster,
                             struct node_set newcomers, struct node_set known, unsigned slot)
{
    struct backing backing = backing_of_slot(pool, roster, newcomers, slot);
    EACH_NODE (other, known)
        if (backings_share_space(backing, backing_of_slot(pool, roster, newcomers, other)))
            return other;
    return MAX_NODES;
}

static int add_newcomers(const struct pool *pool, const struct roster *roster,
                         struct node_set newcomers, struct node_space space[MAX_NODES])
{
    struct node_set known = node_set_minus(pool->readable, newcomers);
    /* A node that moves can no longer stand for the filesystem that it leaves. */
    EACH_NODE (slot, known)
        space[slot].filesystem = first_sharer(pool, roster, newcomers, known, slot);
    EACH_NODE (slot, newcomers) {
        const struct filesystem_facts *facts =
            backing_of_slot(pool, roster, newcomers, slot).filesystem;
        if (!facts)
            return -ESTALE;
        unsigned sharer = first_sharer(pool, roster, newcomers, known, slot);
        space[slot] = sharer < MAX_NODES ? space[sharer]
                                         : (struct node_space){slot, facts->size, facts->available,
                                                               is_short_of_inodes(facts, 1)};
        node_set_add(&known, slot);
        EACH_NODE (other, known)
            if (space[other].filesystem == space[slot].filesystem)
                space[other].available -= smaller(space[other].available, NODE_RESERVE);
    }
    return 0;
}

int pool_space_with(struct pool *pool, const struct roster *roster, struct node_set newcomers,
                    struct node_space space[MAX_NODES])
{
    pool_lock(pool);
    gather_space(pool, space);
    int error = add_newcomers(pool, roster, newcomers, space);
    pool_unlock(pool);
    return error;
}

static struct node_set without_reserve(const struct pool *pool)
{
    struct node_set lacking = {0};
    EACH_NODE (slot, pool->online) {
        const struct site *site = pool->nodes[slot].site;
        if (!site->reserved && !site->probe->incomplete)
            node_set_add(&lacking, slot);
    }
    return lacking;
}

/* A missing reserve already counts as taken once. */
static struct node_set with_room(const struct pool *pool, struct node_set nodes)
{
    struct node_space space[MAX_NODES];
    gather_space(pool, space);
    EACH_NODE (slot, nodes) {
        uint64_t *available = &space[space[slot].filesystem].available;
        if (*available >= NODE_RESERVE)
            *available -= NODE_RESERVE;
        else
            node_set_remove(&nodes, slot);
    }
    return nodes;
}

void space_restore_reserve(struct pool *pool)
{
    if (pool->access != POOL_EXCLUSIVE || node_set_empty(without_reserve(pool)))
        return;
    measure(pool, 0);
    struct node_set nodes = with_room(pool, without_reserve(pool));
    run_on_nodes(pool, nodes, LANE_BACKGROUND, restore_reserve_task);
    if (!node_set_empty(nodes))
        measure(pool, 0);
}

void pool_restore_reserve(struct pool *pool)
{
    pool_lock(pool);
    space_restore_reserve(pool);
    pool_leave(pool);
}
