/* Finds out what is at a site. A whole node costs about a dozen calls. */
#include "node/io/io.h"

#include <stdlib.h>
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
    struct job *job;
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
    struct job *job = inventory->job;
    int result = BACKEND(job->pool, list, inventory->root->handle, folder, found, inventory);
    job_progress(job);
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
    struct pool *pool = inventory->job->pool;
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
    job_progress(inventory->job);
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

static int classify_unlabelled(struct inventory *inventory, enum sight *sight)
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
        *sight = SIGHT_CLUTTERED;
    else
        *sight = inventory->ours ? SIGHT_UNLABELLED : SIGHT_EMPTY;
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

static uint64_t stamps_of(const struct inventory *inventory, const struct sighting *sighting)
{
    struct pool *pool = inventory->job->pool;
    uint64_t hash = mix(inventory->names, sighting->changed);
    for (unsigned index = 0; index < FILE_FOLDERS; index++) {
        struct file_facts facts;
        if (has_folder(inventory, index) &&
            !BACKEND(pool, stat, inventory->root->handle, FOLDER_NAME(index), &facts))
            hash = mix(hash, facts.changed);
        job_progress(inventory->job);
    }
    return hash;
}

static int take_inventory(struct job *job, struct sighting *sighting)
{
    struct pool *pool = job->pool;
    struct root *root = sighting->root;
    struct inventory inventory = {.job = job, .root = root};
    int error = BACKEND(pool, list, root->handle, ".", note_name, &inventory);
    if (!error && has(&inventory, NAME_SHARDS))
        error = list_if_there(&inventory, SHARD_FOLDER, note_bucket);
    if (error)
        return error;
    error = contents_read_label(root, sighting);
    job_progress(job);

    pool_lock(pool);
    inventory.volume = pool->charter.head.volume;
    const struct label_head *head = &sighting->head;
    bool current =
        !error && (!pool->identified ||
                   head->incarnation == pool->charter.roster.members[head->slot].incarnation);
    pool_unlock(pool);

    sighting->sight = SIGHT_LABELLED;
    /* A label that cannot be read may be anyone's, which matters only to those who write. */
    if (error == -ENOENT || error == -EBADMSG || (error == -EIO && pool->access == POOL_PEEK))
        error = classify_unlabelled(&inventory, &sighting->sight);
    if (error)
        return error;

    struct file_facts reserve;
    sighting->reserved = has(&inventory, NAME_RESERVE) &&
                         !BACKEND(pool, stat, root->handle, RESERVE_FILE, &reserve) &&
                         reserve.size >= NODE_RESERVE;
    sighting->files_of = inventory.other_volume;
    sighting->pristine = !inventory.names && !inventory.strangers;
    sighting->lacks_folder =
        !has(&inventory, NAME_CATALOG) || inventory.buckets != (1U << SHARD_BUCKETS) - 1;
    sighting->incomplete = sighting->lacks_folder || !has(&inventory, NAME_LOCK);
    sighting->current = current;
    sighting->shape = shape_of(&inventory);
    sighting->stamps = current && !sighting->lacks_folder ? 0 : stamps_of(&inventory, sighting);
    return 0;
}

static int find_mount_point(struct pool *pool, struct sighting *sighting)
{
    int error = BACKEND(pool, mount_point, sighting->real, sighting->mount_point);
    if (error)
        sighting->mount_point[0] = '\0';
    return out_of_resources(error) ? error : 0;
}

/* A dangling link, or a parent that is gone too, looks like a disk that is not there. */
static int look_at_absent(struct job *job, struct sighting *sighting)
{
    struct pool *pool = job->pool;
    char parent[PATH_MAX];
    char leaf[PATH_MAX];
    char real[PATH_MAX];
    path_split(job->site->path, parent, leaf);
    int error = BACKEND(pool, real_path, parent, real);
    if (!error)
        error = path_join(sighting->real, real, leaf);
    if (error)
        return error;
    error = BACKEND(pool, read_link, BY_PATH, sighting->real, real);
    if (error != -ENOENT)
        return error && error != -EINVAL ? error : -ENOENT;
    sighting->sight = SIGHT_ABSENT;
    error = find_mount_point(pool, sighting);
    return error ? error : ground_examine(job, sighting);
}

static void drop_findings(struct pool *pool, struct sighting *sighting)
{
    pool_lock(pool);
    sighting_clear(sighting);
    pool_unlock(pool);
}

static int look_once(struct job *job, struct sighting *sighting)
{
    struct pool *pool = job->pool;
    struct file_facts facts;
    int error = BACKEND(pool, stat, BY_PATH, job->site->path, &facts);
    job_progress(job);
    if (error || facts.kind != KIND_FOLDER) {
        drop_findings(pool, sighting);
        return error == -ENOENT ? look_at_absent(job, sighting) : error ? error : -ENOTDIR;
    }
    struct root *root;
    error = root_open(pool, job->site, &facts, &root);
    if (error)
        return error;
    bool unmoved =
        root == sighting->root && facts.changed == sighting->changed && sighting->mount_point[0];
    pool_lock(pool);
    root_drop(sighting->root);
    pool_unlock(pool);
    sighting->root = root;
    sighting->changed = facts.changed;
    sighting->device = facts.device;
    sighting->inode = facts.inode;
    sighting->is_private = (facts.ownership.mode & ALLPERMS) == PRIVATE_FOLDER;

    error = take_inventory(job, sighting);
    if (error || (unmoved && sighting->sight == SIGHT_LABELLED))
        return error;
    error = BACKEND(pool, real_path, job->site->path, sighting->real);
    if (!error)
        error = find_mount_point(pool, sighting);
    return error ? error : ground_examine(job, sighting);
}

/* Brings an earlier or an empty sighting up to date. Fails only for lack of resources. */
int look_take(struct job *job, struct sighting *sighting)
{
    int error = look_once(job, sighting);
    /* The directory may have been deleted or replaced between two calls. */
    for (int again = 1; error && !out_of_resources(error); again--) {
        pool_lock(job->pool);
        if (sighting->root && (error == -ENOENT || error == -ESTALE || error == -ENOTCONN))
            root_unlist(sighting->root);
        sighting_clear(sighting);
        pool_unlock(job->pool);
        if (!again) {
            sighting->sight = SIGHT_UNREACHABLE;
            sighting->error = error;
            return 0;
        }
        error = look_once(job, sighting);
    }
    return error;
}

void sighting_clear(struct sighting *sighting)
{
    root_drop(sighting->root);
    buffer_drop(sighting->label);
    memset(sighting, 0, offsetof(struct sighting, real));
    sighting->real[0] = sighting->mount_point[0] = '\0';
}

void sighting_set_aside(struct sighting *sighting)
{
    if (sighting->sight != SIGHT_LABELLED && sighting->sight != SIGHT_UNLABELLED)
        return;
    sighting->sight = sighting->label ? SIGHT_ASIDE : SIGHT_CLUTTERED;
    root_drop(sighting->root);
    buffer_drop(sighting->label);
    sighting->root = NULL;
    sighting->label = NULL;
}

/* Takes the sighting over. An open directory would keep the operator from unmounting its disk. */
void look_deposit(struct job *job, struct sighting *sighting)
{
    struct pool *pool = job->pool;
    struct site *site = job->site;
    if (pool->closing) {
        sighting_clear(sighting);
        return;
    }
    if ((site->observed && !site->wanted) || scope_borrows(pool, sighting->real))
        sighting_set_aside(sighting);
    if (sighting->sight != SIGHT_LABELLED && sighting->sight != SIGHT_UNLABELLED) {
        root_drop(sighting->root);
        sighting->root = NULL;
    }
    const struct sighting *former = &site->sighting;
    if (site->slot != NO_SLOT && former->label && sighting->label != former->label)
        node_renew(&pool->nodes[site->slot]);

    uint64_t now = pool_now(pool);
    /* Once a member has settled, what changes in its folders is our own doing. */
    bool steady = former->sight == sighting->sight && former->shape == sighting->shape &&
                  (former->stamps == sighting->stamps || (sighting->current && site->settled));
    if (!steady)
        site->steady_since = now;
    site->settled = pool->opening || site->trusted ||
                    (steady && (site->settled || now - site->steady_since >= SETTLING_TIME));
    site->trusted = false;
    site->hung = site->overdue > 0;
    sighting_clear(&site->sighting);
    site->sighting = *sighting;
}

/* What a look is to do besides looking. */
struct duties {
    bool claim, unclaim, create_lock, mend, trial, beat;
    uint64_t label_changes, round;
};

static struct duties duties_of(const struct job *job, bool tending)
{
    const struct pool *pool = job->pool;
    const struct site *site = job->site;
    struct duties duties = {.label_changes = site->label_changes, .round = pool->round};
    const struct node *node = site->slot == NO_SLOT ? NULL : &pool->nodes[site->slot];
    if (!node || !node->root || node->root != site->sighting.root || pool->access == POOL_PEEK ||
        judge_sighting(pool, site->slot, &site->sighting) != VERDICT_ONLINE)
        return duties;
    duties.claim = pool->locking;
    duties.unclaim = !pool->locking;
    duties.create_lock = pool->opening;
    if (tending && pool->access == POOL_EXCLUSIVE) {
        duties.mend = (node->verdict == VERDICT_ONLINE || node->verdict == VERDICT_VANISHING) &&
                      site->sighting.incomplete;
        duties.beat = node->promised;
        duties.trial = health_trial_due(node, pool_now(pool));
    }
    return duties;
}

/* Returns whether there is more to see now. */
static bool tend(struct job *job, const struct duties *duties, struct root *root, unsigned slot)
{
    struct pool *pool = job->pool;
    if (duties->beat)
        pulse_beat(root);
    if (duties->trial) {
        int error = contents_try(root, TRIAL_FILE);
        BACKEND(pool, unlink, root->handle, TRIAL_FILE);
        pool_lock(pool);
        health_note_trial(pool, &pool->nodes[slot], error);
        pool_unlock(pool);
    }
    if (!duties->mend)
        return false;
    root_claim(root, true);
    int error = contents_make_folders(job, root);
    pool_lock(pool);
    if (!error)
        node_renew(&pool->nodes[slot]);
    pool_unlock(pool);
    return !error;
}

/* The lock is taken first, so that the label is read under it. */
static int look(struct job *job, bool tending, bool *again)
{
    struct pool *pool = job->pool;
    struct site *site = job->site;
    pool_lock(pool);
    struct duties duties = duties_of(job, tending);
    struct sighting sighting = site->sighting;
    struct root *root = root_hold(root_hold(sighting.root));
    if (sighting.label)
        buffer_hold(sighting.label);
    pool_unlock(pool);

    int error = duties.claim ? root_claim(root, duties.create_lock) : 0;
    if (duties.unclaim)
        root_unclaim(root);
    if (!out_of_resources(error))
        error = look_take(job, &sighting);

    pool_lock(pool);
    /* The label that we read may be the one that another lane has just replaced. */
    bool valid =
        !error && site->label_changes == duties.label_changes && !(site->label_changes & 1);
    bool unchanged = valid && sighting.root == root && sighting.label == site->sighting.label;
    if (valid) {
        look_deposit(job, &sighting);
        site->round = duties.round;
    } else {
        sighting_clear(&sighting);
    }
    unsigned slot = site->slot;
    duties.mend &= site->settled && site->sighting.incomplete;
    pool_unlock(pool);

    *again = unchanged && slot != NO_SLOT && tend(job, &duties, root, slot);
    pool_lock(pool);
    root_drop(root);
    if (job->batch->abandoned || job->overdue)
        pool_judge(pool);
    pool_unlock(pool);
    return error;
}

int look_chore(struct job *job)
{
    return look(job, false, &(bool){false});
}

int tending_look_chore(struct job *job)
{
    bool again = false;
    int error = look(job, true, &again);
    return again ? look_chore(job) : error;
}
