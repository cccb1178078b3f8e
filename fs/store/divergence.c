/*
 * Decides which of the surveyed nodes' histories is the volume's, where they may come from clones
 * or from both sides of a force, and whether a node that comes later belongs to it. Writes nothing.
 */
#include "store/internal.h"

#include "base/text.h"
#include "node/promise.h"

unsigned store_newest(const struct store *store, struct node_set nodes)
{
    unsigned costs[MAX_NODES];
    pool_costs(store->pool, costs);
    unsigned best = node_set_next(nodes, 0);
    EACH_NODE (slot, nodes) {
        const struct history *history = history_on(store, slot);
        if (history_before(history_on(store, best), history) ||
            (!history_before(history, history_on(store, best)) && costs[slot] < costs[best]))
            best = slot;
    }
    return best;
}

static struct node_set not_covered_by(const struct store *store, unsigned by, struct node_set nodes)
{
    struct node_set rest = {0};
    EACH_NODE (slot, nodes)
        if (!history_covers(history_on(store, by), history_on(store, slot)))
            node_set_add(&rest, slot);
    return rest;
}

/* The nodes that lack this one's changes because they went another way, not by being behind. */
static struct node_set opponents_of(const struct store *store, unsigned of, struct node_set nodes)
{
    const struct history *history = history_on(store, of);
    struct node_set opponents = {0};
    EACH_NODE (slot, nodes)
        if (!history_covers(history_on(store, slot), history) &&
            history_excludes(history, history_on(store, slot)))
            node_set_add(&opponents, slot);
    return opponents;
}

/* The nodes whose labels and logs show that they never promised this one's epoch. */
static struct node_set strangers_to(const struct store *store, unsigned to, struct node_set nodes)
{
    uint64_t epoch = history_on(store, to)->head.epoch;
    struct node_set strangers = {0};
    EACH_NODE (slot, nodes)
        if (store->copies[slot].promised < epoch && store->copies[slot].found.claim.epoch < epoch)
            node_set_add(&strangers, slot);
    return strangers;
}

/* Each history is measured against its own voters, as they are the ones that it needed. */
static bool are_majority_for(const struct store *store, unsigned slot, struct node_set nodes)
{
    return is_majority(nodes, store->copies[slot].found.voters);
}

static struct node_set outvoted_among(const struct store *store, struct node_set logged)
{
    struct node_set outvoted = {0};
    EACH_NODE (slot, logged)
        if (are_majority_for(store, slot, opponents_of(store, slot, logged)))
            node_set_add(&outvoted, slot);
    return outvoted;
}

/* Whether too many voters show that this node's history was not made with them. */
static bool is_disowned(const struct store *store, unsigned slot, struct node_set surveyed,
                        struct node_set logged)
{
    struct node_set opponents = opponents_of(store, slot, logged);
    struct node_set objectors = node_set_or(opponents, strangers_to(store, slot, surveyed));
    /* Half of the nodes may have been restored from a backup, but those would be merely behind. */
    struct node_set rest = node_set_minus(store->copies[slot].found.voters, opponents);
    return are_majority_for(store, slot, objectors) ||
           (!node_set_empty(opponents) && !are_majority_for(store, slot, rest));
}

static bool any_forced_apart(const struct store *store, unsigned from, struct node_set nodes)
{
    struct id lineage = history_lineage(history_on(store, from));
    EACH_NODE (slot, nodes) {
        struct id other = history_lineage(history_on(store, slot));
        if (!id_equal(&lineage, &other))
            return true;
    }
    return false;
}

static int refuse_forced(struct node_set first, struct node_set second, struct problem *problem)
{
    problem_set(problem, 0,
                "the volume's history has diverged since a repair --force: one side is %s, and "
                "the other is %s",
                NODE_NAMES(first), NODE_NAMES(second));
    problem_advise(
        problem, "Each side has changes that the other lacks, and they cannot be merged. Delete "
                 "nothing: older files may need the shards of both.\n"
                 "To choose a side, unmount the other's disks or move its nodes away, and mount "
                 "with -o noheal. Then bring those nodes back; they are only read. With -o ro you "
                 "can copy files from either side in this way.\n"
                 "To keep the side for good, give each diverged node a new directory with lrcfs "
                 "replace. Delete the old ones once the volume is healthy.");
    return -ENOTUNIQ;
}

static int refuse_mixture(const struct store *store, struct node_set first, struct node_set second,
                          struct problem *problem)
{
    problem_set(problem, 0,
                "the nodes come from copies of the volume that have diverged: one side is %s, and "
                "the other is %s",
                NODE_NAMES(first), NODE_NAMES(second));
    problem_advise(problem,
                   "Nothing was changed. Take away the nodes of the copy that you do not mean, put "
                   "this volume's own in their place, and try again.\n"
                   "If its own are gone and too few are left, go on without them: lrcfs repair "
                   "--force %s",
                   QUOTED(pool_path(store->pool)));
    return -ENOTUNIQ;
}

static int refuse_strangers(const struct store *store, struct node_set newer, struct node_set older,
                            struct problem *problem)
{
    /* With these away, the rest of the older nodes are no majority, and count as merely behind. */
    struct node_set voters = store->copies[store_newest(store, newer)].found.voters;
    unsigned excess = node_set_count(node_set_and(older, voters)) - node_set_count(voters) / 2;
    problem_set(problem, 0,
                "the catalog on %s may have diverged: it was written without %s, which it would "
                "have needed",
                NODE_NAMES(newer), NODE_NAMES(older));
    problem_advise(problem,
                   "Nothing was changed. If the former came from a clone of the volume, take them "
                   "away, put this volume's own in their place, and try again.\n"
                   "If the latter were restored from a backup, take %u of them away. The volume "
                   "can then be read. To go on writing, bring back what you took away after: "
                   "lrcfs repair %s",
                   excess, QUOTED(pool_path(store->pool)));
    return -ENOTUNIQ;
}

static int refuse(const struct store *store, struct node_set surveyed, struct node_set logged,
                  struct problem *problem)
{
    unsigned newest = store_newest(store, logged);
    struct node_set second = not_covered_by(store, newest, logged);
    if (node_set_empty(second))
        second = opponents_of(store, newest, logged);
    if (node_set_empty(second)) {
        struct node_set older = strangers_to(store, newest, surveyed);
        return refuse_strangers(store, node_set_minus(logged, older), older, problem);
    }
    struct node_set first =
        not_covered_by(store, store_newest(store, second), node_set_minus(logged, second));
    return any_forced_apart(store, newest, second) ? refuse_forced(first, second, problem)
                                                   : refuse_mixture(store, first, second, problem);
}

int store_choose_side(const struct store *store, struct node_set surveyed, struct node_set logged,
                      struct side *side, struct problem *problem)
{
    struct node_set standing = node_set_minus(logged, outvoted_among(store, logged));
    for (struct node_set untried = standing; !node_set_empty(untried);) {
        unsigned slot = store_newest(store, untried);
        node_set_remove(&untried, slot);
        if (node_set_empty(not_covered_by(store, slot, standing)) &&
            !is_disowned(store, slot, surveyed, logged)) {
            *side = (struct side){slot, not_covered_by(store, slot, logged)};
            return 0;
        }
    }
    return refuse(store, surveyed, logged, problem);
}

bool store_has_diverged(const struct store *store, const struct survey_result *found)
{
    const struct history *ours = &store->state.history;
    bool damaged = position_before(found->history.head, found->claim);
    return (damaged && history_lacks_epoch(ours, found->claim.epoch, &found->claim_token)) ||
           (found->history.head.epoch != 0 && !history_covers(ours, &found->history));
}

void store_report_diverged(const struct store *store, unsigned slot)
{
    environment_log(store->environment, LOG_ERR,
                    "%s holds changes that were made apart from this volume, and is left "
                    "untouched; put the volume's own node back if it has one, or else move that "
                    "node with lrcfs replace",
                    NODE_NAME(slot));
}

/* A majority promised our epoch. If a majority now has not, they are the disks of a backup. */
static bool nodes_were_exchanged(const struct store *store)
{
    struct node_set strangers = {0};
    EACH_NODE (slot, store->voters)
        if (pool_label_epoch(store->pool, slot) < store->state.history.head.epoch)
            node_set_add(&strangers, slot);
    return store_majority(store, strangers);
}

/* Classifies a node that was just surveyed, and returns whether it may be written to. */
static bool admit(struct store *store, unsigned slot)
{
    struct copy *copy = &store->copies[slot];
    const struct survey_result *found = &copy->found;
    uint64_t epoch = store->state.history.head.epoch;
    bool stranger = copy->promised < epoch && found->claim.epoch < epoch;
    bool known = node_set_has(store->diverged, slot);
    /* A log of a later epoch would hide ours, even if it changed nothing. */
    bool diverged = store_has_diverged(store, found) || found->claim.epoch > epoch ||
                    (known && found->unread) || (stranger && nodes_were_exchanged(store));
    if (diverged && !known)
        store_report_diverged(store, slot);
    /* While none of our own nodes is there, this may be the first disk of such an exchange. */
    copy->examined = !diverged && !(stranger && node_set_empty(pool_promised(store->pool)));
    if (!copy->examined)
        copy->error = -ESTALE;

    store_lock(store);
    (diverged ? node_set_add : node_set_remove)(&store->diverged, slot);
    (copy->examined ? node_set_add : node_set_remove)(&store->covered, slot);
    store_unlock(store);
    return copy->examined;
}

struct node_set store_examine(struct store *store, struct node_set nodes)
{
    struct node_set unknown = {0};
    EACH_NODE (slot, nodes)
        if (!store->copies[slot].examined)
            node_set_add(&unknown, slot);
    struct node_set surveyed = store_survey(store, unknown, false);
    store->classified = node_set_or(store->classified, surveyed);

    struct node_set fit = node_set_minus(nodes, unknown);
    EACH_NODE (slot, surveyed)
        if (admit(store, slot))
            node_set_add(&fit, slot);
    return fit;
}
