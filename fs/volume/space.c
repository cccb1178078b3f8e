/* How much more fits. Data is admitted against this, so that writes do not fail later: promise 9.
 */
#include "catalog/layouts.h"
#include "volume/internal.h"

#include <stdlib.h>

/* What each node keeps free for the catalog's next commits and checkpoint. */
#define CATALOG_ROOM (512 * KIB)

#define SMALLEST_OBJECT_LIMIT (2 * MIB)
#define LARGEST_OBJECT_LIMIT (256 * MIB)

static uint64_t less(uint64_t value, uint64_t amount)
{
    return value - smaller(value, amount);
}

/* The data that fits where each point has this many bytes of shards. */
static uint64_t data_in(const struct layout *layout, uint64_t shard_bytes)
{
    return shard_bytes / CELL_BYTES * layout_row_bytes(layout);
}

struct room volume_room(struct volume *volume)
{
    const struct layout *layout = volume->layout;
    struct node_space space[MAX_NODES];
    pool_space(volume->pool, space);
    struct blrc_set online = volume_online(volume);

    /* Nodes on one filesystem share its space. */
    uint8_t nodes[MAX_NODES] = {0};
    uint8_t points[MAX_NODES] = {0};
    BLRC_EACH (slot, online)
        nodes[space[slot].filesystem]++;
    struct blrc_set present = layout_points_on(layout, online);
    BLRC_EACH (point, present)
        points[space[layout->node_of_point[point]].filesystem]++;

    uint64_t per_node = CATALOG_ROOM + 2 * store_uncommitted(volume->store);
    uint64_t free_bytes = blrc_set_empty(present) ? 0 : UINT64_MAX;
    uint64_t size = free_bytes;
    BLRC_EACH (slot, online) {
        unsigned filesystem = space[slot].filesystem;
        if (points[filesystem] == 0)
            continue;
        uint64_t available = less(space[slot].available, nodes[filesystem] * per_node);
        free_bytes = smaller(free_bytes, available / points[filesystem]);
        size = smaller(size, space[slot].size / points[filesystem]);
    }

    uint64_t promised = volume->buffered_bytes + volume->loose_bytes;
    for (size_t i = 0; i < volume->outputs.count; i++)
        promised += volume->outputs.items[i]->writer->filled + layout_row_bytes(layout);

    /* An object frees its space only when all of it has moved, so one must always fit. */
    struct room room = {.for_moves = less(data_in(layout, free_bytes), promised)};
    room.object_limit =
        smaller(larger(data_in(layout, size) / 64, SMALLEST_OBJECT_LIMIT), LARGEST_OBJECT_LIMIT);
    room.for_users = less(room.for_moves, room.object_limit);
    return room;
}

bool node_has_room(struct volume *volume, unsigned slot, uint64_t bytes)
{
    struct node_space space[MAX_NODES];
    pool_space(volume->pool, space);
    return space[slot].available >= bytes + CATALOG_ROOM / 2;
}

static bool has_room(struct volume *volume, uint64_t bytes)
{
    while (reclaim_step(volume))
        continue;
    volume_commit(volume, NULL); /* what was only promised is measured now */
    pool_measure(volume->pool, 0);
    volume_lock(volume);
    bool enough = volume_room(volume).for_users >= bytes;
    volume_unlock(volume);
    return enough;
}

void volume_make_room(struct volume *volume, uint64_t bytes)
{
    while (!has_room(volume, bytes) && volume_try_work(volume)) {
        bool compacted = compact_now(volume);
        pthread_mutex_unlock(&volume->work);
        if (!compacted)
            break;
    }
}

int volume_space(struct volume *volume, struct volume_space *space)
{
    pool_measure(volume->pool, 20 * MILLISECOND);
    struct layout_uses uses = {0};
    volume_lock(volume);
    int error = catalog_layout_uses(volume->catalog, &uses);
    *space = (struct volume_space){
        .used = volume->buffered_bytes + volume->loose_bytes,
        .free = volume_room(volume).for_users,
    };
    volume_unlock(volume);
    for (size_t i = 0; i < uses.count; i++)
        space->used += uses.items[i].rows * layout_row_bytes(uses.items[i].layout);
    free(uses.items);
    return error;
}
