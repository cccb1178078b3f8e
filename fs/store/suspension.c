/*
 * Suspends the votes of lost nodes, so that the rest are a majority by themselves, and gives them
 * back to nodes that have caught up. Each change is a commit like any other. Invariant 3.
 */
#include "store/internal.h"

#include <assert.h>

/* No vote is suspended while it would take more losses than this to end the majority. */
#define FORESIGHT 3

void store_bear_losses(struct store *store, store_bearable_fn *bearable, void *context)
{
    assert(store->mode != STORE_READ);
    store->bearable = bearable;
    store->bearable_context = context;
}

bool store_bears(const struct store *store, unsigned further)
{
    struct node_set absent = node_set_minus(roster_members(&store->state.roster), store->current);
    return store->bearable(store->bearable_context, absent, further);
}

/* A node that is merely late, or that is catching up, is not lost. */
static struct node_set lost_voters(const struct store *store)
{
    struct node_set working = node_set_minus(pool_online(store->pool), store->diverged);
    struct node_set lost = {0};
    EACH_NODE (slot, node_set_minus(store->voters, store->current))
        if (!node_set_has(working, slot) ||
            (store->copies[slot].failures > 1 && store->setbacks[slot] != -EINPROGRESS))
            node_set_add(&lost, slot);
    return lost;
}

/* A stale voter is a witness at a mount, so it keeps its vote where that stands in nobody's way. */
static bool majority_is_at_stake(const struct store *store)
{
    unsigned having = node_set_count(node_set_and(store->voters, store->current));
    unsigned losses = having - (unsigned)smaller(having, node_set_count(store->voters) / 2);
    return losses <= FORESIGHT && store_bears(store, losses);
}

/* The node whose vote is to be restored or suspended, or MAX_NODES. */
static unsigned next_change(const struct store *store)
{
    struct node_set back = node_set_and(store->suspended, store->current);
    if (!node_set_empty(back))
        return node_set_next(back, 0);
    struct node_set lost = lost_voters(store);
    bool due =
        !node_set_empty(lost) && store_goes_on_with_half(store) && majority_is_at_stake(store);
    return due ? node_set_next(lost, 0) : MAX_NODES;
}

static int change_vote(struct store *store, unsigned slot)
{
    struct roster next;
    int error = roster_copy(&next, &store->state.roster);
    if (error)
        return error;
    bool suspends = !next.members[slot].suspended;
    next.members[slot].suspended = suspends;
    error = store_commit_roster(store, &next, NULL);
    roster_clear(&next);
    if (!error)
        environment_log(store->environment, LOG_NOTICE,
                        suspends ? "going on without %s, which has no vote until it has caught up"
                                 : "%s has caught up, and votes again",
                        NODE_NAME(slot));
    return error;
}

void store_review_votes(struct store *store)
{
    /* The bound is for nodes that keep failing and catching up in turn. */
    unsigned most = node_set_count(roster_members(&store->state.roster));
    for (unsigned changes = 0; changes < most && store->head_committed; changes++) {
        unsigned slot = next_change(store);
        if (slot == MAX_NODES || change_vote(store, slot))
            return;
    }
}
