/* How much data the nodes would hold in another shape. Nothing here changes anything. */
#include "volume/layout/layout.h"

struct measures {
    struct node_space space[MAX_NODES];
    struct node_set known; /* the nodes that have been measured */
    uint64_t used[MAX_NODES];
};

/* Under the lock. A node that is away, unless its size is known, is as large as it needs to be. */
static uint64_t capacity_of(struct volume *volume, const struct shape *shape,
                            const struct measures *measures, uint64_t room[MAX_NODES])
{
    struct node_set known = node_set_and(shape->nodes, measures->known);
    unsigned away = (node_set_count(shape->nodes) - node_set_count(known)) * shape->least;
    nodes_room_in(volume, measures->space, known, measures->used, room);
    if (node_set_empty(known))
        return 0;
    if (shape->survives > 0) {
        uint64_t bytes[MAX_NODES], largest = 0;
        EACH_NODE (slot, known)
            largest = larger(largest, room[slot]);
        EACH_NODE (slot, shape->nodes) {
            uint64_t once = volume->layouts->whole[slot];
            bytes[slot] = node_set_has(known, slot) ? room[slot] : once > 0 ? once : largest;
        }
        return shape_holds(shape, shape->nodes, bytes, NULL);
    }
    return shape_data_in(shape,
                         shape_capacity(shape, known, blrc_code_length(shape->code) - away, room));
}

static int measure(struct volume *volume, const struct prospect *prospect,
                   struct measures *measures)
{
    measures->known = node_set_or(volume_online(volume), prospect->newcomers);
    if (!node_set_empty(prospect->newcomers))
        return pool_space_with(volume->pool, prospect->roster, prospect->newcomers,
                               measures->space);
    pool_space(volume->pool, measures->space);
    return 0;
}

int estimate_prospect(struct volume *volume, const struct prospect *prospect,
                      struct estimate *estimate)
{
    struct shape shape = shape_of(prospect->code, prospect->roster);
    struct measures now, then;
    int error = measure(volume, &(struct prospect){0}, &now);
    if (!error)
        error = measure(volume, prospect, &then);
    if (error)
        return error;

    volume_lock(volume);
    error = placement_usage(volume, estimate->used, &estimate->data);
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        estimate->free[slot] = then.space[slot].available;
        now.used[slot] = estimate->used[slot];
        then.used[slot] = node_set_has(prospect->newcomers, slot) ? 0 : estimate->used[slot];
    }
    estimate->before = capacity_of(volume, &volume->layouts->shape, &now, estimate->room);
    estimate->after = capacity_of(volume, &shape, &then, estimate->room);
    uint64_t largest_now = smaller(volume_room(volume).object_limit, estimate->data);
    volume_unlock(volume);

    struct node_set known = node_set_and(shape.nodes, then.known);
    estimate->step = larger(largest_now, object_limit_in(&shape, then.space, known));
    estimate->at_worst = estimate->after;
    if (shape.most > 1)
        EACH_NODE (slot, known)
            estimate->at_worst = smaller(estimate->at_worst,
                                         shape_data_in(&shape, estimate->room[slot] / shape.most));
    return error;
}

bool estimate_shrinks(const struct estimate *estimate)
{
    return estimate->after + estimate->step < estimate->before;
}
