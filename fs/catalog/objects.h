/*
 * The catalog's objects.
 *
 * `live` is the sum of the lengths of the extents in an object; at 0 it is dead. Shared extents
 * count twice, so only a walk over the extents tells how much is really used. `headroom` says how
 * much may be released before that walk is worth it again: below 0 the object is in doubt.
 */
#ifndef LRCFS_CATALOG_OBJECTS_H
#define LRCFS_CATALOG_OBJECTS_H

#include "catalog/catalog.h"
#include "object/object.h"

/* A headroom at or below this means that the data must leave the object, however full it is. */
#define HEADROOM_CONDEMNED (-(INT64_C(1) << 61))

struct object_use {
    uint64_t live;
    int64_t headroom;
};

/* Adds an object with no rows, and gives it its number. */
int catalog_add_object(struct catalog *catalog, struct object *object);
/* Records its rows and its layout, and puts it in doubt. */
int catalog_update_object(struct catalog *catalog, const struct object *object);
/* With its debts, or its inline bytes. */
int catalog_delete_object(struct catalog *catalog, uint64_t number);

/* Each of these returns -ENOENT where there is none. `use` may be NULL. */
int catalog_read_object(struct catalog *catalog, uint64_t number, struct object *object,
                        struct object_use *use);
/* Makes another history's object known, under the number 0, so that its shards are kept. */
int catalog_keep_foreign_object(struct catalog *catalog, const struct id *id);
int catalog_find_object(struct catalog *catalog, const struct id *id, uint64_t *number);

enum object_filter {
    OBJECTS_CODED,
    OBJECTS_INLINE,
    OBJECTS_DEAD,
    OBJECTS_IN_DOUBT,
    OBJECTS_WASTEFUL, /* in doubt, and condemned, two thirds dead, or a quarter so with many gaps */
};

/* The lowest number above `after`, or -ENOENT. */
int catalog_next_object(struct catalog *catalog, enum object_filter filter, uint64_t after,
                        uint64_t *number);

/* The rows of all shards of the objects up to this number. */
int catalog_shard_rows_up_to(struct catalog *catalog, uint64_t number, uint64_t *rows);

int catalog_set_headroom(struct catalog *catalog, uint64_t number, int64_t headroom);

/* For extents.c. */
int catalog_add_live(struct catalog *catalog, uint64_t number, int64_t bytes);

/* What a listing of the nodes should show of an object. */
struct object_trace {
    uint64_t number;
    struct id id;
    const struct layout *layout;
    uint32_t rows;
};

struct object_traces ARRAY_OF(struct object_trace);

/* Appends up to `limit` objects of a bucket, by id, going on after the last that `traces` holds. */
int catalog_trace_objects(struct catalog *catalog, unsigned bucket, size_t limit,
                          struct object_traces *traces);

#define LONGEST_INLINE (512 * KIB)
int catalog_add_inline(struct catalog *catalog, const void *bytes, size_t length, uint64_t *number);
int catalog_read_inline(struct catalog *catalog, uint64_t number, uint64_t address, void *bytes,
                        size_t length);
int catalog_inline_length(struct catalog *catalog, uint64_t number, uint64_t *bytes);
/* Of all inline objects, which the schema calls loose. */
int catalog_inline_bytes(struct catalog *catalog, uint64_t *bytes);

#endif
