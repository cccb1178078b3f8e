/* Takes back what pool_create made. As much as possible goes, so failures are passed over. */
#include "node/setup/internal.h"

static void clear_out(struct task *task, struct root *root)
{
    static const char *const files[] = {LABEL_FILE, NEW_LABEL_FILE, RESERVE_FILE, LOCK_FILE};
    struct pool *pool = task->pool;
    root_close_files(task, root);
    lock_unclaim(&root->lock);
    for (size_t i = 0; i < COUNT_OF(files); i++)
        BACKEND(pool, unlink, root->handle, files[i]);
    for (unsigned index = 0; index < FILE_FOLDERS; index++) {
        contents_empty_folder(task, root, FOLDER_NAME(index));
        BACKEND(pool, remove_folder, root->handle, FOLDER_NAME(index));
    }
    BACKEND(pool, remove_folder, root->handle, SHARD_FOLDER);
}

static int undo_node_task(struct task *task)
{
    struct pool *pool = task->pool;
    const struct site *site = task->site;
    struct probe probe = {0};
    int error = probe_take(task, &probe);
    bool ours = probe.label ? id_equal(&probe.head.volume, &pool->label.head.volume)
                            : probe.content != CONTENT_CLUTTERED;
    if (!error && site->candidate->formatted && probe.root && ours) {
        clear_out(task, probe.root);
        BACKEND(pool, set_ownership, probe.root->handle, site->candidate->former_ownership);
    }
    probe_discard(pool, &probe);
    return site->candidate->made ? BACKEND(pool, remove_folder, BY_PATH, site->path) : error;
}

static int undo_volume_task(struct task *task)
{
    struct pool *pool = task->pool;
    for (unsigned slot = 0; slot < pool->label.roster.slots; slot++) {
        char link[PATH_MAX], target[PATH_MAX];
        if (!path_join(link, pool->path, NODE_NAME(slot)) &&
            !BACKEND(pool, read_link, BY_PATH, link, target) &&
            path_equal(target, pool->label.roster.members[slot].path))
            BACKEND(pool, unlink, BY_PATH, link);
    }
    return task->site->candidate->made ? BACKEND(pool, remove_folder, BY_PATH, pool->path) : 0;
}

void pool_undo_create(struct pool *pool)
{
    pool_lock(pool);
    pool_begin_closing(pool);
    for (size_t i = 0; i < pool->sites.count; i++)
        if (pool->sites.items[i]->candidate->made || pool->sites.items[i]->candidate->formatted)
            site_run(pool, pool->sites.items[i], undo_node_task, NULL, 0);
    if (pool->discovery->identified)
        site_run(pool, pool->home, undo_volume_task, NULL, 0);
    pool_leave(pool);
    pool_close(pool);
}

static bool is_departed(const struct pool *pool, const struct site *site, const struct probe *probe)
{
    return site->slot == NO_SLOT && probe->label && is_departed_label(pool, &probe->head);
}

static int erase_former_task(struct task *task)
{
    struct pool *pool = task->pool;
    struct probe probe = {0};
    int error = probe_take(task, &probe);
    pool_lock(pool);
    const unsigned *departed = task->batch->payload;
    if (!error && (!is_departed(pool, task->site, &probe) || probe.head.slot != *departed))
        error = -ENOENT;
    EACH_NODE (slot, pool->members)
        if (!error && pool->nodes[slot].root == probe.root)
            error = -ENOENT;
    pool_unlock(pool);
    if (!error) {
        clear_out(task, probe.root);
        if (pool->has_volume && path_entry(probe.real, pool->path))
            BACKEND(pool, remove_folder, BY_PATH, probe.real);
        error = probe_take(task, &probe);
    }
    pool_lock(pool);
    if (!error && probe.label)
        error = -EIO;
    if (error)
        probe_clear(&probe);
    else
        probe_record(task, &probe, task->site->view->round);
    pool_unlock(pool);
    return error;
}

static struct site *former_site(const struct pool *pool, unsigned slot)
{
    if (pool->nodes[slot].former_site)
        return pool->nodes[slot].former_site;
    EACH_SITE (site, pool)
        if (is_departed(pool, site, site->probe) && site->probe->head.slot == slot)
            return site;
    return NULL;
}

int pool_erase_former(struct pool *pool, unsigned slot)
{
    pool_lock(pool);
    int error = pool->access != POOL_EXCLUSIVE || pool->fencing->superseded ? -EROFS : 0;
    if (!error && node_set_has(pool->members, slot))
        error = -EBUSY;
    if (!error) {
        struct site *site = former_site(pool, slot);
        error = site && !site->hung ? site_run(pool, site, erase_former_task, &slot, sizeof slot)
                                    : -ENOENT;
        links_restore(pool);
    }
    pool_leave(pool);
    return error;
}
