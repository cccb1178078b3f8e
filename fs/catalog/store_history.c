#include "catalog/store_history.h"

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

bool history_covers(const struct history *history, const struct history *other)
{
    if (other->fork_count > history->fork_count)
        return false;
    for (unsigned i = 0; i < other->fork_count; i++)
        if (!id_equal(&history->forks[i].token, &other->forks[i].token))
            return false;
    if (other->fork_count == history->fork_count)
        return !position_before(history->head, other->head);
    return !position_before(history->forks[other->fork_count].from, other->changed);
}

bool history_before(const struct history *a, const struct history *b)
{
    if (a->fork_count != b->fork_count)
        return a->fork_count < b->fork_count;
    return position_before(a->head, b->head);
}
