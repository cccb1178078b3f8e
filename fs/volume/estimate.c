/* How much data the nodes would hold in another shape. Nothing here changes anything. */
#include "volume/internal.h"

/* Under the lock. A node that is away is taken to be as large as it needs to be. */
static uint64_t capacity_of(struct volume *volume, const struct shape *shape,
                            const uint64_t used[MAX_NODES])
{
    uint64_t whole[MAX_NODES];
    struct blrc_set online = blrc_set_and(shape->nodes, volume_online(volume));
    unsigned away = (blrc_set_count(shape->nodes) - blrc_set_count(online)) * shape->least;
    nodes_room(volume, online, used, whole);
    uint64_t per_point = shape_capacity(shape, online, blrc_code_length(shape->code) - away, whole);
    /* Objects that exist keep their odd points where they are, which may be the smallest node. */
    if (shape->most > 1)
        BLRC_EACH (slot, online)
            per_point = smaller(per_point, whole[slot] / shape->most);
    return per_point / CELL_BYTES * BLOCK_BYTES * blrc_code_dimension(shape->code);
}

int estimate_shape(struct volume *volume, const struct shape *shape, struct estimate *estimate)
{
    uint64_t used[MAX_NODES];
    volume_lock(volume);
    int error = placement_usage(volume, used, &estimate->data);
    estimate->before = capacity_of(volume, &volume->shape, used);
    estimate->after = capacity_of(volume, shape, used);
    estimate->step = volume_room(volume).object_limit;
    volume_unlock(volume);
    return error;
}

bool estimate_shrinks(const struct estimate *estimate)
{
    return estimate->after + estimate->step < estimate->before;
}
