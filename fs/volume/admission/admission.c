/* Admitting changes, and making each of them atomic. */
#include "volume/core/core.h"

/* Beyond this a change waits for a commit, which bounds the memory that they hold. */
#define MOST_OUTPUTS 128

/*
 * Users and steps commit long before this. It is reached only by deletions while commits fail, and
 * leaves room for the buffered writes in the 234 MiB that the log can take at once.
 */
#define MOST_UNCOMMITTED (96 * MIB)

#define ALLOWANCE (16 * MIB)
#define ALLOWANCE_TIME (10 * MILLISECOND)

/* Users are busy while they change this much within the quiet time. */
#define BUSY_BYTES (256 * KIB)
#define QUIET_TIME (5 * SECOND)

void change_count(struct volume *volume)
{
    volume->changed_at = volume_now(volume);
    if (volume->changes++ == volume->committed)
        volume->uncommitted_since = volume->changed_at;
}

bool volume_is_quiet(const struct volume *volume)
{
    return volume_now(volume) - volume->busy_at >= QUIET_TIME;
}

int transaction_begin(struct volume *volume)
{
    if (!volume->sealing && store_uncommitted(volume->store) > MOST_UNCOMMITTED)
        return volume->commit_error ? volume->commit_error : -EAGAIN;
    volume->undo.count = 0;
    return catalog_begin(volume->catalog);
}

int transaction_end(struct volume *volume, int error)
{
    error = catalog_end(volume->catalog, error);
    if (error)
        inode_undo(volume);
    else
        change_count(volume);
    volume->undo.count = 0;
    return error;
}

static int layout_refusal(struct volume *volume, uint64_t bytes)
{
    const struct layout *layout = volume->layout;
    if (!blrc_decodable(layout->coding->code, layout_points_off(layout, volume_online(volume))))
        return -EIO;
    return layout_room(volume, layout) < bytes ? -ENOSPC : 0;
}

/* Far from full, one look at the nodes serves for the changes of the next moment. */
static int space_refusal(struct volume *volume, uint64_t bytes)
{
    uint64_t now = volume_now(volume);
    if (now < volume->allowance_until && bytes < volume->allowance) {
        volume->allowance -= bytes;
        return 0;
    }
    int error = layout_refusal(volume, bytes);
    if (error && placement_choose(volume) == 0)
        error = layout_refusal(volume, bytes);
    uint64_t room = volume_room(volume).for_users;
    bool plenty = !error && smaller(room, layout_room(volume, volume->layout)) >= 16 * ALLOWANCE;
    volume->allowance = plenty ? ALLOWANCE : 0;
    volume->allowance_until = now + ALLOWANCE_TIME;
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

static void note_activity(struct volume *volume, uint64_t bytes)
{
    volume->touched_at = volume_now(volume);
    change_count(volume);
    volume->last_user_change = volume->changes;
    volume->activity += larger(bytes, BLOCK_BYTES);
    if (volume->activity >= BUSY_BYTES) {
        volume->activity = 0;
        volume->busy_at = volume->touched_at;
    }
}

/* May let go of the lock, and judges what it finds afterwards. */
static int refusal_when_free(struct volume *volume, enum change_kind kind, uint64_t bytes)
{
    while (bytes > 0 && volume->writes_held) {
        volume_unlock(volume);
        volume->environment->sleep(volume->environment->context, 5 * MILLISECOND);
        volume_lock(volume);
    }
    return refusal(volume, kind, bytes);
}

int change_admit(struct volume *volume, enum change_kind kind, uint64_t bytes)
{
    volume_lock(volume);
    if (volume_is_writable(volume) && !volume->commit_error &&
        (volume->commit_repeats || commit_is_large(volume) ||
         volume->outputs.count > MOST_OUTPUTS)) {
        volume_unlock(volume);
        volume_commit(volume, NULL); /* a failure comes back as the refusal */
        volume_lock(volume);
    }
    /* Near full, what other programs have written to the nodes a moment ago matters. */
    if (kind == CHANGE_GROWS && volume->allowance == 0) {
        volume_unlock(volume);
        pool_measure(volume->pool, ALLOWANCE_TIME);
        volume_lock(volume);
    }
    int error = refusal_when_free(volume, kind, bytes);
    if (error == -ENOSPC) {
        volume_unlock(volume);
        volume_make_room(volume, larger(bytes, 1));
        volume_lock(volume);
        error = refusal_when_free(volume, kind, bytes);
    }
    if (error)
        volume_unlock(volume);
    else if (kind != CHANGE_NOTES)
        note_activity(volume, bytes);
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

int change_begin_resize(struct volume *volume, uint64_t number)
{
    return change_begin_flushed(volume, CHANGE_SHRINKS, number, number);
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
