/* Gets the head onto a majority of the voters, or explains why that cannot be done. Invariant 3. */
#include "store/internal.h"

#include "base/text.h"

#include <string.h>

/* How often a node that fails is tried, while there is no majority. */
#define CATCH_UP_ATTEMPTS 3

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

int store_lacks_majority(const struct store *store, struct node_set nodes, struct problem *problem)
{
    if (pool_superseded(store->pool, problem))
        return -EROFS;
    store_lock(store);
    struct node_set voters = store->voters;
    bool full = store->full;
    store_unlock(store);

    struct node_set absent = node_set_minus(voters, nodes);
    if (full) {
        problem_set(problem, 0, "there is no space for the catalog on %s", NODE_NAMES(absent));
        problem_advise(problem, "Free some space on those disks.");
        return -ENOSPC;
    }
    unsigned count = node_set_count(voters);
    problem_set(problem, 0,
                "only %u of %u nodes can keep the catalog, and writing needs %u; not among "
                "them: %s",
                count - node_set_count(absent), count, count / 2 + 1, NODE_NAMES(absent));
    if (problem)
        name_unwritable(store, absent, problem);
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
    store_unlock(store);
    struct node_set nodes = before_first_commit ? pool_online(store->pool) : store_current(store);
    return store_majority(store, nodes) || !store_lacks_majority(store, nodes, problem);
}

static bool short_of_space(const struct store *store)
{
    struct node_set willing = store->current;
    EACH_NODE (slot, pool_online(store->pool))
        if (store->copies[slot].error == -ENOSPC || store->copies[slot].error == -EDQUOT)
            node_set_add(&willing, slot);
    return store_majority(store, willing);
}

int store_confirm_head(struct store *store)
{
    bool majority = store_majority(store, store->current);
    bool full = !majority && short_of_space(store);
    store_lock(store);
    store->full = full;
    if (majority)
        store->uncommitted_pages = 0;
    store_unlock(store);
    if (!majority)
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

int store_reach_majority(struct store *store, struct problem *problem)
{
    for (unsigned attempt = 0; attempt < CATCH_UP_ATTEMPTS; attempt++) {
        if (store_majority(store, store->current))
            break;
        store_refresh(store);
        struct node_set online = node_set_minus(pool_online(store->pool), store->diverged);
        if (!store_majority(store, online))
            break;
        struct node_set going = node_set_minus(online, store->current);
        do
            going = store_catch_up(store, going);
        while (!node_set_empty(going) && !store_majority(store, store->current));
    }
    int error = store_confirm_head(store);
    if (error == -EROFS || error == -ENOSPC)
        return store_lacks_majority(store, store->current, problem);
    if (error)
        return problem_set(problem, error, "cannot use the new list of nodes: %s",
                           strerror(-error));
    return 0;
}
