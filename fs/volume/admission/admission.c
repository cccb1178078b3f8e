/* Whether a user's change goes ahead, waits for a commit or for room, or is refused. */
#include "volume/admission/admission.h"
#include "volume/compaction/compaction.h"

/* Beyond this a change waits for a commit, which bounds the memory that they hold. */
#define MOST_OPEN_OBJECTS 128

#define LONGEST_WAIT_FOR_WIDENING (60 * SECOND)

#define ALLOWANCE (16 * MIB)
#define ALLOWANCE_TIME (10 * MILLISECOND)

static int layout_refusal(struct volume *volume, uint64_t bytes)
{
    const struct layout *layout = volume->layouts->chosen;
    if (!layout_decodes(layout, layout_columns_off(layout, volume_online(volume))))
        return -EIO;
    return layout_room(volume, layout) < bytes ? -ENOSPC : 0;
}

/* Far from full, one look at the nodes serves for the changes of the next moment. */
static int space_refusal(struct volume *volume, uint64_t bytes)
{
    uint64_t now = volume_now(volume);
    if (now < volume->allowance->until && bytes < volume->allowance->bytes) {
        volume->allowance->bytes -= bytes;
        return 0;
    }
    int error = layout_refusal(volume, bytes);
    if (error && placement_choose(volume, bytes) == 0)
        error = layout_refusal(volume, bytes);
    uint64_t room = volume_room(volume).for_users;
    bool plenty =
        !error && smaller(room, layout_room(volume, volume->layouts->chosen)) >= 16 * ALLOWANCE;
    volume->allowance->bytes = plenty ? ALLOWANCE : 0;
    volume->allowance->until = now + ALLOWANCE_TIME;
    if (error && bytes > 0)
        return error;
    return room < larger(bytes, 1) ? -ENOSPC : 0;
}

static int refusal(struct volume *volume, enum change_kind kind, uint64_t bytes)
{
    if (!volume_is_writable(volume))
        return -EROFS;
    /* A deletion may be just what lets a stuck commit through. */
    if (volume->commit_error && kind != CHANGE_SHRINKS)
        return volume->commit_error;
    if (!store_writable(volume->store, NULL) && volume->commit_error != -ENOSPC)
        return -EROFS;
    if (kind != CHANGE_GROWS)
        return 0;
    return space_refusal(volume, bytes);
}

static bool has_room(struct volume *volume, uint64_t bytes, bool *narrow)
{
    while (reclaim_step(volume))
        continue;
    commit_now(volume, NULL); /* what was only buffered is measured now */
    pool_measure(volume->pool, 0);
    volume_lock(volume);
    *narrow = placement_review(volume) == 0 && volume->layouts->widening_gain > 0;
    bool enough = volume_room(volume).for_users >= bytes;
    volume_unlock(volume);
    return enough;
}

/* Unlocked: frees what can be freed at once, until users have `bytes` of room. */
static void make_room(struct volume *volume, uint64_t bytes)
{
    uint64_t until = volume_now(volume) + LONGEST_WAIT_FOR_WIDENING;
    for (bool narrow, go_on = true; go_on && !has_room(volume, bytes, &narrow);) {
        /* The free space that users were shown includes what widening gains. */
        go_on = narrow && volume_now(volume) < until;
        if (volume_try_work(volume)) {
            go_on = compact_now(volume) || (go_on && compact_narrow(volume, &(uint64_t){0}));
            pthread_mutex_unlock(&volume->work);
        }
    }
}

/* May let go of the lock, and decides by what it finds afterwards. */
static int refusal_when_free(struct volume *volume, enum change_kind kind, uint64_t bytes)
{
    while (bytes > 0 && volume->writes_held) {
        volume_unlock(volume);
        volume->environment->sleep(volume->environment->context, 5 * MILLISECOND);
        volume_lock(volume);
    }
    return refusal(volume, kind, bytes);
}

/* Waits until there is room for a change of this many bytes, and locks. */
static int change_admit(struct volume *volume, enum change_kind kind, uint64_t bytes)
{
    volume_lock(volume);
    if (volume_is_writable(volume) && !volume->commit_error &&
        (volume->commits->repeats || commit_is_large(volume) ||
         volume->objects->open.count > MOST_OPEN_OBJECTS)) {
        volume_unlock(volume);
        commit_now(volume, NULL); /* a failure comes back as the refusal */
        volume_lock(volume);
    }
    /* Near full, what other programs have written to the nodes a moment ago matters. */
    if (kind == CHANGE_GROWS && volume->allowance->bytes == 0) {
        volume_unlock(volume);
        pool_measure(volume->pool, ALLOWANCE_TIME);
        volume_lock(volume);
    }
    int error = refusal_when_free(volume, kind, bytes);
    if (error == -ENOSPC) {
        volume_unlock(volume);
        make_room(volume, larger(bytes, 1));
        volume_lock(volume);
        error = refusal_when_free(volume, kind, bytes);
    }
    if (error)
        volume_unlock(volume);
    else if (kind != CHANGE_NOTES)
        volume_note_change(volume, bytes);
    return error;
}

int change_admit_contents(struct volume *volume, enum change_kind kind, uint64_t bytes,
                          uint64_t number)
{
    int error;
    do {
        error = change_admit(volume, kind, bytes);
        if (error)
            return error;
        struct cut cut;
        error = cut_find(volume, number, &cut);
        if (!error && cut.end == 0)
            return 0;
        if (!error)
            error = cut_finish(volume, number);
        volume_unlock(volume);
    } while (!error);
    return error;
}

static int begin_or_unlock(struct volume *volume, int error)
{
    if (!error)
        error = transaction_begin(volume);
    if (error)
        volume_unlock(volume);
    return error;
}

int change_begin(struct volume *volume, enum change_kind kind)
{
    int error = change_admit(volume, kind, 0);
    return error ? error : begin_or_unlock(volume, 0);
}

int change_begin_flushed(struct volume *volume, enum change_kind kind, uint64_t source,
                         uint64_t target)
{
    int error = change_admit_contents(volume, kind, 0, target);
    if (error)
        return error;
    error = file_flush_lightly(volume, source);
    return begin_or_unlock(volume, error ? error : file_flush_lightly(volume, target));
}

int change_end(struct volume *volume, int error)
{
    error = transaction_end(volume, error);
    volume_unlock(volume);
    return error;
}

/* The change has been made whatever becomes of the steps. What they leave, reclaim.c resumes. */
int change_end_cut(struct volume *volume, uint64_t number, int error)
{
    error = transaction_end(volume, error);
    if (!error)
        cut_finish(volume, number);
    volume_unlock(volume);
    return error;
}
