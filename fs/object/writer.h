/*
 * Appends to a new object. Each full stripe is encoded, tagged and queued to the nodes at once,
 * and is kept in memory until enough of them have taken it.
 *
 * A column whose node fails is broken off: it gets no more of this object, and is owed the rows
 * from its last sync on. That is done only while the rest can be decoded. Otherwise the writer
 * stalls, and each sync offers the same bytes again. Where it was a sync that failed, the nodes may
 * have dropped what they took; they count again only after object_rewrite and writer_trust.
 *
 * A writer is not thread-safe, and none of its functions waits. Waiting is done on a `struct
 * wait`, so that the caller can let go of its lock meanwhile.
 */
#ifndef LRCFS_OBJECT_WRITER_H
#define LRCFS_OBJECT_WRITER_H

#include "object/tag.h"

struct stripe;

/* Callers may read the fields above the blank line. */
struct writer {
    struct object object;          /* with every stripe that has been queued */
    struct blrc_set broken;        /* columns */
    struct blrc_set doubtful;      /* columns whose sync failed, but which are needed */
    uint32_t durable[MAX_COLUMNS]; /* rows that each column has synced */
    uint32_t synced_rows;          /* rows that the last successful sync covered */
    size_t filled;                 /* bytes in the stripe that is not yet full */
    uint64_t queued_bytes;         /* memory held by stripes that are under way */
    int stalled;                   /* the error that it is stalled on, or 0 */

    enum lane lane;
    struct tagger tagger;
    struct blrc_plan *encoding;
    uint8_t data_columns[MAX_COLUMNS];
    bool run_ended;
    struct buffer *filling;
    struct stripe *oldest, *newest;
};

struct wait {
    struct batch *batch;
    const struct layout *layout;
    struct blrc_set broken; /* columns */
    struct node_set late;   /* nodes that wait_run gave up on */
    uint32_t rows;
};

/* `absent` are columns to break off from the start. -EIO if the others cannot be decoded. */
int writer_open(const struct shards *shards, const struct object *object, enum lane lane,
                struct blrc_set absent, struct writer **writer);
void writer_close(struct writer *writer);

/* The address that the next byte gets. */
uint64_t writer_position(const struct writer *writer);
/* Whether the object can take no further run. */
bool writer_exhausted(const struct writer *writer);
/* Whether more bytes would join a run, and so cost no padding and no gap of their own. */
bool writer_in_run(const struct writer *writer);
/* Whether it holds anything that no sync has covered. */
bool writer_dirty(const struct writer *writer);

/* The object as the last sync left it. */
struct object writer_synced_part(const struct writer *writer);

/* After a failure some of the bytes may have been taken; they are merely unused. */
int writer_append(struct writer *writer, const void *bytes, size_t length);

/* Ends the run, with a short stripe if need be. */
int writer_cut(struct writer *writer);

/*
 * Copies the end of a range as far as it is still in memory. Returns the length of the start that
 * is not, which the nodes have.
 */
size_t writer_peek(const struct writer *writer, uint64_t address, void *bytes, size_t length);

/* Lets go of the stripes that are written, after breaking off the columns on `late` nodes. */
void writer_reap(struct writer *writer, struct node_set late);

/* A wait for the oldest stripe, valid until the next reap or sync. False if there is none. */
bool writer_oldest(const struct writer *writer, struct wait *wait);

/* Cuts, and queues a sync. Appending may go on before writer_sync_end, which must follow. */
int writer_sync_begin(struct writer *writer, struct wait *wait);
/* 0 if the rows up to the cut are durable on every column that is not broken. */
int writer_sync_end(struct writer *writer, struct wait *wait);

/* The columns that keep a sync from succeeding: the doubtful, and those that it is stalled on. */
struct blrc_set writer_awaited(const struct writer *writer);

/* Clears columns of doubt whose first `rows` rows are known to be durable. */
void writer_trust(struct writer *writer, struct blrc_set columns, uint32_t rows);

/* Waits, but not for a late node if the object could lose yet another after it. */
void wait_run(struct wait *wait);

#endif
