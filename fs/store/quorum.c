/* Gets the head onto a quorum of the voters, or explains why that cannot be done. Invariant 3. */
#include "store/internal.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>

/* How often a node that fails is tried, while there is no majority. */
#define CATCH_UP_ATTEMPTS 3

bool store_goes_on_with_half(const struct store *store)
{
    return store->bearable && pool_has_feature(store->pool, FEATURE_HALF);
}

static bool is_half(struct node_set nodes, struct node_set voters)
{
    unsigned having = node_set_count(node_set_and(nodes, voters));
    return having > 0 && 2 * having >= node_set_count(voters);
}

/*
 * A mount needs a majority of whichever roster it finds, and so meets any half of that roster. A
 * majority of the new voters is always half of the former ones. The commit that opens an epoch has
 * no former voters: it must reach a majority, to outrank a change of voters that the mount dropped.
 */
static bool may_be_quorum(const struct store *store, struct node_set nodes)
{
    if (!store_goes_on_with_half(store))
        return store_majority(store, nodes);
    store_lock(store);
    bool enough = is_majority(nodes, store->voters) ||
                  (is_half(nodes, store->voters) && is_half(nodes, store->former_voters));
    store_unlock(store);
    return enough;
}

/* Nodes that are there but take no writes call for another remedy than those that are away. */
static void name_unwritable(const struct store *store, struct node_set nodes,
                            struct problem *problem)
{
    EACH_NODE (slot, nodes) {
        struct node_report report;
        pool_report(store->pool, slot, &report);
        if (report.state == NODE_FAILING) {
            struct problem count = *problem;
            problem_set(problem, 0, "%s; %s", count.cause, report.problem.cause);
            return;
        }
    }
}

static void name_suspended(struct node_set suspended, struct problem *problem)
{
    struct problem count = *problem;
    if (!node_set_empty(suspended))
        problem_set(problem, 0, "%s; not counted, as the volume went on without them: %s",
                    count.cause, NODE_NAMES(suspended));
}

int store_lacks_quorum(const struct store *store, struct node_set nodes, struct problem *problem)
{
    if (pool_superseded(store->pool, problem))
        return -EROFS;
    store_lock(store);
    struct node_set voters = store->voters;
    struct node_set suspended = store->suspended;
    bool full = store->full;
    bool opened = !node_set_empty(store->former_voters);
    store_unlock(store);

    struct node_set absent = node_set_minus(voters, nodes);
    if (full) {
        problem_set(problem, 0, "there is no space for the catalog on %s", NODE_NAMES(absent));
        problem_advise(problem, "Free some space on those disks.");
        return -ENOSPC;
    }
    unsigned count = node_set_count(voters);
    char need[32] = "which is too few to write";
    if (!opened || !store_goes_on_with_half(store))
        snprintf(need, sizeof need, "and writing needs %u", count / 2 + 1);
    problem_set(problem, 0, "only %u of %u nodes can keep the catalog, %s; not among them: %s",
                count - node_set_count(absent), count, need, NODE_NAMES(absent));
    if (problem) {
        name_suspended(suspended, problem);
        name_unwritable(store, absent, problem);
    }
    problem_advise(problem,
                   "Bring nodes back. If they are gone for good, unmount and go on without them, "
                   "and without any changes that only they hold: lrcfs repair --force %s",
                   QUOTED(pool_path(store->pool)));
    pool_advise_naming(store->pool, problem);
    return -EROFS;
}

bool store_writable(const struct store *store, struct problem *problem)
{
    if (store->mode == STORE_READ)
        return !problem_set(problem, -EROFS, "the volume was opened for reading only");
    store_lock(store);
    bool before_first_commit = store->before_first_commit;
    bool unbearable = store->unbearable;
    store_unlock(store);
    struct node_set nodes = before_first_commit ? pool_online(store->pool) : store_current(store);
    bool enough = unbearable ? store_majority(store, nodes) : may_be_quorum(store, nodes);
    return enough || !store_lacks_quorum(store, nodes, problem);
}

static bool short_of_space(const struct store *store)
{
    struct node_set willing = store->current;
    EACH_NODE (slot, pool_online(store->pool))
        if (store->copies[slot].error == -ENOSPC || store->copies[slot].error == -EDQUOT)
            node_set_add(&willing, slot);
    return may_be_quorum(store, willing) && !node_set_equal(willing, store->current);
}

int store_confirm_head(struct store *store)
{
    bool enough = may_be_quorum(store, store->current);
    bool unbearable = enough && !store_majority(store, store->current) && !store_bears(store, 0);
    bool counts = enough && !unbearable;
    bool full = !counts && short_of_space(store);
    store_lock(store);
    store->full = full;
    store->unbearable = unbearable;
    if (counts) {
        store->uncommitted_pages = 0;
        store->former_voters = store->voters;
    }
    store_unlock(store);
    if (!counts)
        return full ? -ENOSPC : -EROFS;

    store->head_committed = true;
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

int store_reach_quorum(struct store *store, struct problem *problem)
{
    for (unsigned attempt = 0; attempt < CATCH_UP_ATTEMPTS; attempt++) {
        if (store_majority(store, store->current))
            break;
        store_refresh(store);
        struct node_set online = node_set_minus(pool_online(store->pool), store->diverged);
        if (!may_be_quorum(store, online) || node_set_equal(online, store->current))
            break;
        struct node_set going = node_set_minus(online, store->current);
        do
            going = store_catch_up(store, going);
        while (!node_set_empty(going) && !store_majority(store, store->current));
    }
    int error = store_confirm_head(store);
    if (error == -EROFS || error == -ENOSPC)
        return store_lacks_quorum(store, store->current, problem);
    if (error)
        return problem_set(problem, error, "cannot use the new list of nodes: %s",
                           strerror(-error));
    return 0;
}
