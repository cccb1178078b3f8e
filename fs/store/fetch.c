/* Reads a page of the checkpoint from whichever node has it right. Invariant 10. */
#include "store/internal.h"

#include <string.h>

/* The reads of one page, from one node after another. */
struct race {
    struct store *store;
    struct batch *batch;
    uint32_t page, count;
    const struct digest *digest;
    struct node_set holders, untried;
    bool reports;                      /* bad copies become suspects */
    struct buffer *buffers[MAX_NODES]; /* by call; NULL once its answer has been checked */
};

/* Staying with one node lets its kernel read ahead, so another must be clearly cheaper. */
static unsigned next_node(const struct race *race, unsigned last_used)
{
    struct node_set choice = node_set_and(race->untried, race->holders);
    if (node_set_empty(choice))
        choice = race->untried;
    unsigned costs[MAX_NODES];
    pool_costs(race->store->pool, costs);
    costs[last_used] /= 2;
    unsigned best = node_set_has(choice, last_used) ? last_used : node_set_next(choice, 0);
    EACH_NODE (slot, choice)
        if (costs[slot] < costs[best])
            best = slot;
    return best;
}

static int start_read(struct race *race, unsigned slot, unsigned flags)
{
    struct buffer *buffer = buffer_new((size_t)race->count * STORE_PAGE_SIZE);
    if (!buffer)
        return -ENOMEM;
    struct call call = {.verb = CALL_READ,
                        .lane = LANE_READ,
                        .flags = flags,
                        .name = CATALOG_FOLDER "/" PAGES_FILE,
                        .offset = page_offset(race->page),
                        .length = buffer->size,
                        .buffer = buffer};
    race->buffers[batch_add(race->batch, slot, &call)] = buffer;
    node_set_remove(&race->untried, slot);
    return 0;
}

static bool others_remain(void *context, struct node_set absent)
{
    (void)absent;
    const struct race *race = context;
    return !node_set_empty(race->untried);
}

/* Moves the first right answer into `prefetch`. -EIO while there is none. */
static int take_right_answer(struct race *race, struct prefetch *prefetch)
{
    for (size_t i = 0; i < batch_count(race->batch); i++) {
        struct outcome outcome = batch_outcome(race->batch, i);
        struct buffer *buffer = race->buffers[i];
        if (!buffer || outcome.error == -EINPROGRESS)
            continue;
        int error = outcome.error;
        if (!error)
            error = outcome.length < STORE_PAGE_SIZE
                        ? -EBADMSG
                        : digest_check(buffer->bytes, STORE_PAGE_SIZE, race->digest);
        race->buffers[i] = NULL;
        if (!error) {
            buffer_drop(prefetch->buffer);
            *prefetch = (struct prefetch){
                buffer, race->page, (uint32_t)(outcome.length / STORE_PAGE_SIZE), outcome.slot};
            return 0;
        }
        buffer_drop(buffer);
        if ((error == -EBADMSG || error == -EIO) && race->reports &&
            node_set_has(race->holders, outcome.slot))
            store_suspect(race->store, outcome.slot, race->page);
    }
    return -EIO;
}

static int run_race(struct race *race, struct prefetch *prefetch, unsigned flags)
{
    race->untried = pool_readable(race->store->pool);
    if (node_set_empty(race->untried))
        return -EIO;
    race->batch = batch_new(race->store->pool, node_set_count(race->untried));
    if (!race->batch)
        return -ENOMEM;
    int error = -EIO;
    while (error == -EIO && !node_set_empty(race->untried)) {
        error = start_read(race, next_node(race, prefetch->slot), flags);
        if (!error) {
            batch_wait_unless_late(race->batch, others_remain, race);
            error = take_right_answer(race, prefetch);
        }
    }
    for (size_t i = 0; i < batch_count(race->batch); i++)
        buffer_drop(race->buffers[i]);
    batch_free(race->batch);
    return error;
}

/* The hash vouches for the bytes, so prefetched pages never need to be invalidated. */
static bool take_prefetched(const struct prefetch *prefetch, uint32_t page,
                            const struct digest *digest, void *bytes)
{
    if (page < prefetch->first || page - prefetch->first >= prefetch->count)
        return false;
    memcpy(bytes, prefetch->buffer->bytes + (size_t)(page - prefetch->first) * STORE_PAGE_SIZE,
           STORE_PAGE_SIZE);
    return digest_check(bytes, STORE_PAGE_SIZE, digest) == 0;
}

/* Nodes that are behind may outvote the others with an older version, so they come in last. */
static int salvage_page(struct store *store, struct prefetch *prefetch, const struct race *race)
{
    struct buffer *page = buffer_new(STORE_PAGE_SIZE);
    if (!page)
        return -ENOMEM;
    struct node_set readable = pool_readable(store->pool);
    struct node_set holders = node_set_and(race->holders, readable);
    uint64_t offset = page_offset(race->page);
    int error =
        salvage_bytes(store, holders, PAGES_FILE, offset, vote_has_digest, race->digest, page);
    if (error == -EBADMSG && !node_set_equal(holders, readable))
        error =
            salvage_bytes(store, readable, PAGES_FILE, offset, vote_has_digest, race->digest, page);
    if (error) {
        buffer_drop(page);
        return error == -EBADMSG ? -EIO : error;
    }
    buffer_drop(prefetch->buffer);
    *prefetch = (struct prefetch){page, race->page, 1, prefetch->slot};
    return 0;
}

static int take_from_nodes(struct store *store, struct prefetch *prefetch, uint32_t ahead,
                           uint32_t page, const struct digest *digest, void *bytes)
{
    struct race race = {.store = store, .page = page, .count = ahead + 1, .digest = digest};
    /* The committer's reads make no suspects, or it would mend a lost page for ever. */
    race.reports = prefetch == &store->prefetch;
    store_lock(store);
    race.holders = store->current;
    store_unlock(store);
    int error = run_race(&race, prefetch, 0);
    if (error == -EIO) {
        /* The fault may have been a neighbour's, or that of a cache or a stale descriptor. */
        race.count = 1;
        race.reports = false;
        error = run_race(&race, prefetch, CALL_UNCACHED);
    }
    if (error == -EIO)
        error = salvage_page(store, prefetch, &race);
    if (!error)
        memcpy(bytes, prefetch->buffer->bytes, STORE_PAGE_SIZE);
    return error;
}

int store_fetch(struct store *store, struct prefetch *prefetch, uint32_t ahead, uint32_t page,
                const struct digest *digest, void *bytes)
{
    int error = take_prefetched(prefetch, page, digest, bytes)
                    ? 0
                    : take_from_nodes(store, prefetch, ahead, page, digest, bytes);
    if (!error)
        lost_note(store, page, false);
    else if (error == -EIO && lost_note(store, page, true))
        environment_log(store->environment, LOG_ERR,
                        "no node within reach has a sound copy of page %u of the catalog", page);
    return error;
}
