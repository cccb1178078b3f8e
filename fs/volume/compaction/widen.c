/* Writing narrow objects anew across more nodes, as far as that gains room. */
#include "volume/compaction/compaction.h"

#define OBJECTS_PASSED_PER_STEP 256

/* What a whole pass could not move is damaged, or too little to matter. */
#define PAUSE_AFTER_IDLE_PASS (60 * SECOND)

/* Under the lock. Moves the cursor up to just before the next narrow object. */
static int find_narrow(struct volume *volume, struct object *object)
{
    struct widening *widening = &volume->compaction->widening;
    for (unsigned count = 0; count < OBJECTS_PASSED_PER_STEP; count++) {
        struct object_use use;
        int error = object_after(volume, widening->cursor, object, &use);
        if (error || (use.live > 0 && placement_is_narrow(volume, object)))
            return error;
        widening->cursor = object->number;
    }
    return -EAGAIN;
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
    if (!due || error == -EAGAIN)
        return due;
    if (error) {
        bool again = widening->moved;
        *widening = (struct widening){
            .paused_until = again ? 0 : volume_now(volume) + PAUSE_AFTER_IDLE_PASS,
        };
        return again;
    }
    /* An object that is partly moved is condemned, so compaction sees to the rest. */
    widening->cursor = object.number;
    if (compact_object(volume, object.number, moved) != 0)
        *moved = 0;
    widening->moved |= *moved > 0 || open;
    return true;
}

void compact_narrow_anew(struct volume *volume)
{
    volume->compaction->widening = (struct widening){0};
}
