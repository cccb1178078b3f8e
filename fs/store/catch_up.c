/* Makes nodes current, by giving each a checkpoint and a new log. Invariants 1, 7, 8 and 9. */
#include "node/promise.h"
#include "store/internal.h"

#include <string.h>

/* How often a rally tries a node that fails. */
#define RALLY_ATTEMPTS 3

/* Only space depends on these calls, and the lane keeps them in order with what follows. */
static void let_go(struct round *round)
{
    round_wait(round, NULL, NULL);
    batch_free(round->batch);
}

static void remove_file(struct store *store, struct node_set nodes, const char *file)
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

/* Removes what the nodes' logs do not need. */
static void tidy(struct store *store, struct node_set nodes)
{
    size_t calls[MAX_NODES], most_files = 0;
    struct round listing = round_begin(store, nodes, 1);
    EACH_NODE (slot, nodes)
        calls[slot] = round_list(&listing, slot);
    nodes = round_wait(&listing, NULL, NULL);
    EACH_NODE (slot, nodes)
        most_files = larger(most_files, batch_outcome(listing.batch, calls[slot]).length);

    struct round removal = round_begin(store, nodes, most_files + 1);
    EACH_NODE (slot, nodes) {
        struct outcome outcome = batch_outcome(listing.batch, calls[slot]);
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

static struct node_set begin_logs(struct store *store, struct node_set nodes)
{
    struct record opening;
    if (node_set_empty(nodes) || record_encode_opening(&store->volume, &store->state, &opening)) {
        EACH_NODE (slot, nodes)
            store->copies[slot].error = -ENOMEM;
        return (struct node_set){0};
    }
    struct file_name name = log_file_name(store->state.history.head.epoch, ++store->serial);
    struct round round = round_begin(store, nodes, 2);
    EACH_NODE (slot, nodes) {
        round_add(&round, slot, name.text,
                  (struct call){.verb = CALL_WRITE,
                                .flags = CALL_CREATE,
                                .length = opening.size,
                                .buffer = opening.buffer});
        round_add(&round, slot, name.text,
                  (struct call){.verb = CALL_SYNC, .least_size = opening.size});
    }
    struct node_set begun = round_finish(&round);
    EACH_NODE (slot, begun)
        make_current(store, slot, name, &opening);
    buffer_drop(opening.buffer);

    /* Nothing counts on a log that failed, and it may hold the space that the next one needs. */
    remove_file(store, node_set_minus(node_set_minus(nodes, begun), round.late), name.text);
    tidy(store, begun);
    return begun;
}

/* Starts afresh from what the survey found on the node. */
static void take_stock(struct store *store, unsigned slot)
{
    const struct history *ours = &store->state.history;
    struct copy *copy = &store->copies[slot];
    const struct finding *found = &copy->found;
    copy->pages_size = found->pages_size;
    copy->synced = found->checkpoint.number;
    copy->map = found->has_map ? found->checkpoint.digest : (struct digest){0};
    copy->has_ancestry = id_equal(&found->history.token, &ours->token) &&
                         found->ancestry_size >= ancestry_file_size(ancestry_count(ours->ancestry));
    /* The header of `pages` counts in commit numbers, which another branch has used too. */
    copy->bad_pages |= found->history.head.epoch == 0 || history_excludes(ours, &found->history);
}

static struct node_set prepare(struct store *store, struct node_set nodes)
{
    nodes = store_examine(store, nodes);
    if (node_set_empty(nodes))
        return nodes;
    int errors[MAX_NODES] = {0};
    struct node_set promised =
        pool_promise_with_errors(store->pool, store->state.history.head.epoch, nodes, errors);
    EACH_NODE (slot, nodes) {
        struct copy *copy = &store->copies[slot];
        copy->error = errors[slot] ? errors[slot] : -EIO;
        take_stock(store, slot);
        if (node_set_has(promised, slot) && copy->found.debris.text[0])
            remove_file(store, only_node(slot), copy->found.debris.text);
    }
    return supply_begin(store, promised);
}

struct node_set store_enlist(struct store *store, struct node_set nodes)
{
    store->hopeful = node_set_or(store->current, nodes);
    struct node_set fresh = {0}, done = {0};
    EACH_NODE (slot, nodes)
        if (!store->copies[slot].pass.begun)
            node_set_add(&fresh, slot);
    struct node_set going = node_set_or(node_set_minus(nodes, fresh), prepare(store, fresh));
    store->hopeful = node_set_or(store->current, going);

    struct supply supply = {.checkpoint = &store->state.checkpoint, .map = store->map};
    going = supply_pages(store, &supply, going, &done);
    going = node_set_minus(going, done);
    done = supply_map(store, &supply, supply_ancestry(store, done));
    struct node_set enlisted = begin_logs(store, done);

    struct node_set failed = node_set_minus(nodes, node_set_or(going, enlisted));
    store_leave_behind(store, node_set_minus(failed, store->diverged));
    return going;
}

static bool short_of_space(const struct store *store)
{
    struct node_set willing = store->current;
    EACH_NODE (slot, pool_online(store->pool))
        if (store->copies[slot].error == -ENOSPC || store->copies[slot].error == -EDQUOT)
            node_set_add(&willing, slot);
    return store_majority(store, willing);
}

int store_settle(struct store *store)
{
    bool majority = store_majority(store, store->current);
    bool full = !majority && short_of_space(store);
    store_lock(store);
    store->full = full;
    if (majority)
        store->unsettled_pages = 0;
    store_unlock(store);
    if (!majority)
        return full ? -ENOSPC : -EROFS;

    store->settled = true;
    if (!store->new_roster)
        return 0;
    int error = pool_adopt(store->pool, &store->state.roster);
    if (error)
        return error;
    store->new_roster = false;
    store_refresh(store);
    /* A label's roster only helps to find the nodes, so one that fails to take it costs nothing. */
    pool_promise(store->pool, store->state.history.head.epoch, store->current);
    return 0;
}

int store_rally(struct store *store, struct problem *problem)
{
    for (unsigned attempt = 0; attempt < RALLY_ATTEMPTS; attempt++) {
        if (store_majority(store, store->current))
            break;
        store_refresh(store);
        struct node_set online = node_set_minus(pool_online(store->pool), store->diverged);
        if (!store_majority(store, online))
            break;
        struct node_set going = node_set_minus(online, store->current);
        do
            going = store_enlist(store, going);
        while (!node_set_empty(going) && !store_majority(store, store->current));
    }
    int error = store_settle(store);
    if (error == -EROFS || error == -ENOSPC)
        return store_lacks_majority(store, store->current, problem);
    if (error)
        return problem_set(problem, error, "cannot use the new list of nodes: %s",
                           strerror(-error));
    return 0;
}

static struct node_set supply_all(struct store *store, const struct supply *supply)
{
    struct node_set going = supply_begin(store, store->current), done = {0};
    while (!node_set_empty(going)) {
        going = supply_pages(store, supply, going, &done);
        going = node_set_minus(going, done);
    }
    return supply_map(store, supply, done);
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
    store->hopeful = store->current;
    tidy(store, store->current);
}

int store_checkpoint(struct store *store)
{
    store_audit(store);
    if (!store->settled || !store_majority(store, store->current))
        return -EROFS;
    struct log_state *state = &store->state;
    struct checkpoint checkpoint;
    struct supply supply = {.checkpoint = &checkpoint, .takes_overlay = true};
    int error = map_build(&store->volume, state->history.head.number, store->map, &state->overlay,
                          &checkpoint, &supply.map);
    if (error)
        return error;

    store->hopeful = store->current;
    struct node_set supplied = supply_all(store, &supply);
    if (!store_majority(store, supplied)) {
        buffer_drop(supply.map);
        abandon(store);
        return -EIO;
    }
    store_leave_behind(store, node_set_minus(store->current, supplied));

    struct layer overlay = state->overlay;
    struct buffer *old_map = store->map;
    store_lock(store);
    state->overlay.pages = (struct table){0};
    state->checkpoint = checkpoint;
    store->map = supply.map;
    store_unlock(store);
    layer_clear(&overlay);
    buffer_drop(old_map);

    store_leave_behind(store, node_set_minus(supplied, begin_logs(store, supplied)));
    return 0;
}
