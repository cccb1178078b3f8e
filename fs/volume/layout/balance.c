/*
 * Which layout an object of a partial geometry should have. Where every node holds equally many
 * points there is just one, since each further placement adds fatal sets of nodes. Otherwise the
 * odd points go to the nodes that lag behind their share, in a layout that is in use already
 * whenever one will do.
 */
#include "volume/layout/internal.h"

#include <stdlib.h>
#include <string.h>

/* A deficit below any that a usable node has. */
#define UNFIT (-1e24)

/* A new layout is made when the nodes would otherwise drift apart by this part of their load. */
#define TOLERANCE (1.0 / 8)

/* Of a point, so that an empty volume has shares too. */
#define LEAST_LOAD (16 * CELL_BYTES)

/* How full the nodes are, in bytes of shards. */
struct balance {
    struct layout_uses uses;
    double deficit[MAX_NODES]; /* what a node lacks of its share */
    double tolerance;
};

static bool is_fixed(const struct shape *shape)
{
    return shape->least == shape->most;
}

static int weigh(struct volume *volume, struct balance *balance)
{
    const struct shape *shape = &volume->layouts->shape;
    uint64_t used[MAX_NODES], left_over[MAX_NODES], whole[MAX_NODES];
    *balance = (struct balance){0};
    int error = count_used(volume, &balance->uses, used);
    struct node_set online = node_set_and(shape->nodes, volume_online(volume));
    nodes_room(volume, online, NULL, left_over);
    nodes_room(volume, online, used, whole);

    unsigned points = blrc_code_length(shape->code);
    double per_point = LEAST_LOAD;
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        per_point += (double)used[slot] / points;
    double shares[MAX_NODES];
    shape_shares(shape, whole, shares);
    uint64_t step = volume_room(volume).object_limit / blrc_code_dimension(shape->code) / 2;
    uint64_t left = shape_capacity(shape, online, points, left_over);
    for (unsigned slot = 0; slot < MAX_NODES; slot++) {
        balance->deficit[slot] = shares[slot] * per_point - (double)used[slot];
        if (!node_set_has(online, slot))
            balance->deficit[slot] = 2 * UNFIT;
        else if (left_over[slot] < smaller(step, left / 2) * shape->most)
            balance->deficit[slot] = UNFIT;
    }
    balance->tolerance = TOLERANCE * (per_point < (double)left ? per_point : (double)left);
    return error;
}

bool balance_allows(struct volume *volume, const struct layout *layout)
{
    if (layout == volume->layouts->base || layout->coding != volume->layouts->base->coding ||
        is_fixed(&volume->layouts->shape))
        return layout == volume->layouts->base;
    struct table_slot *slot = table_find(&volume->layouts->allowed, layout->number);
    if (slot)
        return slot->number;
    bool allowed = shape_allows(&volume->layouts->shape, layout->node_of_column);
    slot = table_add(&volume->layouts->allowed, layout->number);
    if (slot)
        slot->number = allowed;
    return allowed;
}

static int provide(struct volume *volume, const struct placement *placement,
                   const struct layout **layout)
{
    /* This counts as no change: until an object has the layout, it need not be committed. */
    return catalog_provide_layout(volume->catalog, volume->layouts->base->coding,
                                  placement->node_of_column, layout);
}

static struct placement placement_of(const struct layout *layout)
{
    struct placement placement;
    memcpy(placement.node_of_column, layout->node_of_column, sizeof placement.node_of_column);
    return placement;
}

/* How much larger the deficit of the nodes of `after` is than that of `before`. */
static double gain(const struct balance *balance, unsigned points, const uint8_t *before,
                   const uint8_t *after)
{
    int change[MAX_NODES] = {0};
    for (unsigned point = 0; point < points; point++) {
        change[before[point]]--;
        change[after[point]]++;
    }
    double sum = 0;
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        sum += change[slot] * balance->deficit[slot];
    return sum;
}

/* The node of `nodes` with the highest deficit, or with `sign` -1 the lowest. */
static unsigned by_deficit(const struct balance *balance, struct node_set nodes, int sign)
{
    unsigned best = node_set_next(nodes, 0);
    EACH_NODE (slot, nodes)
        if (sign * balance->deficit[slot] > sign * balance->deficit[best])
            best = slot;
    return best;
}

/* Has two nodes trade places, if the shape allows that. */
static bool trade(const struct shape *shape, struct placement *placement, unsigned a, unsigned b)
{
    struct placement traded = *placement;
    for (unsigned point = 0; point < blrc_code_length(shape->code); point++) {
        uint8_t *slot = &traded.node_of_column[point];
        *slot = (uint8_t)(*slot == a ? b : *slot == b ? a : *slot);
    }
    if (!shape_allows(shape, traded.node_of_column))
        return false;
    *placement = traded;
    return true;
}

/* Whether it is worth moving a shard of `bytes` between two nodes; 0 is for one not yet written. */
static bool is_worth(const struct balance *balance, unsigned from, unsigned to, double bytes)
{
    const double *deficit = balance->deficit;
    return deficit[to] - deficit[from] > bytes &&
           (bytes == 0 || (deficit[from] < 0 && deficit[from] > 2 * UNFIT && deficit[to] > 0));
}

/* Hands the odd points from the fullest nodes to those with the largest deficit. */
static struct placement improve(const struct shape *shape, const struct balance *balance,
                                const struct layout *layout, double bytes)
{
    struct placement placement = placement_of(layout);
    unsigned loads[MAX_NODES] = {0};
    struct node_set heavy = {0};
    for (unsigned point = 0; point < layout_columns(layout); point++)
        if (++loads[layout->node_of_column[point]] == shape->most)
            node_set_add(&heavy, layout->node_of_column[point]);
    struct node_set light = node_set_minus(shape->nodes, heavy);
    while (!node_set_empty(heavy)) {
        unsigned from = by_deficit(balance, heavy, -1);
        node_set_remove(&heavy, from);
        for (struct node_set rest = light; !node_set_empty(rest);) {
            unsigned to = by_deficit(balance, rest, 1);
            node_set_remove(&rest, to);
            if (!is_worth(balance, from, to, bytes))
                break;
            if (trade(shape, &placement, from, to)) {
                node_set_remove(&light, to);
                break;
            }
        }
    }
    return placement;
}

int balance_choose(struct volume *volume)
{
    if (is_fixed(&volume->layouts->shape)) {
        volume->layouts->chosen = volume->layouts->base;
        return 0;
    }
    struct balance balance;
    int error = weigh(volume, &balance);
    const struct layout *best = volume->layouts->base;
    unsigned points = layout_columns(best);
    for (size_t i = 0; i < balance.uses.count; i++) {
        const struct layout *known = balance.uses.items[i].layout;
        if (balance_allows(volume, known) &&
            gain(&balance, points, best->node_of_column, known->node_of_column) > 0)
            best = known;
    }
    struct placement ideal = improve(&volume->layouts->shape, &balance, best, 0);
    if (!error &&
        gain(&balance, points, best->node_of_column, ideal.node_of_column) > balance.tolerance)
        error = provide(volume, &ideal, &best);
    if (!error)
        volume->layouts->chosen = best;
    free(balance.uses.items);
    return error;
}

/* Whether every shard that differs would go from a node with too much to one with too little. */
static bool evens_out(const struct balance *balance, const struct layout *before,
                      const struct layout *after, double bytes)
{
    for (unsigned point = 0; point < layout_columns(before); point++) {
        unsigned from = before->node_of_column[point];
        unsigned to = after->node_of_column[point];
        if (from != to && !is_worth(balance, from, to, bytes))
            return false;
    }
    return before != after;
}

static int rebalance(struct volume *volume, const struct balance *balance,
                     const struct object *object, const struct layout **target)
{
    double bytes = (double)shard_size(object->rows) + 1;
    for (size_t i = 0; i < balance->uses.count; i++) {
        *target = balance->uses.items[i].layout;
        if (balance_allows(volume, *target) && evens_out(balance, object->layout, *target, bytes))
            return 0;
    }
    struct placement better = improve(&volume->layouts->shape, balance, object->layout, bytes);
    *target = object->layout;
    if (memcmp(better.node_of_column, object->layout->node_of_column,
               sizeof better.node_of_column) == 0)
        return 0;
    return provide(volume, &better, target);
}

/* With several points to a node the search is slow, and the answer hardly depends on deficit. */
static int adapt(struct volume *volume, const struct balance *balance, const struct layout *old,
                 const struct layout **target)
{
    struct table_slot *slot = table_find(&volume->layouts->adaptations, old->number);
    if (slot)
        return catalog_layout(volume->catalog, slot->number, target);
    struct placement placement =
        shape_adapt(&volume->layouts->shape, old->node_of_column,
                    volume->layouts->base->node_of_column, balance->deficit);
    int error = provide(volume, &placement, target);
    slot = error || volume->layouts->shape.most == 1
               ? NULL
               : table_add(&volume->layouts->adaptations, old->number);
    if (slot)
        slot->number = (*target)->number;
    return error;
}

int balance_target(struct volume *volume, const struct object *object, bool even_out,
                   const struct layout **target)
{
    bool allowed = balance_allows(volume, object->layout);
    *target = allowed ? object->layout : volume->layouts->base;
    if (is_fixed(&volume->layouts->shape) ||
        (allowed && (!even_out || volume->layouts->shape.most > 1)))
        return 0;
    struct balance balance;
    int error = weigh(volume, &balance);
    if (!error)
        error = allowed ? rebalance(volume, &balance, object, target)
                        : adapt(volume, &balance, object->layout, target);
    free(balance.uses.items);
    return error;
}

int balance_deficit(struct volume *volume, uint64_t *bytes)
{
    struct balance balance;
    int error = weigh(volume, &balance);
    for (unsigned slot = 0; slot < MAX_NODES; slot++)
        *bytes += balance.deficit[slot] > 0 ? (uint64_t)balance.deficit[slot] : 0;
    free(balance.uses.items);
    return error;
}
