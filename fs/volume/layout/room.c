/* How much more fits. Data is admitted against this, lest writes fail later: promise 9. */
#include "base/text.h"
#include "volume/layout/internal.h"

#include <string.h>

/* A commit may take a quarter of a node's room. */
#define ROOM_PER_EXTENT (4 * CHANGE_PER_EXTENT)
#define LEAST_FITTING_EXTENTS 16
#define MOST_FITTING_EXTENTS 256

/* What each node keeps free for the catalog, beyond what the store asks for now. */
#define CATALOG_ROOM (256 * KIB)

/* The most that the kernel hands over in one write. */
#define LARGEST_WRITE MIB

#define SMALLEST_OBJECT_LIMIT (2 * MIB)
#define LARGEST_OBJECT_LIMIT (256 * MIB)

/* Nodes on one filesystem share its space. */
void nodes_room_in(struct volume *volume, const struct node_space *space, struct node_set nodes,
                   const uint64_t *used, uint64_t bytes[MAX_NODES])
{
    uint8_t tenants[MAX_NODES] = {0};
    uint8_t sharers[MAX_NODES] = {0};
    uint64_t held[MAX_NODES] = {0};
    struct node_set present = node_set_or(volume_online(volume), nodes);
    EACH_NODE (slot, present) {
        tenants[space[slot].filesystem]++;
        held[space[slot].filesystem] += used ? used[slot] : 0;
    }
    EACH_NODE (slot, nodes)
        sharers[space[slot].filesystem]++;
    uint64_t per_node = CATALOG_ROOM + store_room(volume->store);
    memset(bytes, 0, MAX_NODES * sizeof *bytes);
    EACH_NODE (slot, nodes) {
        unsigned filesystem = space[slot].filesystem;
        bytes[slot] =
            less(space[slot].available + held[filesystem], tenants[filesystem] * per_node) /
            sharers[filesystem];
    }
}

void nodes_room(struct volume *volume, struct node_set nodes, const uint64_t *used,
                uint64_t bytes[MAX_NODES])
{
    struct node_space space[MAX_NODES];
    pool_space(volume->pool, space);
    nodes_room_in(volume, space, nodes, used, bytes);
}

uint64_t layout_room(struct volume *volume, const struct layout *layout)
{
    struct node_space space[MAX_NODES];
    pool_space(volume->pool, space);
    uint8_t points[MAX_NODES] = {0};
    struct blrc_set present = layout_columns_on(layout, volume_online(volume));
    BLRC_EACH (point, present)
        points[space[layout->node_of_column[point]].filesystem]++;
    uint64_t bytes = blrc_set_empty(present) ? 0 : UINT64_MAX;
    BLRC_EACH (point, present) {
        const struct node_space *node = &space[layout->node_of_column[point]];
        bytes = smaller(bytes, less(node->available, CATALOG_ROOM) / points[node->filesystem]);
    }
    return bytes / CELL_BYTES * layout_row_bytes(layout);
}

void room_count_pending(struct volume *volume, int64_t buffered, int64_t inlined)
{
    volume->layouts->buffered_bytes += (uint64_t)buffered;
    volume->layouts->inline_bytes += (uint64_t)inlined;
}

/* What users have written, and the nodes have not been sent yet. */
static uint64_t pending_bytes(const struct volume *volume)
{
    uint64_t bytes = volume->layouts->buffered_bytes + volume->layouts->inline_bytes;
    /* Array codes count the open objects against their own nodes. */
    for (size_t i = 0; !placement_has_arrays(volume) && i < volume->objects->open.count; i++)
        bytes += volume->objects->open.items[i]->writer->filled +
                 layout_row_bytes(volume->layouts->base);
    return bytes;
}

void nodes_size_in(const struct node_space *space, struct node_set nodes, uint64_t sizes[MAX_NODES])
{
    uint8_t sharers[MAX_NODES] = {0};
    EACH_NODE (slot, nodes)
        sharers[space[slot].filesystem]++;
    EACH_NODE (slot, nodes)
        sizes[slot] = space[slot].size / sharers[space[slot].filesystem];
}

uint64_t object_limit_in(const struct shape *shape, const struct node_space *space,
                         struct node_set nodes)
{
    uint64_t sizes[MAX_NODES];
    nodes_size_in(space, nodes, sizes);
    uint64_t if_empty = shape_holds(shape, nodes, sizes, NULL);
    /* The nodes that are away make up a mirror. */
    if (!node_set_empty(nodes) && node_set_count(nodes) <= shape->survives)
        if_empty = sizes[node_set_next(nodes, 0)];
    return smaller(larger(if_empty / 64, SMALLEST_OBJECT_LIMIT), LARGEST_OBJECT_LIMIT);
}

struct room volume_room(struct volume *volume)
{
    const struct shape *shape = &volume->layouts->shape;
    struct node_space space[MAX_NODES];
    uint64_t bytes[MAX_NODES];
    struct node_set online = node_set_and(shape->nodes, volume_online(volume));
    struct node_set takers = online;
    pool_space(volume->pool, space);
    if (placement_has_arrays(volume))
        takers = width_rooms(volume, bytes);
    else
        nodes_room_in(volume, space, online, NULL, bytes);

    /* An object frees its space only when all of it has moved, so one must always fit. */
    struct room room = {
        .for_moves = less(shape_holds(shape, takers, bytes, NULL), pending_bytes(volume)),
        .object_limit = object_limit_in(shape, space, online),
    };
    room.for_users = less(room.for_moves, room.object_limit);
    EACH_NODE (slot, online)
        if (space[slot].short_of_inodes && !placement_has_arrays(volume))
            room.for_users = 0;
    return room;
}

/* Disks that are sold as equal differ a little, which is not worth a word. */
void shape_unusable(const struct shape *shape, const struct node_space *space,
                    const uint64_t room[MAX_NODES], uint64_t unusable[MAX_NODES])
{
    uint64_t whole[MAX_NODES];
    nodes_size_in(space, shape->nodes, whole);
    EACH_NODE (slot, shape->nodes)
        whole[slot] = smaller(whole[slot], room[slot]);
    shape_holds(shape, shape->nodes, whole, unusable);
    EACH_NODE (slot, shape->nodes)
        unusable[slot] = unusable[slot] > larger(whole[slot] / 32, 4 * MIB) ? unusable[slot] : 0;
}

int room_unusable(struct volume *volume, uint64_t unusable[MAX_NODES])
{
    const struct shape *shape = &volume->layouts->shape;
    uint64_t used[MAX_NODES], whole[MAX_NODES], data;
    memset(unusable, 0, MAX_NODES * sizeof *unusable);
    int error = placement_usage(volume, used, &data);
    if (error || !node_set_empty(node_set_minus(shape->nodes, volume_online(volume))))
        return error;
    struct node_space space[MAX_NODES];
    pool_space(volume->pool, space);
    nodes_room_in(volume, space, shape->nodes, used, whole);
    shape_unusable(shape, space, whole, unusable);
    return 0;
}

bool node_has_room(struct volume *volume, unsigned slot, uint64_t bytes)
{
    struct node_space space[MAX_NODES];
    pool_space(volume->pool, space);
    return space[slot].available >= bytes + CATALOG_ROOM / 2;
}

/*
 * Array codes go round a small disk, and so does a code with fewer points than there are nodes.
 * There a node counts only if others have filled its disk.
 */
static struct node_set merely_small_nodes(struct volume *volume, const struct node_space *space)
{
    struct node_set small = {0};
    uint64_t used[MAX_NODES], data;
    if (volume->layouts->shape.least > 0 || placement_usage(volume, used, &data))
        return small;
    EACH_NODE (slot, volume->layouts->shape.nodes)
        if (!space[slot].short_of_inodes && used[slot] > space[slot].size / 2)
            node_set_add(&small, slot);
    return small;
}

/* The nodes that keep users from writing while others have plenty of room. */
static struct node_set find_bottlenecks(struct volume *volume, const struct node_space *space)
{
    struct node_set full = {0};
    struct room room = volume_room(volume);
    if (room.for_users + volume->layouts->widening_gain >= LARGEST_WRITE)
        return full;
    uint64_t bytes[MAX_NODES];
    struct node_set online = node_set_and(volume->layouts->shape.nodes, volume_online(volume));
    nodes_room_in(volume, space, online, NULL, bytes);
    uint64_t rows = divide_up(room.object_limit + LARGEST_WRITE + pending_bytes(volume),
                              layout_row_bytes(volume->layouts->base));
    uint64_t needed = rows * CELL_BYTES * volume->layouts->shape.most;
    bool room_elsewhere = false;
    EACH_NODE (slot, online) {
        if (bytes[slot] > needed && !space[slot].short_of_inodes)
            room_elsewhere |= bytes[slot] > 4 * needed;
        else
            node_set_add(&full, slot);
    }
    return room_elsewhere ? node_set_minus(full, merely_small_nodes(volume, space))
                          : (struct node_set){0};
}

static void alert_full(struct volume *volume, unsigned slot, const struct node_space *space)
{
    struct problem problem;
    struct node_report node = volume_node(volume, slot);
    problem_set(&problem, 0, "writes are refused, as the disk of %s has run out of %s",
                SHOWN(node.name), space->short_of_inodes ? "inodes" : "space");
    problem_advise(&problem,
                   "Delete files on the disk that holds %s, outside that directory or through the "
                   "mount. Or move the node to a disk with more room:\n  lrcfs replace %s %s DIR",
                   SHOWN(node.path), QUOTED(pool_path(volume->pool)), QUOTED(node.name));
    volume_alert(volume, ALERT_ROOM, slot, &problem);
}

void volume_check_room(struct volume *volume)
{
    struct node_space space[MAX_NODES];
    volume_lock(volume);
    placement_review(volume); /* a catalog that cannot be read has an alert of its own */
    pool_space(volume->pool, space);
    struct node_set full = find_bottlenecks(volume, space);
    volume_unlock(volume);
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        if (node_set_has(full, slot))
            alert_full(volume, slot, &space[slot]);
        else
            alert_clear(&volume->alerts, ALERT_ROOM, slot);
}

int room_measure(struct volume *volume, struct volume_space *space)
{
    pool_measure(volume->pool, 20 * MILLISECOND);
    struct holdings holdings;
    volume_lock(volume);
    int error = placement_holdings(volume, &holdings);
    if (!error)
        error = placement_review(volume);
    struct room room = volume_room(volume);
    uint64_t gain = volume->layouts->widening_gain;
    *space = (struct volume_space){
        .used = holdings.data + volume->layouts->buffered_bytes + volume->layouts->inline_bytes,
        .free = gain > 0 ? less(room.for_moves + gain, room.object_limit) : room.for_users,
    };
    volume_unlock(volume);
    return error;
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
