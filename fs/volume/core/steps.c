#include "volume/core/steps.h"

#include "volume/core/core.h"

#include <stdlib.h>

#define DEFAULT_STEP_EXTENTS 1024

/* An extent may change two pages, and a commit may take a quarter of a node's room. */
#define CHANGE_PER_EXTENT (2 * (uint64_t)STORE_PAGE_SIZE)
#define ROOM_PER_EXTENT (4 * CHANGE_PER_EXTENT)
#define LEAST_FITTING_EXTENTS 16
#define MOST_FITTING_EXTENTS 256

#define YIELD_TIME (MILLISECOND / 10)
#define MOST_YIELDS 20

size_t step_extents(const struct volume *volume)
{
    return volume->options.step_extents ? volume->options.step_extents : DEFAULT_STEP_EXTENTS;
}

size_t step_extents_that_fit(struct volume *volume)
{
    uint64_t bytes[MAX_NODES];
    struct node_set nodes = store_current(volume->store);
    nodes_room(volume, nodes, NULL, bytes);
    uint64_t count = smaller(step_extents(volume), MOST_FITTING_EXTENTS);
    EACH_NODE (slot, nodes)
        count = smaller(count, larger(bytes[slot] / ROOM_PER_EXTENT, LEAST_FITTING_EXTENTS));
    return (size_t)count;
}

/* A mutex is not fair: whoever unlocks it has it again before a waiter has woken up. */
void step_yield(struct volume *volume)
{
    volume_unlock(volume);
    for (unsigned count = 0; volume->waiting > 0 && count < MOST_YIELDS; count++)
        volume->environment->sleep(volume->environment->context, YIELD_TIME);
    volume_lock(volume);
}

/*
 * Steps often change the same pages of the index again, so each early commit would write those once
 * more. Only whoever has chosen a size for the steps gets commits to match.
 */
static bool commit_is_due(struct volume *volume)
{
    uint64_t chosen = volume->options.step_extents * CHANGE_PER_EXTENT;
    return commit_is_large(volume) || (chosen > 0 && store_uncommitted(volume->store) >= chosen);
}

int step_pause(struct volume *volume)
{
    step_yield(volume);
    if (volume->commit_error)
        return commit_is_large(volume) ? volume->commit_error : 0;
    if (!commit_is_due(volume))
        return 0;
    volume_unlock(volume);
    int error = volume_commit(volume, NULL);
    volume_lock(volume);
    return error;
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
