/* Naming the files that have lost bytes. */
#include "volume/admin/admin.h"
#include "volume/healing/healing.h"

#include <stdlib.h>
#include <string.h>

struct paths ARRAY_OF(char *);

static int keep_path(void *context, const char *path)
{
    char *copy = strdup(path);
    if (copy && !ARRAY_PUSH((struct paths *)context, copy))
        return 0;
    free(copy);
    return -ENOMEM;
}

/* Reports the ranges of one file, joining those that touch. The callback runs without the lock. */
static int report_file(struct volume *volume, const struct extent *ranges, size_t count,
                       int (*found)(void *, const char *, uint64_t, uint64_t), void *context)
{
    struct paths paths = {0};
    int error = LOCKED(volume, inode_paths(volume, ranges[0].inode, keep_path, &paths));
    for (size_t path = 0; path < paths.count; path++) {
        for (size_t i = 0; !error && i < count;) {
            uint64_t offset = ranges[i].offset;
            uint64_t end = offset;
            for (; i < count && ranges[i].offset <= end; i++)
                end = larger(end, ranges[i].offset + ranges[i].length);
            error = found(context, paths.items[path], offset, end - offset);
        }
        free(paths.items[path]);
    }
    free(paths.items);
    return error == -ENOENT ? 0 : error;
}

int volume_damage(struct volume *volume,
                  int (*found)(void *context, const char *path, uint64_t offset, uint64_t length),
                  void *context)
{
    struct extents ranges = {0};
    uint64_t objects;
    int error = damage_find(volume, UINT64_MAX, &objects, &ranges);
    if (!error && ranges.count > 0)
        qsort(ranges.items, ranges.count, sizeof *ranges.items, extents_by_file);
    for (size_t first = 0, beyond = 0; !error && first < ranges.count; first = beyond) {
        while (beyond < ranges.count && ranges.items[beyond].inode == ranges.items[first].inode)
            beyond++;
        error = report_file(volume, &ranges.items[first], beyond - first, found, context);
    }
    free(ranges.items);
    return error;
}
