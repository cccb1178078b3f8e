/* Makes nodes current, by giving each a checkpoint and a new log. Invariants 1 and 9. */
#include "node/promise.h"
#include "store/internal.h"

/* Starts afresh from what the survey found on the node. */
static void take_stock(struct store *store, unsigned slot)
{
    const struct history *ours = &store->state.history;
    struct copy *copy = &store->copies[slot];
    const struct survey_result *found = &copy->found;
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
            store_remove_file(store, only_node(slot), copy->found.debris.text);
    }
    return replicate_begin(store, promised);
}

struct node_set store_catch_up(struct store *store, struct node_set nodes)
{
    store->counted_on = node_set_or(store->current, nodes);
    struct node_set fresh = {0}, done = {0};
    EACH_NODE (slot, nodes)
        if (!store->copies[slot].pass.begun)
            node_set_add(&fresh, slot);
    struct node_set going = node_set_or(node_set_minus(nodes, fresh), prepare(store, fresh));
    store->counted_on = node_set_or(store->current, going);

    struct replication replication = {.checkpoint = &store->state.checkpoint, .map = store->map};
    going = replicate_pages(store, &replication, going, &done);
    going = node_set_minus(going, done);
    done = replicate_map(store, &replication, replicate_ancestry(store, done));
    struct node_set caught_up = store_begin_logs(store, done);

    struct node_set failed = node_set_minus(nodes, node_set_or(going, caught_up));
    store_leave_behind(store, node_set_minus(failed, store->diverged));
    return going;
}
