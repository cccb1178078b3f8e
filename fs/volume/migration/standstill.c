/* Notices that a move gets no further, and raises ALERT_MOVE with what is in its way. */
#include "volume/migration/internal.h"

#include <string.h>

int standstill_blame(struct volume *volume, const struct obstacle *obstacle)
{
    if (obstacle->kind > volume->migration->obstacle.kind)
        volume->migration->obstacle = *obstacle;
    return -EALREADY;
}

int standstill_blame_node(struct volume *volume, const struct refusal *refusal)
{
    if (volume->migration->obstacle.kind == OBSTACLE_LASTING)
        return -EALREADY;
    struct obstacle obstacle = {.slot = refusal->slot};
    bool lasts = refusal_describe(volume, refusal, &obstacle.problem);
    obstacle.kind = lasts ? OBSTACLE_LASTING : OBSTACLE_PASSING;
    return standstill_blame(volume, &obstacle);
}

int standstill_blame_error(struct volume *volume, int error)
{
    if (error == -EALREADY)
        return error;
    struct obstacle obstacle = {OBSTACLE_UNKNOWN, .slot = WHOLE_VOLUME};
    problem_set(&obstacle.problem, 0, "some data could not be copied: %s", strerror(-error));
    problem_advise(&obstacle.problem, "The move is tried again while the volume is mounted. If it "
                                      "stays so, look for a failing disk in the kernel's log.");
    return standstill_blame(volume, &obstacle);
}

void standstill_declare(struct volume *volume)
{
    struct migration *migration = volume->migration;
    if (migration->obstacle.kind == OBSTACLE_NONE)
        standstill_blame_error(volume, -EAGAIN);
    struct problem problem = migration->obstacle.problem;
    problem_introduce(&problem, "a change of shape is not finished");
    if (migration->stuck && migration->stuck_on != migration->obstacle.slot)
        alert_clear(&volume->alerts, ALERT_MOVE, migration->stuck_on);
    volume_lock(volume);
    volume->migration->progress.activity = NULL;
    volume_unlock(volume);
    migration->stuck = true;
    migration->stuck_on = migration->obstacle.slot;
    volume_alert(volume, ALERT_MOVE, migration->stuck_on, &problem);
}

void standstill_note(struct volume *volume)
{
    struct migration *migration = volume->migration;
    enum obstacle_kind kind = migration->obstacle.kind;
    if (!migration->still_since)
        migration->still_since = volume_now(volume);
    if (kind == OBSTACLE_DAMAGE || kind == OBSTACLE_LASTING ||
        volume_now(volume) - migration->still_since > LONGEST_STANDSTILL)
        standstill_declare(volume);
}

void standstill_end(struct volume *volume)
{
    volume->migration->still_since = 0;
    volume->migration->stuck = false;
    alerts_clear_kind(&volume->alerts, ALERT_MOVE);
}
