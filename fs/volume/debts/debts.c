/* Turning what reads, inventories and scrubs find into debts. */
#include "volume/debts/debts.h"
#include "base/text.h"

#include <stdlib.h>

/* A node that is losing files may be under `rm -rf`, which fails if something is put back. */
#define CALM_TIME SECOND

int debts_add(struct volume *volume, uint64_t object, const struct layout *layout,
              const struct spans *faults, struct blrc_set *fresh)
{
    struct blrc_set columns = {0};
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
            blrc_set_add(&columns, faults->items[i].column);
    }
    error = transaction_end(volume, error);
    if (error)
        return error;
    volume->debts->any = volume->debts->healing_wanted = true;
    volume->debts->changed = volume->changes;
    struct node_set nodes =
        node_set_minus(layout_nodes_of(layout, columns), volume->debts->unlisted);
    EACH_NODE (slot, nodes)
        volume->debts->calm_at[slot] = volume_now(volume) + CALM_TIME;
    if (fresh)
        *fresh = columns;
    return 0;
}

int debts_note_damage(struct volume *volume, const struct object *object,
                      const struct spans *faults)
{
    if (faults->count == 0)
        return 0;
    struct spans before = {0};
    struct blrc_set fresh = {0};
    int error = catalog_read_debts(volume->catalog, object, &before);
    if (!error)
        error = debts_add(volume, object->number, object->layout, faults, &fresh);
    fresh = blrc_set_minus(fresh, spans_columns(&before));
    free(before.items);
    BLRC_EACH (column, fresh) {
        unsigned slot = object->layout->node_of_column[column];
        environment_log(volume->environment, LOG_WARNING, "%s: %s is missing, cut or corrupt",
                        SHOWN(volume_node(volume, slot).name),
                        shard_name(&object->id, column).text);
    }
    return error;
}

int debts_record_writer(struct volume *volume, const struct writer *writer)
{
    const struct object *object = &writer->object;
    int error = catalog_update_object(volume->catalog, object);
    bool grew = false;
    BLRC_EACH (column, writer->broken) {
        struct span debt = {column, writer->durable[column], object->rows};
        error = error ? error : catalog_add_debt(volume->catalog, object->number, debt, &grew);
    }
    if (grew) {
        volume->debts->any = true;
        volume->debts->changed = volume->changes + 1;
        volume->debts->healing_wanted |= !node_set_empty(
            node_set_and(layout_nodes_of(object->layout, writer->broken), volume_online(volume)));
    }
    return error;
}

struct node_set volume_readable(struct volume *volume)
{
    volume_lock(volume);
    /* A node that is not online yet still has what it had, as a replacement does. */
    struct node_set empty = node_set_and(volume->debts->unlisted, pool_online(volume->pool));
    struct node_set nodes = node_set_minus(pool_readable(volume->pool), empty);
    volume_unlock(volume);
    return nodes;
}

int debts_next(struct volume *volume, uint64_t *object)
{
    bool first = *object == 0;
    int error = catalog_next_debtor(volume->catalog, *object, object);
    if (first && (!error || error == -ENOENT))
        volume->debts->any = !error;
    return error;
}

void debts_want_healing(struct volume *volume, bool wanted)
{
    volume->debts->healing_wanted = wanted;
}

void debts_mark_unlisted(struct volume *volume, unsigned slot)
{
    node_set_add(&volume->debts->unlisted, slot);
}

void debts_mark_listed(struct volume *volume, unsigned slot, uint64_t generation)
{
    node_set_remove(&volume->debts->unlisted, slot);
    volume->debts->listed[slot] = generation;
}
