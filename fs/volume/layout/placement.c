/* The volume's shape, and which layout an object should have in it. */
#include "volume/layout/internal.h"

#include <stdlib.h>
#include <string.h>

#define FIRST_LAYOUT 1

bool placement_has_arrays(const struct volume *volume)
{
    return volume->layouts->shape.survives > 0;
}

const struct layout *placement_standard(const struct volume *volume)
{
    return placement_has_arrays(volume) ? volume->layouts->base : volume->layouts->chosen;
}

uint64_t placement_grain(const struct volume *volume)
{
    return placement_has_arrays(volume) ? layout_grain_bytes(volume->layouts->base) : 0;
}

bool placement_allows(struct volume *volume, const struct layout *layout)
{
    return placement_has_arrays(volume) ? width_allows(&volume->layouts->shape, layout)
                                        : balance_allows(volume, layout);
}

int placement_choose(struct volume *volume, uint64_t bytes)
{
    return placement_has_arrays(volume) ? width_choose(volume, bytes) : balance_choose(volume);
}

int placement_target(struct volume *volume, const struct object *object, bool even_out,
                     const struct layout **target)
{
    if (placement_has_arrays(volume))
        return width_target(volume, object, target);
    *target = NULL;
    if (object->layout->coding != volume->layouts->base->coding)
        return 0;
    return balance_target(volume, object, even_out, target);
}

/* About what it writes to bring so many rows of `old` into the shape of `base` on `nodes`. */
static uint64_t bytes_to_move(const struct layout *old, uint64_t rows, const struct layout *base,
                              struct node_set nodes)
{
    unsigned leaving = blrc_set_count(layout_columns_off(old, nodes));
    if (old->coding == base->coding && leaving > 0)
        return rows * CELL_BYTES * leaving;
    return rows * layout_row_bytes(old) / layout_row_bytes(base) * CELL_BYTES *
           blrc_set_count(layout_changes(old, base));
}

int placement_backlog(struct volume *volume, bool even_out, uint64_t *objects, uint64_t *bytes)
{
    struct layout_uses uses = {0};
    int error = catalog_layout_uses(volume->catalog, &uses);
    *objects = *bytes = 0;
    for (size_t i = 0; !error && i < uses.count; i++) {
        const struct layout_use *use = &uses.items[i];
        if (placement_allows(volume, use->layout))
            continue;
        *objects += use->objects;
        *bytes += bytes_to_move(use->layout, use->rows, volume->layouts->base,
                                volume->layouts->shape.nodes);
    }
    free(uses.items);
    return !error && even_out && *objects == 0 ? balance_deficit(volume, bytes) : error;
}

void add_load(uint64_t used[MAX_NODES], const struct layout *layout, uint64_t rows)
{
    for (unsigned column = 0; column < layout_columns(layout); column++)
        used[layout->node_of_column[column]] += rows * CELL_BYTES;
}

int count_used(struct volume *volume, struct layout_uses *uses, uint64_t used[MAX_NODES])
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
    volume->layouts->widening_gain = 0;
    table_clear(&volume->layouts->allowed);
    table_clear(&volume->layouts->adaptations);
    for (size_t i = 0; i < volume->objects->open.count; i++)
        open_object_retire(volume, volume->objects->open.items[i]);
}

int placement_establish(struct volume *volume, const struct coding *coding,
                        const struct shape *shape, const struct placement *placement, bool uneven)
{
    const struct layout *base = NULL;
    int error = shape->survives > 0 ? catalog_provide_array(volume->catalog, shape_width(shape),
                                                            shape->survives, &coding)
                                    : 0;
    if (!error)
        error = catalog_provide_layout(volume->catalog, coding, placement->node_of_column, &base);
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
