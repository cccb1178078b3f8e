/*
 * Which nodes an object in an array code spans. Every width survives as many losses, and a wider
 * one takes less space, so a new object spans all nodes that are there and have room.
 *
 * An object that has the roomiest nodes lowers the capacity by just its own data, in whatever order
 * such objects are written. Any other wastes space, which writing it anew gives back.
 */
#include "volume/layout/internal.h"

#include <stdlib.h>

/* Beyond its part of the data, a shard needs a header, padding and a gap. */
#define SHARD_SLACK (16 * CELL_BYTES)

/*
 * Every node holds the catalog, which grows as long as any node takes data. So this part of the
 * smallest disk is left free on all of them, and is filled last.
 */
#define HEADROOM_PART 16
#define LARGEST_HEADROOM (16384 * MIB)

/* An open object ends early for a further node only if that has room for this much more. */
#define WORTH_WIDENING (8 * MIB)

/* Less is not worth a pass over the objects. */
#define LEAST_GAIN (64 * KIB)

struct rooms {
    uint64_t bytes[MAX_NODES];
    struct node_space space[MAX_NODES];
    struct ranking ranking;
    struct node_set nodes;
    uint64_t headroom;
};

static struct node_set nodes_of(const struct layout *layout)
{
    return layout_nodes_of(layout, layout_columns_off(layout, (struct node_set){0}));
}

static bool survives_enough(const struct shape *shape, const struct layout *layout)
{
    return blrc_code_survives(layout->coding->code) == shape->survives &&
           node_set_count(nodes_of(layout)) == layout_columns(layout);
}

bool width_allows(const struct shape *shape, const struct layout *layout)
{
    return survives_enough(shape, layout) &&
           blrc_set_empty(layout_columns_off(layout, shape->nodes));
}

static void deduct_open_objects(const struct volume *volume, uint64_t bytes[MAX_NODES])
{
    for (size_t i = 0; i < volume->objects->open.count; i++) {
        const struct writer *writer = volume->objects->open.items[i]->writer;
        const struct layout *layout = writer->object.layout;
        uint64_t rows =
            divide_up(writer->filled, layout_grain_bytes(layout)) * layout_depth(layout);
        for (unsigned column = 0; column < layout_columns(layout); column++) {
            uint64_t *room = &bytes[layout->node_of_column[column]];
            *room = less(*room, rows * CELL_BYTES);
        }
    }
}

/*
 * Where too few nodes are there, those that are away make up a mirror and are owed their copies.
 * One whose size is not known is taken to be large enough, unless others are merely full.
 */
static void fill_up_with_absent(const struct volume *volume, struct rooms *rooms)
{
    const struct layouts *layouts = volume->layouts;
    unsigned least = layouts->shape.survives + 1;
    bool too_few = node_set_count(rooms->nodes) < least;
    struct node_set absent = node_set_minus(layouts->shape.nodes, rooms->nodes);
    unsigned roomy = 0;
    uint64_t largest = 0;
    EACH_NODE (slot, rooms->nodes) {
        roomy += rooms->bytes[slot] > WORTH_WIDENING;
        largest = larger(largest, rooms->bytes[slot]);
    }
    if (roomy >= least || largest == 0)
        return;
    EACH_NODE (slot, absent)
        rooms->bytes[slot] = layouts->whole[slot] == 0 && too_few
                                 ? largest
                                 : less(layouts->whole[slot], layouts->held[slot]);
    struct ranking ranking = rank_nodes(absent, rooms->bytes);
    unsigned wanted =
        least - (roomy > 0 ? roomy : (unsigned)smaller(least, node_set_count(rooms->nodes)));
    for (unsigned rank = 0; rank < smaller(ranking.count, wanted); rank++)
        node_set_add(&rooms->nodes, ranking.slots[rank]);
}

static void measure(struct volume *volume, struct rooms *rooms)
{
    struct node_space *space = rooms->space;
    uint64_t sizes[MAX_NODES];
    rooms->nodes = node_set_and(volume->layouts->shape.nodes, volume_online(volume));
    rooms->headroom = LARGEST_HEADROOM;
    pool_space(volume->pool, space);
    nodes_room_in(volume, space, rooms->nodes, NULL, rooms->bytes);
    nodes_size_in(space, rooms->nodes, sizes);
    EACH_NODE (slot, rooms->nodes) {
        /* What a node is owed takes no space on it yet. */
        if (volume->debts->any)
            rooms->bytes[slot] =
                smaller(rooms->bytes[slot], less(sizes[slot], volume->layouts->held[slot]));
        if (space[slot].short_of_inodes)
            rooms->bytes[slot] = 0;
        rooms->headroom = smaller(rooms->headroom, sizes[slot] / HEADROOM_PART);
    }
    fill_up_with_absent(volume, rooms);
    deduct_open_objects(volume, rooms->bytes);
    rooms->ranking = rank_nodes(rooms->nodes, rooms->bytes);
}

struct node_set width_rooms(struct volume *volume, uint64_t bytes[MAX_NODES])
{
    struct rooms rooms;
    measure(volume, &rooms);
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        bytes[slot] = rooms.bytes[slot];
    return rooms.nodes;
}

static uint64_t room_at(const struct rooms *rooms, unsigned rank)
{
    return rank < rooms->ranking.count ? rooms->bytes[rooms->ranking.slots[rank]] : 0;
}

static uint64_t shard_bytes(uint64_t data, unsigned data_columns)
{
    return divide_up(data, (uint64_t)data_columns * BLOCK_BYTES) * CELL_BYTES + SHARD_SLACK;
}

static unsigned width_of(unsigned survives, unsigned nodes)
{
    return (unsigned)smaller(nodes, blrc_array_widest(survives));
}

/* How many nodes, from the roomiest on, can take their part of so much data. */
static unsigned count_takers(const struct rooms *rooms, unsigned survives, uint64_t data)
{
    /* Equal disks reach their headroom at nearly one time, and then all go on together. */
    uint64_t well_above = rooms->headroom + larger(rooms->headroom / 2, shard_bytes(data, 1));
    uint64_t floor = room_at(rooms, survives) > well_above ? rooms->headroom : 0;
    unsigned count = rooms->ranking.count;
    while (count > survives + 1 &&
           room_at(rooms, count - 1) <
               floor + shard_bytes(data, width_of(survives, count) - survives))
        count--;
    return count;
}

static struct node_set roomiest(const struct rooms *rooms, unsigned count)
{
    struct node_set nodes = {0};
    for (unsigned rank = 0; rank < count; rank++)
        node_set_add(&nodes, rooms->ranking.slots[rank]);
    return nodes;
}

bool width_suits(struct volume *volume, const struct layout *layout, uint64_t bytes)
{
    unsigned survives = volume->layouts->shape.survives;
    struct rooms rooms;
    measure(volume, &rooms);
    struct node_set takers = roomiest(&rooms, count_takers(&rooms, survives, bytes));
    unsigned lasting = count_takers(&rooms, survives, bytes + WORTH_WIDENING);
    return blrc_set_empty(layout_columns_off(layout, takers)) &&
           layout_columns(layout) >= width_of(survives, lasting);
}

/*
 * With more takers than columns, a layout in use will do while no other node has an eighth more,
 * nor so much that it must have a shard of every object.
 */
static bool is_near_best(const struct rooms *rooms, struct node_set takers,
                         const struct layout *layout)
{
    struct node_set nodes = nodes_of(layout);
    uint64_t least = UINT64_MAX, most = 0, sum = 0;
    EACH_NODE (slot, takers)
        sum += rooms->bytes[slot];
    EACH_NODE (slot, nodes)
        least = smaller(least, node_set_has(takers, slot) ? rooms->bytes[slot] : 0);
    EACH_NODE (slot, node_set_minus(takers, nodes))
        most = larger(most, rooms->bytes[slot]);
    return least > 0 && most <= least + least / 8 && most <= sum / layout_columns(layout);
}

static int find_in_use(struct volume *volume, const struct rooms *rooms, unsigned takers,
                       const struct coding *coding, const struct layout **layout)
{
    struct layout_uses uses = {0};
    int error = catalog_layout_uses(volume->catalog, &uses);
    for (size_t i = 0; i < uses.count; i++) {
        const struct layout *known = uses.items[i].layout;
        if (known->coding == coding && is_near_best(rooms, roomiest(rooms, takers), known))
            *layout = known;
    }
    free(uses.items);
    return error;
}

int width_choose(struct volume *volume, uint64_t bytes)
{
    unsigned survives = volume->layouts->shape.survives;
    struct rooms rooms;
    measure(volume, &rooms);
    unsigned takers = count_takers(&rooms, survives, bytes);
    unsigned width = width_of(survives, takers);
    if (width <= survives) {
        volume->layouts->chosen = volume->layouts->base;
        return 0;
    }
    const struct coding *coding = NULL;
    const struct layout *layout = NULL;
    int error = catalog_provide_array(volume->catalog, width, survives, &coding);
    if (!error && takers > width)
        error = find_in_use(volume, &rooms, takers, coding, &layout);
    struct placement placement = {0};
    unsigned column = 0;
    struct node_set nodes = roomiest(&rooms, width);
    EACH_NODE (slot, nodes)
        placement.node_of_column[column++] = (uint8_t)slot;
    if (!error && !layout)
        error = catalog_provide_layout(volume->catalog, coding, placement.node_of_column, &layout);
    if (!error)
        volume->layouts->chosen = layout;
    return error;
}

/* A shard on a node that is leaving goes to the roomiest node that has none of the object. */
int width_target(struct volume *volume, const struct object *object, const struct layout **target)
{
    const struct shape *shape = &volume->layouts->shape;
    const struct layout *old = object->layout;
    *target = width_allows(shape, old) ? old : NULL;
    if (*target || !survives_enough(shape, old))
        return 0;
    struct rooms rooms;
    measure(volume, &rooms);
    struct node_set free_nodes =
        node_set_minus(node_set_and(rooms.nodes, volume_online(volume)), nodes_of(old));
    struct ranking ranking = rank_nodes(free_nodes, rooms.bytes);
    struct placement placement = {0};
    unsigned taken = 0;
    for (unsigned column = 0; column < layout_columns(old); column++) {
        uint8_t slot = old->node_of_column[column];
        if (!node_set_has(shape->nodes, slot)) {
            if (taken == ranking.count ||
                rooms.bytes[ranking.slots[taken]] < shard_size(object->rows) + SHARD_SLACK)
                return 0;
            slot = ranking.slots[taken++];
        }
        placement.node_of_column[column] = slot;
    }
    return catalog_provide_layout(volume->catalog, old->coding, placement.node_of_column, target);
}

/* Widening */

/* Nodes on one filesystem share what is freed on it. */
static void give_back(struct rooms *rooms, const uint64_t freed[MAX_NODES])
{
    uint64_t sums[MAX_NODES] = {0};
    uint8_t sharers[MAX_NODES] = {0};
    EACH_NODE (slot, rooms->nodes) {
        sums[rooms->space[slot].filesystem] += freed[slot];
        sharers[rooms->space[slot].filesystem]++;
    }
    EACH_NODE (slot, rooms->nodes)
        rooms->bytes[slot] +=
            sums[rooms->space[slot].filesystem] / sharers[rooms->space[slot].filesystem];
}

/* The data that would fit in addition if these objects were written anew. */
static uint64_t gain_of(struct volume *volume, const struct layout_use *uses, size_t count)
{
    const struct shape *shape = &volume->layouts->shape;
    if (!node_set_empty(node_set_minus(shape->nodes, volume_online(volume))))
        return 0;
    struct rooms rooms;
    measure(volume, &rooms);
    uint64_t freed[MAX_NODES] = {0};
    uint64_t cost = shape_holds(shape, rooms.nodes, rooms.bytes, NULL);
    for (size_t i = 0; i < count; i++) {
        if (!width_allows(shape, uses[i].layout))
            continue;
        add_load(freed, uses[i].layout, uses[i].rows);
        cost += uses[i].rows * layout_row_bytes(uses[i].layout);
    }
    give_back(&rooms, freed);
    return less(shape_holds(shape, rooms.nodes, rooms.bytes, NULL), cost);
}

static bool is_narrow(struct volume *volume, const struct layout *layout, uint64_t rows)
{
    struct layout_use use = {layout, 1, rows};
    return gain_of(volume, &use, 1) > rows * BLOCK_BYTES / layout_columns(layout) / 2;
}

bool placement_is_narrow(struct volume *volume, const struct object *object)
{
    return is_narrow(volume, object->layout, object->rows);
}

/* A gain that no single object would begin to bring is never had. */
static uint64_t gain_of_widening(struct volume *volume, const struct layout_uses *uses)
{
    uint64_t gain = gain_of(volume, uses->items, uses->count);
    for (size_t i = 0; gain >= LEAST_GAIN && i < uses->count; i++)
        if (is_narrow(volume, uses->items[i].layout, uses->items[i].rows / uses->items[i].objects))
            return gain;
    return 0;
}

int placement_review(struct volume *volume)
{
    struct layouts *layouts = volume->layouts;
    if (!placement_has_arrays(volume))
        return 0;
    struct layout_uses uses = {0};
    uint64_t whole[MAX_NODES];
    int error = count_used(volume, &uses, layouts->held);
    struct node_set online = node_set_and(layouts->shape.nodes, volume_online(volume));
    nodes_room(volume, online, layouts->held, whole);
    EACH_NODE (slot, online)
        if (layouts->whole[slot] == 0 || !volume->debts->any)
            layouts->whole[slot] = whole[slot];
    layouts->widening_gain = error ? 0 : gain_of_widening(volume, &uses);
    free(uses.items);
    return error;
}
