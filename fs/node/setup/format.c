/* Turns a blank or old directory into a node. */
#include "node/io/internal.h"

#include "base/text.h"

#include <string.h>

/* The last look may be a second old, and a disk can be unmounted in less. */
static int check_still_free(struct job *job, unsigned slot, struct sighting *sighting)
{
    struct pool *pool = job->pool;
    int error = look_take(job, sighting);
    if (error)
        return error;
    pool_lock(pool);
    enum verdict verdict = judge_sighting(pool, slot, sighting);
    pool_unlock(pool);
    if (verdict == VERDICT_UNREACHABLE)
        return sighting->error;
    return verdict == VERDICT_BLANK || verdict == VERDICT_UNLABELLED || verdict == VERDICT_OLDER
               ? 0
               : -ESTALE;
}

static int make_directory(struct job *job, const char *path)
{
    char parent[PATH_MAX];
    char leaf[PATH_MAX];
    path_split(path, parent, leaf);
    int folder = BACKEND(job->pool, open, BY_PATH, parent, OPEN_FOLDER);
    if (folder < 0)
        return folder;
    int error = BACKEND(job->pool, make_folder, folder, leaf);
    BACKEND(job->pool, close, folder);
    pool_lock(job->pool);
    job->site->made |= !error;
    pool_unlock(job->pool);
    return error;
}

/* A parent that we may not read was not changed by us either. */
static int sync_parent(struct job *job, const char *path)
{
    char parent[PATH_MAX];
    char leaf[PATH_MAX];
    path_split(path, parent, leaf);
    int error = BACKEND(job->pool, sync_folder, BY_PATH, parent);
    return error == -EACCES ? 0 : error;
}

/* Not every filesystem has owners and modes, and what is inside is private anyway. */
static void make_private(struct job *job, struct root *root)
{
    const struct errand *errand = job->batch->payload;
    struct ownership ownership = errand->inherits ? errand->ownership : root->facts.ownership;
    ownership.mode = PRIVATE_FOLDER;
    BACKEND(job->pool, set_ownership, root->handle, ownership);
    pool_lock(job->pool);
    if (!job->site->furnished)
        job->site->former_ownership = root->facts.ownership;
    job->site->furnished = true;
    pool_unlock(job->pool);
}

static int take_over(struct job *job, const struct sighting *sighting)
{
    int error = root_claim(sighting->root, true);
    if (error == -EWOULDBLOCK)
        return -EBUSY;
    make_private(job, sighting->root);
    if (error == -ENOLCK || error == -EOPNOTSUPP || error == -ENOSYS)
        environment_log(job->pool->environment, LOG_WARNING,
                        "%s cannot lock files; a second writer is noticed only by the labels",
                        SHOWN(sighting->real));
    return out_of_resources(error) ? error : 0;
}

static int write_first_label(struct job *job, unsigned slot, struct root *root)
{
    struct pool *pool = job->pool;
    pool_lock(pool);
    struct buffer *label = label_encode(&pool->charter, slot);
    uint64_t epoch = pool->charter.head.epoch;
    uint64_t revision = pool->charter.head.revision;
    pool_unlock(pool);
    int error = label ? contents_replace_label(root, label) : -ENOMEM;
    buffer_drop(label);
    if (error)
        return error;
    pool_lock(pool);
    struct node *node = &pool->nodes[slot];
    node->promised = pool->promising && epoch == pool->charter.head.epoch;
    node->promised_revision = revision;
    node->failure = 0;
    job->site->vetted = false;
    root->era++;
    root->duplicate = false;
    doubts_clear(node, CATALOG_FOLDER);
    pool_unlock(pool);
    return 0;
}

/* Sets `step` to what is being tried, for the message if it fails. */
static int furnish(struct job *job, unsigned slot, struct sighting *sighting, const char **step)
{
    struct pool *pool = job->pool;
    *step = "use";
    int error = check_still_free(job, slot, sighting);
    if (!error && sighting->sight == SIGHT_ABSENT) {
        *step = "make the directory";
        error = make_directory(job, sighting->real);
        if (!error)
            error = check_still_free(job, slot, sighting);
    }
    if (error || !sighting->root)
        return error ? error : -ESTALE;

    struct root *root = sighting->root;
    *step = "lock";
    error = take_over(job, sighting);
    if (error)
        return error;
    *step = "write to";
    error = contents_make_folders(job, root);
    if (!error)
        error = contents_empty_folder(job, root, CATALOG_FOLDER);
    if (!error)
        error = BACKEND(pool, sync_folder, root->handle, CATALOG_FOLDER);
    if (!error && strcmp(sighting->real, sighting->mount_point) != 0)
        error = sync_parent(job, sighting->real);
    if (error)
        return error;
    *step = "write a label to";
    error = write_first_label(job, slot, root);
    return error ? error : look_take(job, sighting);
}

int furnish_chore(struct job *job)
{
    struct pool *pool = job->pool;
    struct sighting sighting = {0};
    const char *step = NULL;
    pool_lock(pool);
    unsigned slot = job->site->slot;
    pool_unlock(pool);
    int error = slot == NO_SLOT ? -ESTALE : furnish(job, slot, &sighting, &step);
    pool_lock(pool);
    ((struct errand *)job->batch->payload)->step = step;
    if (error) {
        sighting_clear(&sighting);
    } else {
        look_deposit(job, &sighting);
        job->site->round = pool->round;
    }
    pool_unlock(pool);
    return error;
}

int furnish_problem(struct problem *problem, int error, const char *path,
                    const struct errand *errand)
{
    if (error == -ESTALE) {
        problem_set(problem, error, "%s changed while it was being made a node", SHOWN(path));
        problem_advise(problem, "Try again once nothing else is at work on it.");
    } else if (error == -ETIMEDOUT) {
        problem_set(problem, error, "%s does not answer", SHOWN(path));
        problem_advise(problem, "Check its disk or its host.");
    } else {
        problem_set(problem, error, "cannot %s %s: %s", errand->step ? errand->step : "use",
                    SHOWN(path), strerror(-error));
        problem_advise(problem, "%s",
                       errand->advice ? errand->advice
                                      : "A node needs a writable directory with a few MiB free.");
    }
    return error;
}

/*
 * A new directory takes its owner from its parent. One that the operator has just named goes to the
 * owner of the other nodes instead. A path from a label never does: whoever can write a label
 * could otherwise have root give them any empty directory.
 */
static struct errand errand_for(const struct pool *pool, const struct site *site)
{
    unsigned peer = node_set_next(pool->online, 0);
    if (!site->vetted || peer == MAX_NODES || pool->nodes[peer].root->facts.ownership.user == 0)
        return (struct errand){0};
    return (struct errand){.inherits = true, .ownership = pool->nodes[peer].root->facts.ownership};
}

static int initialise(struct pool *pool, unsigned slot, struct problem *problem)
{
    const struct node *node = &pool->nodes[slot];
    if (pool->access != POOL_EXCLUSIVE || pool->superseded)
        return problem_set(problem, -EROFS, "the volume is not open for writing");
    if (!node_set_has(pool->members, slot))
        return problem_set(problem, -EINVAL, "%s is no member of the volume", NODE_NAME(slot));
    if (node->state == NODE_ONLINE)
        return problem_set(problem, -EEXIST, "%s is in use", NODE_NAME(slot));
    if (node->state != NODE_BLANK && node->state != NODE_OLD) {
        describe_node(pool, slot, problem);
        return -ENOTCONN;
    }
    struct site *site = node->site;
    struct errand errand = errand_for(pool, site);
    int error = site_run(pool, site, furnish_chore, &errand);
    pool_judge(pool);
    if (error)
        return furnish_problem(problem, error, site->path, &errand);
    if (node->state != NODE_ONLINE) {
        describe_node(pool, slot, problem);
        return -ENOTCONN;
    }
    links_restore(pool);
    space_restore_reserve(pool);
    return 0;
}

int pool_initialise(struct pool *pool, unsigned slot, struct problem *problem)
{
    pool_lock(pool);
    int error = initialise(pool, slot, problem);
    pool_leave(pool);
    return error;
}
