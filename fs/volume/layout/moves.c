/*
 * What a change of shape would move. This follows the rules of balance.c and width.c on sums by
 * layout, and changes nothing.
 */
#include "volume/layout/internal.h"

#include <stdlib.h>
#include <string.h>

#define OBJECTS_PER_LOOK 256
#define MOST_PARCELS 256 /* for one layout */
#define MOST_WIDENING_PASSES 8

/* The objects of one layout that still hold data. */
struct group {
    const struct layout *layout;
    uint64_t objects, rows, live;
};

struct groups ARRAY_OF(struct group);

/* An even part of a group, which moves as one object would. */
struct parcel {
    struct node_set nodes;
    uint64_t shard; /* the bytes on each of them */
    uint64_t data, live;
};

struct rehearsal {
    const struct destination *goal;
    struct node_set readable, takers;
    struct moves *moves;
    uint64_t free[MAX_NODES];
    struct ARRAY_OF(struct parcel) parcels;
};

static int add_to_group(struct groups *groups, const struct object *object, uint64_t live)
{
    size_t i = 0;
    while (i < groups->count && groups->items[i].layout != object->layout)
        i++;
    if (i == groups->count && ARRAY_PUSH(groups, ((struct group){.layout = object->layout})))
        return -ENOMEM;
    groups->items[i].objects++;
    groups->items[i].rows += object->rows;
    groups->items[i].live += smaller(live, object->rows * layout_row_bytes(object->layout));
    return 0;
}

static int gather(struct volume *volume, const struct observer *observer, struct groups *groups)
{
    struct object object = {0};
    int error = 0;
    for (uint64_t count = 1; !error; count++) {
        struct object_use use;
        error = LOCKED(volume, object_after(volume, object.number, &object, &use));
        if (!error && use.live > 0)
            error = add_to_group(groups, &object, use.live);
        if (!error && count % OBJECTS_PER_LOOK == 0 &&
            !volume_rest(volume, 0, observer, &(struct progress){0}))
            error = -EINTR;
    }
    return error == -ENOENT ? 0 : error;
}

/* Columns on a node that cannot be read are computed, and the others are copied. */
static int count_copies(struct rehearsal *rehearsal, const struct group *part,
                        struct blrc_set columns)
{
    const struct blrc_code *code = part->layout->coding->code;
    uint64_t bytes = part->rows * CELL_BYTES + part->objects * HEADER_BYTES;
    struct blrc_set absent = layout_columns_off(part->layout, rehearsal->readable);
    struct blrc_set lost = blrc_set_and(columns, absent);
    rehearsal->moves->written += bytes * blrc_set_count(columns);
    rehearsal->moves->read += bytes * blrc_set_count(blrc_set_minus(columns, lost));
    if (blrc_set_empty(lost))
        return 0;
    struct blrc_request request = {.wanted = blrc_column_points(code, lost),
                                   .missing = blrc_column_points(code, absent)};
    struct blrc_plan *plan;
    int error = blrc_plan_repair(code, &request, &plan);
    if (error)
        return error;
    rehearsal->moves->read +=
        bytes * blrc_set_count(blrc_plan_inputs(plan)) / blrc_code_depth(code);
    blrc_plan_free(plan);
    return 0;
}

static void count_rewrite(struct rehearsal *rehearsal, uint64_t live)
{
    const struct shape *shape = &rehearsal->goal->shape;
    unsigned width = shape_width(shape);
    unsigned data = shape->survives > 0 ? width - shape->survives : code_data_columns(shape->code);
    rehearsal->moves->read += live;
    rehearsal->moves->written += live / BLOCK_BYTES * CELL_BYTES * width / data;
    rehearsal->moves->recoded += live;
}

static struct blrc_set replaced_columns(const struct destination *goal, const struct layout *layout)
{
    struct node_set replaced = {0};
    if (goal->replaced < MAX_NODES)
        node_set_add(&replaced, goal->replaced);
    return layout_columns_on(layout, replaced);
}

/* Partial geometries */

static int move_points(struct rehearsal *rehearsal, const struct group *group)
{
    const struct destination *goal = rehearsal->goal;
    const uint8_t *old = group->layout->node_of_column;
    if (!code_equal(group->layout->coding->code, goal->shape.code)) {
        count_rewrite(rehearsal, group->live);
        return 0;
    }
    struct placement target = goal->base;
    if (goal->shape.least != goal->shape.most)
        target = shape_adapt(&goal->shape, old, goal->base.node_of_column, (double[MAX_NODES]){0});
    bool stays = goal->shape.least != goal->shape.most && shape_allows(&goal->shape, old);
    struct blrc_set columns = replaced_columns(goal, group->layout);
    for (unsigned column = 0; !stays && column < layout_columns(group->layout); column++)
        if (target.node_of_column[column] != old[column])
            blrc_set_add(&columns, column);
    return count_copies(rehearsal, group, columns);
}

/* With more nodes than points, every old placement stays allowed, and nodes just get their share.
 */
static void even_out(struct rehearsal *rehearsal, const uint64_t used[MAX_NODES])
{
    const struct destination *goal = rehearsal->goal;
    double shares[MAX_NODES], per_point = 0;
    shape_shares(&goal->shape, goal->room, shares);
    EACH_NODE (slot, goal->shape.nodes)
        per_point += (double)used[slot] / blrc_code_length(goal->shape.code);
    uint64_t lacking = 0;
    EACH_NODE (slot, rehearsal->takers)
        lacking += less((uint64_t)(shares[slot] * per_point), used[slot]);
    uint64_t more = less(lacking, rehearsal->moves->written);
    rehearsal->moves->read += more;
    rehearsal->moves->written += more;
}

/* Array codes */

static uint64_t shard_for(uint64_t data, unsigned data_columns)
{
    return data * CELL_BYTES / BLOCK_BYTES / data_columns;
}

static void give_back(const struct parcel *parcel, uint64_t bytes[MAX_NODES])
{
    EACH_NODE (slot, parcel->nodes)
        bytes[slot] += parcel->shard;
}

static void rewrite_parcel(struct rehearsal *rehearsal, struct parcel *parcel)
{
    const struct shape *shape = &rehearsal->goal->shape;
    count_rewrite(rehearsal, parcel->live);
    struct ranking ranking = rank_nodes(rehearsal->takers, rehearsal->free);
    unsigned width = (unsigned)smaller(ranking.count, shape_width(shape));
    if (width <= shape->survives)
        return;
    while (width > shape->survives + 1 && rehearsal->free[ranking.slots[width - 1]] <
                                              shard_for(parcel->live, width - shape->survives))
        width--;
    give_back(parcel, rehearsal->free);
    *parcel = (struct parcel){.shard = shard_for(parcel->live, width - shape->survives),
                              .data = parcel->live,
                              .live = parcel->live};
    for (unsigned rank = 0; rank < width; rank++) {
        unsigned slot = ranking.slots[rank];
        node_set_add(&parcel->nodes, slot);
        rehearsal->free[slot] = less(rehearsal->free[slot], parcel->shard);
    }
}

/* Whether each shard on a node that leaves finds another that has room and none of the parcel. */
static bool rehouse_parcel(struct rehearsal *rehearsal, struct parcel *parcel)
{
    struct node_set staying = node_set_and(parcel->nodes, rehearsal->goal->shape.nodes);
    unsigned homeless = node_set_count(parcel->nodes) - node_set_count(staying);
    struct ranking ranking =
        rank_nodes(node_set_minus(rehearsal->takers, staying), rehearsal->free);
    if (homeless > ranking.count ||
        (homeless > 0 && rehearsal->free[ranking.slots[homeless - 1]] < parcel->shard))
        return false;
    parcel->nodes = staying;
    for (unsigned rank = 0; rank < homeless; rank++) {
        node_set_add(&parcel->nodes, ranking.slots[rank]);
        rehearsal->free[ranking.slots[rank]] -= parcel->shard;
    }
    return true;
}

static int move_columns(struct rehearsal *rehearsal, const struct group *group)
{
    const struct layout *layout = group->layout;
    const struct shape *shape = &rehearsal->goal->shape;
    struct node_set nodes =
        layout_nodes_of(layout, layout_columns_off(layout, (struct node_set){0}));
    uint64_t count = smaller(group->objects, MOST_PARCELS), rehoused = 0;
    for (uint64_t i = 0; i < count; i++) {
        struct parcel parcel = {
            .nodes = nodes,
            .shard =
                group->rows * CELL_BYTES * layout_columns(layout) / node_set_count(nodes) / count,
            .data = group->rows * layout_row_bytes(layout) / count,
            .live = group->live / count,
        };
        if (blrc_code_survives(layout->coding->code) == shape->survives &&
            rehouse_parcel(rehearsal, &parcel))
            rehoused++;
        else
            rewrite_parcel(rehearsal, &parcel);
        if (ARRAY_PUSH(&rehearsal->parcels, parcel))
            return -ENOMEM;
    }
    struct group part = {layout, .objects = group->objects * rehoused / larger(count, 1),
                         .rows = group->rows * rehoused / larger(count, 1)};
    return count_copies(rehearsal, &part,
                        blrc_set_or(layout_columns_off(layout, shape->nodes),
                                    replaced_columns(rehearsal->goal, layout)));
}

static uint64_t holds(const struct rehearsal *rehearsal, const uint64_t bytes[MAX_NODES])
{
    return shape_holds(&rehearsal->goal->shape, rehearsal->takers, bytes, NULL);
}

static bool is_narrow(const struct rehearsal *rehearsal, const struct parcel *parcel)
{
    uint64_t bytes[MAX_NODES];
    memcpy(bytes, rehearsal->free, sizeof bytes);
    give_back(parcel, bytes);
    return holds(rehearsal, bytes) >
           holds(rehearsal, rehearsal->free) + parcel->data + parcel->shard / 2;
}

static void widen(struct rehearsal *rehearsal)
{
    uint64_t all[MAX_NODES], data = 0;
    memcpy(all, rehearsal->free, sizeof all);
    for (size_t i = 0; i < rehearsal->parcels.count; i++) {
        give_back(&rehearsal->parcels.items[i], all);
        data += rehearsal->parcels.items[i].data;
    }
    uint64_t enough = less(holds(rehearsal, all), rehearsal->goal->object_limit / 8);
    for (size_t i = 0; i < MOST_WIDENING_PASSES * rehearsal->parcels.count; i++) {
        struct parcel *parcel = &rehearsal->parcels.items[i % rehearsal->parcels.count];
        if (holds(rehearsal, rehearsal->free) + data >= enough)
            return;
        if (!is_narrow(rehearsal, parcel))
            continue;
        data -= parcel->data;
        rewrite_parcel(rehearsal, parcel);
        data += parcel->data;
    }
}

int estimate_moves(struct volume *volume, const struct destination *goal,
                   const struct observer *observer, struct moves *moves)
{
    struct rehearsal rehearsal = {
        .goal = goal,
        .readable = pool_readable(volume->pool),
        .takers = node_set_and(goal->shape.nodes, goal->present),
        .moves = moves,
    };
    struct groups groups = {0};
    struct holdings holdings = {0};
    int error = gather(volume, observer, &groups);
    if (!error)
        error = LOCKED(volume, placement_holdings(volume, &holdings));
    *moves = (struct moves){.stored = holdings.shards};
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        rehearsal.free[slot] = less(goal->room[slot], holdings.on_node[slot]);

    bool arrays = goal->shape.survives > 0;
    for (size_t i = 0; !error && i < groups.count; i++)
        error = arrays ? move_columns(&rehearsal, &groups.items[i])
                       : move_points(&rehearsal, &groups.items[i]);
    if (!error && arrays && node_set_equal(rehearsal.takers, goal->shape.nodes))
        widen(&rehearsal);
    if (!error && !arrays && goal->grows && goal->shape.least == 0 && moves->recoded == 0)
        even_out(&rehearsal, holdings.on_node);
    free(groups.items);
    free(rehearsal.parcels.items);
    return error;
}
