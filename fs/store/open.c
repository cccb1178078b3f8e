/* Opening a store: adopting a history, and taking an epoch for it. */
#include "store/internal.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static int out_of_memory(struct problem *problem)
{
    return problem_set(problem, -ENOMEM, "there is not enough memory to open the catalog");
}

static void await_all(struct store *store)
{
    memset(&store->awaited, 0xff, sizeof store->awaited);
}

/*
 * Surveys the nodes and takes their newest state. That state's roster may name nodes that the
 * labels did not, and those may hold a still newer state. Outvoted nodes are marked as diverged.
 */
static int adopt(struct store *store, struct node_set *surveyed, struct problem *problem)
{
    struct node_set asked = {0}, diverged = {0};
    *surveyed = asked;
    for (;;) {
        store_refresh(store);
        struct node_set readable = pool_readable(store->pool);
        struct node_set fresh = node_set_minus(readable, asked);
        if (node_set_empty(fresh) && !node_set_empty(asked)) {
            store->diverged = diverged;
            return 0;
        }
        asked = node_set_or(asked, fresh);
        store->counted_on = readable;
        *surveyed = node_set_or(*surveyed, store_survey(store, fresh, true));
        store->counted_on = *surveyed;

        int error = store_recover(store, *surveyed, &diverged, problem);
        if (error)
            return error;
        store_take_voters(store, &store->state.roster);
        error = pool_adopt(store->pool, &store->state.roster);
        if (error)
            return problem_set(problem, error, "cannot use the volume's list of nodes: %s",
                               strerror(-error));
    }
}

/*
 * A node without a log has forgotten what it acknowledged, and one that shows a commit beyond the
 * head knows that the head is old. Neither can testify that no later commit exists.
 */
static struct node_set witnesses_among(const struct store *store, struct node_set nodes)
{
    const struct history *ours = &store->state.history;
    struct node_set witnesses = {0};
    EACH_NODE (slot, nodes) {
        const struct survey_result *found = &store->copies[slot].found;
        bool beyond = found->history.fork_count == ours->fork_count &&
                      position_before(ours->head, found->claim);
        if (found->history.head.epoch != 0 && !found->unread && !store_has_diverged(store, found) &&
            !beyond)
            node_set_add(&witnesses, slot);
    }
    return witnesses;
}

/* The nodes that may be written to. A force includes those whose later state cannot be loaded. */
static struct node_set usable_among(const struct store *store, struct node_set nodes)
{
    bool force = !store_majority(store, witnesses_among(store, nodes));
    struct id lineage = history_lineage(&store->state.history);
    struct node_set usable = {0};
    EACH_NODE (slot, node_set_minus(nodes, store->diverged)) {
        const struct survey_result *found = &store->copies[slot].found;
        struct id their_lineage = history_lineage(&found->history);
        bool same_side = found->history.head.epoch == 0 || id_equal(&lineage, &their_lineage);
        if (!store_has_diverged(store, found) || (force && same_side))
            node_set_add(&usable, slot);
    }
    return usable;
}

/* As adopt, and narrows `nodes` to the online ones that were surveyed. */
static int adopt_with_majority(struct store *store, struct node_set *nodes, uint64_t *highest_epoch,
                               struct problem *problem)
{
    for (;;) {
        struct node_set surveyed;
        int error = adopt(store, &surveyed, problem);
        struct node_set here =
            node_set_and(*nodes, node_set_and(surveyed, pool_online(store->pool)));
        struct node_set witnesses = witnesses_among(store, here);
        if (!error && store->mode != STORE_FORCE && !store_majority(store, witnesses))
            error = store_lacks_quorum(store, witnesses, problem);
        if (error && error != -ENOTUNIQ && node_set_empty(store->awaited)) {
            await_all(store); /* a node that was passed over as late may make the difference */
            continue;
        }
        *nodes = here;
        *highest_epoch = 0;
        EACH_NODE (slot, surveyed)
            *highest_epoch = larger(*highest_epoch, store->copies[slot].found.claim.epoch);
        return error;
    }
}

/* The commit that opens an epoch changes no page. Nodes get it in their opening records. */
static int open_epoch(struct store *store, uint64_t epoch, struct problem *problem)
{
    struct log_state *state = &store->state;
    int error = store->environment->random(store->environment->context, state->history.token.bytes,
                                           ID_SIZE);
    if (error)
        return problem_set(problem, error, "cannot get random bytes: %s", strerror(-error));
    state->history.head.epoch = epoch;

    struct layer nothing = {.page_count = state->overlay.page_count};
    struct record record;
    if (record_encode_commit(&store->volume, state, &nothing, NULL, &record))
        return out_of_memory(problem);
    buffer_drop(record.buffer);
    state->hash = record.hash;
    state->history.head.number++;
    return 0;
}

/* Makes the head's epoch the newest ancestor of the one that is about to be opened. */
static int close_epoch(struct store *store, struct node_set witnesses)
{
    struct history *ours = &store->state.history;
    struct ancestor parent = {.epoch = ours->head.epoch,
                              .token = ours->token,
                              .last = ours->head.number,
                              .witnesses = witnesses};
    EACH_NODE (slot, witnesses) {
        const struct history *theirs = &store->copies[slot].found.history;
        if (history_same(ours, theirs))
            parent.holders = node_set_or(parent.holders, theirs->holders);
    }
    struct buffer *ancestry = ancestry_extend(ours->ancestry, &parent);
    if (!ancestry)
        return -ENOMEM;
    buffer_drop(ours->ancestry);
    ours->ancestry = ancestry;
    return 0;
}

static void make_voters(struct store *store, struct node_set voters, struct position from)
{
    struct log_state *state = &store->state;
    state->history.forks[state->history.fork_count++] = (struct fork){state->history.token, from};
    state->history.changed = state->history.head;
    for (unsigned slot = 0; slot < state->roster.slots; slot++) {
        state->roster.members[slot].voter = node_set_has(voters, slot);
        state->roster.members[slot].suspended = false;
    }
    state->roster.version++;
    store_take_voters(store, &state->roster);
    store->new_roster = true;
    environment_log(store->environment, LOG_WARNING, "forcing the volume to go on with only %s",
                    NODE_NAMES(voters));
}

static int refuse_count(struct problem *problem, const char *what, uint64_t most)
{
    problem_set(problem, 0, "the volume has had %" PRIu64 " %s, and can have no more", most, what);
    problem_advise(problem, "Mount it read-only, and copy its files to a new volume.");
    return -EOVERFLOW;
}

/*
 * The nodes are surveyed twice. The first survey only tells whether the mount can succeed, as one
 * that is refused should write nothing. The survey that counts comes after the promise.
 */
static int take_epoch(struct store *store, struct node_set *nodes, uint64_t *epoch,
                      struct problem *problem)
{
    uint64_t highest;
    memset(nodes, 0xff, sizeof *nodes);
    int error = adopt_with_majority(store, nodes, &highest, problem);
    if (error)
        return error;
    *epoch = larger(highest, pool_epoch(store->pool)) + 1;
    if (*epoch == 0 || *epoch >= MAX_COUNTER)
        return refuse_count(problem, "epochs", MAX_COUNTER - 1);
    *nodes = pool_promise(store->pool, *epoch, usable_among(store, *nodes));

    store->taking = *epoch;
    error = adopt_with_majority(store, nodes, &highest, problem);
    store->taking = 0;
    if (!error && highest >= *epoch) {
        problem_set(problem, 0, "another process is writing to the volume");
        problem_advise(problem, "Unmount it there first.");
        return -EBUSY;
    }
    return error;
}

/* A replacement that was cut off as it took over may be all that is left to force. */
static int admit_successors(struct store *store, struct problem *problem)
{
    struct node_set surveyed;
    int error = adopt(store, &surveyed, problem);
    if (error || !node_set_empty(pool_online(store->pool)))
        return error;
    EACH_NODE (slot, node_set_minus(pool_successors(store->pool), store->diverged))
        error = error ? error : pool_initialise(store->pool, slot, problem);
    return error;
}

static int open_for_writing(struct store *store, uint64_t label_version, struct problem *problem)
{
    struct node_set nodes;
    uint64_t epoch = 0;
    int error = store->mode == STORE_FORCE ? admit_successors(store, problem) : 0;
    if (!error)
        error = take_epoch(store, &nodes, &epoch, problem);
    if (error)
        return error;
    struct node_set witnesses = witnesses_among(store, nodes);
    bool force = !store_majority(store, witnesses);
    nodes = usable_among(store, nodes);
    if (node_set_empty(nodes))
        return problem_set(problem, -EROFS, "no node of the volume can be written to");
    if (force && store->state.history.fork_count == MAX_FORKS)
        return refuse_count(problem, "forced repairs", MAX_FORKS);

    /* Labels may carry a roster that was never committed, and must not outrank this one. */
    if (label_version > store->state.roster.version) {
        store->state.roster.version = label_version + 1;
        store->new_roster = true;
    }
    struct position from = store->state.history.head;
    if (close_epoch(store, witnesses))
        return out_of_memory(problem);
    error = open_epoch(store, epoch, problem);
    if (error)
        return error;
    if (force)
        make_voters(store, nodes, from);
    EACH_NODE (slot, nodes) {
        store->copies[slot].examined = true;
        store->copies[slot].failed_write = false;
    }
    store->classified = store->covered = nodes;
    EACH_NODE (slot, store->diverged)
        store_report_diverged(store, slot);
    return store_reach_quorum(store, problem);
}

static int open_for_reading(struct store *store, struct problem *problem)
{
    struct node_set surveyed;
    int error = adopt(store, &surveyed, problem);
    if (error)
        return error;
    const struct history *ours = &store->state.history;
    EACH_NODE (slot, surveyed) {
        const struct survey_result *found = &store->copies[slot].found;
        if (history_same(&found->history, ours) && found->has_map && !found->salvaged &&
            !store->copies[slot].bad_map)
            node_set_add(&store->current, slot);
        if (found->history.fork_count == ours->fork_count &&
            position_before(ours->head, found->claim) && !node_set_has(store->diverged, slot))
            environment_log(store->environment, LOG_WARNING,
                            "%s had a newer catalog, but it is damaged", NODE_NAME(slot));
    }
    store->classified = surveyed;
    store->head_committed = true;
    return 0;
}

static int create(struct store *store, struct problem *problem)
{
    struct log_state *state = &store->state;
    if (map_build(&store->volume, 0, NULL, &state->overlay, &state->checkpoint, &store->map))
        return out_of_memory(problem);
    store_refresh(store);
    store->before_first_commit = true;
    uint64_t epoch = pool_epoch(store->pool) + 1;
    struct node_set promised = pool_promise(store->pool, epoch, pool_online(store->pool));
    if (!store_majority(store, promised))
        return store_lacks_quorum(store, promised, problem);
    return open_epoch(store, epoch, problem);
}

static int open_in_mode(struct store *store, struct problem *problem)
{
    if (pool_roster(store->pool, &store->state.roster))
        return out_of_memory(problem);
    store_take_voters(store, &store->state.roster);
    if (store->mode != STORE_WRITE)
        await_all(store);
    if (store->mode == STORE_READ)
        return open_for_reading(store, problem);
    if (store->mode == STORE_CREATE)
        return create(store, problem);
    return open_for_writing(store, store->state.roster.version, problem);
}

int store_open(struct pool *pool, enum store_mode mode, struct store **store,
               struct problem *problem)
{
    struct store *opened = calloc(1, sizeof *opened);
    if (!opened || pthread_mutex_init(&opened->lock, NULL) != 0) {
        free(opened);
        return out_of_memory(problem);
    }
    opened->pool = pool;
    opened->environment = pool_environment(pool);
    opened->volume = pool_volume_id(pool);
    opened->mode = mode;
    int error = open_in_mode(opened, problem);
    if (error) {
        store_close(opened);
        return error;
    }
    opened->written.page_count = opened->sealed.page_count = opened->state.overlay.page_count;
    opened->forced = opened->state.history.fork_count;
    opened->spot_check_at = environment_now(opened->environment) + SPOT_CHECK_PERIOD;
    lost_load(opened, opened->classified);
    *store = opened;
    return 0;
}

void store_close(struct store *store)
{
    if (!store)
        return;
    for (size_t i = 0; i < store->lingering.count; i++)
        batch_free(store->lingering.items[i]);
    free(store->lingering.items);
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        survey_result_clear(&store->copies[slot].found);
    buffer_drop(store->prefetch.buffer);
    buffer_drop(store->map);
    buffer_drop(store->zeros);
    layer_clear(&store->written);
    layer_clear(&store->sealed);
    table_clear(&store->suspects);
    log_state_clear(&store->state);
    pthread_mutex_destroy(&store->lock);
    free(store);
}
