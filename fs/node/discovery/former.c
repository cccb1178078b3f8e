/* Finds the directories that nodes had before they were replaced or removed. */
#include "node/discovery/internal.h"

/* The slot that the site is a former directory of, or NO_SLOT. */
static unsigned former_slot(const struct pool *pool, const struct site *site)
{
    const struct probe *probe = site->probe;
    const struct label_head *head = &probe->head;
    if (site->hung || !(site->view->wanted || site->view->observed) ||
        scope_is_borrowed(pool, site))
        return NO_SLOT;
    /* Without a label its slot is a guess, so a rescue looks there for any shard that it lacks. */
    if (probe->content == CONTENT_UNLABELLED && pool->access == POOL_PEEK)
        return site->slot;
    bool is_node = site->slot != NO_SLOT && node_set_has(pool->readable, site->slot);
    if (is_node || probe->content < CONTENT_ASIDE)
        return NO_SLOT;
    return is_departed_label(pool, head) || classify_label(pool, head->slot, head) == CATEGORY_OLDER
               ? head->slot
               : NO_SLOT;
}

/* Of several, the one that the operator has put into VOLUME goes first, and then the latest. */
static bool goes_before(const struct site *site, const struct site *other)
{
    if (site->view->wanted != other->view->wanted)
        return site->view->wanted;
    return site->probe->head.incarnation > other->probe->head.incarnation;
}

void former_choose(struct pool *pool)
{
    struct site *chosen[MAX_NODES] = {0};
    EACH_SITE (site, pool) {
        unsigned slot = former_slot(pool, site);
        if (slot != NO_SLOT && (!chosen[slot] || goes_before(site, chosen[slot])))
            chosen[slot] = site;
    }
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        pool->discovery->former_generation +=
            chosen[slot] && chosen[slot] != pool->nodes[slot].former;
        pool->nodes[slot].former = chosen[slot];
    }
}

struct node_set pool_former(const struct pool *pool)
{
    struct node_set slots = {0};
    pool_lock(pool);
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        if (pool->nodes[slot].former)
            node_set_add(&slots, slot);
    pool_unlock(pool);
    return slots;
}
