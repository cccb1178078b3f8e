/* Moves the overlay into the nodes' `pages`, so that their logs can start again. */
#include "store/internal.h"

#include "node/space.h"

#define LEAST_ALLOWANCE (128 * KIB)
/* The part of a node's free space that its log may take. */
#define ALLOWANCE_SHARE 8
#define CHECKPOINT_PAUSE SECOND

uint64_t store_log_allowance(const struct store *store)
{
    struct node_space space[MAX_NODES];
    pool_space(store->pool, space);
    unsigned sharers[MAX_NODES] = {0};
    EACH_NODE (slot, store->current)
        sharers[space[slot].filesystem]++;
    uint64_t allowance = LARGEST_ALLOWANCE;
    EACH_NODE (slot, store->current) {
        uint64_t share = space[slot].available / larger(sharers[space[slot].filesystem], 1);
        allowance = smaller(allowance, share / ALLOWANCE_SHARE);
    }
    return larger(allowance, LEAST_ALLOWANCE);
}

static struct node_set replicate_all(struct store *store, const struct replication *replication)
{
    struct node_set going = replicate_begin(store, store->current), done = {0};
    while (!node_set_empty(going)) {
        going = replicate_pages(store, replication, going, &done);
        going = node_set_minus(going, done);
    }
    return replicate_map(store, replication, done);
}

/* The old logs are untouched, and so every node that is not still at work stays current. */
static void abandon(struct store *store)
{
    store_leave_behind(store, node_set_and(store->current, store_busy(store)));
    EACH_NODE (slot, store->current) {
        struct copy *copy = &store->copies[slot];
        copy->failed_write = true;
        copy->pass.begun = false;
    }
    store->counted_on = store->current;
    store_remove_obsolete(store, store->current);
}

static int make_checkpoint(struct store *store)
{
    store_spot_check(store);
    if (!store->head_committed || !store_majority(store, store->current))
        return -EROFS;
    struct log_state *state = &store->state;
    struct checkpoint checkpoint;
    struct replication replication = {.checkpoint = &checkpoint, .takes_overlay = true};
    int error = map_build(&store->volume, state->history.head.number, store->map, &state->overlay,
                          &checkpoint, &replication.map);
    if (error)
        return error;

    store->counted_on = store->current;
    struct node_set replicated = replicate_all(store, &replication);
    if (!store_majority(store, replicated)) {
        buffer_drop(replication.map);
        abandon(store);
        return -EIO;
    }
    store_leave_behind(store, node_set_minus(store->current, replicated));

    struct layer overlay = state->overlay;
    struct buffer *old_map = store->map;
    store_lock(store);
    state->overlay.pages = (struct table){0};
    state->checkpoint = checkpoint;
    store->map = replication.map;
    store_unlock(store);
    layer_clear(&overlay);
    buffer_drop(old_map);

    store_leave_behind(store, node_set_minus(replicated, store_begin_logs(store, replicated)));
    return 0;
}

void store_checkpoint_beyond(struct store *store, uint64_t size)
{
    const struct log_state *state = &store->state;
    uint32_t mapped = state->checkpoint.page_count;
    uint64_t freed = mapped - smaller(mapped, state->overlay.page_count);
    uint64_t largest = (state->overlay.pages.count + freed) * STORE_PAGE_SIZE;
    EACH_NODE (slot, store->current)
        largest = larger(largest, store->copies[slot].log.size);
    /* With nothing since the last one, a log is as short as it can be. */
    if (largest <= size || state->checkpoint.number == state->history.head.number ||
        !store->head_committed || !store_majority(store, store->current) ||
        environment_now(store->environment) < store->checkpoint_at)
        return;
    if (make_checkpoint(store))
        store->checkpoint_at = environment_now(store->environment) + CHECKPOINT_PAUSE;
}
