/* Writing narrow objects anew across more nodes, as far as that gains room. */
#include "volume/compaction/compaction.h"

#define OBJECTS_PASSED_PER_STEP 256

/* What a whole pass could not move is damaged, or too little to matter. */
#define PAUSE_AFTER_IDLE_PASS (60 * SECOND)
#define MOST_DOUBLINGS 10

/* Under the lock. Moves the cursor up to just before the next narrow object. */
static int find_narrow(struct volume *volume, struct object *object)
{
    struct widening *widening = &volume->compaction->widening;
    if (widening->last == 0) {
        widening->gain = volume->layouts->widening_gain;
        int error = catalog_get(volume->catalog, SETTING_LAST_OBJECT, &widening->last);
        if (error)
            return error;
    }
    for (unsigned count = 0; count < OBJECTS_PASSED_PER_STEP; count++) {
        struct object_use use;
        int error = object_after(volume, widening->cursor, object, &use);
        if (!error && object->number > widening->last)
            error = -ENOENT;
        if (error || (use.live > 0 && placement_is_narrow(volume, object)))
            return error;
        widening->cursor = object->number;
    }
    return -EAGAIN;
}

/* Closes the objects that were open and frees those that have moved, so that the gain shows. */
static int settle(struct volume *volume)
{
    int error = commit_now(volume, NULL);
    while (!error && reclaim_step(volume))
        continue;
    pool_measure(volume->pool, 0);
    return error ? error : LOCKED(volume, placement_review(volume));
}

/* A copy may be as narrow as its original, and must not move for ever. Whether to go on at once. */
static bool end_pass(struct volume *volume)
{
    struct widening *widening = &volume->compaction->widening;
    bool again = (widening->moved || widening->waited) && settle(volume) == 0;
    unsigned futile = widening->futile_passes;
    if (again && widening->moved) {
        again = LOCKED(volume, volume->layouts->widening_gain) < widening->gain;
        futile = again ? 0 : (unsigned)smaller(futile + 1, MOST_DOUBLINGS);
    }
    *widening = (struct widening){
        .paused_until = again ? 0 : volume_now(volume) + (PAUSE_AFTER_IDLE_PASS << futile),
        .futile_passes = futile,
    };
    return again;
}

bool compact_narrow(struct volume *volume, uint64_t *moved)
{
    struct widening *widening = &volume->compaction->widening;
    *moved = 0;
    if (!placement_has_arrays(volume) || volume_now(volume) < widening->paused_until)
        return false;
    struct object object;
    volume_lock(volume);
    bool due = placement_review(volume) == 0 && volume->layouts->widening_gain > 0;
    int error = due ? find_narrow(volume, &object) : 0;
    bool open = due && !error && open_object_find(volume, object.number);
    volume_unlock(volume);
    if (!due) {
        compact_narrow_anew(volume);
        return false;
    }
    if (error)
        return error == -EAGAIN || end_pass(volume);
    /* An object that is partly moved is condemned, so compaction sees to the rest. */
    widening->cursor = object.number;
    if (compact_object(volume, object.number, moved) != 0)
        *moved = 0;
    widening->moved |= *moved > 0;
    widening->waited |= open;
    return true;
}

void compact_narrow_anew(struct volume *volume)
{
    volume->compaction->widening = (struct widening){0};
}
