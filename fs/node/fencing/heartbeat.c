/*
 * Locks may not reach from one host to another. So a writer keeps changing the lock file of each
 * shared node, and whoever opens the volume first watches whether that goes on.
 */
#include "node/fencing/fencing.h"

#include "base/bytes.h"

#define HEARTBEAT_SIZE (ID_SIZE + 8)
/* A little under two rescans. */
#define HEARTBEAT_PERIOD (900 * MILLISECOND)
/* After this long without a beat, the writer is taken for dead. */
#define SILENCE (5 * SECOND)

/* Closing is what sends the bytes to an NFS server. A beat that fails is merely not heard. */
static void write_heartbeat(struct node_lock *lock, const struct heartbeat *heartbeat)
{
    unsigned char bytes[HEARTBEAT_SIZE];
    struct encoder encoder = encoder_over(bytes, sizeof bytes);
    put_bytes(&encoder, heartbeat->token.bytes, ID_SIZE);
    put_u64(&encoder, heartbeat->beats);
    int file = BACKEND(lock->pool, open, lock->folder, LOCK_FILE, OPEN_WRITE);
    if (file < 0)
        return;
    write_fully(lock->pool, file, &(struct iovec){bytes, sizeof bytes}, 1, &(uint64_t){0});
    BACKEND(lock->pool, close, file);
}

static int read_heartbeat(struct node_lock *lock, struct heartbeat *heartbeat)
{
    int file = BACKEND(lock->pool, open, lock->folder, LOCK_FILE, OPEN_READ);
    if (file < 0)
        return file;
    unsigned char bytes[HEARTBEAT_SIZE];
    ssize_t count = read_fully(lock->pool, file, bytes, sizeof bytes, 0);
    BACKEND(lock->pool, close, file);
    if (count < 0)
        return (int)count;
    struct decoder decoder = decoder_over(bytes, (size_t)count);
    take_bytes(&decoder, heartbeat->token.bytes, ID_SIZE);
    heartbeat->beats = take_u64(&decoder);
    return decoder.failed ? -EBADMSG : 0;
}

void heartbeat_beat(struct node_lock *lock)
{
    struct pool *pool = lock->pool;
    pool_lock(pool);
    uint64_t now = pool_now(pool);
    bool due = lock->filesystem->shared && !pool->fencing->superseded && !pool->closing &&
               (lock->beats == 0 || now - lock->beaten >= HEARTBEAT_PERIOD);
    if (due) {
        lock->beats++;
        lock->beaten = now;
    }
    struct heartbeat heartbeat = {pool->label.head.owner.token, lock->beats};
    pool_unlock(pool);
    if (due)
        write_heartbeat(lock, &heartbeat);
}

void heartbeat_stop(struct node_lock *lock)
{
    struct pool *pool = lock->pool;
    pool_lock(pool);
    bool due = lock->beats > 0 && pool->closing && !pool->fencing->superseded;
    struct heartbeat heartbeat = {pool->label.head.owner.token, 0};
    pool_unlock(pool);
    if (due)
        write_heartbeat(lock, &heartbeat);
}

void heartbeat_listen(struct node_lock *lock)
{
    struct heartbeat heartbeat = {0};
    if (read_heartbeat(lock, &heartbeat))
        return;
    pool_lock(lock->pool);
    if (!id_equal(&heartbeat.token, &lock->first_heard.token))
        lock->first_heard = heartbeat;
    lock->last_heard = heartbeat;
    pool_unlock(lock->pool);
}

enum presence heartbeat_presence(struct pool *pool, const struct node_lock *const *locks,
                                 size_t count, const struct owner *owner)
{
    enum presence presence = OWNER_GONE;
    for (size_t i = 0; i < count; i++) {
        const struct node_lock *lock = locks[i];
        if (!id_equal(&lock->last_heard.token, &owner->token))
            continue;
        if (lock->last_heard.beats == 0)
            return OWNER_GONE;
        if (presence != OWNER_ALIVE)
            presence =
                lock->last_heard.beats == lock->first_heard.beats ? OWNER_SILENT : OWNER_ALIVE;
    }
    if (presence != OWNER_SILENT)
        return presence;
    if (!id_equal(&pool->fencing->awaited_token, &owner->token)) {
        pool->fencing->awaited_token = owner->token;
        pool->fencing->awaited_until = pool_now(pool) + SILENCE;
    }
    return pool_now(pool) < pool->fencing->awaited_until ? OWNER_SILENT : OWNER_GONE;
}
