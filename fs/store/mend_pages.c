/* Rewrites the copies of pages that a read or a scrub found bad. */
#include "store/internal.h"

/* Beyond this many, bad copies are left for the next read or scrub to find. */
#define MAX_SUSPECTS 8192
#define MENDS_AT_ONCE 64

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
    struct prefetch prefetch = {0};
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (!store_uses_mapped(store, pages[i]))
            continue;
        struct digest digest = map_digest(store->map, pages[i]);
        unsigned char *bytes = buffer->bytes + kept * STORE_PAGE_SIZE;
        if (store_fetch(store, &prefetch, 0, pages[i], &digest, bytes) == 0)
            pages[kept++] = pages[i];
    }
    buffer_drop(prefetch.buffer);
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
            replicate_doubt_page(store, slot, pages[i]);
        store->copies[slot].bad_pages = true;
        store_leave_behind(store, only_node(slot));
        return 0;
    }
    if (count > 0)
        environment_log(store->environment, LOG_NOTICE, "%s: mended %zu page%s of the catalog",
                        NODE_NAME(slot), count, count == 1 ? "" : "s");
    return (unsigned)count;
}
