/* The buffered bytes of one file, as ranges that are joined where they touch. */
#include "base/common.h"
#include "volume/files/internal.h"

#include <stdlib.h>
#include <string.h>

static uint64_t end_of(const struct range *range)
{
    return range->offset + range->length;
}

size_t ranges_find(const struct ranges *ranges, uint64_t offset)
{
    size_t low = 0;
    for (size_t high = ranges->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (end_of(&ranges->items[middle]) < offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

int ranges_write(struct ranges *ranges, uint64_t offset, const void *bytes, size_t length)
{
    if (ARRAY_RESERVE(ranges, 1))
        return -ENOMEM;
    struct range *items = ranges->items;
    size_t first = ranges_find(ranges, offset);
    size_t beyond = first;
    uint64_t end = offset + length;
    for (; beyond < ranges->count && items[beyond].offset <= offset + length; beyond++)
        end = larger(end, end_of(&items[beyond]));

    /* The write and all that it touches become one range, grown from the first if possible. */
    bool grows = first < beyond && items[first].offset <= offset;
    struct range merged = grows ? items[first] : (struct range){.offset = offset};
    size_t merged_length = (size_t)(end - merged.offset);
    if (!grows || merged_length > merged.capacity) {
        merged.capacity = merged_length + (grows ? merged_length / 2 : 0);
        merged.bytes = realloc(merged.bytes, merged.capacity);
        if (!merged.bytes)
            return -ENOMEM;
    }
    for (size_t i = first + grows; i < beyond; i++) {
        memcpy(merged.bytes + (items[i].offset - merged.offset), items[i].bytes, items[i].length);
        ranges->bytes -= items[i].length;
        free(items[i].bytes);
    }
    memcpy(merged.bytes + (offset - merged.offset), bytes, length);
    ranges->bytes += merged_length - merged.length;
    merged.length = merged_length;

    memmove(&items[first + 1], &items[beyond], (ranges->count - beyond) * sizeof *items);
    items[first] = merged;
    ranges->count = ranges->count + 1 - (beyond - first);
    return 0;
}

void ranges_clear(struct ranges *ranges)
{
    for (size_t i = 0; i < ranges->count; i++)
        free(ranges->items[i].bytes);
    free(ranges->items);
    *ranges = (struct ranges){0};
}
