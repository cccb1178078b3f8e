/* What the committer does between commits. */
#include "store/internal.h"

/* An idle store checkpoints to give back this much on each node. */
#define IDLE_SLACK (96 * KIB)

/* Diverged nodes are asked again, as emptying their catalog folder lets them back in. */
static void inspect(struct store *store)
{
    store_spot_check(store);
    lost_retry(store);
    store->classified = node_set_minus(store->classified, store->diverged);
}

static void classify(struct store *store, struct node_set nodes)
{
    store->counted_on = store->current;
    store_examine(store, nodes);
    store->classified = node_set_or(store->classified, nodes);
    EACH_NODE (slot, nodes)
        store->copies[slot].examined = false; /* it may be long until they catch up */
}

/* Nodes that cannot catch up are still examined, so that a diverged one is named. */
static void classify_others(struct store *store, struct node_set busy)
{
    struct node_set others = node_set_minus(
        pool_readable(store->pool), node_set_minus(pool_online(store->pool), store->diverged));
    classify(store, node_set_minus(others, node_set_or(store->classified, busy)));
}

bool store_may_erase(struct store *store, unsigned slot)
{
    store_refresh(store);
    if (node_set_has(store->current, slot))
        return true;
    if (node_set_has(store_busy(store), slot))
        return false;
    store->counted_on = store->current;
    store->awaited = only_node(slot);
    bool covered = !node_set_empty(store_examine(store, only_node(slot)));
    store->awaited = (struct node_set){0};
    store->copies[slot].examined = false;
    return covered;
}

void store_inspect(struct store *store)
{
    if (store->mode == STORE_READ || store->before_first_commit)
        return;
    store_refresh(store);
    store->awaited = (struct node_set){0};
    inspect(store);
    struct node_set busy = store_busy(store);
    classify_others(store, busy);
    struct node_set unclassified = node_set_minus(pool_online(store->pool), store->classified);
    classify(store, node_set_minus(unclassified, node_set_or(busy, store->current)));
}

/*
 * Catching up holds up commits, so a slow node waits for an idle moment. One that was given up on
 * but did answer in the end is waited for next time, or it might never catch up.
 */
static struct node_set due_to_catch_up(struct store *store, bool idle)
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
    if (store->mode == STORE_READ || store->before_first_commit)
        return false;
    store_refresh(store);
    store->awaited = (struct node_set){0};
    if (environment_now(store->environment) >= store->spot_check_at)
        inspect(store);
    classify_others(store, store_busy(store));

    struct node_set due = due_to_catch_up(store, idle);
    if (!node_set_empty(due))
        store_catch_up(store, due);
    store->awaited = (struct node_set){0};
    if (store_confirm_head(store) == 0) {
        store_review_votes(store);
        store_checkpoint_beyond(store, idle ? IDLE_SLACK : store_log_allowance(store));
    }
    store->counted_on = store->current;
    store_mend(store);
    lost_save(store);
    return store_has_suspects(store) || !node_set_empty(due_to_catch_up(store, idle));
}
