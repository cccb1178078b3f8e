/*
 * Bringing one object into another layout.
 *
 * A shard is copied and synced, then the object's layout is switched in a commit, and only then is
 * the old file removed. So an object is always as safe as in its old shape or in its new one.
 */
#include "base/text.h"
#include "object/loss.h"
#include "object/rebuild.h"
#include "volume/migration/internal.h"

#include <stdlib.h>

struct copying {
    struct volume *volume;
    const struct observer *observer;
    uint64_t step_started;
};

static struct progress add_progress(struct volume *volume, uint64_t bytes)
{
    volume_lock(volume);
    volume->migration->progress.activity = "moving";
    volume->migration->progress.done += bytes;
    volume->migration->progress.total =
        larger(volume->migration->progress.total, volume->migration->progress.done);
    struct progress progress = volume->migration->progress;
    volume_unlock(volume);
    return progress;
}

static bool pace_step(void *context, uint64_t read, uint64_t written)
{
    struct copying *copying = context;
    struct volume *volume = copying->volume;
    volume->migration->totals.bytes_read += read;
    volume->migration->totals.bytes_written += written;
    struct progress progress = add_progress(volume, written);
    return volume_pace(volume, &copying->step_started, written, copying->observer, &progress);
}

void transfer_count_rewritten(struct volume *volume, uint64_t data, uint64_t started,
                              const struct observer *observer)
{
    const struct layout *base = volume->layouts->base;
    pace_step(&(struct copying){volume, observer, started}, data,
              data / layout_row_bytes(base) * CELL_BYTES * layout_columns(base));
}

static int check_takers(struct volume *volume, const struct object *object,
                        const struct layout *target)
{
    struct blrc_set columns = layout_changes(object->layout, target);
    struct node_set nodes = layout_nodes_of(target, columns);
    EACH_NODE (slot, node_set_minus(nodes, volume_online(volume)))
        return standstill_blame_node(volume, &(struct refusal){-ENOTCONN, .slot = slot});
    EACH_NODE (slot, nodes)
        if (!node_has_room(volume, slot, shard_size(object->rows)))
            return standstill_blame_node(volume, &(struct refusal){-ENOSPC, .slot = slot});
    return 0;
}

/* Loads the object as it ends up once its writer, if it has one, is closed; and pins it. */
static int pin_closed(struct volume *volume, struct object *object, struct spans *owed)
{
    volume_lock(volume);
    int error = object_close_and_pin(volume, object->number);
    bool pinned = !error;
    if (!error)
        error = catalog_read_object(volume->catalog, object->number, object, NULL);
    if (!error)
        error = catalog_read_debts(volume->catalog, object, owed);
    if (error && pinned)
        object_unpin(volume, object->number);
    volume_unlock(volume);
    return error;
}

/*
 * Under the lock. Makes debts of the rows of `columns` that were not `copied`. If they are more
 * than the `lost` cells, a read has failed that may work the next time, and the copy does not
 * count.
 */
static int owe_the_rest(struct volume *volume, const struct object *object, struct blrc_set columns,
                        const struct spans *copied, uint64_t lost)
{
    struct spans rest = {0};
    int error = 0;
    BLRC_EACH (column, columns) {
        uint32_t row = 0;
        for (size_t i = 0; !error && i < copied->count; i++) {
            const struct span *span = &copied->items[i];
            if (span->column == column && span->first > row)
                error = spans_add(&rest, column, row, span->first);
            row = span->column == column ? span->end : row;
        }
        if (!error && row < object->rows)
            error = spans_add(&rest, column, row, object->rows);
    }
    if (!error && object_count_cells(object, &rest) > lost)
        error = -EIO;
    if (!error)
        error = debts_add(volume, object->number, object->layout, &rest, NULL);
    free(rest.items);
    return error;
}

static int copy_pinned(struct copying *copying, const struct object *object,
                       const struct spans *owed, const struct layout *target, uint64_t lost)
{
    struct volume *volume = copying->volume;
    struct mending mending;
    int error = object_copy(&volume->shards, object, owed, target, lost > 0,
                            &(struct pace){pace_step, copying}, &mending);
    volume_lock(volume);
    debts_note_damage(volume, object, &mending.faults); /* if this fails, they are met again */
    if (!error && mending.undecodable)
        error = owe_the_rest(volume, object, layout_changes(object->layout, target), &mending.paid,
                             lost);
    object_unpin(volume, object->number);
    volume_unlock(volume);
    if (error == -EAGAIN && mending.write_error) {
        struct refusal refusal = {mending.write_error, target->node_of_column[mending.refused],
                                  mending.refused, .object = object->id};
        error = standstill_blame_node(volume, &refusal);
    }
    mending_clear(&mending);
    return error;
}

int transfer_copy(struct volume *volume, struct object *object, const struct layout *target,
                  bool *partial, const struct observer *observer)
{
    struct spans owed = {0};
    struct blrc_set columns = layout_changes(object->layout, target);
    uint64_t lost = 0;
    int error = check_takers(volume, object, target);
    if (!error && partial)
        error = object_count_lost(volume, object->number, columns, &lost);
    if (!error)
        error = pin_closed(volume, object, &owed);
    if (!error)
        error = copy_pinned(&(struct copying){volume, observer, volume_now(volume)}, object, &owed,
                            target, lost);
    free(owed.items);
    if (partial)
        *partial = lost > 0;
    if (!error)
        volume->migration->totals.shards += blrc_set_count(columns);
    return error;
}

static int move_shards(struct volume *volume, struct object *object, const struct layout *target,
                       const struct observer *observer)
{
    int error = transfer_copy(volume, object, target, NULL, observer);
    if (!error)
        error = object_switch_layout(volume, *object, target);
    if (!error)
        error = commit_now(volume, NULL);
    if (error)
        return error;
    struct shard_files files = {0};
    shard_files_add(&files, &object->id, object->layout, layout_changes(object->layout, target));
    reclaim_shards(volume, &files);
    return 0;
}

/* The mover does not say which node was in its way. */
static int blame_mover(struct volume *volume, int error)
{
    if (error != -EAGAIN && error != -ENOSPC)
        return error;
    uint64_t bytes[MAX_NODES];
    struct node_set online = node_set_and(volume->layouts->shape.nodes, volume_online(volume));
    volume_lock(volume);
    bool full = error == -ENOSPC || volume_room(volume).for_users == 0;
    nodes_room(volume, online, NULL, bytes);
    volume_unlock(volume);
    struct obstacle obstacle = {OBSTACLE_PASSING, .slot = node_set_next(online, 0)};
    if (full && obstacle.slot < MAX_NODES) {
        EACH_NODE (slot, online)
            obstacle.slot = bytes[slot] < bytes[obstacle.slot] ? slot : obstacle.slot;
        /* Compaction may yet make room. */
        refusal_describe(volume, &(struct refusal){-ENOSPC, .slot = obstacle.slot},
                         &obstacle.problem);
        return standstill_blame(volume, &obstacle);
    }
    const struct layout *layout = volume->layouts->base;
    if (layout_margin(layout, layout_columns_off(layout, online), 1) < 1)
        EACH_NODE (slot, node_set_minus(volume->layouts->shape.nodes, online))
            standstill_blame_node(volume, &(struct refusal){-ENOTCONN, .slot = slot});
    return -EAGAIN;
}

static int blame_damage(struct volume *volume, const struct object *object)
{
    struct node_set leaving = layout_nodes_of(
        object->layout, layout_columns_off(object->layout, volume->layouts->shape.nodes));
    struct obstacle obstacle = {OBSTACLE_DAMAGE, .slot = node_set_next(leaving, 0)};
    if (obstacle.slot == WHOLE_VOLUME)
        problem_set(&obstacle.problem, 0, "the lost bytes of damaged files cannot move");
    else
        problem_set(&obstacle.problem, 0,
                    "the lost bytes of damaged files cannot move, so %s stays a member for them",
                    SHOWN(volume_node(volume, obstacle.slot).name));
    problem_advise(&obstacle.problem, WAITS_FOR_DAMAGED_FILES);
    return standstill_blame(volume, &obstacle);
}

/* Writes a part of the data anew, as another code needs it, and rows that are lost do. */
static int rewrite(struct volume *volume, const struct object *object, uint64_t live,
                   const struct observer *observer)
{
    uint64_t started = volume_now(volume);
    bool damaged;
    int error = object_is_damaged(volume, object->number, &damaged);
    if (error)
        return error;
    uint64_t moved = 0;
    error = damaged ? object_evacuate(volume, object->number, EVACUATE_ALL)
                    : compact_object(volume, object->number, &moved);
    if (damaged && error == -ENOENT)
        return blame_damage(volume, object);
    if (error)
        return blame_mover(volume, error);
    if (damaged)
        moved = smaller(live - smaller(live, object_live_bytes(volume, object->number)),
                        object->rows * layout_row_bytes(object->layout));
    transfer_count_rewritten(volume, moved, started, observer);
    return 0;
}

int transfer_object(struct volume *volume, struct object *object, uint64_t live,
                    const struct layout *target, const struct observer *observer, bool *again)
{
    *again = !target;
    if (*again)
        return rewrite(volume, object, live, observer);
    uint64_t lost;
    int error =
        object_count_lost(volume, object->number, layout_changes(object->layout, target), &lost);
    if (error || lost == 0)
        return error ? error : move_shards(volume, object, target, observer);

    /* An object that would move only to even the nodes out may as well stay. */
    *again = LOCKED(volume, !placement_allows(volume, object->layout));
    return *again ? rewrite(volume, object, live, observer) : -ENOENT;
}
