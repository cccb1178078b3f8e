/* Long work goes in steps, between which others get the lock. */
#include "volume/core/core.h"

#include <stdlib.h>

#define DEFAULT_STEP_EXTENTS 1024

#define YIELD_TIME (MILLISECOND / 10)
#define MOST_YIELDS 20

size_t step_extents(const struct volume *volume)
{
    return volume->options.step_extents ? volume->options.step_extents : DEFAULT_STEP_EXTENTS;
}

/* A mutex is not fair: whoever unlocks it has it again before a waiter has woken up. */
void step_yield(struct volume *volume)
{
    volume_unlock(volume);
    for (unsigned count = 0; volume->waiting > 0 && count < MOST_YIELDS; count++)
        volume->environment->sleep(volume->environment->context, YIELD_TIME);
    volume_lock(volume);
}

int step_measure(struct volume *volume, uint64_t inode, uint64_t offset, uint64_t end, size_t most,
                 struct stretch *stretch)
{
    struct extents extents = {0};
    int error = catalog_file_extents(volume->catalog, inode, offset, end, most + 1, &extents);
    *stretch = (struct stretch){
        .end = extents.count > most ? extents.items[most].offset : end,
        .extents = (size_t)smaller(extents.count, most),
    };
    for (size_t i = 0; i < stretch->extents; i++)
        stretch->ending += extents.items[i].offset + extents.items[i].length <= end;
    free(extents.items);
    return error;
}

int step_walk(struct volume *volume, struct object_walk *walk)
{
    if (walk->extents.count > 0)
        step_yield(volume);
    return catalog_walk_object(volume->catalog, walk, step_extents(volume));
}
