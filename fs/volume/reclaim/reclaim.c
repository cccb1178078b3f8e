/* Destroying cut extents and orphans, and then the objects that they leave dead. */
#include "volume/reclaim/reclaim.h"
#include "catalog/xattrs.h"

#include <stdlib.h>

#define ORPHANS_PER_STEP 128
#define OBJECTS_PER_STEP 256

int cut_finish(struct volume *volume, uint64_t number)
{
    volume->reclaim->cutters++;
    struct cut cut;
    int error = 0;
    while (!error && !(error = cut_find(volume, number, &cut)) && cut.end > 0) {
        error = step_pause(volume);
        if (!error)
            error = cut_step(volume, number);
    }
    volume->reclaim->cutters--;
    return error;
}

/*
 * It waits while callers are at work on cuts, as others would have two steps to wait for. One that
 * fails, as on a lost page of the catalog, does not hold up the rest.
 */
static bool cuts_resume(struct volume *volume)
{
    bool any;
    if (volume->reclaim->cutters > 0 || cuts_exist(volume, &any) || !any)
        return false;
    uint64_t changes = volume->changes;
    for (uint64_t number = 0; catalog_next_cut(volume->catalog, number, &number) == 0;)
        if (cut_step(volume, number) == 0 && volume->changes != changes)
            return true;
    return false;
}

/* Takes what it does off `budget`. A file of many extents or attributes takes several steps. */
static int destroy_orphan(struct volume *volume, uint64_t number, size_t *budget)
{
    file_discard(volume, number);
    struct extents extents = {0};
    int error = catalog_file_extents(volume->catalog, number, 0, NO_END, *budget, &extents);
    if (!error && extents.count > 0) {
        const struct extent *last = &extents.items[extents.count - 1];
        uint64_t stored = 0;
        error = catalog_punch(volume->catalog, number, 0, last->offset + last->length, &stored);
    }
    *budget -= extents.count;
    free(extents.items);
    if (!error)
        error = catalog_shed_xattrs(volume->catalog, number, budget);
    return error || *budget == 0 ? error : catalog_delete_inode(volume->catalog, number);
}

static int next_unheld_orphan(struct volume *volume, uint64_t *number)
{
    int error;
    do
        error = catalog_next_orphan(volume->catalog, *number, number);
    while (!error &&
           (inode_is_held(volume, *number) || table_find(&volume->reclaim->bad_orphans, *number)));
    return error;
}

static bool destroy_orphans(struct volume *volume)
{
    uint64_t number = 0;
    bool due = volume->reclaim->hints_seen != volume->files->orphan_hints;
    int error = due ? next_unheld_orphan(volume, &number) : -ENOENT;
    if (error == -ENOENT) {
        if (volume->reclaim->bad_orphans.count == 0)
            volume->reclaim->hints_seen = volume->files->orphan_hints;
        table_clear(&volume->reclaim->bad_orphans);
    }
    if (error || transaction_begin(volume))
        return false;
    size_t budget = step_extents_that_fit(volume);
    for (unsigned count = 0; !error && budget > 0 && count < ORPHANS_PER_STEP; count++) {
        error = destroy_orphan(volume, number, &budget);
        if (!error)
            error = next_unheld_orphan(volume, &number);
    }
    error = transaction_end(volume, error == -ENOENT ? 0 : error);
    /* One whose rows cannot be read is passed over until the others are gone. */
    if (error)
        return error == -EIO && !table_find(&volume->reclaim->bad_orphans, number) &&
               table_add(&volume->reclaim->bad_orphans, number);
    /* The files that were damaged may be among them. */
    if (volume->debts->any || !node_set_empty(volume->debts->unlisted))
        debts_want_healing(volume, true);
    return true;
}

/* Promise 6 does not rest on a counter alone. A scrub reports one that is wrong. */
static bool may_be_used(struct volume *volume, uint64_t number)
{
    bool used;
    return catalog_object_is_used(volume->catalog, number, 0, NO_END, &used) || used;
}

/* Sets `found` if anything changed. */
static int forget_dead_object(struct volume *volume, uint64_t number, struct shard_files *doomed,
                              bool *found)
{
    struct open_object *open = open_object_find(volume, number);
    if (open) {
        *found |= !volume->commit_error;
        open_object_retire(volume, open);
        return 0;
    }
    if (table_find(&volume->objects->pins, number) || may_be_used(volume, number))
        return 0;
    struct object object;
    int error = catalog_read_object(volume->catalog, number, &object, NULL);
    uint64_t inline_bytes = 0;
    if (!error && object.kind == OBJECT_INLINE)
        error = catalog_inline_length(volume->catalog, number, &inline_bytes);
    if (!error)
        error = TRANSACT(volume, catalog_delete_object(volume->catalog, number));
    if (error)
        return error;
    *found = true;
    room_count_pending(volume, 0, -(int64_t)smaller(volume->layouts->inline_bytes, inline_bytes));
    if (object.kind != OBJECT_INLINE)
        shard_files_add(doomed, &object.id, object.layout,
                        layout_columns_off(object.layout, (struct node_set){0}));
    return 0;
}

/* A node that is behind may belong to another history. What is not removed, an inventory sweeps up.
 */
void reclaim_shards(struct volume *volume, struct shard_files *files)
{
    shards_remove(&volume->shards, files, store_current(volume->store));
    free(files->items);
    *files = (struct shard_files){0};
}

bool reclaim_step(struct volume *volume)
{
    if (volume_need_majority(volume, NULL))
        return false;
    struct shard_files doomed = {0};
    bool found = false;
    bool must_close = false;
    volume_lock(volume);
    if (step_pause(volume)) {
        volume_unlock(volume);
        return false;
    }
    bool more = destroy_orphans(volume) || cuts_resume(volume);
    uint64_t number = 0;
    for (unsigned count = 0; !more && count < OBJECTS_PER_STEP; count++) {
        if (catalog_next_object(volume->catalog, OBJECTS_DEAD, number, &number) ||
            forget_dead_object(volume, number, &doomed, &found))
            break;
        must_close |= open_object_find(volume, number) != NULL;
    }
    volume_unlock(volume);

    int error = doomed.count > 0 || must_close ? commit_now(volume, NULL) : 0;
    if (!error)
        reclaim_shards(volume, &doomed);
    free(doomed.items);
    return more || (found && !error);
}
