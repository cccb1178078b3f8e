/* The lock file of a node. */
#include "node/fencing/fencing.h"

static void let_go(struct node_lock *lock)
{
    if (lock->file < 0)
        return;
    if (LOCKED(lock->pool, lock->filesystem->shared))
        BACKEND(lock->pool, unlock, lock->file);
    BACKEND(lock->pool, close, lock->file);
    lock->file = -1;
}

static bool begin_claim(struct node_lock *lock)
{
    pool_lock(lock->pool);
    bool begun = !lock->claiming;
    lock->claiming = true;
    pool_unlock(lock->pool);
    return begun;
}

/* A lock on a file that was deleted or replaced keeps nobody out. */
static bool lock_in_force(struct node_lock *lock)
{
    struct file_facts facts;
    if (lock->file < 0)
        return false;
    int error = BACKEND(lock->pool, stat, lock->folder, LOCK_FILE, &facts);
    return error ? error != -ENOENT : facts.inode == lock->facts.inode;
}

static int open_lock(struct node_lock *lock, bool create)
{
    struct pool *pool = lock->pool;
    int file = -EROFS;
    /* NFS grants an exclusive lock only on a file that is open for writing. */
    if (pool->access == POOL_EXCLUSIVE)
        file = BACKEND(pool, open, lock->folder, LOCK_FILE, create ? OPEN_CREATE : OPEN_WRITE);
    if (file == -EROFS || file == -EACCES)
        file = BACKEND(pool, open, lock->folder, LOCK_FILE, OPEN_READ);
    return file;
}

/* Where there is no lock to be had, the other nodes' locks and the epoch have to do. */
static int take_lock(struct node_lock *lock, bool create, enum claim *claim)
{
    struct pool *pool = lock->pool;
    bool exclusive = pool->access == POOL_EXCLUSIVE;
    let_go(lock);
    int error = lock->file = open_lock(lock, create);
    if (lock->file >= 0)
        error = BACKEND(pool, stat, lock->file, NULL, &lock->facts);
    if (!error)
        error = BACKEND(pool, lock, lock->file, exclusive);
    if (error == -EWOULDBLOCK)
        *claim = exclusive && !BACKEND(pool, lock, lock->file, false) ? CLAIM_READERS : CLAIM_BUSY;
    if (error)
        let_go(lock);
    return error;
}

int lock_claim(struct node_lock *lock, bool create)
{
    if (!begin_claim(lock))
        return 0;
    enum claim claim = CLAIM_HELD;
    int error = lock_in_force(lock) ? 0 : take_lock(lock, create, &claim);
    pool_lock(lock->pool);
    if (!out_of_resources(error))
        lock->claim = claim;
    lock->exposed =
        filesystem_exposes(lock->filesystem, lock->folder_mode, lock->facts.ownership.mode);
    /* A disk of this host may be a shared one to the host that wrote here. */
    bool listen = lock->pool->opening && (lock->filesystem->shared || lock->facts.size > 0);
    lock->claiming = false;
    pool_unlock(lock->pool);
    if (listen)
        heartbeat_listen(lock);
    return error;
}

void lock_unclaim(struct node_lock *lock)
{
    if (!begin_claim(lock))
        return;
    let_go(lock);
    pool_lock(lock->pool);
    lock->claim = CLAIM_NONE;
    lock->claiming = false;
    pool_unlock(lock->pool);
}

void lock_close(struct node_lock *lock)
{
    heartbeat_stop(lock);
    let_go(lock);
}
