/* Turning what reads, surveys and scrubs find into debts. */
#include "catalog/debts.h"
#include "base/text.h"
#include "volume/core/core.h"

#include <stdlib.h>

/* A node that is losing files may be under `rm -rf`, which fails if something is put back. */
#define CALM_TIME SECOND

int volume_note_faults(struct volume *volume, uint64_t object, const struct layout *layout,
                       const struct spans *faults, struct blrc_set *fresh)
{
    struct blrc_set points = {0};
    bool known = true;
    int error = 0;
    for (size_t i = 0; !error && known && i < faults->count; i++)
        error = catalog_has_debt(volume->catalog, object, faults->items[i], &known);
    if (error || known)
        return error;
    error = transaction_begin(volume);
    if (error)
        return error;
    for (size_t i = 0; !error && i < faults->count; i++) {
        bool grew = false;
        error = catalog_add_debt(volume->catalog, object, faults->items[i], &grew);
        if (grew)
            blrc_set_add(&points, faults->items[i].point);
    }
    error = transaction_end(volume, error);
    if (error)
        return error;
    volume->has_debts = volume->healing_wanted = true;
    volume->debts_changed = volume->changes;
    struct node_set nodes = node_set_minus(layout_nodes_of(layout, points), volume->hollow);
    EACH_NODE (slot, nodes)
        volume->calm_at[slot] = volume_now(volume) + CALM_TIME;
    if (fresh)
        *fresh = points;
    return 0;
}

int volume_note_damage(struct volume *volume, const struct object *object,
                       const struct spans *faults)
{
    if (faults->count == 0)
        return 0;
    struct spans before = {0};
    struct blrc_set fresh = {0};
    int error = catalog_read_debts(volume->catalog, object, &before);
    if (!error)
        error = volume_note_faults(volume, object->number, object->layout, faults, &fresh);
    fresh = blrc_set_minus(fresh, spans_points(&before));
    free(before.items);
    BLRC_EACH (point, fresh) {
        unsigned slot = object->layout->node_of_point[point];
        environment_log(volume->environment, LOG_WARNING, "%s: %s is missing, cut or corrupt",
                        SHOWN(volume_node_name(volume, slot).text),
                        shard_name(&object->id, point).text);
    }
    return error;
}
