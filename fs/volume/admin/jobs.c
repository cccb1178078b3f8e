/* The order of the background jobs, whether the background thread or a command runs them. */
#include "volume/admin/admin.h"
#include "volume/inventory/inventory.h"
#include "volume/migration/migration.h"

/*
 * Debts are only known once the inventory is through, and they decide whether a blank node may be
 * rebuilt. Safety comes before compaction.
 */
bool jobs_step(struct volume *volume, const struct observer *observer,
               struct repair_request *repair)
{
    bool heal = volume->options.heal;
    bool listed = inventory_step(volume);
    if (listed && repair)
        repair->pass_due = true;
    if (listed || members_step(volume, heal && !repair) > 0)
        return true;
    bool healing = (heal || repair) && heal_step(volume, repair);
    if (reclaim_step(volume) || healing)
        return true;
    return repair ? compact_worst(volume)
                  : migration_step(volume, observer) || compact_step(volume);
}
