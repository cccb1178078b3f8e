/* Reading the data of objects. */
#ifndef LRCFS_OBJECT_READER_H
#define LRCFS_OBJECT_READER_H

#include "object/shards.h"

struct object_range {
    const struct object *object;
    const struct spans *owed; /* known to be missing or bad; may be NULL */
    struct spans *faults;     /* gains what is found to be so, whether the read fails or not */
    uint64_t address;
    size_t length;
    unsigned char *bytes;
};

/*
 * Reads all of the ranges, or returns -EIO. The nodes are asked for many at once, and ranges that
 * follow each other in an object share their reads.
 */
int objects_read(const struct shards *shards, const struct object_range *ranges, size_t count);

#endif
