/*
 * Calls on the files of nodes. Each node works through queues of its own, so calls to several
 * nodes run in parallel, and a caller can stop waiting for a node that is late.
 *
 * Files are named by their path inside the node. The node keeps a bounded number of them open.
 * One thread uses a batch at a time.
 */
#ifndef LRCFS_NODE_BATCH_H
#define LRCFS_NODE_BATCH_H

#include "base/buffer.h"

#include <blrc.h>

#define NODE_FILE_NAME_SIZE 64

/* The folders that every node has. Shards lie in "shards/0" to "shards/f". */
#define CATALOG_FOLDER "catalog"
#define SHARD_FOLDER "shards"
#define SHARD_BUCKETS 16

struct pool;
struct batch;

/* Reads run in any order. Each other lane runs its calls in turn, independently of the rest. */
enum lane {
    LANE_READ,
    LANE_DATA,
    LANE_CATALOG,
    LANE_BACKGROUND,
    LANE_SYNC, /* a sync in LANE_DATA moves here at its turn, so that a stream need not wait */
    LANE_COUNT
};

enum verb {
    /* Reads `length` bytes, or fewer where the file ends. */
    CALL_READ,
    /* Writes all `length` bytes, or fails. */
    CALL_WRITE,
    /*
     * Makes the file durable, and its name too unless this process knows that to be so. Then
     * checks that the node's path still leads to this very file, since an open descriptor goes on
     * working after `rm -rf`: -ESTALE if not. Once the system has failed to sync a file, each
     * later sync of it fails too, until a write with CALL_AFRESH or its removal.
     */
    CALL_SYNC,
    /* Succeeds also where there is no such file. Not durable. */
    CALL_REMOVE,
    /* The regular files in the folder `name` with sizes, sorted by name; none if it is gone. */
    CALL_LIST,
    /* Shortens the file to `offset` bytes if it is longer. Durable with its next sync. */
    CALL_TRUNCATE,
    /* Closes the file, if it is open and synced. See pool_preallocating. */
    CALL_CLOSE,
};

enum call_flag {
    CALL_CREATE = 1, /* write: make the file if there is none; it is never truncated */
    CALL_AFRESH = 2, /* write: all that was in doubt is being rewritten; look the name up anew */
    CALL_WRITE_BACK = 4, /* write: a stream, so start moving it to the disk early */
    CALL_UNCACHED = 8,   /* read: look the name up anew and, where possible, go to the disk */
    CALL_GATHER = 16,    /* write: may wait for the next few, until somebody waits for it */
    CALL_UNHURRIED = 32, /* read: no user is waiting, so it is late only after a long time */
    CALL_FORMER = 64,    /* read: from the directory that the slot had before, see pool_former */
};

struct call {
    enum verb verb;
    enum lane lane;
    unsigned flags;
    char name[NODE_FILE_NAME_SIZE];
    uint64_t offset;
    size_t length;
    struct buffer *buffer; /* the call holds a reference until it ends */
    size_t buffer_offset;
    uint64_t least_size; /* write, sync: -ESTALE if the file is shorter, for then it was cut */
};

struct listed_file {
    char name[NODE_FILE_NAME_SIZE]; /* within the folder; longer names are left out */
    uint64_t size;
};

struct outcome {
    unsigned slot;
    /*
     * 0, or the system's error, or: -EINPROGRESS while the call has not ended; -ENOTCONN if the
     * node is in no state to take it; -ETIMEDOUT if the node was set aside as hung. After
     * -EINPROGRESS or -ETIMEDOUT a read may still be writing to its part of the buffer.
     */
    int error;
    size_t length; /* bytes read, or files listed */
    const struct listed_file *files;
};

/* A batch of at most `capacity` calls, or NULL. */
struct batch *batch_new(struct pool *pool, size_t capacity);

/*
 * Starts a call and returns its index: 0, 1, 2... Never blocks on a node. A read of bytes that
 * the kernel has cached ends at once, in the caller; so may a lone small one from a fast disk.
 */
size_t batch_add(struct batch *batch, unsigned slot, const struct call *call);

size_t batch_count(const struct batch *batch);
struct outcome batch_outcome(struct batch *batch, size_t index);

/* The nodes with a call that has not ended. */
struct node_set batch_pending(struct batch *batch);

/* Waits until every call has ended. A hung node ends its calls at the pool's deadline. */
void batch_wait(struct batch *batch);

/* Whether the caller can do without the nodes in `absent`. */
typedef bool batch_skip_fn(void *context, struct node_set absent);
/* Always agrees: for work that can be left for later. */
bool skip_any(void *context, struct node_set absent);

/*
 * As batch_wait, but gives up on the pending nodes as soon as all of them are late, next to how
 * the other nodes answer, and `can_skip` agrees to the loss of these and the failed ones. Returns
 * the nodes given up on. It may be called again, to wait further.
 */
struct node_set batch_wait_unless_late(struct batch *batch, batch_skip_fn *can_skip, void *context);

/* From now on a wait for `batch` also ends as soon as the last call of `rival` does. */
void batch_race(struct batch *batch, struct batch *rival);

/* Reads that have not started are dropped; other calls still run. Takes NULL too. */
void batch_free(struct batch *batch);

#endif
