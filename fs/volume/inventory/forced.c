/*
 * After a force, a shard file that the catalog does not know may belong to the history of the nodes
 * that were left out: promise 6. So nothing is swept until every member holds this history. If all
 * of those nodes came back, no other history exists. A node that was given up may yet turn up with
 * its files, so the catalog then keeps, for good, every object that is unknown at that moment.
 */
#include "volume/commit/commit.h"
#include "volume/inventory/inventory.h"

#include <string.h>

bool forced_is_open(struct volume *volume)
{
    uint64_t forced = store_forced_epochs(volume->store), closed = 0;
    if (forced == 0)
        return false;
    int error = LOCKED(volume, catalog_get(volume->catalog, SETTING_FORCES_CLOSED, &closed));
    return error || closed != forced;
}

static int save(struct volume *volume, enum setting setting, struct problem *problem)
{
    int error = LOCKED(volume, TRANSACT(volume, catalog_set(volume->catalog, setting,
                                                            store_forced_epochs(volume->store))));
    return error ? problem_set(problem, error, "cannot update the catalog: %s", strerror(-error))
                 : commit_now(volume, problem);
}

int forced_give_up(struct volume *volume, unsigned slot, struct problem *problem)
{
    if (!forced_is_open(volume) || node_set_has(store_current(volume->store), slot))
        return 0;
    return save(volume, SETTING_FORCES_ABANDONED, problem);
}

/* What fails is tried again at the next call. */
void forced_close(struct volume *volume)
{
    if (volume->options.access != VOLUME_WRITE || !forced_is_open(volume) ||
        !node_set_equal(store_current(volume->store), pool_members(volume->pool)))
        return;
    uint64_t closed = 0, abandoned = 0;
    volume_lock(volume);
    int error = catalog_get(volume->catalog, SETTING_FORCES_CLOSED, &closed);
    if (!error)
        error = catalog_get(volume->catalog, SETTING_FORCES_ABANDONED, &abandoned);
    volume_unlock(volume);
    if (!error && abandoned > closed)
        error = inventory_keep_unknown(volume);
    if (!error)
        save(volume, SETTING_FORCES_CLOSED, NULL);
}
