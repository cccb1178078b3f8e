/*
 * Which layout an object should have. Where every node holds equally many points there is just one,
 * since each further placement adds fatal sets of nodes. Otherwise the odd points go to the nodes
 * that lag behind their share, in a layout that is in use already whenever one will do.
 */
#include "volume/layout/layout.h"

#include <stdlib.h>
#include <string.h>

#define FIRST_LAYOUT 1

/* A deficit below any that a usable node has. */
#define UNFIT (-1e24)

/* A new layout is made when the nodes would otherwise drift apart by this part of their load. */
#define TOLERANCE (1.0 / 8)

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

static void add_load(uint64_t used[MAX_NODES], const struct layout *layout, uint64_t rows)
{
    for (unsigned point = 0; point < layout_columns(layout); point++)
        used[layout->node_of_column[point]] += rows * CELL_BYTES;
}

static int count_used(struct volume *volume, struct layout_uses *uses, uint64_t used[MAX_NODES])
{
    memset(used, 0, MAX_NODES * sizeof *used);
    int error = catalog_layout_uses(volume->catalog, uses);
    for (size_t i = 0; i < uses->count; i++)
        add_load(used, uses->items[i].layout, uses->items[i].rows);
    for (size_t i = 0; i < volume->objects->open.count; i++) {
        const struct writer *writer = volume->objects->open.items[i]->writer;
        add_load(used, writer->object.layout, writer->object.rows - writer->synced_rows + 1);
    }
    return error;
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
    double per_point = MAX_HEIGHT * CELL_BYTES;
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

bool placement_allows(struct volume *volume, const struct layout *layout)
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

int placement_choose(struct volume *volume)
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
        if (placement_allows(volume, known) &&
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
        if (placement_allows(volume, *target) && evens_out(balance, object->layout, *target, bytes))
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

int placement_target(struct volume *volume, const struct object *object, bool even_out,
                     const struct layout **target)
{
    bool allowed = placement_allows(volume, object->layout);
    *target = allowed ? object->layout : volume->layouts->base;
    if (object->layout->coding != volume->layouts->base->coding ||
        is_fixed(&volume->layouts->shape) ||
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

int placement_backlog(struct volume *volume, bool even_out, uint64_t *objects, uint64_t *bytes)
{
    struct balance balance;
    int error = weigh(volume, &balance);
    *objects = *bytes = 0;
    for (size_t i = 0; !error && i < balance.uses.count; i++) {
        const struct layout_use *use = &balance.uses.items[i];
        if (placement_allows(volume, use->layout))
            continue;
        struct blrc_set points = layout_columns_off(use->layout, volume->layouts->shape.nodes);
        if (blrc_set_empty(points) || use->layout->coding != volume->layouts->base->coding)
            points = layout_changes(use->layout, volume->layouts->base);
        *objects += use->objects;
        *bytes += use->rows * layout_row_bytes(use->layout) /
                  layout_row_bytes(volume->layouts->base) * CELL_BYTES * blrc_set_count(points);
    }
    for (unsigned slot = 0; even_out && *objects == 0 && slot < MAX_NODES; slot++)
        *bytes += balance.deficit[slot] > 0 ? (uint64_t)balance.deficit[slot] : 0;
    free(balance.uses.items);
    return error;
}

int placement_holdings(struct volume *volume, struct holdings *holdings)
{
    struct layout_uses uses = {0};
    *holdings = (struct holdings){0};
    int error = catalog_layout_uses(volume->catalog, &uses);
    for (size_t i = 0; i < uses.count; i++) {
        const struct layout_use *use = &uses.items[i];
        holdings->objects += use->objects;
        holdings->data += use->rows * layout_row_bytes(use->layout);
        holdings->shards += use->rows * CELL_BYTES * layout_columns(use->layout);
        add_load(holdings->on_node, use->layout, use->rows);
    }
    free(uses.items);
    return error;
}

int placement_usage(struct volume *volume, uint64_t used[MAX_NODES], uint64_t *data)
{
    struct layout_uses uses = {0};
    int error = count_used(volume, &uses, used);
    *data = 0;
    for (size_t i = 0; i < uses.count; i++)
        *data += uses.items[i].rows * layout_row_bytes(uses.items[i].layout);
    free(uses.items);
    return error;
}

static void use_shape(struct volume *volume, const struct shape *shape, const struct layout *base)
{
    volume->layouts->shape = *shape;
    volume->layouts->base = volume->layouts->chosen = base;

    table_clear(&volume->layouts->allowed);
    table_clear(&volume->layouts->adaptations);
    for (size_t i = 0; i < volume->objects->open.count; i++)
        open_object_retire(volume, volume->objects->open.items[i]);
}

int placement_establish(struct volume *volume, const struct coding *coding,
                        const struct shape *shape, const struct placement *placement, bool uneven)
{
    const struct layout *base;
    int error = catalog_provide_layout(volume->catalog, coding, placement->node_of_column, &base);
    if (!error)
        error = transaction_begin(volume);
    if (error)
        return error;
    error = catalog_set(volume->catalog, SETTING_LAYOUT, base->number);
    if (!error)
        error = catalog_set(volume->catalog, SETTING_SHAPE, shape_fingerprint(shape));
    if (!error)
        error = catalog_set(volume->catalog, SETTING_UNEVEN, uneven);
    error = transaction_end(volume, error);
    if (error)
        return error;
    struct shape established = *shape;
    established.code = coding->code;
    use_shape(volume, &established, base);
    volume->layouts->fingerprint = shape_fingerprint(shape);
    volume->layouts->uneven = uneven;
    return 0;
}

int placement_load(struct volume *volume, const struct roster *roster)
{
    uint64_t number, uneven = 0;
    const struct layout *base = NULL;
    int error = catalog_get(volume->catalog, SETTING_LAYOUT, &number);
    if (!error)
        error = catalog_get(volume->catalog, SETTING_SHAPE, &volume->layouts->fingerprint);
    if (!error)
        error = catalog_get(volume->catalog, SETTING_UNEVEN, &uneven);
    volume->layouts->uneven = uneven;
    /* Each object names its own layout, so reading goes on without the page of the settings. */
    if (error == -EIO && !volume_is_writable(volume)) {
        number = FIRST_LAYOUT;
        error = 0;
    }
    if (!error)
        error = catalog_layout(volume->catalog, number, &base);
    if (error)
        return error;
    struct shape shape = shape_of(base->coding->code, roster);
    shape_calibrate(&shape, base->node_of_column);
    use_shape(volume, &shape, base);
    return 0;
}

int placement_end_rebalancing(struct volume *volume)
{
    int error = TRANSACT(volume, catalog_set(volume->catalog, SETTING_UNEVEN, 0));
    volume->layouts->uneven = error != 0;
    return error;
}
