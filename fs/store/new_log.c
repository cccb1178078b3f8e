/* Begins a new log on nodes, and removes the files that it replaces. Invariants 7 and 8. */
#include "store/internal.h"

#include <string.h>

/* Ignores failures: only space depends on these calls, and the lane orders them before the next. */
static void let_go(struct round *round)
{
    round_wait(round, NULL, NULL);
    batch_free(round->batch);
}

void store_remove_file(struct store *store, struct node_set nodes, const char *file)
{
    struct round round = round_begin(store, nodes, 1);
    EACH_NODE (slot, nodes)
        round_add(&round, slot, file, (struct call){.verb = CALL_REMOVE});
    let_go(&round);
}

static bool is_obsolete(const struct store *store, unsigned slot, const char *file)
{
    uint64_t epoch, serial;
    if (log_file_parse(file, &epoch, &serial))
        return epoch <= store->state.history.head.epoch &&
               strcmp(file, store->copies[slot].log.name.text) != 0;
    if (is_ancestry_file(file))
        return strcmp(file, ancestry_file_name(&store->state.history.token).text) != 0;
    return is_map_file(file) &&
           strcmp(file, map_file_name(&store->state.checkpoint.digest).text) != 0;
}

/* Gives back the end of `pages`, as far as neither the checkpoint nor the header needs it. */
static void trim_pages(struct round *round, unsigned slot)
{
    struct copy *copy = &round->store->copies[slot];
    uint64_t needed =
        larger(copy->header.size, page_offset(round->store->state.checkpoint.page_count));
    if (copy->pages_size <= needed)
        return;
    round_add(round, slot, PAGES_FILE, (struct call){.verb = CALL_TRUNCATE, .offset = needed});
    copy->pages_size = needed;
}

void store_remove_obsolete(struct store *store, struct node_set nodes)
{
    size_t most_files = 0;
    struct round listing = round_begin(store, nodes, 1);
    EACH_NODE (slot, nodes)
        round_list(&listing, slot);
    nodes = round_wait(&listing, NULL, NULL);
    EACH_NODE (slot, nodes)
        most_files = larger(most_files, round_outcome(&listing, slot).length);

    struct round removal = round_begin(store, nodes, most_files + 1);
    EACH_NODE (slot, nodes) {
        struct outcome outcome = round_outcome(&listing, slot);
        if (listed_size(&outcome, store->copies[slot].log.name.text) == 0)
            continue; /* no longer the folder that was written to */
        for (size_t i = 0; i < outcome.length; i++)
            if (is_obsolete(store, slot, outcome.files[i].name))
                round_add(&removal, slot, outcome.files[i].name,
                          (struct call){.verb = CALL_REMOVE});
        trim_pages(&removal, slot);
    }
    let_go(&removal);
    batch_free(listing.batch);
}

static void make_current(struct store *store, unsigned slot, struct file_name name,
                         const struct record *opening)
{
    struct copy *copy = &store->copies[slot];
    struct mark mark = {0, opening->hash};
    copy->log = (struct open_log){name, opening->size, opening->size, mark, mark};
    copy->map = store->state.checkpoint.digest;
    copy->synced = store->state.checkpoint.number;
    copy->examined = copy->pass.begun = false;
    copy->failures = 0;
    store_lock(store);
    node_set_add(&store->current, slot);
    store->setbacks[slot] = 0;
    store_unlock(store);
}

struct node_set store_begin_logs(struct store *store, struct node_set nodes)
{
    struct record opening;
    if (node_set_empty(nodes) || record_encode_opening(&store->volume, &store->state, &opening)) {
        EACH_NODE (slot, nodes)
            store->copies[slot].error = -ENOMEM;
        return (struct node_set){0};
    }
    struct file_name name = log_file_name(store->state.history.head.epoch, ++store->serial);
    struct round round = round_begin(store, nodes, 2);
    EACH_NODE (slot, nodes)
        round_write_file(&round, slot, name.text, opening.buffer, opening.size, 0);
    struct node_set begun = round_finish(&round);
    EACH_NODE (slot, begun)
        make_current(store, slot, name, &opening);
    buffer_drop(opening.buffer);

    /* Nothing counts on a log that failed, and it may hold the space that the next one needs. */
    store_remove_file(store, node_set_minus(node_set_minus(nodes, begun), round.late), name.text);
    store_remove_obsolete(store, begun);
    return begun;
}
