/* Loads the volume's newest state from the surveyed nodes. Writes nothing. */
#include "store/internal.h"

#include <string.h>

static int replay_from(struct store *store, unsigned slot)
{
    const struct survey_result *found = &store->copies[slot].found;
    struct position claim = {0};
    if (found->salvaged)
        return log_replay(&store->volume, found->salvaged->bytes, found->salvaged->size,
                          &store->state, &claim);
    struct buffer *bytes;
    size_t size = 0;
    int error = store_read_file(store, slot, found->log.text, 0, found->log_size, &bytes, &size);
    if (error)
        return error;
    error = log_replay(&store->volume, bytes->bytes, size, &store->state, &claim);
    buffer_drop(bytes);
    return error;
}

static int salvage_map(struct store *store, struct node_set nodes)
{
    const struct checkpoint *checkpoint = &store->state.checkpoint;
    struct buffer *map = buffer_new(map_size(checkpoint->page_count));
    int error = map ? salvage_bytes(store, nodes, map_file_name(&checkpoint->digest).text, 0,
                                    vote_has_digest, &checkpoint->digest, map)
                    : -ENOMEM;
    if (error) {
        buffer_drop(map);
        return error;
    }
    environment_log(store->environment, LOG_WARNING,
                    "every copy of the catalog's map is flawed, but they make a good one together");
    store->map = map;
    return 0;
}

/* Tries the node whose log was taken, and then each other whose log names the same map. */
static int load_map(struct store *store, unsigned first, struct node_set nodes)
{
    int error = -EBADMSG;
    for (unsigned i = 0; error && error != -ENOMEM && i < MAX_NODES; i++) {
        unsigned slot = (first + i) % MAX_NODES;
        struct copy *copy = &store->copies[slot];
        if (!node_set_has(nodes, slot) || !copy->found.has_map ||
            !digest_equal(&copy->found.checkpoint.digest, &store->state.checkpoint.digest))
            continue;
        error = store_read_map(store, slot, &store->state.checkpoint, &store->map);
        if (error == -EBADMSG || error == -EIO) {
            copy->bad_map = true;
            pool_count_bad(store->pool, slot, 1);
        }
    }
    return error && error != -ENOMEM ? salvage_map(store, nodes) : error;
}

static int load_from(struct store *store, unsigned slot, struct node_set nodes)
{
    struct checkpoint loaded = store->state.checkpoint;
    log_state_clear(&store->state);
    int error = replay_from(store, slot);
    if (!error && position_before(store->state.history.head, history_on(store, slot)->head))
        error = -EBADMSG;
    if (!error && history_on(store, slot)->ancestry)
        store->state.history.ancestry = buffer_hold(history_on(store, slot)->ancestry);
    if (!error && store->map && digest_equal(&loaded.digest, &store->state.checkpoint.digest) &&
        loaded.page_count == store->state.checkpoint.page_count)
        return 0;
    buffer_drop(store->map);
    store->map = NULL;
    return error ? error : load_map(store, slot, nodes);
}

/* Where logs are damaged in different places, each may hold the records that another lacks. */
static int extend(struct store *store, struct node_set nodes)
{
    struct position before;
    do {
        before = store->state.history.head;
        EACH_NODE (slot, nodes) {
            struct position claim = store->copies[slot].found.claim;
            struct position head = store->state.history.head;
            if (claim.epoch == head.epoch && claim.number > head.number &&
                replay_from(store, slot) == -ENOMEM)
                return -ENOMEM;
        }
    } while (position_before(before, store->state.history.head));
    return 0;
}

static int report_nothing(const struct store *store, struct node_set surveyed,
                          struct problem *problem)
{
    bool damaged = !node_set_equal(surveyed, pool_members(store->pool));
    EACH_NODE (slot, surveyed)
        damaged |= store->copies[slot].found.has_logs;
    if (damaged) {
        problem_set(problem, 0, "no node within reach has a sound copy of the catalog");
        problem_advise(problem, "One is enough: bring back any node that is away.");
        pool_advise_naming(store->pool, problem);
        return -EIO;
    }
    problem_set(problem, 0,
                "no node has a catalog: it was deleted, or lrcfs create did not finish");
    problem_advise(problem, "If the volume never held files, remove it and create it again.");
    return -ENOENT;
}

int store_recover(struct store *store, struct node_set surveyed, struct node_set *diverged,
                  struct problem *problem)
{
    struct node_set logged = {0};
    EACH_NODE (slot, surveyed)
        if (history_on(store, slot)->head.epoch != 0)
            node_set_add(&logged, slot);
    struct side side = {0};
    int error =
        node_set_empty(logged) ? 0 : store_choose_side(store, surveyed, logged, &side, problem);
    if (error)
        return error;
    *diverged = side.diverged;

    for (struct node_set untried = node_set_minus(logged, side.diverged);
         !node_set_empty(untried);) {
        unsigned slot = node_set_has(untried, side.slot) ? side.slot : store_newest(store, untried);
        node_set_remove(&untried, slot);
        error = load_from(store, slot, surveyed);
        if (!error)
            error = extend(store, surveyed);
        if (!error)
            return 0;
        if (error == -ENOMEM)
            return problem_set(problem, error, "there is not enough memory to load the catalog");
    }
    return report_nothing(store, surveyed, problem);
}
