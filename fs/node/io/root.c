/* Open node directories and their locks. */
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
    struct root *root = pool->roots;
    while (root && (root->facts.inode != facts->inode || root->facts.device != facts->device))
        root = root->next;
    return root_hold(root);
}

void root_unlist(struct root *root)
{
    struct root **link = &root->pool->roots;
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

bool root_is_shared(const struct root *root)
{
    pool_lock(root->pool);
    bool shared = root->filesystem.shared;
    pool_unlock(root->pool);
    return shared;
}

static void let_go(struct root *root)
{
    if (root->lock < 0)
        return;
    if (root_is_shared(root))
        BACKEND(root->pool, unlock, root->lock);
    BACKEND(root->pool, close, root->lock);
    root->lock = -1;
}

static int close_task(struct task *task)
{
    struct root *root = task->batch->payload;
    pool_lock(task->pool);
    task->root = root;
    files_trim(task, root, 0);
    task->root = NULL;
    pool_unlock(task->pool);
    heartbeat_stop(root);
    let_go(root);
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
    return error;
}

int root_open(struct pool *pool, struct site *site, const struct file_facts *facts,
              struct root **root)
{
    pool_lock(pool);
    *root = hold_listed(pool, facts);
    pool_unlock(pool);
    if (*root)
        return 0;

    struct root *opened = malloc(sizeof *opened);
    if (!opened)
        return -ENOMEM;
    *opened = (struct root){.pool = pool, .references = 1, .site = site, .lock = -1};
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
        opened->next = pool->roots;
        *root = pool->roots = opened;
    }
    pool_unlock(pool);
    return 0;
}

static bool begin_claim(struct root *root)
{
    pool_lock(root->pool);
    bool begun = !root->claiming;
    root->claiming = true;
    pool_unlock(root->pool);
    return begun;
}

/* A lock on a file that was deleted or replaced keeps nobody out. */
static bool lock_in_force(struct root *root)
{
    struct file_facts facts;
    if (root->lock < 0)
        return false;
    int error = BACKEND(root->pool, stat, root->handle, LOCK_FILE, &facts);
    return error ? error != -ENOENT : facts.inode == root->lock_facts.inode;
}

static int open_lock(struct root *root, bool create)
{
    struct pool *pool = root->pool;
    int lock = -EROFS;
    /* NFS grants an exclusive lock only on a file that is open for writing. */
    if (pool->access == POOL_EXCLUSIVE)
        lock = BACKEND(pool, open, root->handle, LOCK_FILE, create ? OPEN_CREATE : OPEN_WRITE);
    if (lock == -EROFS || lock == -EACCES)
        lock = BACKEND(pool, open, root->handle, LOCK_FILE, OPEN_READ);
    return lock;
}

/* Where there is no lock to be had, the other nodes' locks and the epoch have to do. */
static int take_lock(struct root *root, bool create, enum claim *claim)
{
    struct pool *pool = root->pool;
    bool exclusive = pool->access == POOL_EXCLUSIVE;
    let_go(root);
    int error = root->lock = open_lock(root, create);
    if (root->lock >= 0)
        error = BACKEND(pool, stat, root->lock, NULL, &root->lock_facts);
    if (!error)
        error = BACKEND(pool, lock, root->lock, exclusive);
    if (error == -EWOULDBLOCK)
        *claim = exclusive && !BACKEND(pool, lock, root->lock, false) ? CLAIM_READERS : CLAIM_BUSY;
    if (error)
        let_go(root);
    return error;
}

int root_claim(struct root *root, bool create)
{
    if (!begin_claim(root))
        return 0;
    enum claim claim = CLAIM_HELD;
    int error = lock_in_force(root) ? 0 : take_lock(root, create, &claim);
    pool_lock(root->pool);
    if (!out_of_resources(error))
        root->claim = claim;
    root->exposed = root_exposes(root, root->lock_facts.ownership.mode);
    /* A disk of this host may be a shared one to the host that wrote here. */
    bool listen = root->pool->opening && (root->filesystem.shared || root->lock_facts.size > 0);
    root->claiming = false;
    pool_unlock(root->pool);
    if (listen)
        heartbeat_listen(root);
    return error;
}

void root_unclaim(struct root *root)
{
    if (!begin_claim(root))
        return;
    let_go(root);
    pool_lock(root->pool);
    root->claim = CLAIM_NONE;
    root->claiming = false;
    pool_unlock(root->pool);
}
