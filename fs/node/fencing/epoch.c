/* Our epoch, which nodes have promised it, and who has taken the volume over. */
#include "node/fencing/fencing.h"

#include "base/text.h"

/* Far less than the silence that another host waits for before it takes over. */
#define GUARD_TIME SECOND

void epoch_add_flags(struct pool *pool, unsigned features)
{
    struct label_head *head = &pool->label.head;
    if (!(features & ~head->features))
        return;
    head->features |= features;
    pool->flags_revision = ++head->revision;
}

void epoch_begin(struct pool *pool, uint64_t epoch)
{
    if (epoch != pool->label.head.epoch)
        pool->fencing->promised = (struct node_set){0};
    pool->fencing->promising = true;
    pool->label.head.epoch = epoch;
}

void epoch_note_promise(struct pool *pool, unsigned slot, bool promised, uint64_t revision)
{
    node_set_remove(&pool->fencing->promised, slot);
    if (promised)
        node_set_add(&pool->fencing->promised, slot);
    pool->fencing->promised_revisions[slot] = revision;
}

void epoch_note_verified(struct node_lock *lock, uint64_t started)
{
    lock->guarded_until = started + GUARD_TIME;
}

void epoch_supersede(struct pool *pool, const struct owner *rival)
{
    if (pool->fencing->superseded)
        return;
    pool->fencing->superseded = true;
    pool->fencing->rival = *rival;
    environment_log(pool->environment, LOG_ERR,
                    "process %u on %s has taken the volume over; no longer writing to it",
                    rival->process, SHOWN(rival->host));
}
