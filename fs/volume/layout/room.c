/* How much more fits. Data is admitted against this, lest writes fail later: promise 9. */
#include "base/text.h"
#include "volume/layout/layout.h"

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

static uint64_t less(uint64_t value, uint64_t amount)
{
    return value - smaller(value, amount);
}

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
    for (size_t i = 0; i < volume->objects->open.count; i++)
        bytes += volume->objects->open.items[i]->writer->filled +
                 layout_row_bytes(volume->layouts->base);
    return bytes;
}

static unsigned points_held(const struct shape *shape, struct node_set nodes)
{
    return (unsigned)smaller(blrc_code_length(shape->code), node_set_count(nodes) * shape->most);
}

uint64_t object_limit_in(const struct shape *shape, const struct node_space *space,
                         struct node_set nodes)
{
    uint8_t sharers[MAX_NODES] = {0};
    uint64_t sizes[MAX_NODES];
    EACH_NODE (slot, nodes)
        sharers[space[slot].filesystem]++;
    EACH_NODE (slot, nodes)
        sizes[slot] = space[slot].size / sharers[space[slot].filesystem];
    uint64_t if_empty =
        shape_data_in(shape, shape_capacity(shape, nodes, points_held(shape, nodes), sizes));
    return smaller(larger(if_empty / 64, SMALLEST_OBJECT_LIMIT), LARGEST_OBJECT_LIMIT);
}

struct room volume_room(struct volume *volume)
{
    const struct shape *shape = &volume->layouts->shape;
    struct node_space space[MAX_NODES];
    uint64_t bytes[MAX_NODES];
    struct node_set online = node_set_and(shape->nodes, volume_online(volume));
    pool_space(volume->pool, space);
    nodes_room_in(volume, space, online, NULL, bytes);
    unsigned points = points_held(shape, online);

    /* An object frees its space only when all of it has moved, so one must always fit. */
    struct room room = {
        .for_moves = less(shape_data_in(shape, shape_capacity(shape, online, points, bytes)),
                          pending_bytes(volume)),
        .object_limit = object_limit_in(shape, space, online),
    };
    room.for_users = less(room.for_moves, room.object_limit);
    EACH_NODE (slot, online)
        if (space[slot].short_of_inodes)
            room.for_users = 0;
    return room;
}

bool node_has_room(struct volume *volume, unsigned slot, uint64_t bytes)
{
    struct node_space space[MAX_NODES];
    pool_space(volume->pool, space);
    return space[slot].available >= bytes + CATALOG_ROOM / 2;
}

/* The nodes that keep users from writing while others have plenty of room. */
static struct node_set find_bottlenecks(struct volume *volume, const struct node_space *space)
{
    struct node_set full = {0};
    struct room room = volume_room(volume);
    if (room.for_users >= LARGEST_WRITE)
        return full;
    uint64_t bytes[MAX_NODES];
    struct node_set online = node_set_and(volume->layouts->shape.nodes, volume_online(volume));
    nodes_room_in(volume, space, online, NULL, bytes);
    uint64_t rows = divide_up(room.object_limit + LARGEST_WRITE + pending_bytes(volume),
                              layout_row_bytes(volume->layouts->base));
    uint64_t needed = rows * CELL_BYTES * volume->layouts->shape.most;
    bool room_elsewhere = false;
    EACH_NODE (slot, online) {
        if (bytes[slot] <= needed || space[slot].short_of_inodes)
            node_set_add(&full, slot);
        else
            room_elsewhere |= bytes[slot] > 4 * needed;
    }
    return room_elsewhere ? full : (struct node_set){0};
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
    *space = (struct volume_space){
        .used = holdings.data + volume->layouts->buffered_bytes + volume->layouts->inline_bytes,
        .free = volume_room(volume).for_users,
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
