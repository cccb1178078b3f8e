/*
 * Keeps track of the pages that no node has a good copy of. The nodes' lists of them only say where
 * to look: each page is tried again before it counts, so a list that is wrong or old does no harm.
 */
#include "store/internal.h"

#define LOST_MAGIC "LRCFSLST"
#define RETRIES_AT_ONCE 8

static unsigned index_of(const struct lost_pages *lost, uint32_t page)
{
    unsigned index = 0;
    while (index < lost->count && lost->pages[index] != page)
        index++;
    return index;
}

static void remove_at(struct lost_pages *lost, unsigned index)
{
    lost->pages[index] = lost->pages[--lost->count];
    lost->unsaved = true;
}

unsigned store_lost_pages(const struct store *store)
{
    store_lock(store);
    unsigned count = store->lost.count;
    store_unlock(store);
    return count;
}

bool lost_note(struct store *store, uint32_t page, bool lost)
{
    struct lost_pages *list = &store->lost;
    store_lock(store);
    unsigned index = index_of(list, page);
    bool news = lost != (index < list->count);
    if (news && !lost) {
        remove_at(list, index);
    } else if (news && list->count < MAX_LOST_PAGES && store_uses_mapped(store, page)) {
        list->pages[list->count++] = page;
        list->unsaved = true;
    }
    store_unlock(store);
    return news;
}

void lost_prune(struct store *store)
{
    for (unsigned index = store->lost.count; index-- > 0;)
        if (!store_uses_mapped(store, store->lost.pages[index]))
            remove_at(&store->lost, index);
}

struct node_set lost_try_page(struct store *store, uint32_t page)
{
    if (!store_uses_mapped(store, page))
        return (struct node_set){0};
    struct prefetch prefetch = {0};
    struct digest digest = map_digest(store->map, page);
    unsigned char bytes[STORE_PAGE_SIZE];
    int error = store_fetch(store, &prefetch, 0, page, &digest, bytes);
    buffer_drop(prefetch.buffer);
    return error ? (struct node_set){0} : only_node(prefetch.slot);
}

void lost_retry(struct store *store)
{
    struct lost_pages *lost = &store->lost;
    uint32_t pages[RETRIES_AT_ONCE];
    store_lock(store);
    size_t count = smaller(lost->count, RETRIES_AT_ONCE);
    for (size_t i = 0; i < count; i++)
        pages[i] = lost->pages[lost->next++ % lost->count];
    store_unlock(store);
    for (size_t i = 0; i < count; i++) {
        struct node_set source = lost_try_page(store, pages[i]);
        if (!node_set_empty(source))
            EACH_NODE (slot, node_set_minus(store->current, source))
                store_suspect(store, slot, pages[i]);
    }
}

static void try_listed_pages(struct store *store, struct decoder list)
{
    if (!take_preamble(&list, LOST_MAGIC, &store->volume))
        return;
    uint32_t count = take_u32(&list);
    for (size_t i = 0; i < smaller(count, MAX_LOST_PAGES); i++) {
        uint32_t page = take_u32(&list);
        if (!list.failed && index_of(&store->lost, page) == store->lost.count)
            lost_try_page(store, page);
    }
}

void lost_load(struct store *store, struct node_set nodes)
{
    EACH_NODE (slot, nodes) {
        if (!store->copies[slot].found.lists_lost_pages)
            continue;
        store->lost.unsaved = true;
        struct buffer *list;
        size_t length = 0;
        if (store_read_file(store, slot, LOST_FILE, 0, STORE_PAGE_SIZE, &list, &length))
            continue;
        try_listed_pages(store, decoder_over(list->bytes, length));
        buffer_drop(list);
    }
}

/* Returns the number of pages in the list. */
static unsigned encode_list(struct store *store, struct buffer *block)
{
    struct encoder encoder = encoder_over(block->bytes, block->size);
    put_preamble(&encoder, LOST_MAGIC, &store->volume);
    store_lock(store);
    unsigned count = store->lost.count;
    put_u32(&encoder, count);
    for (unsigned i = 0; i < count; i++)
        put_u32(&encoder, store->lost.pages[i]);
    store->lost.unsaved = false;
    store_unlock(store);
    put_zeros(&encoder, block->size - encoder.size);
    return count;
}

/* A node that fails to take the list is not left behind for that: the next scrub finds the same. */
void lost_save(struct store *store)
{
    store_lock(store);
    bool due = store->lost.unsaved && store->mode != STORE_READ && !node_set_empty(store->current);
    store_unlock(store);
    struct buffer *block = due ? buffer_new(STORE_PAGE_SIZE) : NULL;
    if (!block)
        return;
    unsigned count = encode_list(store, block);
    struct round round = round_begin(store, store->current, 2);
    EACH_NODE (slot, store->current) {
        if (count == 0) {
            round_add(&round, slot, LOST_FILE, (struct call){.verb = CALL_REMOVE});
            continue;
        }
        round_add(&round, slot, LOST_FILE,
                  (struct call){.verb = CALL_WRITE,
                                .flags = CALL_CREATE | CALL_AFRESH,
                                .length = block->size,
                                .buffer = block});
        round_add(&round, slot, LOST_FILE, (struct call){.verb = CALL_SYNC});
    }
    buffer_drop(block);
    round_wait(&round, NULL, NULL);
    round_end(&round);
}
