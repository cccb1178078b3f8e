/* Reads pages of the checkpoint from the nodes, and rewrites the copies that turn out bad. */
#include "store/internal.h"

#include <string.h>

/* Beyond this many, bad copies are left for the next read or scrub to find. */
#define MAX_SUSPECTS 8192
#define MENDS_AT_ONCE 64

/* The reads of one page, from one node after another. */
struct race {
    struct store *store;
    struct batch *batch;
    uint32_t page, count;
    const struct digest *digest;
    struct node_set holders, untried;
    bool reports;                      /* bad copies become suspects */
    struct buffer *buffers[MAX_NODES]; /* by call; NULL once it has been judged */
};

static uint64_t suspect_key(unsigned slot, uint32_t page)
{
    return (uint64_t)page * MAX_NODES + slot + 1;
}

void store_suspect(struct store *store, unsigned slot, uint32_t page)
{
    pool_count_bad(store->pool, slot, 1);
    store_lock(store);
    if (store->mode != STORE_READ && store->suspects.count < MAX_SUSPECTS)
        table_add(&store->suspects, suspect_key(slot, page));
    store_unlock(store);
}

bool store_has_suspects(const struct store *store)
{
    store_lock(store);
    bool any = store->suspects.count > 0;
    store_unlock(store);
    return any;
}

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

/* Moves the first right answer into the window. -EIO while there is none. */
static int judge_answers(struct race *race, struct window *window)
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
            buffer_drop(window->buffer);
            *window = (struct window){buffer, race->page,
                                      (uint32_t)(outcome.length / STORE_PAGE_SIZE), outcome.slot};
            return 0;
        }
        buffer_drop(buffer);
        if ((error == -EBADMSG || error == -EIO) && race->reports &&
            node_set_has(race->holders, outcome.slot))
            store_suspect(race->store, outcome.slot, race->page);
    }
    return -EIO;
}

static int run_race(struct race *race, struct window *window, unsigned flags)
{
    race->untried = pool_readable(race->store->pool);
    if (node_set_empty(race->untried))
        return -EIO;
    race->batch = batch_new(race->store->pool, node_set_count(race->untried));
    if (!race->batch)
        return -ENOMEM;
    int error = -EIO;
    while (error == -EIO && !node_set_empty(race->untried)) {
        error = start_read(race, next_node(race, window->slot), flags);
        if (!error) {
            batch_wait_unless_late(race->batch, others_remain, race);
            error = judge_answers(race, window);
        }
    }
    for (size_t i = 0; i < batch_count(race->batch); i++)
        buffer_drop(race->buffers[i]);
    batch_free(race->batch);
    return error;
}

/* The hash vouches for the bytes, so the window never needs to be invalidated. */
static bool take_from_window(const struct window *window, uint32_t page,
                             const struct digest *digest, void *bytes)
{
    if (page < window->first || page - window->first >= window->count)
        return false;
    memcpy(bytes, window->buffer->bytes + (size_t)(page - window->first) * STORE_PAGE_SIZE,
           STORE_PAGE_SIZE);
    return digest_check(bytes, STORE_PAGE_SIZE, digest) == 0;
}

/* Nodes that are behind may outvote the others with an older version, so they come in last. */
static int salvage_page(struct store *store, struct window *window, const struct race *race)
{
    struct buffer *page = buffer_new(STORE_PAGE_SIZE);
    if (!page)
        return -ENOMEM;
    struct node_set readable = pool_readable(store->pool);
    struct node_set holders = node_set_and(race->holders, readable);
    uint64_t offset = page_offset(race->page);
    int error =
        salvage_bytes(store, holders, PAGES_FILE, offset, piece_has_digest, race->digest, page);
    if (error == -EBADMSG && !node_set_equal(holders, readable))
        error = salvage_bytes(store, readable, PAGES_FILE, offset, piece_has_digest, race->digest,
                              page);
    if (error) {
        buffer_drop(page);
        return error == -EBADMSG ? -EIO : error;
    }
    buffer_drop(window->buffer);
    *window = (struct window){page, race->page, 1, window->slot};
    return 0;
}

static int take_from_nodes(struct store *store, struct window *window, uint32_t ahead,
                           uint32_t page, const struct digest *digest, void *bytes)
{
    struct race race = {.store = store, .page = page, .count = ahead + 1, .digest = digest};
    /* If the keeper's reads did too, mending a page that is bad everywhere would never end. */
    race.reports = window == &store->window;
    store_lock(store);
    race.holders = store->current;
    store_unlock(store);
    int error = run_race(&race, window, 0);
    if (error == -EIO) {
        /* The fault may have been a neighbour's, or that of a cache or a stale descriptor. */
        race.count = 1;
        race.reports = false;
        error = run_race(&race, window, CALL_UNCACHED);
    }
    if (error == -EIO)
        error = salvage_page(store, window, &race);
    if (!error)
        memcpy(bytes, window->buffer->bytes, STORE_PAGE_SIZE);
    return error;
}

int store_fetch(struct store *store, struct window *window, uint32_t ahead, uint32_t page,
                const struct digest *digest, void *bytes)
{
    int error = take_from_window(window, page, digest, bytes)
                    ? 0
                    : take_from_nodes(store, window, ahead, page, digest, bytes);
    if (!error)
        lost_note(store, page, false);
    else if (error == -EIO && lost_note(store, page, true))
        environment_log(store->environment, LOG_ERR,
                        "no node within reach has a sound copy of page %u of the catalog", page);
    return error;
}

/* Takes suspects of one node off the list, and returns how many. */
static size_t take_suspects(struct store *store, unsigned *slot, uint32_t pages[MENDS_AT_ONCE])
{
    size_t count = 0;
    store_lock(store);
    for (size_t i = 0; i < store->suspects.capacity && count < MENDS_AT_ONCE; i++) {
        uint64_t key = store->suspects.slots[i].key;
        if (key != 0 && (count == 0 || (key - 1) % MAX_NODES == *slot)) {
            *slot = (unsigned)((key - 1) % MAX_NODES);
            pages[count++] = (uint32_t)((key - 1) / MAX_NODES);
        }
    }
    for (size_t i = 0; i < count; i++)
        table_remove(&store->suspects, suspect_key(*slot, pages[i]));
    store_unlock(store);
    return count;
}

/* Keeps the pages of which a sound copy can be had, with their bytes in `buffer`. */
static size_t fetch_sound(struct store *store, uint32_t *pages, size_t count, struct buffer *buffer)
{
    struct window window = {0};
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (!store_uses_mapped(store, pages[i]))
            continue;
        struct digest digest = map_digest(store->map, pages[i]);
        unsigned char *bytes = buffer->bytes + kept * STORE_PAGE_SIZE;
        if (store_fetch(store, &window, 0, pages[i], &digest, bytes) == 0)
            pages[kept++] = pages[i];
    }
    buffer_drop(window.buffer);
    return kept;
}

unsigned store_mend(struct store *store)
{
    unsigned slot = 0;
    uint32_t pages[MENDS_AT_ONCE];
    size_t count = take_suspects(store, &slot, pages);
    if (count == 0)
        return 0;
    struct buffer *buffer =
        node_set_has(store->current, slot) ? buffer_new(count * STORE_PAGE_SIZE) : NULL;
    if (!buffer) {
        store->copies[slot].bad_pages = true;
        return 0;
    }
    count = fetch_sound(store, pages, count, buffer);

    struct round round = round_begin(store, only_node(slot), count + 1);
    for (size_t i = 0; i < count; i++)
        round_add(&round, slot, PAGES_FILE,
                  (struct call){.verb = CALL_WRITE,
                                .offset = page_offset(pages[i]),
                                .length = STORE_PAGE_SIZE,
                                .buffer = buffer,
                                .buffer_offset = i * STORE_PAGE_SIZE,
                                .least_size = store->copies[slot].pages_size});
    round_add(&round, slot, PAGES_FILE, (struct call){.verb = CALL_SYNC});
    buffer_drop(buffer);
    if (node_set_empty(round_finish(&round))) {
        for (size_t i = 0; i < count; i++)
            supply_doubt(store, slot, pages[i]);
        store->copies[slot].bad_pages = true;
        store_leave_behind(store, only_node(slot));
        return 0;
    }
    if (count > 0)
        environment_log(store->environment, LOG_NOTICE, "%s: mended %zu page%s of the catalog",
                        NODE_NAME(slot), count, count == 1 ? "" : "s");
    return (unsigned)count;
}
