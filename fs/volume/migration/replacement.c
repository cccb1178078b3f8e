/*
 * Replacing a node that still works. The new directory joins as a replacement, which no layout
 * knows, and is given copies of the node's shards while that stays in service. Then it takes over
 * the slot as a new incarnation. It must lack nothing by then, as the old directory counts no more,
 * so writes are held back while the last few objects are copied.
 */
#include "volume/migration/internal.h"

#include <string.h>

/* The copying goes over what was written meanwhile until little is left, or so many times. */
#define FEW_OBJECTS 4
#define MOST_ROUNDS 8

/* The catalog keeps this with the migration's cursor, as no layout tells what has been copied. */
struct replacement {
    unsigned slot, predecessor;
    uint64_t incarnation;  /* of the replacement that has the copies up to the cursor */
    uint64_t last_partial; /* the copies of the objects after this one are whole */
};

/* Within a transaction. */
static int save(struct catalog *catalog, const struct replacement *replacement, uint64_t cursor)
{
    int error = catalog_set(catalog, SETTING_PREDECESSOR, replacement->predecessor);
    if (!error)
        error = catalog_set(catalog, SETTING_REPLACEMENT_INCARNATION, replacement->incarnation);
    if (!error)
        error = catalog_set(catalog, SETTING_REPLACEMENT_CURSOR, cursor);
    return error ? error
                 : catalog_set(catalog, SETTING_REPLACEMENT_PARTIAL, replacement->last_partial);
}

/* Under the lock. A replacement that was itself lost and rebuilt starts again. */
static int load(struct volume *volume, struct replacement *replacement)
{
    struct catalog *catalog = volume->catalog;
    uint64_t predecessor = 0, incarnation = 0;
    volume->migration->in_pass = false;
    volume->migration->cursor = 0;
    int error = catalog_get(catalog, SETTING_PREDECESSOR, &predecessor);
    if (!error)
        error = catalog_get(catalog, SETTING_REPLACEMENT_INCARNATION, &incarnation);
    if (!error && incarnation == replacement->incarnation)
        error = catalog_get(catalog, SETTING_REPLACEMENT_CURSOR, &volume->migration->cursor);
    if (!error && incarnation == replacement->incarnation)
        error = catalog_get(catalog, SETTING_REPLACEMENT_PARTIAL, &replacement->last_partial);
    replacement->predecessor = (unsigned)predecessor;
    return predecessor < MAX_NODES ? error : -EIO;
}

int replacement_begin(struct volume *volume, unsigned slot, struct problem *problem)
{
    struct replacement replacement = {.predecessor = slot};
    int error = LOCKED(volume, TRANSACT(volume, save(volume->catalog, &replacement, 0)));
    if (error)
        return problem_set(problem, error, "cannot update the catalog: %s", strerror(-error));
    volume->migration->due = true;
    volume->migration->rounds = 0;
    return commit_now(volume, problem);
}

/* Under the lock. Begins a round if one is due, and tells whether that is to be the last. */
static int next_round(struct volume *volume, const struct replacement *replacement, bool *final)
{
    struct migration *migration = volume->migration;
    int error = 0;
    if (migration->rounds == 0) {
        struct holdings holdings;
        error = placement_holdings(volume, &holdings);
        migration->progress.total += holdings.on_node[replacement->predecessor];
        if (!error)
            error = catalog_get(volume->catalog, SETTING_LAST_OBJECT, &migration->last);
        migration->rounds = !error;
    }
    if (error || migration->cursor < migration->last)
        return error;
    error = catalog_get(volume->catalog, SETTING_LAST_OBJECT, &migration->last);
    *final =
        migration->last <= migration->cursor + FEW_OBJECTS || ++migration->rounds > MOST_ROUNDS;
    return error;
}

/* -ENOENT after the last. */
static int copy_next(struct volume *volume, struct replacement *replacement,
                     const struct observer *observer)
{
    struct object object;
    int error = LOCKED(volume, object_after(volume, volume->migration->cursor, &object, NULL));
    if (error)
        return error;
    uint64_t number = volume->migration->cursor = object.number;
    struct layout target = *object.layout;
    for (unsigned column = 0; column < layout_columns(&target); column++)
        if (target.node_of_column[column] == replacement->predecessor)
            target.node_of_column[column] = (uint8_t)replacement->slot;
    bool partial = false;
    /* The old directory is left as it is, so rows that are beyond repair need not hold this up. */
    if (!blrc_set_empty(layout_changes(object.layout, &target)))
        error = transfer_copy(volume, &object, &target, &partial, observer);
    if (error && error != -ENOENT)
        return error;
    if (partial)
        replacement->last_partial = number;
    return LOCKED(volume, TRANSACT(volume, save(volume->catalog, replacement, number)));
}

/* With writes held and all flushed, only whoever has `work` can make another object. */
static int hand_over(struct volume *volume, struct replacement *replacement,
                     const struct observer *observer)
{
    struct obstacle obstacle = {OBSTACLE_PASSING, .slot = replacement->slot};
    volume_hold_writes(volume, true);
    int error = commit_now(volume, &obstacle.problem) ? standstill_blame(volume, &obstacle) : 0;
    while (!error)
        error = copy_next(volume, replacement, observer);
    if (error == -ENOENT) {
        error =
            members_succeed(volume, replacement->slot, replacement->predecessor, &obstacle.problem);
        error = error ? standstill_blame(volume, &obstacle) : 0;
    }
    volume_hold_writes(volume, false);
    return error;
}

int replacement_step(struct volume *volume, const struct observer *observer)
{
    struct roster roster = {0};
    int error = pool_roster(volume->pool, &roster);
    unsigned slot = node_set_next(members_in_role(&roster, MEMBER_REPLACEMENT), 0);
    struct replacement replacement = {
        slot, .incarnation = slot < MAX_NODES ? roster.members[slot].incarnation : 0};
    roster_clear(&roster);
    if (error || slot == MAX_NODES)
        return error ? error : -ENOENT;
    bool final = false;
    volume_lock(volume);
    error = load(volume, &replacement);
    if (!error)
        error = next_round(volume, &replacement, &final);
    volume_unlock(volume);
    if (error)
        return error;
    if (!node_set_has(volume_online(volume), slot))
        return standstill_blame_node(volume, &(struct refusal){-ENOTCONN, .slot = slot});
    error = final ? -ENOENT : copy_next(volume, &replacement, observer);
    return error == -ENOENT ? hand_over(volume, &replacement, observer) : error;
}
