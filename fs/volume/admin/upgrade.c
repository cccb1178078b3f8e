/* Gives a volume features of the format that it was made without. */
#include "base/text.h"
#include "node/promise.h"
#include "volume/admin/internal.h"

unsigned volume_features(struct volume *volume)
{
    return pool_flags(volume->pool, volume_online(volume));
}

/*
 * Flags lie outside the catalog, so this commit comes first. A clone that was only upgraded has
 * then diverged, and a node of it cannot pass for a stale one and bring the flags to its original.
 */
static int part_from_clones(struct volume *volume, struct problem *problem)
{
    struct roster roster;
    if (pool_roster(volume->pool, &roster))
        return problem_set(problem, -ENOMEM, "out of memory");
    int error = members_change(volume, &roster, problem);
    roster_clear(&roster);
    return error;
}

static void announce(struct volume *volume, unsigned features, const struct observer *observer)
{
    EACH_FEATURE (facts, features) {
        struct problem warning;
        problem_set(&warning, 0, "%s now has the feature \"%s\", so lrcfs %s can no longer open it",
                    SHOWN(pool_path(volume->pool)), facts->name, facts->last_without);
        environment_log(volume->environment, LOG_NOTICE, "%s", warning.cause);
        if (observer && observer->warn)
            observer->warn(observer->context, &warning);
    }
}

int volume_enable_features(struct volume *volume, unsigned features,
                           const struct observer *observer, struct problem *problem)
{
    unsigned lacking = 0;
    EACH_FEATURE (facts, features)
        lacking |= pool_has_feature(volume->pool, facts->feature) ? 0 : facts->feature;
    if (!lacking)
        return 0;
    int error = volume_need_majority(volume, problem);
    if (!error)
        error = part_from_clones(volume, problem);
    if (!error)
        error = pool_enable_features(volume->pool, lacking, problem);
    if (!error)
        announce(volume, lacking, observer);
    return error;
}

int volume_upgrade(struct volume *volume, struct problem *problem)
{
    volume_take_work(volume);
    volume_probe_nodes(volume);
    int error = volume_enable_features(volume, ALL_FEATURES, NULL, problem);
    pthread_mutex_unlock(&volume->work);
    return error;
}
