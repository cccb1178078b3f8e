/* The committer's calls on nodes, and what follows from their failure. */
#include "store/internal.h"

#include <stdio.h>
#include <string.h>

#define LONGEST_PAUSE (16 * SECOND)

struct round round_begin(struct store *store, struct node_set nodes, size_t calls_each)
{
    struct round round = {.store = store, .nodes = nodes};
    if (!node_set_empty(nodes) && ARRAY_RESERVE(&store->lingering, 2) == 0)
        round.batch = batch_new(store->pool, node_set_count(nodes) * calls_each);
    return round;
}

size_t round_add(struct round *round, unsigned slot, const char *file, struct call call)
{
    if (!round->batch)
        return 0;
    call.lane = LANE_CATALOG;
    snprintf(call.name, sizeof call.name, "%s%s%.55s", CATALOG_FOLDER, file[0] ? "/" : "", file);
    return batch_add(round->batch, slot, &call);
}

size_t round_read(struct round *round, unsigned slot, const char *file, struct buffer *buffer,
                  uint64_t offset)
{
    return round_add(round, slot, file,
                     (struct call){.verb = CALL_READ,
                                   .flags = CALL_UNCACHED,
                                   .offset = offset,
                                   .length = buffer->size,
                                   .buffer = buffer});
}

void round_write_file(struct round *round, unsigned slot, const char *file, struct buffer *bytes,
                      size_t size, unsigned flags)
{
    round_add(
        round, slot, file,
        (struct call){
            .verb = CALL_WRITE, .flags = CALL_CREATE | flags, .length = size, .buffer = bytes});
    round_add(round, slot, file, (struct call){.verb = CALL_SYNC, .least_size = size});
}

void round_read_new(struct round *round, unsigned slot, const char *file, uint64_t offset,
                    size_t size)
{
    round->buffers[slot] = buffer_new(size);
    if (round->buffers[slot]) {
        round->calls[slot] = round_read(round, slot, file, round->buffers[slot], offset);
    } else {
        round->store->copies[slot].error = -ENOMEM;
        node_set_remove(&round->nodes, slot);
    }
}

void round_list(struct round *round, unsigned slot)
{
    round->calls[slot] = round_add(round, slot, "", (struct call){.verb = CALL_LIST});
}

struct outcome round_outcome(const struct round *round, unsigned slot)
{
    return batch_outcome(round->batch, round->calls[slot]);
}

static bool leaves_majority(void *context, struct node_set absent)
{
    const struct store *store = context;
    return node_set_empty(node_set_and(absent, store->awaited)) &&
           store_majority(store, node_set_minus(store->counted_on, absent));
}

struct node_set round_wait(struct round *round, batch_skip_fn *can_skip, void *context)
{
    if (!round->batch)
        return (struct node_set){0};
    struct node_set late =
        can_skip ? batch_wait_unless_late(round->batch, can_skip, context)
                 : batch_wait_unless_late(round->batch, leaves_majority, round->store);
    round->late = late;
    return node_set_minus(round->nodes, late);
}

struct node_set round_end(struct round *round)
{
    struct store *store = round->store;
    EACH_NODE (slot, round->nodes)
        buffer_drop(round->buffers[slot]);
    if (!round->batch) {
        EACH_NODE (slot, round->nodes)
            store->copies[slot].error = -ENOMEM;
        return (struct node_set){0};
    }
    struct node_set failed = round->late;
    EACH_NODE (slot, failed)
        store->copies[slot].error = -EINPROGRESS;
    for (size_t i = 0; i < batch_count(round->batch); i++) {
        struct outcome outcome = batch_outcome(round->batch, i);
        if (outcome.error && !node_set_has(failed, outcome.slot)) {
            store->copies[outcome.slot].error = outcome.error;
            node_set_add(&failed, outcome.slot);
        }
    }
    if (node_set_empty(round->late) || ARRAY_PUSH(&store->lingering, round->batch))
        batch_free(round->batch);
    round->batch = NULL;
    return node_set_minus(round->nodes, failed);
}

struct node_set round_finish(struct round *round)
{
    round_wait(round, NULL, NULL);
    struct node_set passed = round_end(round);
    struct store *store = round->store;
    store->counted_on = node_set_minus(store->counted_on, node_set_minus(round->nodes, passed));
    return passed;
}

uint64_t listed_size(const struct outcome *listing, const char *file)
{
    for (size_t i = 0; !listing->error && i < listing->length; i++)
        if (strcmp(listing->files[i].name, file) == 0)
            return listing->files[i].size;
    return 0;
}

struct node_set store_busy(struct store *store)
{
    struct node_set busy = {0};
    size_t kept = 0;
    for (size_t i = 0; i < store->lingering.count; i++) {
        struct batch *batch = store->lingering.items[i];
        struct node_set pending = batch_pending(batch);
        busy = node_set_or(busy, pending);
        if (node_set_empty(pending))
            batch_free(batch);
        else
            store->lingering.items[kept++] = batch;
    }
    store->lingering.count = kept;
    return busy;
}

static void forget(struct store *store, unsigned slot)
{
    struct copy *copy = &store->copies[slot];
    copy->examined = false;
    copy->pass.begun = false;
    copy->failed_write = true;
    store_lock(store);
    node_set_remove(&store->current, slot);
    store_unlock(store);
}

/* The first retry is at once. After that, a node that keeps failing is tried ever more rarely. */
static uint64_t pause_after(unsigned failures)
{
    return failures < 2 ? 0 : smaller(LONGEST_PAUSE, (SECOND / 4) << smaller(failures - 2, 8));
}

void store_leave_behind(struct store *store, struct node_set nodes)
{
    EACH_NODE (slot, nodes) {
        struct copy *copy = &store->copies[slot];
        if (node_set_has(store->current, slot) && copy->error != -EINPROGRESS)
            environment_log(store->environment, LOG_INFO, "%s: the catalog falls behind: %s",
                            NODE_NAME(slot), strerror(-copy->error));
        forget(store, slot);
        store_lock(store);
        store->setbacks[slot] = copy->error;
        store_unlock(store);
        copy->failures++;
        copy->retry_at = environment_now(store->environment) + pause_after(copy->failures);
    }
}

void store_refresh(struct store *store)
{
    struct node_set reach =
        store->mode == STORE_READ ? pool_readable(store->pool) : pool_online(store->pool);
    EACH_NODE (slot, node_set_or(pool_members(store->pool), store->current)) {
        uint64_t generation = pool_generation(store->pool, slot);
        bool returned = generation != store->generations[slot];
        if (returned || (node_set_has(store->current, slot) && !node_set_has(reach, slot)))
            forget(store, slot);
        if (!returned)
            continue;
        struct copy *copy = &store->copies[slot];
        copy->failures = 0;
        copy->retry_at = 0;
        node_set_remove(&store->classified, slot);
        store_lock(store);
        node_set_remove(&store->diverged, slot);
        node_set_remove(&store->covered, slot);
        store->setbacks[slot] = 0;
        store->generations[slot] = generation;
        store_unlock(store);
    }
}
