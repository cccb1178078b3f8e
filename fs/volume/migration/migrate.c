/*
 * Bringing the objects into the shape that the roster and the code ask for. There is no list of
 * work to lose in a crash: an object needs moving exactly as long as its layout is not allowed.
 */
#include "volume/migration/internal.h"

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
    struct migration *migration = volume->migration;
    for (unsigned count = 0; count < OBJECTS_PASSED_PER_STEP; count++) {
        int error = object_after(volume, migration->cursor, object, use);
        if (!error && object->number > migration->last)
            error = -ENOENT;
        if (!error && use->live > 0)
            error = placement_target(volume, object, volume->layouts->uneven, target);
        if (error || (use->live > 0 && *target != object->layout))
            return error;
        migration->cursor = object->number;
    }
    return -EAGAIN;
}

static void end_pass(struct volume *volume)
{
    struct migration *migration = volume->migration;
    migration->in_pass = false;
    if (migration->moved)
        return;
    if (migration->obstacle.kind != OBSTACLE_NONE) {
        uint64_t rest = REST_FACTOR * (volume_now(volume) - migration->pass_began);
        /* Damaged files may stay for months. */
        if (migration->obstacle.kind != OBSTACLE_DAMAGE)
            rest = smaller(rest, LONGEST_REST);
        migration->retry_at = volume_now(volume) + larger(rest, RETRY_TIME);
        standstill_note(volume);
        return;
    }
    standstill_end(volume);
    volume_lock(volume);
    if (volume->layouts->uneven)
        placement_end_rebalancing(volume); /* or else after the next pass */
    volume_unlock(volume);
}

static bool continue_pass(struct volume *volume, const struct observer *observer)
{
    struct migration *migration = volume->migration;
    struct object object;
    struct object_use use;
    const struct layout *target = NULL;
    int error = LOCKED(volume, find_misplaced(volume, &object, &use, &target));
    if (error == -EAGAIN)
        return true;
    if (error) {
        if (error != -ENOENT)
            standstill_blame_error(volume, error);
        end_pass(volume);
        return migration->moved;
    }
    bool again;
    error = transfer_object(volume, &object, use.live, target, observer, &again);
    if (error || !again)
        migration->cursor = object.number;
    if (!error) {
        migration->moved = true;
        migration->advances++;
        standstill_end(volume);
    } else if (error != -ENOENT) {
        standstill_blame_error(volume, error);
    }
    return true;
}

/* Tries again after `pause`. */
static bool stand_still(struct volume *volume, uint64_t pause)
{
    volume->migration->retry_at = volume_now(volume) + pause;
    standstill_note(volume);
    return false;
}

static bool begin_pass(struct volume *volume)
{
    struct migration *migration = volume->migration;
    uint64_t objects = 0, bytes = 0;
    volume_lock(volume);
    int error = placement_backlog(volume, volume->layouts->uneven, &objects, &bytes);
    if (!error)
        error = catalog_get(volume->catalog, SETTING_LAST_OBJECT, &migration->last);
    volume->migration->progress.total = volume->migration->progress.done + bytes;
    volume_unlock(volume);
    if (error) {
        standstill_blame_error(volume, error);
        return stand_still(volume, 0);
    }
    if (objects > 0 || volume->layouts->uneven) {
        migration->in_pass = true;
        migration->cursor = 0;
        migration->moved = false;
        migration->pass_began = volume_now(volume);
        return true;
    }
    /* A commit that fails has its own place in the status. */
    if (commit_now(volume, NULL)) {
        standstill_end(volume);
        return false;
    }
    struct obstacle obstacle = {OBSTACLE_PASSING, .slot = WHOLE_VOLUME};
    if (members_dismiss(volume, &obstacle.problem)) {
        standstill_blame(volume, &obstacle);
        return stand_still(volume, 0);
    }
    standstill_end(volume);
    migration->due = false;
    volume_lock(volume);
    bool moved = volume->migration->progress.done > 0;
    volume->migration->progress = (struct progress){0};
    volume_unlock(volume);
    if (moved)
        environment_log(volume->environment, LOG_NOTICE, "every object is in its place");
    return false;
}

int migration_aim(struct volume *volume, const struct coding *coding, struct problem *problem)
{
    struct roster roster = {0};
    int error = pool_roster(volume->pool, &roster);
    if (error)
        return problem_set(problem, error, "out of memory");
    struct shape shape = shape_of(coding->code, &roster);
    /* A node may be leaving for long, on account of damaged files, while others are added. */
    bool grows = node_set_count(shape.nodes) > node_set_count(volume->layouts->shape.nodes);
    bool shrinks = !grows && !node_set_empty(members_in_role(&roster, MEMBER_LEAVING));
    roster_clear(&roster);
    bool same_nodes = shape_fingerprint(&shape) == volume->layouts->fingerprint;
    bool same_code = shape.survives > 0
                         ? shape.survives == volume->layouts->shape.survives
                         : volume->layouts->base && coding == volume->layouts->base->coding;
    if (same_nodes && same_code)
        return 0;

    struct placement placement;
    error = shape_design(volume->pool, &shape, &placement, problem);
    if (error)
        return error;
    if (same_code && shape.survives == 0)
        placement = shape_adapt(&shape, volume->layouts->base->node_of_column,
                                placement.node_of_column, (double[MAX_NODES]){0});
    bool uneven = shape.survives == 0 &&
                  (volume->layouts->uneven || (volume->layouts->base && !same_nodes && !shrinks));
    error = LOCKED(volume, placement_establish(volume, coding, &shape, &placement, uneven));
    if (error)
        return problem_set(problem, error, "cannot update the catalog: %s", strerror(-error));
    volume->migration->due = true;
    volume->migration->in_pass = false;
    return 0;
}

/* This only gains room, so nothing that hinders it is an obstacle, and users come first. */
static bool widen(struct volume *volume, const struct observer *observer)
{
    struct migration *migration = volume->migration;
    if (!placement_has_arrays(volume))
        return false;
    uint64_t started = volume_now(volume), moved = 0;
    bool was_widening = migration->widening;
    migration->widening =
        (observer || LOCKED(volume, volume_is_quiet(volume))) && compact_narrow(volume, &moved);
    if (moved > 0) {
        migration->advances++;
        transfer_count_rewritten(volume, moved, started, observer);
    }
    if (was_widening && !migration->widening)
        LOCKED(volume, migration->progress = (struct progress){0});
    return migration->widening;
}

bool migration_step(struct volume *volume, const struct observer *observer)
{
    struct migration *migration = volume->migration;
    if (volume_need_majority(volume, NULL) || volume_now(volume) < migration->retry_at)
        return false;
    if (!migration->in_pass)
        migration->obstacle.kind = OBSTACLE_NONE;
    struct obstacle obstacle = {OBSTACLE_PASSING, .slot = WHOLE_VOLUME};
    if (migration_aim(volume, volume->layouts->base->coding, &obstacle.problem)) {
        standstill_blame(volume, &obstacle);
        return stand_still(volume, 10 * RETRY_TIME);
    }
    int error = replacement_step(volume, observer);
    if (!error) {
        migration->advances++;
        standstill_end(volume);
        return true;
    }
    if (error != -ENOENT) {
        migration->in_pass = false;
        standstill_blame_error(volume, error);
        return stand_still(volume, RETRY_TIME);
    }
    if (!migration->due)
        return widen(volume, observer);
    return migration->in_pass ? continue_pass(volume, observer) : begin_pass(volume);
}

void migration_wake(struct volume *volume, bool due)
{
    volume->migration->due |= due;
    volume->migration->retry_at = 0;
}

void migration_restart(struct volume *volume, uint64_t nodes)
{
    volume->migration->totals = (struct repair_totals){.nodes = nodes};
    volume->migration->retry_at = 0;
    volume->migration->in_pass = false;
    volume->migration->widening = placement_has_arrays(volume);
    compact_narrow_anew(volume);
    standstill_end(volume);
}
