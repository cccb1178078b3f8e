/* The order of the background jobs, whether the background thread or a command runs them. */
#include "volume/admin/admin.h"
#include "volume/inventory/inventory.h"
#include "volume/migration/migration.h"

/*
 * Debts are only known once the inventory is through, and they decide whether a blank node may be
 * rebuilt. Safety comes before compaction.
 */
bool jobs_step(struct volume *volume, const struct observer *observer)
{
    bool heal = volume->options.heal;
    if (inventory_step(volume) || members_step(volume, heal) > 0)
        return true;
    bool healing = heal && heal_step(volume);
    return reclaim_step(volume) || healing || migration_step(volume, observer) ||
           compact_step(volume);
}
