#include "store/history/history.h"

bool position_before(struct position a, struct position b)
{
    return a.epoch != b.epoch ? a.epoch < b.epoch : a.number < b.number;
}

bool position_equal(struct position a, struct position b)
{
    return a.epoch == b.epoch && a.number == b.number;
}

struct id history_lineage(const struct history *history)
{
    return history->fork_count ? history->forks[history->fork_count - 1].token : (struct id){0};
}

bool history_same(const struct history *a, const struct history *b)
{
    return position_equal(a->head, b->head) && id_equal(&a->token, &b->token);
}

/* Finds what the history has of an epoch, the head's included. */
static bool find_epoch(const struct history *history, uint64_t epoch, struct ancestor *found)
{
    if (epoch == history->head.epoch) {
        *found = (struct ancestor){.epoch = epoch,
                                   .token = history->token,
                                   .last = history->head.number,
                                   .holders = history->holders};
        return true;
    }
    const struct ancestor *ancestor = ancestry_find(history->ancestry, epoch);
    if (ancestor)
        *found = *ancestor;
    return ancestor != NULL;
}

/* The end of the oldest epoch that is known. Of earlier ones only this tells anything. */
static struct position horizon(const struct history *history)
{
    if (ancestry_count(history->ancestry) == 0)
        return history->head;
    const struct ancestor *oldest = ancestry_at(history->ancestry, 0);
    return (struct position){oldest->epoch, oldest->last};
}

bool history_lacks_epoch(const struct history *history, uint64_t epoch, const struct id *token)
{
    struct ancestor found;
    return find_epoch(history, epoch, &found) ? !id_equal(&found.token, token)
                                              : epoch > horizon(history).epoch;
}

/* Commit numbers run on across epochs, so no ancestor's is above a descendant's. */
static bool may_precede_horizon(const struct history *history, struct position position)
{
    struct position end = horizon(history);
    return position.epoch < end.epoch && position.number <= end.number;
}

bool history_excludes(const struct history *history, const struct history *other)
{
    struct ancestor ours;
    if (!find_epoch(history, other->head.epoch, &ours))
        return !may_precede_horizon(history, other->head);
    return !id_equal(&ours.token, &other->token) || other->head.number > ours.last;
}

/*
 * A crash may leave one commit that the next mount does not see, and drops. But it lies only on
 * nodes which that mount did not look at: a node seen both with it and without has been cloned.
 */
static bool was_dropped(const struct ancestor *ours, const struct ancestor *theirs, uint64_t number)
{
    return number - 1 == ours->last &&
           node_set_empty(node_set_and(ours->witnesses, theirs->holders));
}

/* Whether the last change of `other` is one of the history's, or was never acknowledged. */
static bool accounts_for(const struct history *history, const struct history *other)
{
    struct position change = other->changed;
    struct ancestor ours, theirs = {0};
    bool known = find_epoch(other, change.epoch, &theirs);
    /* A later history that does not tell where it came from may have come from anywhere. */
    if (!known && history_before(history, other))
        return false;
    if (!find_epoch(history, change.epoch, &ours))
        return may_precede_horizon(history, change);
    if (known && !id_equal(&ours.token, &theirs.token))
        return false;
    return change.number <= ours.last ||
           (change.epoch != history->head.epoch && was_dropped(&ours, &theirs, change.number));
}

bool history_covers(const struct history *history, const struct history *other)
{
    if (other->fork_count > history->fork_count)
        return false;
    for (unsigned i = 0; i < other->fork_count; i++)
        if (!id_equal(&history->forks[i].token, &other->forks[i].token))
            return false;
    if (other->fork_count < history->fork_count) {
        /* A force has no majority, so what it left out may well have been acknowledged. */
        struct position adopted = history->forks[other->fork_count].from;
        if (position_before(adopted, other->changed) || position_before(adopted, other->beyond))
            return false;
    }
    return accounts_for(history, other);
}

bool history_before(const struct history *a, const struct history *b)
{
    if (a->fork_count != b->fork_count)
        return a->fork_count < b->fork_count;
    return position_before(a->head, b->head);
}
