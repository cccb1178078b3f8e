/* What the keeper does between commits. */
#include "node/space.h"
#include "store/internal.h"

#include <string.h>

#define LEAST_ALLOWANCE (128 * KIB)
/* The part of a node's free space that its log may take. */
#define ALLOWANCE_SHARE 8
/* An idle store checkpoints to give back this much on each node. */
#define IDLE_SLACK (96 * KIB)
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
        !store->settled || !store_majority(store, store->current) ||
        environment_now(store->environment) < store->checkpoint_at)
        return;
    if (store_checkpoint(store))
        store->checkpoint_at = environment_now(store->environment) + CHECKPOINT_PAUSE;
}

/* The calls that audit one node, in the order in which they are added. */
enum audit_call {
    AUDIT_LISTING,
    AUDIT_HEADER,
    AUDIT_LAST_RECORD,
    /* A restore since the last audit has undone this one, whatever was appended afterwards. */
    AUDIT_EARLIER_RECORD,
    AUDIT_CALLS
};

struct audit {
    size_t first_call;
    struct buffer *buffers[AUDIT_CALLS];
};

static bool start_audit(struct round *round, unsigned slot, struct audit *audit)
{
    for (size_t i = AUDIT_HEADER; i < AUDIT_CALLS; i++) {
        audit->buffers[i] = buffer_new(RECORD_HEADER_SIZE);
        if (!audit->buffers[i])
            return false;
    }
    const struct open_log *log = &round->store->copies[slot].log;
    audit->first_call = round_list(round, slot);
    round_read(round, slot, PAGES_FILE, audit->buffers[AUDIT_HEADER], 0);
    round_read(round, slot, log->name.text, audit->buffers[AUDIT_LAST_RECORD], log->last.offset);
    round_read(round, slot, log->name.text, audit->buffers[AUDIT_EARLIER_RECORD],
               log->audited.offset);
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

static bool passes_audit(const struct round *round, unsigned slot, const struct audit *audit)
{
    const struct store *store = round->store;
    const struct copy *copy = &store->copies[slot];
    struct outcome outcomes[AUDIT_CALLS];
    for (size_t i = 0; i < AUDIT_CALLS; i++)
        outcomes[i] = batch_outcome(round->batch, audit->first_call + i);

    const struct outcome *listing = &outcomes[AUDIT_LISTING];
    struct pages_header header;
    return lists_ancestry(&store->state.history, listing) &&
           listed_size(listing, copy->log.name.text) >= copy->log.size &&
           listed_size(listing, map_file_name(&copy->map).text) >= store->map->size &&
           listed_size(listing, PAGES_FILE) >= copy->pages_size && !outcomes[AUDIT_HEADER].error &&
           pages_header_decode(&store->volume, audit->buffers[AUDIT_HEADER]->bytes,
                               outcomes[AUDIT_HEADER].length, &header) == 0 &&
           header.vouched >= copy->header.vouched &&
           reads_back(store, &copy->log.last, outcomes[AUDIT_LAST_RECORD],
                      audit->buffers[AUDIT_LAST_RECORD]) &&
           reads_back(store, &copy->log.audited, outcomes[AUDIT_EARLIER_RECORD],
                      audit->buffers[AUDIT_EARLIER_RECORD]);
}

void store_audit(struct store *store)
{
    store->audit_at = environment_now(store->environment) + AUDIT_PERIOD;
    struct audit audits[MAX_NODES] = {0};
    struct node_set started = {0}, changed = {0};
    store->hopeful = store->current;
    struct round round = round_begin(store, store->current, AUDIT_CALLS);
    EACH_NODE (slot, store->current)
        if (start_audit(&round, slot, &audits[slot]))
            node_set_add(&started, slot);
    struct node_set ended = round_wait(&round, NULL, NULL);
    EACH_NODE (slot, node_set_and(started, ended)) {
        struct copy *copy = &store->copies[slot];
        if (passes_audit(&round, slot, &audits[slot])) {
            copy->log.audited = copy->log.last;
        } else {
            copy->error = -ESTALE;
            node_set_add(&changed, slot);
        }
    }
    EACH_NODE (slot, store->current)
        for (size_t i = 0; i < AUDIT_CALLS; i++)
            buffer_drop(audits[slot].buffers[i]);
    batch_free(round.batch); /* a node that is late with these reads has done nothing wrong */
    store_leave_behind(store, changed);
}

/* Diverged nodes are asked again, as emptying their catalog folder lets them back in. */
static void inspect(struct store *store)
{
    store_audit(store);
    lost_retry(store);
    store->judged = node_set_minus(store->judged, store->diverged);
}

static void judge(struct store *store, struct node_set nodes)
{
    store->hopeful = store->current;
    store_examine(store, nodes);
    store->judged = node_set_or(store->judged, nodes);
    EACH_NODE (slot, nodes)
        store->copies[slot].examined = false; /* it may be long until they are enlisted */
}

/* Nodes that cannot be enlisted are still examined, so that a diverged one is named. */
static void judge_others(struct store *store, struct node_set busy)
{
    struct node_set others = node_set_minus(
        pool_readable(store->pool), node_set_minus(pool_online(store->pool), store->diverged));
    judge(store, node_set_minus(others, node_set_or(store->judged, busy)));
}

bool store_may_erase(struct store *store, unsigned slot)
{
    store_refresh(store);
    if (node_set_has(store->current, slot))
        return true;
    if (node_set_has(store_busy(store), slot))
        return false;
    store->hopeful = store->current;
    store->awaited = only_node(slot);
    bool covered = !node_set_empty(store_examine(store, only_node(slot)));
    store->awaited = (struct node_set){0};
    store->copies[slot].examined = false;
    return covered;
}

void store_inspect(struct store *store)
{
    if (store->mode == STORE_READ || store->unborn)
        return;
    store_refresh(store);
    store->awaited = (struct node_set){0};
    inspect(store);
    struct node_set busy = store_busy(store);
    judge_others(store, busy);
    struct node_set unjudged = node_set_minus(pool_online(store->pool), store->judged);
    judge(store, node_set_minus(unjudged, node_set_or(busy, store->current)));
}

/*
 * Enlisting holds up commits, so a slow node waits for an idle moment. One that was given up on
 * but did answer in the end is waited for next time, or it might never catch up.
 */
static struct node_set due_for_enlisting(struct store *store, bool idle)
{
    struct node_set due = node_set_minus(pool_online(store->pool), store->current);
    due = node_set_minus(due, node_set_or(store->diverged, store_busy(store)));
    if (!idle && store_majority(store, store->current))
        due = node_set_minus(due, pool_slow(store->pool));
    uint64_t now = environment_now(store->environment);
    EACH_NODE (slot, due) {
        const struct copy *copy = &store->copies[slot];
        if (now < copy->retry_at)
            node_set_remove(&due, slot);
        else if (idle ? copy->failures > 0 : copy->failures > 1)
            node_set_add(&store->awaited, slot);
    }
    return due;
}

bool store_maintain(struct store *store, bool idle)
{
    if (store->mode == STORE_READ || store->unborn)
        return false;
    store_refresh(store);
    store->awaited = (struct node_set){0};
    if (environment_now(store->environment) >= store->audit_at)
        inspect(store);
    judge_others(store, store_busy(store));

    struct node_set due = due_for_enlisting(store, idle);
    if (!node_set_empty(due))
        store_enlist(store, due);
    store->awaited = (struct node_set){0};
    if (store_settle(store) == 0)
        store_checkpoint_beyond(store, idle ? IDLE_SLACK : store_log_allowance(store));
    store->hopeful = store->current;
    store_mend(store);
    lost_save(store);
    return store_has_suspects(store) || !node_set_empty(due_for_enlisting(store, idle));
}
