/* Takes back what pool_create made. As much as possible goes, so failures are passed over. */
#include "node/io/internal.h"

static void clear_out(struct job *job, struct root *root)
{
    static const char *const files[] = {LABEL_FILE, NEW_LABEL_FILE, RESERVE_FILE, LOCK_FILE};
    struct pool *pool = job->pool;
    pool_lock(pool);
    job->root = root;
    files_trim(job, root, 0);
    job->root = NULL;
    pool_unlock(pool);
    root_unclaim(root);
    for (size_t i = 0; i < COUNT_OF(files); i++)
        BACKEND(pool, unlink, root->handle, files[i]);
    for (unsigned index = 0; index < FILE_FOLDERS; index++) {
        contents_empty_folder(job, root, FOLDER_NAME(index));
        BACKEND(pool, remove_folder, root->handle, FOLDER_NAME(index));
    }
    BACKEND(pool, remove_folder, root->handle, SHARD_FOLDER);
}

static int undo_node_chore(struct job *job)
{
    struct pool *pool = job->pool;
    const struct site *site = job->site;
    struct sighting sighting = {0};
    int error = look_take(job, &sighting);
    bool ours = sighting.label ? id_equal(&sighting.head.volume, &pool->charter.head.volume)
                               : sighting.sight != SIGHT_CLUTTERED;
    if (!error && site->furnished && sighting.root && ours) {
        clear_out(job, sighting.root);
        BACKEND(pool, set_ownership, sighting.root->handle, site->former_ownership);
    }
    pool_lock(pool);
    sighting_clear(&sighting);
    pool_unlock(pool);
    return site->made ? BACKEND(pool, remove_folder, BY_PATH, site->path) : error;
}

static int undo_volume_chore(struct job *job)
{
    struct pool *pool = job->pool;
    for (unsigned slot = 0; slot < pool->charter.roster.slots; slot++) {
        char link[PATH_MAX];
        char target[PATH_MAX];
        if (!path_join(link, pool->path, NODE_NAME(slot)) &&
            !BACKEND(pool, read_link, BY_PATH, link, target) &&
            path_equal(target, pool->charter.roster.members[slot].path))
            BACKEND(pool, unlink, BY_PATH, link);
    }
    return job->site->made ? BACKEND(pool, remove_folder, BY_PATH, pool->path) : 0;
}

void pool_undo_create(struct pool *pool)
{
    pool_lock(pool);
    pool->closing = true;
    pool_await_quiet(pool);
    for (size_t i = 0; i < pool->sites.count; i++)
        if (pool->sites.items[i]->made || pool->sites.items[i]->furnished)
            site_run(pool, pool->sites.items[i], undo_node_chore, NULL);
    if (pool->identified)
        site_run(pool, pool->home, undo_volume_chore, NULL);
    pool_leave(pool);
    pool_close(pool);
}

static bool is_departed(const struct pool *pool, const struct site *site,
                        const struct sighting *sighting)
{
    return site->slot == NO_SLOT && sighting->label && judge_departed(pool, &sighting->head);
}

static int dismiss_chore(struct job *job)
{
    struct pool *pool = job->pool;
    struct sighting sighting = {0};
    int error = look_take(job, &sighting);
    pool_lock(pool);
    const struct errand *errand = job->batch->payload;
    if (!error && (!is_departed(pool, job->site, &sighting) || sighting.head.slot != errand->slot))
        error = -ENOENT;
    EACH_NODE (slot, pool->members)
        if (!error && pool->nodes[slot].root == sighting.root)
            error = -ENOENT;
    pool_unlock(pool);
    if (!error)
        clear_out(job, sighting.root);
    if (!error && pool->has_volume && path_entry(sighting.real, pool->path))
        BACKEND(pool, remove_folder, BY_PATH, sighting.real);
    if (!error)
        error = look_take(job, &sighting);
    pool_lock(pool);
    if (!error && sighting.label)
        error = -EIO;
    if (error)
        sighting_clear(&sighting);
    else
        look_deposit(job, &sighting);
    pool_unlock(pool);
    return error;
}

static struct site *former_site(const struct pool *pool, unsigned slot)
{
    if (pool->nodes[slot].former_site)
        return pool->nodes[slot].former_site;
    for (size_t i = 0; i < pool->sites.count; i++) {
        struct site *site = pool->sites.items[i];
        if (is_departed(pool, site, &site->sighting) && site->sighting.head.slot == slot)
            return site;
    }
    return NULL;
}

int pool_erase_former(struct pool *pool, unsigned slot)
{
    pool_lock(pool);
    int error = pool->access != POOL_EXCLUSIVE || pool->superseded ? -EROFS : 0;
    if (!error && node_set_has(pool->members, slot))
        error = -EBUSY;
    if (!error) {
        struct site *site = former_site(pool, slot);
        error = site && !site->hung
                    ? site_run(pool, site, dismiss_chore, &(struct errand){.slot = slot})
                    : -ENOENT;
        links_restore(pool);
    }
    pool_leave(pool);
    return error;
}
