/* Open node directories. */
#include "node/io/internal.h"

#include <stdlib.h>
#include <string.h>

struct root *root_hold(struct root *root)
{
    if (root)
        root->references++;
    return root;
}

/* One directory has one root, however many paths lead to it, or its locks would meet. */
static struct root *hold_listed(struct pool *pool, const struct file_facts *facts)
{
    struct root *root = pool->io->roots;
    while (root && (root->facts.inode != facts->inode || root->facts.device != facts->device))
        root = root->next;
    return root_hold(root);
}

void root_unlist(struct root *root)
{
    struct root **link = &root->pool->io->roots;
    while (*link && *link != root)
        link = &(*link)->next;
    if (*link)
        *link = root->next;
}

uint32_t root_stale_folder(const struct root *root, const char *name)
{
    if (!root->filesystem.shared || root->pool->access == POOL_PEEK)
        return 0;
    for (unsigned index = 0; index < FILE_FOLDERS; index++)
        if (strcmp(name, FOLDER_NAME(index)) == 0)
            return 1U << index & ~root->fresh_folders;
    return 0;
}

void root_distrust_files(struct root *root)
{
    root->era++;
}

void root_distrust_catalog(struct root *root)
{
    root->fresh_folders &= ~(1U << CATALOG_INDEX);
}

void root_close_files(struct task *task, struct root *root)
{
    pool_lock(task->pool);
    task->root = root;
    files_trim(task, root, 0);
    task->root = NULL;
    pool_unlock(task->pool);
}

static int close_task(struct task *task)
{
    struct root *root = task->batch->payload;
    root_close_files(task, root);
    lock_close(&root->lock);
    return BACKEND(task->pool, close, root->handle);
}

/* Closing can hang like any other call. */
void root_drop(struct root *root)
{
    if (!root || --root->references > 0)
        return;
    root_unlist(root);
    struct batch *closing_batch = root->closing_batch;
    closing_batch->payload = root;
    batch_add_task(closing_batch, root->site, LANE_BACKGROUND, PACE_OTHER, close_task)->essential =
        true;
    batch_abandon(closing_batch);
}

static int open_directory(struct root *root)
{
    struct pool *pool = root->pool;
    root->handle = BACKEND(pool, open, BY_PATH, root->site->path, OPEN_FOLDER);
    if (root->handle < 0)
        return root->handle;
    root->measured = pool_now(pool);
    int error = BACKEND(pool, stat, root->handle, NULL, &root->facts);
    if (!error)
        error = BACKEND(pool, filesystem, root->handle, &root->filesystem);
    if (!error && !(root->closing_batch = batch_new(pool, 1)))
        error = -ENOMEM;
    if (error)
        BACKEND(pool, close, root->handle);
    root->lock = (struct node_lock){pool, root->handle, root->facts.ownership.mode,
                                    &root->filesystem, .file = -1};
    return error;
}

int root_open(struct pool *pool, struct site *site, const struct file_facts *facts,
              struct root **root)
{
    *root = LOCKED(pool, hold_listed(pool, facts));
    if (*root)
        return 0;

    struct root *opened = malloc(sizeof *opened);
    if (!opened)
        return -ENOMEM;
    *opened = (struct root){.pool = pool, .references = 1, .site = site};
    int error = open_directory(opened);
    if (error) {
        free(opened);
        return error;
    }
    pool_lock(pool);
    *root = hold_listed(pool, &opened->facts);
    if (*root) {
        root_drop(opened);
    } else {
        opened->next = pool->io->roots;
        *root = pool->io->roots = opened;
    }
    pool_unlock(pool);
    return 0;
}

int measure_task(struct task *task)
{
    struct pool *pool = task->pool;
    struct root *root = task->root;
    pool_lock(pool);
    struct filesystem_facts facts = root->filesystem;
    uint64_t ended = root->bytes_ended;
    if (facts.lagging)
        ended -= smaller(ended, files_unsynced(root));
    pool_unlock(pool);
    int error = BACKEND(pool, measure, root->handle, &facts);
    if (error)
        return error;
    pool_lock(pool);
    root->filesystem = facts;
    root->bytes_measured = ended;
    root->measured = pool_now(pool);
    pool_unlock(pool);
    return 0;
}

struct backing backing_of_root(const struct root *root)
{
    return (struct backing){&root->filesystem, root->facts.device, root->lock.exposed};
}

bool backings_share_space(struct backing a, struct backing b)
{
    if (!a.filesystem || !b.filesystem)
        return false;
    const char *space = a.filesystem->topology.space;
    return a.device == b.device || (space[0] && strcmp(space, b.filesystem->topology.space) == 0);
}
