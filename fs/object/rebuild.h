/* Rebuilding and verifying the shards of an object that is no longer being written. */
#ifndef LRCFS_OBJECT_REBUILD_H
#define LRCFS_OBJECT_REBUILD_H

#include "object/shards.h"

/* Called after each window with the bytes since the last call. False stops the work early. */
struct pace {
    bool (*step)(void *context, uint64_t bytes_read, uint64_t bytes_written);
    void *context;
};

struct mending {
    struct spans paid;   /* now durable */
    struct spans faults; /* found missing or bad on the way */
    struct blrc_set cut; /* columns whose file is shorter than what is owed can explain */
    bool undecodable;    /* some owed rows cannot be had */
    bool scarred;        /* a header stays bad, as the cell beside it is the only copy */
    int write_error;     /* of some node */
    unsigned refused;    /* the column that met it */
    uint64_t rows;       /* in which anything was computed */
    uint64_t written[MAX_COLUMNS];
    struct derivation derivations[MAX_COLUMNS]; /* of the columns that were written to */
};

/*
 * Writes the `owed` rows of the `targets` in place, and syncs them. The debt must be committed
 * first: after a crash nothing else tells a half-written shard from a whole one.
 */
int object_rebuild(const struct shards *shards, const struct object *object,
                   const struct spans *owed, struct blrc_set targets, const struct pace *pace,
                   struct mending *mending);
void mending_clear(struct mending *mending);

/*
 * Writes each shard that `target` puts elsewhere to its new node, and syncs it. A shard is read
 * from its old node if that can be done. -EAGAIN if a node did not take it. -EIO if some rows
 * cannot be had, unless `in_part`: then they are left out, of the copies and of what is `paid`.
 */
int object_copy(const struct shards *shards, const struct object *object, const struct spans *owed,
                const struct layout *target, bool in_part, const struct pace *pace,
                struct mending *mending);

/*
 * Reads the rows from `first_row` on, which no sync has vouched for, writes them to `columns` again
 * and syncs them. Leaves in `columns` those for which all of that worked.
 */
int object_rewrite(const struct shards *shards, const struct object *object, uint32_t first_row,
                   struct blrc_set *columns);

/*
 * Reads every cell of every readable shard from the disk. `faults` gains those that are missing
 * or bad, and `bad_rows` counts codewords whose tags hold but whose lines do not XOR to zero.
 * -EINTR if it was stopped.
 */
int object_verify(const struct shards *shards, const struct object *object, const struct pace *pace,
                  struct spans *faults, uint64_t *bad_rows);

#endif
