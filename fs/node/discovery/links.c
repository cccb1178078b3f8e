/* Gives each node that lives elsewhere its link in VOLUME, and clears away what is outdated. */
#include "node/discovery/internal.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>

#define LINK_RETRY_TIME (60 * SECOND)
/* A link of one slot may have to go before another slot's is missed. */
#define PASSES 2

struct link_change {
    char name[NODE_NAME_SIZE];
    bool remove;
    char new_name[2 * NODE_NAME_SIZE]; /* for the directory that has the name now; or empty */
    char target[PATH_MAX];             /* or empty */
};

/* Whether this is what is left of the slot's former directory. */
static bool is_remnant(const struct pool *pool, const struct site *site, unsigned slot)
{
    const struct probe *probe = site->probe;
    if (site->slot != NO_SLOT)
        return false;
    if (probe->content != CONTENT_LABELLED)
        return site->hung || (probe->content != CONTENT_NONE &&
                              probe->content != CONTENT_CLUTTERED && probe->error != -ENOTDIR);
    return probe->head.slot == slot && (is_departed_label(pool, &probe->head) ||
                                        classify_probe(pool, slot, probe) == CATEGORY_OLDER);
}

/* Returns whether the entry of the slot's name is to get out of the way. */
static bool plan_clearing(const struct pool *pool, unsigned slot, const struct entry *entry,
                          struct link_change *change)
{
    const struct site *site = entry->site;
    if (!site)
        return false;
    /* It has come back since links_disown, and the next writer would use the node. */
    if (scope_is_borrowed(pool, site))
        return change->remove = entry->link;
    if (!node_set_has(pool->members, slot))
        return change->remove =
                   entry->link && (site->slot != NO_SLOT || is_remnant(pool, site, slot));
    if (!node_set_has(pool->online, slot) || !is_remnant(pool, site, slot))
        return false;
    if (entry->link)
        return change->remove = true;
    const struct probe *probe = site->probe;
    snprintf(change->new_name, sizeof change->new_name, "%s.old-%u", change->name,
             probe->label ? probe->head.incarnation
                          : pool->label.roster.members[slot].incarnation - 1);
    bool mounted = site->hung || strcmp(site->path, probe->mount_point) == 0;
    if (mounted || entry_named(pool, change->new_name))
        change->new_name[0] = '\0';
    return change->new_name[0] != '\0';
}

/* After a swap, the name that is free is the other node's. */
static bool find_free_name(const struct pool *pool, char name[NODE_NAME_SIZE])
{
    EACH_NODE (other, pool->members)
        if (!entry_named(pool, roster_name(other, name)) && entry_of_node(pool, other))
            return true;
    return false;
}

static bool plan_link(const struct pool *pool, unsigned slot, struct link_change *change)
{
    const char *place = pool->label.places[slot].path;
    const struct entry *entry = entry_named(pool, roster_name(slot, change->name));
    change->remove = false;
    change->new_name[0] = change->target[0] = '\0';
    bool clears = entry && plan_clearing(pool, slot, entry, change);
    if (!place || place[0] != '/' || entry_of_node(pool, slot))
        return clears;
    path_copy(change->target, place);
    return !entry || clears ||
           (entry->site && entry->site->slot != NO_SLOT && find_free_name(pool, change->name));
}

/* VOLUME was deleted and made anew for other nodes. Its inode's number may be the old one. */
static bool is_another_volumes(const struct pool *pool)
{
    bool theirs = false;
    EACH_ENTRY (entry, pool) {
        if (!entry->site || entry->site->probe->content != CONTENT_LABELLED)
            continue;
        if (id_equal(&entry->site->probe->head.volume, &pool->label.head.volume))
            return false;
        theirs = true;
    }
    return theirs;
}

static bool links_lacking(const struct pool *pool)
{
    struct link_change change;
    if (!pool->has_volume || pool->fencing->superseded || pool->closing ||
        pool->home->probe->error || is_another_volumes(pool))
        return false;
    for (unsigned slot = 0; slot < pool->label.roster.slots; slot++)
        if (plan_link(pool, slot, &change))
            return true;
    return false;
}

static int change_link(struct pool *pool, int volume, const struct link_change *change)
{
    int error = change->remove ? BACKEND(pool, unlink, volume, change->name) : 0;
    if (change->new_name[0])
        error = BACKEND(pool, rename, volume, change->name, change->new_name);
    if (!error && change->target[0])
        error = BACKEND(pool, make_link, volume, change->name, change->target);
    return error;
}

static int change_links(struct task *task, int volume)
{
    struct pool *pool = task->pool;
    int first_error = 0;
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        struct link_change change;
        bool wanted =
            LOCKED(pool, slot < pool->label.roster.slots && plan_link(pool, slot, &change));
        int error = wanted ? change_link(pool, volume, &change) : 0;
        first_error = first_error ? first_error : error;
        task_progress(task);
    }
    int error = BACKEND(pool, sync_folder, volume, ".");
    return first_error ? first_error : error;
}

/* VOLUME too may lie on a disk that is no longer mounted, or have given its path to another. */
static int restore_links(struct task *task)
{
    struct pool *pool = task->pool;
    char mount_point[PATH_MAX];
    int error = BACKEND(pool, mount_point, task->site->path, mount_point);
    if (error || strcmp(mount_point, pool->label.volume_mount_point) != 0)
        return error ? error : -ENODEV;
    int volume = BACKEND(pool, open, BY_PATH, task->site->path, OPEN_FOLDER);
    if (volume < 0)
        return volume;
    struct file_facts folder;
    error = BACKEND(pool, stat, volume, ".", &folder);
    if (!error)
        error = folder.inode == LOCKED(pool, pool->discovery->volume_inode)
                    ? change_links(task, volume)
                    : -ESTALE;
    BACKEND(pool, close, volume);
    int scanned = scan_task(task);
    return error ? error : scanned;
}

static int restore_lacking_links(struct task *task)
{
    struct pool *pool = task->pool;
    int error = 0;
    pool_lock(pool);
    for (unsigned pass = 0; !error && pass < PASSES && links_lacking(pool); pass++) {
        error = UNLOCKED(pool, restore_links(task));
    }
    pool->discovery->links_due = error ? pool_now(pool) + LINK_RETRY_TIME : 0;
    pool_unlock(pool);
    return error;
}

int links_task(struct task *task)
{
    int error = scan_task(task);
    return error ? error : restore_lacking_links(task);
}

/* A link that appears while someone is renaming them would send the next `mv` into a node. */
int stable_links_task(struct task *task)
{
    struct pool *pool = task->pool;
    int error = scan_task(task);
    bool due = LOCKED(pool, pool_now(pool) >= larger(task->site->view->steady_since + STABLE_TIME,
                                                     pool->discovery->links_due));
    return error || !due ? error : restore_lacking_links(task);
}

void links_start(struct batch *batch)
{
    struct pool *pool = batch->pool;
    struct site *home = pool->home;
    if (pool->has_volume && !home->hung &&
        !(home->slow && queue_holds(&home->queues[LANE_WATCH], links_task)))
        batch_add_task(batch, home, LANE_WATCH, PACE_OTHER, links_task);
}

static bool is_borrowed_link(const struct pool *pool, const struct entry *entry)
{
    return entry->link && entry->site && scope_is_borrowed(pool, entry->site);
}

/* Whatever their names are: after a swap, or by the operator's choice, they are not the slots'. */
static int unlink_borrowed(struct pool *pool, int volume)
{
    char name[NAME_MAX + 1];
    for (size_t i = 0;; i++) {
        pool_lock(pool);
        const struct entry *entry =
            i < pool->discovery->entries.count ? &pool->discovery->entries.items[i] : NULL;
        bool borrowed = entry && is_borrowed_link(pool, entry);
        if (borrowed)
            memcpy(name, entry->name, sizeof name);
        pool_unlock(pool);
        if (!entry)
            return 0;
        int error = borrowed ? BACKEND(pool, unlink, volume, name) : 0;
        if (error && error != -ENOENT)
            return error;
    }
}

static int disown_task(struct task *task)
{
    struct pool *pool = task->pool;
    int volume = BACKEND(pool, open, BY_PATH, task->site->path, OPEN_FOLDER);
    if (volume < 0)
        return volume;
    int error = unlink_borrowed(pool, volume);
    if (!error)
        error = BACKEND(pool, sync_folder, volume, ".");
    BACKEND(pool, close, volume);
    return error ? error : scan_task(task);
}

int links_disown(struct pool *pool)
{
    int error =
        pool->discovery->borrowed.count > 0 ? site_run(pool, pool->home, disown_task, NULL, 0) : 0;
    if (error)
        environment_log(pool->environment, LOG_ERR,
                        "cannot remove the links in %s that lead to nodes of %s: %s; remove them, "
                        "or make that directory writable",
                        SHOWN(pool->path), SHOWN(pool->discovery->original), strerror(-error));
    return error;
}

void links_restore(struct pool *pool)
{
    struct batch *batch = batch_new(pool, 1);
    if (!batch)
        return;
    links_start(batch);
    batch_finish(batch);
}
