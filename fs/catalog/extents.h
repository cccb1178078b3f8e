/*
 * The catalog's extents: which bytes of which object a range of a file is. The extents of a file
 * do not overlap, and what they leave out is a hole. Changes keep each object's `live` right.
 */
#ifndef LRCFS_CATALOG_EXTENTS_H
#define LRCFS_CATALOG_EXTENTS_H

#include "base/array.h"
#include "catalog/catalog.h"

/* Past every offset and every address. */
#define NO_END ((uint64_t)INT64_MAX)

struct extent {
    uint64_t inode;
    uint64_t offset;
    uint64_t length;
    uint64_t object;
    uint64_t address;
};

struct extents ARRAY_OF(struct extent);

/* The part of an extent that lies between two offsets of its file. They must overlap. */
struct extent extent_clip(struct extent extent, uint64_t offset, uint64_t end);

/* Replaces `extents` by the first `limit` that overlap the range, whole and in order. */
int catalog_file_extents(struct catalog *catalog, uint64_t inode, uint64_t offset, uint64_t end,
                         size_t limit, struct extents *extents);

/* Replaces `extents` by all that start between two addresses of an object, in that order. */
int catalog_object_extents(struct catalog *catalog, uint64_t object, uint64_t address, uint64_t end,
                           struct extents *extents);

/* Goes through the same extents some at a time. The catalog may change in between. */
struct object_walk {
    struct extent last; /* that was given, or the place to start */
    uint64_t end;
    bool ended;
    struct extents extents; /* the latest; the caller frees them */
};

struct object_walk object_walk_over(uint64_t object, uint64_t address, uint64_t end);
/* Replaces the walk's extents by the next `limit`. */
int catalog_walk_object(struct catalog *catalog, struct object_walk *walk, size_t limit);

/* Whether any extent starts between two addresses of an object. */
int catalog_object_is_used(struct catalog *catalog, uint64_t object, uint64_t address, uint64_t end,
                           bool *used);

/* Makes the range a hole, and takes the bytes that it held off `stored`. */
int catalog_punch(struct catalog *catalog, uint64_t inode, uint64_t offset, uint64_t end,
                  uint64_t *stored);

/*
 * Puts extents of one file, which do not overlap, in place of what was there. `stored` follows the
 * bytes that the file holds. An extent that merely continues the one before grows to cover both.
 */
int catalog_put_extents(struct catalog *catalog, struct extent *extents, size_t count,
                        uint64_t *stored);

/* Puts an extent into a hole. */
int catalog_add_extent(struct catalog *catalog, const struct extent *extent);

#endif
