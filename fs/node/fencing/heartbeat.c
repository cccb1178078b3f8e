/*
 * Locks may not reach from one host to another. So a writer keeps changing the lock file of each
 * shared node, and whoever opens the volume first watches whether that goes on.
 */
#include "node/io/io.h"

#include "base/bytes.h"

#define HEARTBEAT_SIZE (ID_SIZE + 8)
/* A little under two probes. */
#define HEARTBEAT_PERIOD (900 * MILLISECOND)
/* After this long without a beat, the writer is taken for dead. */
#define SILENCE (5 * SECOND)

/* Closing is what sends the bytes to an NFS server. A beat that fails is merely not heard. */
static void write_heartbeat(struct root *root, const struct heartbeat *heartbeat)
{
    unsigned char bytes[HEARTBEAT_SIZE];
    struct encoder encoder = encoder_over(bytes, sizeof bytes);
    put_bytes(&encoder, heartbeat->token.bytes, ID_SIZE);
    put_u64(&encoder, heartbeat->beats);
    int file = BACKEND(root->pool, open, root->handle, LOCK_FILE, OPEN_WRITE);
    if (file < 0)
        return;
    write_fully(root->pool, file, &(struct iovec){bytes, sizeof bytes}, 1, &(uint64_t){0});
    BACKEND(root->pool, close, file);
}

static int read_heartbeat(struct root *root, struct heartbeat *heartbeat)
{
    int file = BACKEND(root->pool, open, root->handle, LOCK_FILE, OPEN_READ);
    if (file < 0)
        return file;
    unsigned char bytes[HEARTBEAT_SIZE];
    ssize_t count = read_fully(root->pool, file, bytes, sizeof bytes, 0);
    BACKEND(root->pool, close, file);
    if (count < 0)
        return (int)count;
    struct decoder decoder = decoder_over(bytes, (size_t)count);
    take_bytes(&decoder, heartbeat->token.bytes, ID_SIZE);
    heartbeat->beats = take_u64(&decoder);
    return decoder.failed ? -EBADMSG : 0;
}

void heartbeat_beat(struct root *root)
{
    struct pool *pool = root->pool;
    pool_lock(pool);
    uint64_t now = pool_now(pool);
    bool due = root->filesystem.shared && !pool->superseded && !pool->closing &&
               (root->beats == 0 || now - root->beaten >= HEARTBEAT_PERIOD);
    if (due) {
        root->beats++;
        root->beaten = now;
    }
    struct heartbeat heartbeat = {pool->label.head.owner.token, root->beats};
    pool_unlock(pool);
    if (due)
        write_heartbeat(root, &heartbeat);
}

void heartbeat_stop(struct root *root)
{
    struct pool *pool = root->pool;
    pool_lock(pool);
    bool due = root->beats > 0 && pool->closing && !pool->superseded;
    struct heartbeat heartbeat = {pool->label.head.owner.token, 0};
    pool_unlock(pool);
    if (due)
        write_heartbeat(root, &heartbeat);
}

void heartbeat_listen(struct root *root)
{
    struct heartbeat heartbeat = {0};
    if (read_heartbeat(root, &heartbeat))
        return;
    pool_lock(root->pool);
    if (!id_equal(&heartbeat.token, &root->first_heard.token))
        root->first_heard = heartbeat;
    root->last_heard = heartbeat;
    pool_unlock(root->pool);
}

enum presence heartbeat_presence(struct pool *pool, const struct owner *owner)
{
    enum presence presence = OWNER_GONE;
    EACH_NODE (slot, pool->readable) {
        const struct root *root = pool->nodes[slot].root;
        if (!id_equal(&root->last_heard.token, &owner->token))
            continue;
        if (root->last_heard.beats == 0)
            return OWNER_GONE;
        if (presence != OWNER_ALIVE)
            presence =
                root->last_heard.beats == root->first_heard.beats ? OWNER_SILENT : OWNER_ALIVE;
    }
    if (presence != OWNER_SILENT)
        return presence;
    if (!id_equal(&pool->awaited_token, &owner->token)) {
        pool->awaited_token = owner->token;
        pool->awaited_until = pool_now(pool) + SILENCE;
    }
    return pool_now(pool) < pool->awaited_until ? OWNER_SILENT : OWNER_GONE;
}
