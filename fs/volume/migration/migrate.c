/*
 * Bringing the objects into the shape that the roster and the code ask for. There is no list of
 * work to lose in a crash: an object needs moving exactly as long as its layout is not admitted.
 */
#include "volume/core/core.h"

#include <string.h>

#define OBJECTS_PASSED_PER_STEP 256
#define RETRY_TIME SECOND

/* After a pass that moved nothing, the rest is this many times as long as the pass. */
#define REST_FACTOR 20
#define LONGEST_REST (30 * SECOND)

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
    if (reshaping->obstacle.kind != OBSTACLE_NONE) {
        uint64_t rest = REST_FACTOR * (volume_now(volume) - reshaping->pass_began);
        /* Damaged files may stay for months. */
        if (reshaping->obstacle.kind != OBSTACLE_DAMAGE)
            rest = smaller(rest, LONGEST_REST);
        reshaping->retry_at = volume_now(volume) + larger(rest, RETRY_TIME);
        standstill_note(volume);
        return;
    }
    standstill_end(volume);
    volume_lock(volume);
    if (reshaping->uneven)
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
        if (error != -ENOENT)
            standstill_blame_error(volume, error);
        end_pass(volume);
        return reshaping->moved;
    }
    bool again;
    error = transfer_object(volume, &object, use.live, target, observer, &again);
    if (error || !again)
        reshaping->cursor = object.number;
    if (!error) {
        reshaping->moved = true;
        reshaping->advances++;
        standstill_end(volume);
    } else if (error != -ENOENT) {
        standstill_blame_error(volume, error);
    }
    return true;
}

/* Tries again after `pause`. */
static bool stand_still(struct volume *volume, uint64_t pause)
{
    volume->reshaping.retry_at = volume_now(volume) + pause;
    standstill_note(volume);
    return false;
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
    if (error) {
        standstill_blame_error(volume, error);
        return stand_still(volume, 0);
    }
    if (objects > 0 || reshaping->uneven) {
        reshaping->in_pass = true;
        reshaping->cursor = 0;
        reshaping->moved = false;
        reshaping->pass_began = volume_now(volume);
        return true;
    }
    /* A commit that fails has its own place in the status. */
    if (volume_commit(volume, NULL)) {
        standstill_end(volume);
        return false;
    }
    struct obstacle obstacle = {OBSTACLE_PASSING, .slot = WHOLE_VOLUME};
    if (members_dismiss(volume, &obstacle.problem)) {
        standstill_blame(volume, &obstacle);
        return stand_still(volume, 0);
    }
    standstill_end(volume);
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
    /* A node may be leaving for long, on account of damaged files, while others are added. */
    bool grows = node_set_count(shape.nodes) > node_set_count(volume->shape.nodes);
    bool shrinks = !grows && !node_set_empty(members_in_role(&roster, MEMBER_LEAVING));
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
    if (!reshaping->in_pass)
        reshaping->obstacle.kind = OBSTACLE_NONE;
    struct obstacle obstacle = {OBSTACLE_PASSING, .slot = WHOLE_VOLUME};
    if (reshape_to(volume, volume->base->coding, &obstacle.problem)) {
        standstill_blame(volume, &obstacle);
        return stand_still(volume, 10 * RETRY_TIME);
    }
    int error = heir_step(volume, observer);
    if (!error) {
        reshaping->advances++;
        standstill_end(volume);
        return true;
    }
    if (error != -ENOENT) {
        reshaping->in_pass = false;
        standstill_blame_error(volume, error);
        return stand_still(volume, RETRY_TIME);
    }
    if (!reshaping->due)
        return false;
    return reshaping->in_pass ? continue_pass(volume, observer) : begin_pass(volume);
}
