/* Which files have bytes that cannot be decoded, going by the nodes' states and the debts. */

#include "object/loss.h"
#include "volume/healing/healing.h"

#include <stdlib.h>

/* Beyond so many ranges, each extent is reported as one, from its first lost byte to its last. */
#define MOST_EXACT_RANGES 100000

struct search {
    struct volume *volume;
    struct node_set readable;
    struct extents *found; /* gains the damaged ranges of files; may be NULL */
    struct spans owed, losses;
    struct extents extents;
};

static struct search search_new(struct volume *volume, struct extents *found)
{
    return (struct search){.volume = volume, .readable = volume_readable(volume), .found = found};
}

static void search_clear(struct search *search)
{
    free(search->owed.items);
    free(search->losses.items);
    free(search->extents.items);
}

static int search_extent(struct search *search, const struct object *object,
                         const struct extent *extent, bool *damaged)
{
    struct extents *found = search->found;
    uint64_t stop = extent->address + extent->length;
    bool first = true;
    for (uint64_t address = extent->address, end = stop;
         object_find_lost(object, &search->losses, &address, &end); address = end, end = stop) {
        *damaged = true;
        if (!found)
            break;
        struct extent range = *extent;
        range.offset += address - extent->address;
        range.length = end - address;
        if (!first && found->count >= MOST_EXACT_RANGES) {
            struct extent *last = &found->items[found->count - 1];
            last->length = range.offset + range.length - last->offset;
        } else if (ARRAY_PUSH(found, range)) {
            return -ENOMEM;
        }
        first = false;
    }
    return 0;
}

/* Under the lock. */
static int search_object(struct search *search, uint64_t number, bool *damaged)
{
    struct catalog *catalog = search->volume->catalog;
    struct object object;
    *damaged = false;
    int error = object_load(search->volume, number, &object);
    if (error || object.kind == OBJECT_INLINE)
        return error == -ENOENT ? 0 : error;
    error = catalog_read_debts(catalog, &object, &search->owed);
    if (!error)
        error = object_losses(&object, layout_columns_off(object.layout, search->readable),
                              &search->owed, &search->losses);
    if (error || search->losses.count == 0)
        return error;
    error = catalog_object_extents(catalog, number, 0, NO_END, &search->extents);
    for (size_t i = 0; !error && i < search->extents.count && (search->found || !*damaged); i++)
        error = search_extent(search, &object, &search->extents.items[i], damaged);
    return error;
}

/* Unless the absent nodes alone are too many for some layout, only debtors can be damaged. */
static int must_search_all(struct search *search, bool *all)
{
    struct layout_uses uses = {0};
    int error = LOCKED(search->volume, catalog_layout_uses(search->volume->catalog, &uses));
    *all = false;
    for (size_t i = 0; !error && i < uses.count; i++) {
        const struct layout *layout = uses.items[i].layout;
        *all |= !layout_decodes(layout, layout_columns_off(layout, search->readable));
    }
    free(uses.items);
    return error;
}

int damage_find(struct volume *volume, uint64_t at_most, uint64_t *count, struct extents *found)
{
    struct search search = search_new(volume, found);
    bool all;
    int error = must_search_all(&search, &all);
    *count = 0;
    for (uint64_t number = 0; !error && *count < at_most;) {
        bool damaged = false;
        volume_lock(volume);
        error = all ? catalog_next_object(volume->catalog, OBJECTS_CODED, number, &number)
                    : catalog_next_debtor(volume->catalog, number, &number);
        if (!error)
            error = search_object(&search, number, &damaged);
        volume_unlock(volume);
        *count += damaged;
    }
    search_clear(&search);
    return error == -ENOENT ? 0 : error;
}

int object_is_damaged(struct volume *volume, uint64_t number, bool *damaged)
{
    struct search search = search_new(volume, NULL);
    int error = LOCKED(volume, search_object(&search, number, damaged));
    search_clear(&search);
    return error;
}

/* Under the lock. Leaves in `losses` the rows of `columns` that cannot be had. */
static int search_columns(struct search *search, const struct object *object,
                          struct blrc_set columns)
{
    int error = catalog_read_debts(search->volume->catalog, object, &search->owed);
    return error ? error
                 : object_unsolved(object, columns,
                                   layout_columns_off(object->layout, search->readable),
                                   &search->owed, &search->losses);
}

int object_count_lost(struct volume *volume, uint64_t number, struct blrc_set columns,
                      uint64_t *cells)
{
    struct search search = search_new(volume, NULL);
    struct object object;
    volume_lock(volume);
    int error = object_load(volume, number, &object);
    if (!error)
        error = search_columns(&search, &object, columns);
    volume_unlock(volume);
    *cells = error ? 0 : object_count_cells(&object, &search.losses);
    search_clear(&search);
    return error;
}

/* Under the lock. Counts the node's cells of the next object, and those that cannot be had. */
static int search_node(struct search *search, uint64_t *number, unsigned slot, uint64_t *cells,
                       uint64_t *lost)
{
    struct object object;
    struct object_use use;
    struct node_set node = {0};
    node_set_add(&node, slot);
    int error = object_after(search->volume, *number, &object, &use);
    if (!error)
        *number = object.number;
    if (error || use.live == 0)
        return error;
    struct blrc_set columns = layout_columns_on(object.layout, node);
    error = search_columns(search, &object, columns);
    *cells += (uint64_t)blrc_set_count(columns) * (object.rows - object.gap_count);
    *lost += object_count_cells(&object, &search->losses);
    return error;
}

int node_is_beyond_repair(struct volume *volume, unsigned slot, bool *beyond)
{
    uint64_t damaged = 0, cells = 0, lost = 0;
    /* What its former directory holds is found out only by reading. */
    bool has_former = node_set_has(pool_former(volume->pool), slot);
    int error = has_former ? 0 : damage_find(volume, 1, &damaged, NULL);
    struct search search = search_new(volume, NULL);
    for (uint64_t number = 0; !error && damaged > 0 && lost == cells;)
        error = LOCKED(volume, search_node(&search, &number, slot, &cells, &lost));
    search_clear(&search);
    *beyond = cells > 0 && lost == cells;
    return error == -ENOENT ? 0 : error;
}
