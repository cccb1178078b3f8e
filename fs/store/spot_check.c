/* Notices a current node whose files were cut, replaced or restored while the store is open. */
#include "store/internal.h"

/* The calls that check one node, in the order in which they are added. */
enum check_call {
    CHECK_LISTING,
    CHECK_HEADER,
    CHECK_LAST_RECORD,
    /* A restore since the last check has undone this one, whatever was appended afterwards. */
    CHECK_EARLIER_RECORD,
    CHECK_CALLS
};

struct spot_check {
    struct buffer *buffers[CHECK_CALLS];
};

static bool start_check(struct round *round, unsigned slot, struct spot_check *check)
{
    for (size_t i = CHECK_HEADER; i < CHECK_CALLS; i++) {
        check->buffers[i] = buffer_new(RECORD_HEADER_SIZE);
        if (!check->buffers[i])
            return false;
    }
    const struct open_log *log = &round->store->copies[slot].log;
    round_list(round, slot);
    round_read(round, slot, PAGES_FILE, check->buffers[CHECK_HEADER], 0);
    round_read(round, slot, log->name.text, check->buffers[CHECK_LAST_RECORD], log->last.offset);
    round_read(round, slot, log->name.text, check->buffers[CHECK_EARLIER_RECORD],
               log->checked.offset);
    return true;
}

static bool reads_back(const struct store *store, const struct mark *mark, struct outcome outcome,
                       const struct buffer *bytes)
{
    struct record_header header;
    return !outcome.error &&
           record_decode_header(&store->volume, bytes->bytes, outcome.length, &header) == 0 &&
           digest_equal(&header.hash, &mark->hash);
}

static bool lists_ancestry(const struct history *history, const struct outcome *listing)
{
    return !history->ancestry || listed_size(listing, ancestry_file_name(&history->token).text) >=
                                     ancestry_file_size(ancestry_count(history->ancestry));
}

static bool passes_check(const struct round *round, unsigned slot, const struct spot_check *check)
{
    const struct store *store = round->store;
    const struct copy *copy = &store->copies[slot];
    struct outcome outcomes[CHECK_CALLS];
    for (size_t i = 0; i < CHECK_CALLS; i++)
        outcomes[i] = batch_outcome(round->batch, round->calls[slot] + i);

    const struct outcome *listing = &outcomes[CHECK_LISTING];
    struct pages_header header;
    return lists_ancestry(&store->state.history, listing) &&
           listed_size(listing, copy->log.name.text) >= copy->log.size &&
           listed_size(listing, map_file_name(&copy->map).text) >= store->map->size &&
           listed_size(listing, PAGES_FILE) >= copy->pages_size && !outcomes[CHECK_HEADER].error &&
           pages_header_decode(&store->volume, check->buffers[CHECK_HEADER]->bytes,
                               outcomes[CHECK_HEADER].length, &header) == 0 &&
           header.vouched >= copy->header.vouched &&
           reads_back(store, &copy->log.last, outcomes[CHECK_LAST_RECORD],
                      check->buffers[CHECK_LAST_RECORD]) &&
           reads_back(store, &copy->log.checked, outcomes[CHECK_EARLIER_RECORD],
                      check->buffers[CHECK_EARLIER_RECORD]);
}

void store_spot_check(struct store *store)
{
    store->spot_check_at = environment_now(store->environment) + SPOT_CHECK_PERIOD;
    struct spot_check checks[MAX_NODES] = {0};
    struct node_set started = {0}, changed = {0};
    store->counted_on = store->current;
    struct round round = round_begin(store, store->current, CHECK_CALLS);
    EACH_NODE (slot, store->current)
        if (start_check(&round, slot, &checks[slot]))
            node_set_add(&started, slot);
    struct node_set ended = round_wait(&round, NULL, NULL);
    EACH_NODE (slot, node_set_and(started, ended)) {
        struct copy *copy = &store->copies[slot];
        if (passes_check(&round, slot, &checks[slot])) {
            copy->log.checked = copy->log.last;
        } else {
            copy->error = -ESTALE;
            node_set_add(&changed, slot);
        }
    }
    EACH_NODE (slot, store->current)
        for (size_t i = 0; i < CHECK_CALLS; i++)
            buffer_drop(checks[slot].buffers[i]);
    batch_free(round.batch); /* a node that is late with these reads has done nothing wrong */
    store_leave_behind(store, changed);
}
