#include "volume/health/internal.h"

#include <stdlib.h>

#define MOST_PATTERNS 256

static int add_pattern(struct census *census, const struct layout *layout, struct blrc_set lost)
{
    lost = blrc_set_or(lost, layout_columns_off(layout, census->present));
    struct pattern *kin = NULL;
    for (size_t i = 0; i < census->patterns.count; i++) {
        struct pattern *pattern = &census->patterns.items[i];
        if (pattern->layout != layout)
            continue;
        if (blrc_set_empty(blrc_set_minus(lost, pattern->lost)))
            return 0;
        kin = pattern;
    }
    if (!kin || census->patterns.count < MOST_PATTERNS)
        return ARRAY_PUSH(&census->patterns, ((struct pattern){layout, lost}));
    kin->lost = blrc_set_or(kin->lost, lost); /* errs on the safe side */
    return 0;
}

/* Under the lock. */
static int count_debtor(struct census *census, uint64_t number, struct spans *owed)
{
    struct catalog *catalog = census->volume->catalog;
    struct object object;
    struct object_use use;
    int error = catalog_read_object(catalog, number, &object, &use);
    if (error || use.live == 0 || object.kind == OBJECT_INLINE)
        return error == -ENOENT ? 0 : error;
    error = catalog_read_debts(catalog, &object, owed);
    for (size_t i = 0; !error && i < owed->count; i++) {
        const struct span *span = &owed->items[i];
        unsigned slot = object.layout->node_of_column[span->column];
        if (!node_set_has(census->present, slot))
            continue;
        census->owed_shards[slot] += i == 0 || span->column != span[-1].column;
        census->owed_bytes[slot] += shard_size(span->end) - shard_size(span->first);
    }
    return error ? error : add_pattern(census, object.layout, spans_columns(owed));
}

static int count_absent(struct census *census, const struct layout_use *use)
{
    struct blrc_set absent = layout_columns_off(use->layout, census->present);
    BLRC_EACH (column, absent) {
        unsigned slot = use->layout->node_of_column[column];
        census->owed_shards[slot] += use->objects;
        census->owed_bytes[slot] += use->objects * HEADER_BYTES + use->rows * CELL_BYTES;
    }
    return add_pattern(census, use->layout, absent);
}

int census_take(struct census *census)
{
    struct volume *volume = census->volume;
    volume_lock(volume);
    census->present = node_set_minus(volume_online(volume), volume->debts->unlisted);
    EACH_NODE (slot, census->present)
        if (volume->debts->listed[slot] != pool_generation(volume->pool, slot))
            node_set_remove(&census->present, slot);
    census->current = store_current(volume->store);
    int error = add_pattern(census, placement_standard(volume), (struct blrc_set){0});
    if (!error)
        error = catalog_layout_uses(volume->catalog, &census->uses);
    census->shape = volume->layouts->shape;
    for (size_t i = 0; i < census->uses.count; i++)
        if (!placement_allows(volume, census->uses.items[i].layout))
            census->misplaced += census->uses.items[i].objects;
    volume_unlock(volume);
    for (size_t i = 0; !error && i < census->uses.count; i++)
        error = count_absent(census, &census->uses.items[i]);

    struct spans owed = {0};
    for (uint64_t number = 0; !error;) {
        volume_lock(volume);
        error = catalog_next_debtor(volume->catalog, number, &number);
        if (!error)
            error = count_debtor(census, number, &owed);
        volume_unlock(volume);
    }
    free(owed.items);
    return error == -ENOENT ? 0 : error;
}

void census_clear(struct census *census)
{
    free(census->uses.items);
    free(census->patterns.items);
}

bool census_is_whole(const struct census *census, unsigned slot)
{
    return node_set_has(census->present, slot) && census->owed_shards[slot] == 0 &&
           node_set_has(census->current, slot);
}

int census_healthy_margin(const struct census *census)
{
    /* Each layout in use has added at most one pattern, before any debtor did. */
    int margin = MAX_NODES;
    for (size_t i = 0; i < census->patterns.count && i <= census->uses.count; i++)
        margin = layout_margin(census->patterns.items[i].layout, (struct blrc_set){0}, margin);
    return margin;
}

int census_group_margin(const struct census *census, const uint8_t group_of_node[MAX_NODES])
{
    int margin = MAX_NODES;
    for (size_t i = 0; i < census->patterns.count && margin > 0; i++) {
        const struct pattern *pattern = &census->patterns.items[i];
        const struct layout *layout = pattern->layout;
        uint8_t group_of_column[BLRC_MAX_POINTS];
        for (unsigned column = 0; column < layout_columns(layout); column++)
            group_of_column[column] = group_of_node[layout->node_of_column[column]];
        margin = code_margin(layout->coding->code, group_of_column, pattern->lost, margin);
    }
    struct node_set copies = {0};
    EACH_NODE (slot, census->current)
        node_set_add(&copies, group_of_node[slot]);
    /* What is in the catalog alone lasts as long as one copy of that does. */
    int extra_copies = (int)node_set_count(copies) - 1;
    margin = margin < extra_copies ? margin : extra_copies;
    return margin < 0 ? 0 : margin;
}
