/* How much data the nodes would hold in another shape. Nothing here changes anything. */
#include "volume/layout/internal.h"

#include <string.h>

/* A filesystem's own reserve and records, and the catalog's logs, stay below this part of a disk.
 */
#define USUAL_OVERHEAD_PART 8
#define LEAST_TAKEN (8 * MIB)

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

/* Nodes that share a filesystem have it counted for the first of them. */
static void find_taken(struct volume *volume, const struct measures *measures,
                       struct node_set nodes, uint64_t taken[MAX_NODES])
{
    uint64_t ours[MAX_NODES] = {0};
    struct node_set counted = {0};
    uint64_t per_node = NODE_RESERVE + store_size(volume->store);
    memset(taken, 0, MAX_NODES * sizeof *taken);
    EACH_NODE (slot, measures->known)
        ours[measures->space[slot].filesystem] += measures->used[slot] + per_node;
    EACH_NODE (slot, node_set_and(nodes, measures->known)) {
        const struct node_space *space = &measures->space[slot];
        uint64_t bytes = less(space->size, space->available + ours[space->filesystem]);
        if (!node_set_has(counted, space->filesystem) &&
            bytes > larger(space->size / USUAL_OVERHEAD_PART, LEAST_TAKEN))
            taken[slot] = bytes;
        node_set_add(&counted, space->filesystem);
    }
}

int estimate_taken(struct volume *volume, uint64_t taken[MAX_NODES])
{
    struct measures now;
    int error = measure(volume, &(struct prospect){0}, &now);
    if (!error)
        error = placement_usage(volume, now.used, &(uint64_t){0});
    if (!error)
        find_taken(volume, &now, volume->layouts->shape.nodes, taken);
    return error;
}

/* Under the lock. A directory inside VOLUME is meant to share its disk. */
static void find_idle(struct volume *volume, const struct prospect *prospect,
                      const struct shape *shape, const struct measures *measures,
                      struct estimate *estimate)
{
    uint64_t unusable[MAX_NODES] = {0}, taken[MAX_NODES];
    if (node_set_empty(node_set_minus(shape->nodes, measures->known)))
        shape_unusable(shape, measures->space, estimate->room, unusable);
    find_taken(volume, measures, shape->nodes, taken);
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        estimate->idle[slot] = (struct idle_space){
            unusable[slot], prospect->roster->members[slot].path ? taken[slot] : 0};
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
    find_idle(volume, prospect, &shape, &then, estimate);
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
