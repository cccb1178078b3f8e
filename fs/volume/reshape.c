/*
 * Bringing the objects into the shape that the roster and the code ask for. There is no list of
 * work to lose in a crash: an object needs moving exactly as long as its layout is not admitted.
 *
 * A shard is copied and synced, then the object's layout is switched in a commit, and only then is
 * the old file removed. So an object is always as safe as in its old shape or in its new one.
 */
#include "catalog/debts.h"
#include "catalog/layouts.h"
#include "object/rebuild.h"
#include "volume/internal.h"

#include <stdlib.h>
#include <string.h>

#define OBJECTS_PASSED_PER_STEP 256
#define RETRY_TIME SECOND

struct copying {
    struct volume *volume;
    const struct observer *observer;
    uint64_t step_started;
};

static struct progress add_progress(struct volume *volume, uint64_t bytes)
{
    volume_lock(volume);
    volume->moving.activity = "moving";
    volume->moving.done += bytes;
    volume->moving.total = larger(volume->moving.total, volume->moving.done);
    struct progress progress = volume->moving;
    volume_unlock(volume);
    return progress;
}

static bool pace_step(void *context, uint64_t read, uint64_t written)
{
    struct copying *copying = context;
    struct volume *volume = copying->volume;
    volume->reshaping.totals.bytes_read += read;
    volume->reshaping.totals.bytes_written += written;
    struct progress progress = add_progress(volume, written);
    return volume_pace(volume, &copying->step_started, written, copying->observer, &progress);
}

static bool can_take(struct volume *volume, const struct object *object,
                     const struct layout *target)
{
    struct blrc_set nodes = layout_nodes_of(target, layout_changes(object->layout, target));
    struct blrc_set away = blrc_set_minus(nodes, volume_online(volume));
    volume->reshaping.awaited = blrc_set_or(volume->reshaping.awaited, away);
    BLRC_EACH (slot, nodes)
        if (blrc_set_has(away, slot) || !node_has_room(volume, slot, shard_size(object->rows)))
            return false;
    return true;
}

/* Loads the object as it ends up once its writer, if it has one, is closed; and pins it. */
static int pin_closed(struct volume *volume, struct object *object, struct spans *owed)
{
    volume_lock(volume);
    struct output *output = output_find(volume, object->number);
    if (output)
        output_retire(volume, output);
    volume_unlock(volume);
    int error = output ? volume_commit(volume, NULL) : 0;
    volume_lock(volume);
    if (!error && output_find(volume, object->number))
        error = -EAGAIN;
    if (!error)
        error = catalog_read_object(volume->catalog, object->number, object, NULL);
    if (!error)
        error = catalog_read_debts(volume->catalog, object, owed);
    if (!error)
        error = object_pin(volume, object->number);
    volume_unlock(volume);
    return error;
}

int reshape_copy(struct volume *volume, struct object *object, const struct layout *target,
                 const struct observer *observer)
{
    if (!can_take(volume, object, target))
        return -EAGAIN;
    struct spans owed = {0};
    int error = pin_closed(volume, object, &owed);
    if (!error) {
        struct copying copying = {volume, observer, volume_now(volume)};
        struct spans faults = {0};
        error = object_copy(&volume->shards, object, &owed, target,
                            &(struct pace){pace_step, &copying}, &faults);
        volume_lock(volume);
        volume_note_damage(volume, object, &faults); /* if this fails, they are met again */
        object_unpin(volume, object->number);
        volume_unlock(volume);
        free(faults.items);
    }
    free(owed.items);
    /* If no file needs the rows that are lost, the rest moves out, and there is nothing to copy. */
    bool damaged = true;
    if (error == -EIO && !object_is_damaged(volume, object->number, &damaged) && !damaged)
        volume->reshaping.advances += !compact_object(volume, object->number);
    if (!error)
        volume->reshaping.totals.shards += blrc_set_count(layout_changes(object->layout, target));
    return error;
}

static int switch_layout(struct volume *volume, struct object object, const struct layout *target)
{
    struct blrc_set points = layout_changes(object.layout, target);
    object.layout = target;
    volume_lock(volume);
    int error = transaction_begin(volume);
    if (!error) {
        error = catalog_update_object(volume->catalog, &object);
        BLRC_EACH (point, points) {
            struct span all = {point, 0, MAX_ROWS};
            error = error ? error : catalog_pay_debt(volume->catalog, object.number, all);
        }
        error = transaction_end(volume, error);
    }
    volume->switches++;
    volume_unlock(volume);
    return error;
}

static int move_shards(struct volume *volume, struct object *object, const struct layout *target,
                       const struct observer *observer)
{
    int error = reshape_copy(volume, object, target, observer);
    if (!error)
        error = switch_layout(volume, *object, target);
    if (!error)
        error = volume_commit(volume, NULL);
    if (error)
        return error;
    struct shard_files files = {0};
    shard_files_add(&files, &object->id, object->layout, layout_changes(object->layout, target));
    volume_remove_shards(volume, &files);
    return 0;
}

/* Another code has other stripes, so the data is written anew, one move at a time. */
static int recode(struct volume *volume, const struct object *object, uint64_t live,
                  const struct observer *observer)
{
    uint64_t started = volume_now(volume);
    int error = compact_object(volume, object->number);
    if (error)
        return error;
    struct object after;
    struct object_use use = {0};
    volume_lock(volume);
    catalog_read_object(volume->catalog, object->number, &after, &use); /* only for the meter */
    const struct layout *base = volume->base;
    volume_unlock(volume);
    uint64_t data =
        smaller(live - smaller(live, use.live), object->rows * layout_row_bytes(object->layout));
    struct copying copying = {volume, observer, started};
    pace_step(&copying, data, data / layout_row_bytes(base) * CELL_BYTES * layout_points(base));
    return 0;
}

/* Under the lock. Moves the cursor up to just before the next object that is out of place. */
static int find_misplaced(struct volume *volume, struct object *object, struct object_use *use,
                          const struct layout **target)
{
    struct reshaping *reshaping = &volume->reshaping;
    for (unsigned count = 0; count < OBJECTS_PASSED_PER_STEP; count++) {
        uint64_t number;
        int error = catalog_next_object(volume->catalog, OBJECTS_CODED, reshaping->cursor, &number);
        if (!error && number > reshaping->last)
            error = -ENOENT;
        if (!error)
            error = catalog_read_object(volume->catalog, number, object, use);
        if (!error && use->live > 0)
            error = placement_target(volume, object, reshaping->uneven, target);
        if (error || (use->live > 0 && *target != object->layout))
            return error;
        reshaping->cursor = number;
    }
    return -EAGAIN;
}

/* Under the lock. */
static int end_evening_out(struct volume *volume)
{
    int error = transaction_begin(volume);
    if (!error)
        error = transaction_end(volume, catalog_set(volume->catalog, SETTING_UNEVEN, 0));
    volume->reshaping.uneven = error != 0;
    return error;
}

static void end_pass(struct volume *volume)
{
    struct reshaping *reshaping = &volume->reshaping;
    reshaping->in_pass = false;
    if (reshaping->moved)
        return;
    reshaping->retry_at = volume_now(volume) + (reshaping->failed ? RETRY_TIME : 0);
    volume_lock(volume);
    if (reshaping->uneven && !reshaping->failed)
        end_evening_out(volume); /* or else after the next pass */
    volume_unlock(volume);
}

static bool continue_pass(struct volume *volume, const struct observer *observer)
{
    struct reshaping *reshaping = &volume->reshaping;
    struct object object;
    struct object_use use;
    const struct layout *target = NULL;
    volume_lock(volume);
    int error = find_misplaced(volume, &object, &use, &target);
    volume_unlock(volume);
    if (error == -EAGAIN)
        return true;
    if (error) {
        reshaping->failed |= error != -ENOENT;
        end_pass(volume);
        return reshaping->moved;
    }
    bool recodes = target->coding != object.layout->coding;
    error = recodes ? recode(volume, &object, use.live, observer)
                    : move_shards(volume, &object, target, observer);
    if (error || !recodes)
        reshaping->cursor = object.number;
    reshaping->failed |= error && error != -ENOENT;
    reshaping->moved |= !error;
    reshaping->advances += !error;
    return true;
}

static bool begin_pass(struct volume *volume)
{
    struct reshaping *reshaping = &volume->reshaping;
    uint64_t objects = 0, bytes = 0;
    volume_lock(volume);
    int error = placement_backlog(volume, reshaping->uneven, &objects, &bytes);
    if (!error)
        error = catalog_get(volume->catalog, SETTING_LAST_OBJECT, &reshaping->last);
    volume->moving.total = volume->moving.done + bytes;
    volume_unlock(volume);
    if (error)
        return false;
    if (objects > 0 || reshaping->uneven) {
        reshaping->in_pass = true;
        reshaping->cursor = 0;
        reshaping->moved = reshaping->failed = false;
        reshaping->awaited = (struct blrc_set){0};
        return true;
    }
    if (volume_commit(volume, NULL) || members_dismiss(volume))
        return false;
    reshaping->due = false;
    volume_lock(volume);
    bool moved = volume->moving.done > 0;
    volume->moving = (struct progress){0};
    volume_unlock(volume);
    if (moved)
        environment_log(volume->environment, LOG_NOTICE, "every object is in its place");
    return false;
}

int reshape_to(struct volume *volume, const struct coding *coding, struct problem *problem)
{
    struct roster roster = {0};
    int error = pool_roster(volume->pool, &roster);
    if (error)
        return problem_set(problem, error, "out of memory");
    struct shape shape = shape_of(coding->code, &roster);
    bool shrinks = !blrc_set_empty(members_in_role(&roster, MEMBER_LEAVING));
    roster_clear(&roster);
    bool same_nodes = shape_fingerprint(&shape) == volume->reshaping.fingerprint;
    if (same_nodes && volume->base && coding == volume->base->coding)
        return 0;

    struct placement placement;
    error = shape_design(&shape, &placement, problem);
    if (error)
        return error;
    if (volume->base && coding == volume->base->coding)
        placement = shape_adapt(&shape, volume->base->node_of_point, placement.node_of_point,
                                (double[MAX_NODES]){0});
    bool uneven = volume->reshaping.uneven || (volume->base && !same_nodes && !shrinks);
    volume_lock(volume);
    error = placement_establish(volume, coding, &shape, &placement, uneven);
    volume_unlock(volume);
    return error ? problem_set(problem, error, "cannot update the catalog: %s", strerror(-error))
                 : 0;
}

bool reshape_step(struct volume *volume, const struct observer *observer)
{
    struct reshaping *reshaping = &volume->reshaping;
    if (volume_need_majority(volume, NULL) || volume_now(volume) < reshaping->retry_at)
        return false;
    if (reshape_to(volume, volume->base->coding, NULL)) {
        reshaping->retry_at = volume_now(volume) + 10 * RETRY_TIME;
        return false;
    }
    int heir = heir_step(volume, observer);
    if (heir != -ENOENT) {
        reshaping->advances += !heir;
        reshaping->retry_at = volume_now(volume) + (heir ? RETRY_TIME : 0);
        return !heir;
    }
    if (!reshaping->due)
        return false;
    return reshaping->in_pass ? continue_pass(volume, observer) : begin_pass(volume);
}
