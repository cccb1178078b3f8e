/* Pages in memory, and the questions that any thread may ask. */
#include "store/internal.h"

#include "node/promise.h"

#include <assert.h>
#include <stdio.h>
#include <string.h>

/* Neighbouring pages are read too where a call costs more than this many microseconds. */
#define DISTANT_COST 500
#define PAGES_AHEAD 15

void store_lock(const struct store *store)
{
    pthread_mutex_lock((pthread_mutex_t *)&store->lock);
}

void store_unlock(const struct store *store)
{
    pthread_mutex_unlock((pthread_mutex_t *)&store->lock);
}

uint32_t store_page_count(const struct store *store)
{
    store_lock(store);
    uint32_t count = store->written.page_count;
    store_unlock(store);
    return count;
}

static const struct page *find_in_memory(const struct store *store, uint32_t number)
{
    const struct page *page = layer_find(&store->written, number);
    if (!page)
        page = layer_find(&store->sealed, number);
    return page ? page : layer_find(&store->state.overlay, number);
}

static uint32_t pages_ahead(const struct store *store)
{
    unsigned costs[MAX_NODES];
    pool_costs(store->pool, costs);
    return costs[store->prefetch.slot] > DISTANT_COST ? PAGES_AHEAD : 0;
}

int store_read(struct store *store, uint32_t page, void *bytes)
{
    struct digest digest;
    store_lock(store);
    bool exists = page < store->written.page_count;
    const struct page *found = exists ? find_in_memory(store, page) : NULL;
    if (found)
        memcpy(bytes, found->bytes, STORE_PAGE_SIZE);
    else if (exists)
        digest = map_digest(store->map, page);
    store_unlock(store);

    if (!exists)
        return -EINVAL;
    /* Only this caller changes pages, so no checkpoint can overwrite this one meanwhile. */
    return found ? 0
                 : store_fetch(store, &store->prefetch, pages_ahead(store), page, &digest, bytes);
}

/* Pages that are skipped read as zeros, whatever they held before a truncation. */
static int fill_gap(struct layer *written, uint32_t end)
{
    for (uint32_t number = written->page_count; number < end; number++) {
        struct page *page = layer_add(written, number);
        if (!page)
            return -ENOMEM;
        memset(page->bytes, 0, STORE_PAGE_SIZE);
    }
    return 0;
}

int store_write(struct store *store, uint32_t page, const void *bytes)
{
    if (page >= MAX_PAGES)
        return -EFBIG;
    store_lock(store);
    struct layer *written = &store->written;
    struct page *target = fill_gap(written, page) ? NULL : layer_add(written, page);
    if (target) {
        memcpy(target->bytes, bytes, STORE_PAGE_SIZE);
        written->page_count = (uint32_t)larger(written->page_count, page + 1);
    }
    store_unlock(store);
    return target ? 0 : -ENOMEM;
}

/* Written pages beyond the end keep their memory until the seal, so that a rollback cannot fail. */
void store_truncate(struct store *store, uint32_t page_count)
{
    store_lock(store);
    if (page_count < store->written.page_count)
        store->written.page_count = page_count;
    store_unlock(store);
}

uint64_t store_uncommitted(const struct store *store)
{
    store_lock(store);
    uint64_t pages = store->written.pages.count + store->sealed.pages.count;
    pages += store->uncommitted_pages;
    store_unlock(store);
    return pages * STORE_PAGE_SIZE;
}

int store_seal(struct store *store)
{
    store_lock(store);
    int error = layer_merge(&store->sealed, &store->written);
    store_unlock(store);
    return error;
}

uint64_t store_size(const struct store *store)
{
    store_lock(store);
    uint64_t pages = store->written.page_count;
    store_unlock(store);
    return pages * STORE_PAGE_SIZE;
}

uint64_t store_room(const struct store *store)
{
    store_lock(store);
    uint32_t count = store->written.page_count;
    uint32_t growth = count - (uint32_t)smaller(count, store->state.checkpoint.page_count);
    uint64_t pages = growth + store->written.pages.count + store->sealed.pages.count;
    store_unlock(store);
    return pages * STORE_PAGE_SIZE + map_size(count);
}

/* Those of the committer's `nodes` that are still in `reach`, and have not been away since. */
static struct node_set still_there(const struct store *store, const struct node_set *nodes,
                                   struct node_set reach)
{
    uint64_t generations[MAX_NODES];
    store_lock(store);
    struct node_set there = node_set_and(*nodes, reach);
    memcpy(generations, store->generations, sizeof generations);
    store_unlock(store);
    return pool_unchanged(store->pool, there, generations);
}

struct node_set store_current(const struct store *store)
{
    return still_there(store, &store->current, pool_online(store->pool));
}

struct node_set store_diverged(const struct store *store)
{
    return still_there(store, &store->diverged, pool_readable(store->pool));
}

struct node_set store_trusted(const struct store *store)
{
    struct node_set trusted = pool_online(store->pool);
    if (store->mode != STORE_READ) {
        trusted =
            node_set_or(pool_promised(store->pool), still_there(store, &store->covered, trusted));
        /* An older program could open such a node, and would delete the shards that are new to it.
         */
        trusted = node_set_minus(trusted, pool_unflagged(store->pool));
    }
    return node_set_minus(trusted, store_diverged(store));
}

int store_node_error(const struct store *store, unsigned slot)
{
    store_lock(store);
    int error = node_set_has(store->diverged, slot) ? -ENOTUNIQ : store->setbacks[slot];
    store_unlock(store);
    return error;
}

unsigned store_forced_epochs(const struct store *store)
{
    store_lock(store);
    unsigned forced = store->forced;
    store_unlock(store);
    return forced;
}

static struct node_set voters_of(const struct store *store)
{
    store_lock(store);
    struct node_set voters = store->voters;
    store_unlock(store);
    return voters;
}

bool store_majority(const struct store *store, struct node_set nodes)
{
    return is_majority(nodes, voters_of(store));
}

const char *store_name_nodes(struct node_set nodes, char *text, size_t capacity)
{
    assert(capacity > 2 * NODE_NAME_SIZE + 16);
    size_t length = 0;
    text[0] = '\0';
    for (unsigned first = node_set_next(nodes, 0); first < MAX_NODES;) {
        if (capacity - length < 2 * NODE_NAME_SIZE + 16) {
            snprintf(text + length, capacity - length, " and more");
            break;
        }
        unsigned last = first;
        while (last + 1 < MAX_NODES && node_set_has(nodes, last + 1))
            last++;
        if (last < first + 2)
            last = first;
        length += (size_t)snprintf(text + length, capacity - length, "%s%s%s%s", length ? ", " : "",
                                   NODE_NAME(first), last > first ? " to " : "",
                                   last > first ? NODE_NAME(last) : "");
        first = node_set_next(nodes, last + 1);
    }
    return text;
}
