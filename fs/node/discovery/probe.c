/* Finds out what is at a site. A whole node costs about a dozen calls. */
#include "node/discovery/internal.h"

#include <string.h>
#include <sys/stat.h>

/* Per folder of a directory without a label. */
#define SAMPLED_FILES 8

enum our_name {
    NAME_LABEL,
    NAME_LOCK,
    NAME_RESERVE,
    NAME_CATALOG,
    NAME_SHARDS,
    NAME_NEW_LABEL,
    NAME_TRIAL,
    NAME_COUNT
};

struct inventory {
    struct task *task;
    struct root *root;
    uint32_t names, buckets;
    bool strangers;

    struct id volume, other_volume;
    const char *folder;
    unsigned sampled, ours, others;
};

static bool has(const struct inventory *inventory, enum our_name name)
{
    return inventory->names >> name & 1;
}

static int note_name(void *argument, const char *name, enum file_kind kind)
{
    static const char *const names[NAME_COUNT] = {
        LABEL_FILE,   LOCK_FILE,      RESERVE_FILE, CATALOG_FOLDER,
        SHARD_FOLDER, NEW_LABEL_FILE, TRIAL_FILE,
    };
    struct inventory *inventory = argument;
    for (unsigned i = 0; i < NAME_COUNT; i++) {
        bool folder = i == NAME_CATALOG || i == NAME_SHARDS;
        if (strcmp(name, names[i]) == 0 &&
            (kind == KIND_UNKNOWN || kind == (folder ? KIND_FOLDER : KIND_FILE))) {
            inventory->names |= 1U << i;
            return 0;
        }
    }
    /* What NFS and FUSE call a file that was deleted while it is open. */
    bool deleted = strncmp(name, ".nfs", 4) == 0 || strncmp(name, ".fuse_hidden", 12) == 0;
    inventory->strangers |= !deleted && strcmp(name, "lost+found") != 0;
    return 0;
}

static int note_bucket(void *argument, const char *name, enum file_kind kind)
{
    static const char digits[] = "0123456789abcdef";
    struct inventory *inventory = argument;
    const char *digit = strchr(digits, name[0]);
    if (digit && name[1] == '\0' && (kind == KIND_FOLDER || kind == KIND_UNKNOWN))
        inventory->buckets |= 1U << (digit - digits);
    else
        inventory->strangers = true;
    return 0;
}

/* What vanishes under our eyes was being deleted. */
static int list_if_there(struct inventory *inventory, const char *folder, backend_entry_fn *found)
{
    struct task *task = inventory->task;
    int result = BACKEND(task->pool, list, inventory->root->handle, folder, found, inventory);
    task_progress(task);
    return result > 0 || result == -ENOENT ? 0 : result;
}

/* One odd file may be damage. Two that agree on another volume are not. */
static void note_volume(struct inventory *inventory, const struct id *volume)
{
    if (id_equal(volume, &inventory->volume)) {
        inventory->ours++;
    } else if (!id_equal(volume, &(struct id){0})) {
        inventory->strangers |= id_equal(volume, &inventory->other_volume);
        inventory->other_volume = *volume;
        inventory->others++;
    }
}

static int sample_file(void *argument, const char *name, enum file_kind kind)
{
    struct inventory *inventory = argument;
    struct pool *pool = inventory->task->pool;
    char path[PATH_MAX];
    inventory->strangers |= kind == KIND_FOLDER;
    int file = path_join(path, inventory->folder, name);
    if (!file)
        file = BACKEND(pool, open, inventory->root->handle, path, OPEN_READ);
    if (file < 0)
        return file == -ENOENT || file == -EINVAL ? 0 : file;
    struct {
        unsigned char magic[MAGIC_SIZE];
        struct id volume;
    } start = {0};
    ssize_t count = read_fully(pool, file, &start, sizeof start, 0);
    BACKEND(pool, close, file);
    task_progress(inventory->task);
    if (count < 0 && count != -EIO)
        return (int)count;
    if (count == (ssize_t)sizeof start)
        note_volume(inventory, &start.volume);
    else if (count != 0)
        inventory->others++;
    return ++inventory->sampled == SAMPLED_FILES;
}

static bool has_folder(const struct inventory *inventory, unsigned index)
{
    return index == CATALOG_INDEX ? has(inventory, NAME_CATALOG) : inventory->buckets >> index & 1;
}

static int classify_unlabelled(struct inventory *inventory, enum content *content)
{
    for (unsigned index = 0; index < FILE_FOLDERS && !inventory->strangers; index++) {
        char name[NODE_FILE_NAME_SIZE];
        inventory->folder = folder_name(index, name);
        inventory->sampled = 0;
        int error = has_folder(inventory, index)
                        ? list_if_there(inventory, inventory->folder, sample_file)
                        : 0;
        inventory->folder = NULL;
        if (error)
            return error;
    }
    bool lone_label = inventory->names == 1U << NAME_LABEL;
    if (inventory->strangers || lone_label || (inventory->others && !inventory->ours))
        *content = CONTENT_CLUTTERED;
    else
        *content = inventory->ours ? CONTENT_UNLABELLED : CONTENT_EMPTY;
    return 0;
}

static uint64_t mix(uint64_t hash, uint64_t value)
{
    hash = (hash ^ value) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ hash >> 32;
}

static uint64_t shape_of(const struct inventory *inventory)
{
    uint32_t lasting = 1U << NAME_LABEL | 1U << NAME_LOCK | 1U << NAME_CATALOG | 1U << NAME_SHARDS;
    return mix(mix(inventory->root->facts.inode, inventory->buckets), inventory->names & lasting);
}

static uint64_t stamps_of(const struct inventory *inventory, const struct probe *probe)
{
    struct pool *pool = inventory->task->pool;
    uint64_t hash = mix(inventory->names, probe->changed);
    for (unsigned index = 0; index < FILE_FOLDERS; index++) {
        struct file_facts facts;
        if (has_folder(inventory, index) &&
            !BACKEND(pool, stat, inventory->root->handle, FOLDER_NAME(index), &facts))
            hash = mix(hash, facts.changed);
        task_progress(inventory->task);
    }
    return hash;
}

static int take_inventory(struct task *task, struct probe *probe)
{
    struct pool *pool = task->pool;
    struct root *root = probe->root;
    struct inventory inventory = {.task = task, .root = root};
    int error = BACKEND(pool, list, root->handle, ".", note_name, &inventory);
    if (!error && has(&inventory, NAME_SHARDS))
        error = list_if_there(&inventory, SHARD_FOLDER, note_bucket);
    if (error)
        return error;
    error = probe_read_label(root, probe);
    task_progress(task);

    pool_lock(pool);
    inventory.volume = pool->label.head.volume;
    const struct label_head *head = &probe->head;
    bool current =
        !error && (!pool->discovery->identified ||
                   head->incarnation == pool->label.roster.members[head->slot].incarnation);
    pool_unlock(pool);

    probe->content = CONTENT_LABELLED;
    /* A label that cannot be read may be anyone's, which matters only to those who write. */
    if (error == -ENOENT || error == -EBADMSG || (error == -EIO && pool->access == POOL_PEEK))
        error = classify_unlabelled(&inventory, &probe->content);
    if (error)
        return error;

    struct file_facts reserve;
    probe->reserved = has(&inventory, NAME_RESERVE) &&
                      !BACKEND(pool, stat, root->handle, RESERVE_FILE, &reserve) &&
                      reserve.size >= NODE_RESERVE;
    probe->files_of = inventory.other_volume;
    probe->pristine = !inventory.names && !inventory.strangers;
    probe->lacks_folder =
        !has(&inventory, NAME_CATALOG) || inventory.buckets != (1U << SHARD_BUCKETS) - 1;
    probe->incomplete = probe->lacks_folder || !has(&inventory, NAME_LOCK);
    probe->current = current;
    probe->shape = shape_of(&inventory);
    probe->stamps = current && !probe->lacks_folder ? 0 : stamps_of(&inventory, probe);
    return 0;
}

static int find_mount_point(struct pool *pool, struct probe *probe)
{
    int error = BACKEND(pool, mount_point, probe->real, probe->mount_point);
    if (error)
        probe->mount_point[0] = '\0';
    return out_of_resources(error) ? error : 0;
}

/* A dangling link, or a parent that is gone too, looks like a disk that is not there. */
static int probe_absent(struct task *task, struct probe *probe)
{
    struct pool *pool = task->pool;
    char parent[PATH_MAX], leaf[PATH_MAX], real[PATH_MAX];
    path_split(task->site->path, parent, leaf);
    int error = BACKEND(pool, real_path, parent, real);
    if (!error)
        error = path_join(probe->real, real, leaf);
    if (error)
        return error;
    error = BACKEND(pool, read_link, BY_PATH, probe->real, real);
    if (error != -ENOENT)
        return error && error != -EINVAL ? error : -ENOENT;
    probe->content = CONTENT_ABSENT;
    error = find_mount_point(pool, probe);
    return error ? error : probe_filesystem(task, probe);
}

void probe_discard(struct pool *pool, struct probe *probe)
{
    pool_lock(pool);
    probe_clear(probe);
    pool_unlock(pool);
}

static int probe_once(struct task *task, struct probe *probe)
{
    struct pool *pool = task->pool;
    struct file_facts facts;
    int error = BACKEND(pool, stat, BY_PATH, task->site->path, &facts);
    task_progress(task);
    if (error || facts.kind != KIND_FOLDER) {
        probe_discard(pool, probe);
        return error == -ENOENT ? probe_absent(task, probe) : error ? error : -ENOTDIR;
    }
    struct root *root;
    error = root_open(pool, task->site, &facts, &root);
    if (error)
        return error;
    bool unmoved = root == probe->root && facts.changed == probe->changed && probe->mount_point[0];
    pool_lock(pool);
    root_drop(probe->root);
    pool_unlock(pool);
    probe->root = root;
    probe->changed = facts.changed;
    probe->device = facts.device;
    probe->inode = facts.inode;
    probe->is_private = (facts.ownership.mode & ALLPERMS) == PRIVATE_FOLDER;

    error = take_inventory(task, probe);
    if (error || (unmoved && probe->content == CONTENT_LABELLED))
        return error;
    error = BACKEND(pool, real_path, task->site->path, probe->real);
    if (!error)
        error = find_mount_point(pool, probe);
    return error ? error : probe_filesystem(task, probe);
}

/* Brings an earlier or an empty probe up to date. Fails only for lack of resources. */
int probe_take(struct task *task, struct probe *probe)
{
    int error = probe_once(task, probe);
    /* The directory may have been deleted or replaced between two calls. */
    for (int again = 1; error && !out_of_resources(error); again--) {
        pool_lock(task->pool);
        if (probe->root && (error == -ENOENT || error == -ESTALE || error == -ENOTCONN))
            root_unlist(probe->root);
        probe_clear(probe);
        pool_unlock(task->pool);
        if (!again) {
            probe->content = CONTENT_UNREACHABLE;
            probe->error = error;
            return 0;
        }
        error = probe_once(task, probe);
    }
    return error;
}

void probe_clear(struct probe *probe)
{
    root_drop(probe->root);
    buffer_drop(probe->label);
    memset(probe, 0, offsetof(struct probe, real));
    probe->real[0] = probe->mount_point[0] = '\0';
}

void probe_set_aside(struct probe *probe)
{
    if (probe->content != CONTENT_LABELLED && probe->content != CONTENT_UNLABELLED)
        return;
    probe->content = probe->label ? CONTENT_ASIDE : CONTENT_CLUTTERED;
    root_drop(probe->root);
    buffer_drop(probe->label);
    probe->root = NULL;
    probe->label = NULL;
}

/* An open directory would keep the operator from unmounting its disk. */
void probe_record(struct task *task, struct probe *probe, uint64_t round)
{
    struct pool *pool = task->pool;
    struct site *site = task->site;
    if (pool->closing) {
        probe_clear(probe);
        return;
    }
    if ((site->view->observed && !site->view->wanted) || scope_borrows(pool, probe->real))
        probe_set_aside(probe);
    if (probe->content != CONTENT_LABELLED && probe->content != CONTENT_UNLABELLED) {
        root_drop(probe->root);
        probe->root = NULL;
    }
    const struct probe *former = site->probe;
    if (site->slot != NO_SLOT && former->label && probe->label != former->label)
        node_renew(&pool->nodes[site->slot]);

    uint64_t now = pool_now(pool);
    /* Once a member is stable, what changes in its folders is our own doing. */
    bool steady = former->content == probe->content && former->shape == probe->shape &&
                  (former->stamps == probe->stamps || (probe->current && site->view->stable));
    if (!steady)
        site->view->steady_since = now;
    site->view->stable =
        pool->opening || site->view->trusted ||
        (steady && (site->view->stable || now - site->view->steady_since >= STABLE_TIME));
    site->view->trusted = false;
    site->view->round = round;
    site_note_answer(site, probe->reserved);
    probe_clear(site->probe);
    *site->probe = *probe;
}

/* What a probe is to do besides reading. */
struct duties {
    bool claim, unclaim, create_lock, mend, trial, beat;
    uint64_t label_changes, round;
};

static struct duties duties_of(const struct task *task, bool upkeep)
{
    const struct pool *pool = task->pool;
    const struct site *site = task->site;
    struct duties duties = {.label_changes = site->view->label_changes,
                            .round = pool->discovery->round};
    const struct node *node = site->slot == NO_SLOT ? NULL : &pool->nodes[site->slot];
    if (!node || !node->root || node->root != site->probe->root || pool->access == POOL_PEEK ||
        classify_probe(pool, site->slot, site->probe) != CATEGORY_ONLINE)
        return duties;
    duties.claim = pool->discovery->locking;
    duties.unclaim = !pool->discovery->locking;
    duties.create_lock = pool->opening;
    if (upkeep && pool->access == POOL_EXCLUSIVE) {
        duties.mend = (node->category == CATEGORY_ONLINE || node->category == CATEGORY_VANISHING) &&
                      site->probe->incomplete;
        duties.beat = node_set_has(pool->fencing->promised, site->slot);
        duties.trial = health_trial_due(node, pool_now(pool));
    }
    return duties;
}

/* Returns whether there is more to see now. */
static bool do_upkeep(struct task *task, const struct duties *duties, struct root *root,
                      unsigned slot)
{
    struct pool *pool = task->pool;
    if (duties->beat)
        heartbeat_beat(&root->lock);
    if (duties->trial) {
        int error = contents_try(root, TRIAL_FILE);
        BACKEND(pool, unlink, root->handle, TRIAL_FILE);
        pool_lock(pool);
        health_note_trial(pool, &pool->nodes[slot], error);
        pool_unlock(pool);
    }
    if (!duties->mend)
        return false;
    lock_claim(&root->lock, true);
    int error = contents_make_folders(task, root);
    pool_lock(pool);
    if (!error)
        node_renew(&pool->nodes[slot]);
    pool_unlock(pool);
    return !error;
}

/* The lock is taken first, so that the label is read under it. */
static int probe_site(struct task *task, bool upkeep, bool *again)
{
    struct pool *pool = task->pool;
    struct site *site = task->site;
    pool_lock(pool);
    struct duties duties = duties_of(task, upkeep);
    struct probe probe = *site->probe;
    struct root *root = root_hold(root_hold(probe.root));
    if (probe.label)
        buffer_hold(probe.label);
    pool_unlock(pool);

    int error = duties.claim ? lock_claim(&root->lock, duties.create_lock) : 0;
    if (duties.unclaim)
        lock_unclaim(&root->lock);
    if (!out_of_resources(error))
        error = probe_take(task, &probe);

    pool_lock(pool);
    /* The label that we read may be the one that another lane has just replaced. */
    bool valid = !error && site->view->label_changes == duties.label_changes &&
                 !(site->view->label_changes & 1);
    bool unchanged = valid && probe.root == root && probe.label == site->probe->label;
    if (valid)
        probe_record(task, &probe, duties.round);
    else
        probe_clear(&probe);
    unsigned slot = site->slot;
    duties.mend &= site->view->stable && site->probe->incomplete;
    pool_unlock(pool);

    *again = unchanged && slot != NO_SLOT && do_upkeep(task, &duties, root, slot);
    pool_lock(pool);
    root_drop(root);
    if (task->batch->abandoned || task->overdue)
        classify_nodes(pool);
    pool_unlock(pool);
    return error;
}

int probe_task(struct task *task)
{
    return probe_site(task, false, &(bool){false});
}

int upkeep_probe_task(struct task *task)
{
    bool again = false;
    int error = probe_site(task, true, &again);
    return again ? probe_task(task) : error;
}
