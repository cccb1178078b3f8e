/* The order of the background jobs, whether the background thread or a command runs them. */
#include "volume/admin/admin.h"
#include "volume/inventory/inventory.h"
#include "volume/migration/migration.h"

/*
 * Debts are only known once the survey is through, and they decide whether a blank node may be
 * rebuilt. Safety comes before tidiness.
 */
bool volume_work_step(struct volume *volume, const struct observer *observer)
{
    bool heal = volume->options.heal;
    if (survey_step(volume) || members_step(volume, heal) > 0)
        return true;
    bool healing = heal && heal_step(volume);
    return reclaim_step(volume) || healing || reshape_step(volume, observer) || tidy_step(volume);
}
