/* Turns a blank or old directory into a node. */
#include "node/setup/internal.h"

#include "base/text.h"

#include <string.h>

/* The last probe may be a second old, and a disk can be unmounted in less. */
static int check_still_free(struct task *task, unsigned slot, struct probe *probe)
{
    struct pool *pool = task->pool;
    int error = probe_take(task, probe);
    if (error)
        return error;
    enum category category = LOCKED(pool, classify_probe(pool, slot, probe));
    if (category == CATEGORY_UNREACHABLE)
        return probe->error;
    return category == CATEGORY_BLANK || category == CATEGORY_UNLABELLED ||
                   category == CATEGORY_OLDER
               ? 0
               : -ESTALE;
}

static int make_directory(struct task *task, const char *path)
{
    char parent[PATH_MAX], leaf[PATH_MAX];
    path_split(path, parent, leaf);
    int folder = BACKEND(task->pool, open, BY_PATH, parent, OPEN_FOLDER);
    if (folder < 0)
        return folder;
    int error = BACKEND(task->pool, make_folder, folder, leaf);
    BACKEND(task->pool, close, folder);
    LOCKED(task->pool, task->site->candidate->made |= !error);
    return error;
}

/* A parent that we may not read was not changed by us either. */
int sync_parent(struct task *task, const char *path)
{
    char parent[PATH_MAX], leaf[PATH_MAX];
    path_split(path, parent, leaf);
    int error = BACKEND(task->pool, sync_folder, BY_PATH, parent);
    return error == -EACCES ? 0 : error;
}

/* Not every filesystem has owners and modes, and what is inside is private anyway. */
static void make_private(struct task *task, struct root *root)
{
    const struct setup_context *context = task->batch->payload;
    struct ownership ownership = context->inherits ? context->ownership : root->facts.ownership;
    ownership.mode = PRIVATE_FOLDER;
    BACKEND(task->pool, set_ownership, root->handle, ownership);
    pool_lock(task->pool);
    if (!task->site->candidate->formatted)
        task->site->candidate->former_ownership = root->facts.ownership;
    task->site->candidate->formatted = true;
    pool_unlock(task->pool);
}

static int take_over(struct task *task, const struct probe *probe)
{
    int error = lock_claim(&probe->root->lock, true);
    if (error == -EWOULDBLOCK)
        return -EBUSY;
    make_private(task, probe->root);
    if (error == -ENOLCK || error == -EOPNOTSUPP || error == -ENOSYS)
        environment_log(task->pool->environment, LOG_WARNING,
                        "%s cannot lock files; a second writer is noticed only by the labels",
                        SHOWN(probe->real));
    return out_of_resources(error) ? error : 0;
}

static int write_first_label(struct task *task, unsigned slot, struct root *root)
{
    struct pool *pool = task->pool;
    pool_lock(pool);
    struct buffer *label = label_encode(&pool->label, slot);
    uint64_t epoch = pool->label.head.epoch;
    uint64_t revision = pool->label.head.revision;
    pool_unlock(pool);
    int error = label ? contents_replace_label(root, label) : -ENOMEM;
    buffer_drop(label);
    if (error)
        return error;
    pool_lock(pool);
    epoch_note_promise(pool, slot, pool->fencing->promising && epoch == pool->label.head.epoch,
                       revision);
    classify_note_formatted(pool, slot, root);
    task->site->candidate->checked = false;
    pool_unlock(pool);
    return 0;
}

/* For a directory that is blank or old. */
static bool is_successor(const struct probe *probe, unsigned slot)
{
    return probe->label && probe->head.slot != slot;
}

/* Sets `step` to what is being tried, for the message if it fails. */
static int format_directory(struct task *task, unsigned slot, struct probe *probe,
                            const char **step)
{
    struct pool *pool = task->pool;
    *step = "use";
    int error = check_still_free(task, slot, probe);
    if (!error && probe->content == CONTENT_ABSENT) {
        *step = "make the directory";
        error = make_directory(task, probe->real);
        if (!error)
            error = check_still_free(task, slot, probe);
    }
    if (error || !probe->root)
        return error ? error : -ESTALE;

    struct root *root = probe->root;
    *step = "lock";
    error = take_over(task, probe);
    if (error)
        return error;
    *step = "write to";
    error = contents_make_folders(task, root);
    /* Only one other node may have the catalog, so a successor keeps its own. */
    if (!error && !is_successor(probe, slot))
        error = contents_empty_folder(task, root, CATALOG_FOLDER);
    if (!error)
        error = BACKEND(pool, sync_folder, root->handle, CATALOG_FOLDER);
    if (!error && strcmp(probe->real, probe->mount_point) != 0)
        error = sync_parent(task, probe->real);
    if (error)
        return error;
    *step = "write a label to";
    error = write_first_label(task, slot, root);
    return error ? error : probe_take(task, probe);
}

static int format_task(struct task *task)
{
    struct pool *pool = task->pool;
    struct probe probe = {0};
    const char *step = NULL;
    unsigned slot = LOCKED(pool, task->site->slot);
    int error = slot == NO_SLOT ? -ESTALE : format_directory(task, slot, &probe, &step);
    pool_lock(pool);
    ((struct setup_context *)task->batch->payload)->step = step;
    if (error)
        probe_clear(&probe);
    else
        probe_record(task, &probe, pool->discovery->round);
    pool_unlock(pool);
    return error;
}

int format_problem(struct problem *problem, int error, const char *path,
                   const struct setup_context *context)
{
    if (error == -ESTALE) {
        problem_set(problem, error, "%s changed while it was being made a node", SHOWN(path));
        problem_advise(problem, "Try again once nothing else is at work on it.");
    } else if (error == -ETIMEDOUT) {
        problem_set(problem, error, "%s does not answer", SHOWN(path));
        problem_advise(problem, "Check its disk or its host.");
    } else {
        problem_set(problem, error, "cannot %s %s: %s", context->step ? context->step : "use",
                    SHOWN(path), strerror(-error));
        problem_advise(problem, "%s",
                       context->advice ? context->advice
                                       : "A node needs a writable directory with a few MiB free.");
    }
    return error;
}

int format_site(struct pool *pool, struct site *site, struct setup_context context,
                struct problem *problem)
{
    site->candidate->formatting++;
    int error = site_run(pool, site, format_task, &context, sizeof context);
    site->candidate->formatting--;
    return error ? format_problem(problem, error, site->path, &context) : 0;
}

/*
 * A new directory takes its owner from its parent. One that the operator has just named goes to the
 * owner of the other nodes instead. A path from a label never does: whoever can write a label
 * could otherwise have root give them any empty directory.
 */
static struct setup_context context_for(const struct pool *pool, const struct site *site)
{
    unsigned peer = node_set_next(pool->online, 0);
    if (!site->candidate->checked || peer == MAX_NODES ||
        pool->nodes[peer].root->facts.ownership.user == 0)
        return (struct setup_context){0};
    return (struct setup_context){.inherits = true,
                                  .ownership = pool->nodes[peer].root->facts.ownership};
}

static int initialise(struct pool *pool, unsigned slot, struct problem *problem)
{
    const struct node *node = &pool->nodes[slot];
    if (pool->access != POOL_EXCLUSIVE || pool->fencing->superseded)
        return problem_set(problem, -EROFS, "the volume is not open for writing");
    if (!node_set_has(pool->members, slot))
        return problem_set(problem, -EINVAL, "%s is no member of the volume", NODE_NAME(slot));
    if (node->state == NODE_ONLINE)
        return problem_set(problem, -EEXIST, "%s is in use", NODE_NAME(slot));
    bool usable = node->state == NODE_BLANK || node->state == NODE_OLD;
    int error = usable ? format_site(pool, node->site, context_for(pool, node->site), problem) : 0;
    if (usable)
        classify_nodes(pool);
    if (error)
        return error;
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

struct node_set pool_successors(const struct pool *pool)
{
    struct node_set successors = {0};
    pool_lock(pool);
    EACH_NODE (slot, pool->members)
        if (pool->nodes[slot].state == NODE_OLD &&
            is_successor(pool->nodes[slot].site->probe, slot))
            node_set_add(&successors, slot);
    pool_unlock(pool);
    return successors;
}
