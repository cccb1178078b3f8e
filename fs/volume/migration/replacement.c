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

struct replacement {
    unsigned slot, predecessor;
    uint64_t incarnation; /* of the replacement that has the copies up to the cursor */
    uint64_t cursor;
    uint64_t last_partial; /* the copies of the objects after this one are whole */
};

/* Under the lock. */
static int save(struct volume *volume, const struct replacement *replacement)
{
    int error = transaction_begin(volume);
    if (error)
        return error;
    error = catalog_set(volume->catalog, SETTING_PREDECESSOR, replacement->predecessor);
    if (!error)
        error =
            catalog_set(volume->catalog, SETTING_REPLACEMENT_INCARNATION, replacement->incarnation);
    if (!error)
        error = catalog_set(volume->catalog, SETTING_REPLACEMENT_CURSOR, replacement->cursor);
    if (!error)
        error =
            catalog_set(volume->catalog, SETTING_REPLACEMENT_PARTIAL, replacement->last_partial);
    return transaction_end(volume, error);
}

/* Under the lock. A replacement that was itself lost and rebuilt starts again. */
static int load(struct volume *volume, const struct roster *roster, struct replacement *replacement)
{
    uint64_t predecessor = 0, incarnation = 0;
    replacement->incarnation = roster->members[replacement->slot].incarnation;
    int error = catalog_get(volume->catalog, SETTING_PREDECESSOR, &predecessor);
    if (!error)
        error = catalog_get(volume->catalog, SETTING_REPLACEMENT_INCARNATION, &incarnation);
    if (!error && incarnation == replacement->incarnation)
        error = catalog_get(volume->catalog, SETTING_REPLACEMENT_CURSOR, &replacement->cursor);
    if (!error && incarnation == replacement->incarnation)
        error =
            catalog_get(volume->catalog, SETTING_REPLACEMENT_PARTIAL, &replacement->last_partial);
    replacement->predecessor = (unsigned)predecessor;
    return predecessor < MAX_NODES ? error : -EIO;
}

int replacement_begin(struct volume *volume, unsigned slot, struct problem *problem)
{
    int error = LOCKED(volume, save(volume, &(struct replacement){.predecessor = slot}));
    if (error)
        return problem_set(problem, error, "cannot update the catalog: %s", strerror(-error));
    error = commit_now(volume, problem);
    volume->migration->due = true;
    volume->migration->replaced_up_to = 0;
    volume->migration->replacement_rounds = 0;
    return error;
}

/* Under the lock. */
static int begin(struct volume *volume, const struct replacement *replacement)
{
    struct holdings holdings;
    int error = placement_holdings(volume, &holdings);
    volume->migration->progress.total += holdings.on_node[replacement->predecessor];
    return error ? error
                 : catalog_get(volume->catalog, SETTING_LAST_OBJECT,
                               &volume->migration->replaced_up_to);
}

/* Under the lock. Whether the copying has all but caught up with the writers. */
static int is_near_end(struct volume *volume, const struct replacement *replacement, bool *near)
{
    struct migration *migration = volume->migration;
    int error = migration->replaced_up_to == 0 ? begin(volume, replacement) : 0;
    *near = false;
    if (error || replacement->cursor < migration->replaced_up_to)
        return error;
    error = catalog_get(volume->catalog, SETTING_LAST_OBJECT, &migration->replaced_up_to);
    *near = migration->replaced_up_to <= replacement->cursor + FEW_OBJECTS ||
            ++migration->replacement_rounds >= MOST_ROUNDS;
    return error;
}

static int copy_object(struct volume *volume, struct replacement *replacement,
                       struct object *object, const struct observer *observer)
{
    struct layout target = *object->layout;
    for (unsigned point = 0; point < layout_points(&target); point++)
        if (target.node_of_point[point] == replacement->predecessor)
            target.node_of_point[point] = (uint8_t)replacement->slot;
    bool partial = false;
    /* The old directory is left as it is, so rows that are beyond repair need not hold this up. */
    int error = blrc_set_empty(layout_changes(object->layout, &target))
                    ? 0
                    : transfer_copy(volume, object, &target, &partial, observer);
    if (error && error != -ENOENT)
        return error;
    if (partial)
        replacement->last_partial = replacement->cursor;
    return LOCKED(volume, save(volume, replacement));
}

/* -ENOENT after the last. */
static int copy_next(struct volume *volume, struct replacement *replacement,
                     const struct observer *observer)
{
    struct object object;
    volume_lock(volume);
    int error = catalog_next_object(volume->catalog, OBJECTS_CODED, replacement->cursor,
                                    &replacement->cursor);
    if (!error)
        error = catalog_read_object(volume->catalog, replacement->cursor, &object, NULL);
    volume_unlock(volume);
    return error ? error : copy_object(volume, replacement, &object, observer);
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
    if (error == -ENOENT)
        error =
            members_succeed(volume, replacement->slot, replacement->predecessor, &obstacle.problem)
                ? standstill_blame(volume, &obstacle)
                : 0;
    volume_hold_writes(volume, false);
    return error;
}

int replacement_step(struct volume *volume, const struct observer *observer)
{
    struct roster roster = {0};
    int error = pool_roster(volume->pool, &roster);
    struct replacement replacement = {
        .slot = node_set_next(members_in_role(&roster, MEMBER_REPLACEMENT), 0)};
    bool replacing = replacement.slot < MAX_NODES;
    bool near_end = false;
    if (replacing) {
        volume_lock(volume);
        error = load(volume, &roster, &replacement);
        if (!error)
            error = is_near_end(volume, &replacement, &near_end);
        volume_unlock(volume);
    }
    roster_clear(&roster);
    if (error || !replacing)
        return error ? error : -ENOENT;
    if (!node_set_has(volume_online(volume), replacement.slot))
        return standstill_blame_node(volume,
                                     &(struct refusal){-ENOTCONN, .slot = replacement.slot});
    error = near_end ? -ENOENT : copy_next(volume, &replacement, observer);
    return error == -ENOENT ? hand_over(volume, &replacement, observer) : error;
}
