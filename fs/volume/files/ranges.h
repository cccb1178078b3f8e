/* The written bytes of one file that have not been given a place in an object yet. */
#ifndef LRCFS_VOLUME_FILES_RANGES_H
#define LRCFS_VOLUME_FILES_RANGES_H

#include "base/array.h"

#include <stdint.h>

struct range {
    uint64_t offset;
    size_t length;
    size_t capacity;
    unsigned char *bytes;
};

/* All zeros is empty. The ranges are in order, and no two touch. */
struct ranges {
    struct range *items;
    size_t count;
    size_t capacity;
    uint64_t bytes;
};

/* The index of the first range that ends at `offset` or later, or the count. */
size_t ranges_find(const struct ranges *ranges, uint64_t offset);

/* Takes all of a write that is not empty, or nothing. */
int ranges_write(struct ranges *ranges, uint64_t offset, const void *bytes, size_t length);

void ranges_clear(struct ranges *ranges);

#endif
