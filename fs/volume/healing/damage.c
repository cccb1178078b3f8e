/* Which files have bytes that cannot be decoded, going by the nodes' states and the debts. */
#include "base/text.h"
#include "catalog/debts.h"
#include "catalog/layouts.h"
#include "object/loss.h"
#include "volume/core/core.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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

struct node_set volume_readable(struct volume *volume)
{
    volume_lock(volume);
    /* A node that is not online yet still has what it had, as an heir does. */
    struct node_set empty = node_set_and(volume->hollow, pool_online(volume->pool));
    struct node_set nodes = node_set_minus(pool_readable(volume->pool), empty);
    volume_unlock(volume);
    return nodes;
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
    int error = volume_object(search->volume, number, &object);
    if (error || object.kind == OBJECT_INLINE)
        return error == -ENOENT ? 0 : error;
    error = catalog_read_debts(catalog, &object, &search->owed);
    if (!error)
        error = object_losses(&object, layout_points_off(object.layout, search->readable),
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
    volume_lock(search->volume);
    int error = catalog_layout_uses(search->volume->catalog, &uses);
    volume_unlock(search->volume);
    *all = false;
    for (size_t i = 0; !error && i < uses.count; i++) {
        const struct layout *layout = uses.items[i].layout;
        *all |= !blrc_decodable(layout->coding->code, layout_points_off(layout, search->readable));
    }
    free(uses.items);
    return error;
}

static int search_volume(struct search *search, uint64_t at_most, uint64_t *count)
{
    struct volume *volume = search->volume;
    bool all;
    int error = must_search_all(search, &all);
    *count = 0;
    for (uint64_t number = 0; !error && *count < at_most;) {
        bool damaged = false;
        volume_lock(volume);
        error = all ? catalog_next_object(volume->catalog, OBJECTS_CODED, number, &number)
                    : catalog_next_debtor(volume->catalog, number, &number);
        if (!error)
            error = search_object(search, number, &damaged);
        volume_unlock(volume);
        *count += damaged;
    }
    search_clear(search);
    return error == -ENOENT ? 0 : error;
}

int volume_count_damaged(struct volume *volume, uint64_t at_most, uint64_t *count)
{
    struct search search = search_new(volume, NULL);
    return search_volume(&search, at_most, count);
}

int object_is_damaged(struct volume *volume, uint64_t number, bool *damaged)
{
    struct search search = search_new(volume, NULL);
    volume_lock(volume);
    int error = search_object(&search, number, damaged);
    volume_unlock(volume);
    search_clear(&search);
    return error;
}

/* Under the lock. Leaves in `losses` the rows of `points` that cannot be had. */
static int search_points(struct search *search, const struct object *object, struct blrc_set points)
{
    int error = catalog_read_debts(search->volume->catalog, object, &search->owed);
    return error ? error
                 : object_unsolved(object, points,
                                   layout_points_off(object->layout, search->readable),
                                   &search->owed, &search->losses);
}

int object_count_lost(struct volume *volume, uint64_t number, struct blrc_set points,
                      uint64_t *cells)
{
    struct search search = search_new(volume, NULL);
    struct object object;
    volume_lock(volume);
    int error = volume_object(volume, number, &object);
    if (!error)
        error = search_points(&search, &object, points);
    volume_unlock(volume);
    *cells = error ? 0 : object_count_cells(&object, &search.losses);
    search_clear(&search);
    return error;
}

/* Under the lock. Counts the node's cells of a live object, and those that cannot be had. */
static int search_node(struct search *search, uint64_t number, unsigned slot, uint64_t *cells,
                       uint64_t *lost)
{
    struct object object;
    struct object_use use;
    struct node_set node = {0};
    node_set_add(&node, slot);
    int error = catalog_read_object(search->volume->catalog, number, &object, &use);
    if (error || use.live == 0)
        return error;
    struct blrc_set points = layout_points_on(object.layout, node);
    error = search_points(search, &object, points);
    *cells += (uint64_t)blrc_set_count(points) * (object.rows - object.gap_count);
    *lost += object_count_cells(&object, &search->losses);
    return error;
}

int node_is_beyond_repair(struct volume *volume, unsigned slot, bool *beyond)
{
    uint64_t damaged = 0, cells = 0, lost = 0;
    /* What its former directory holds is found out only by reading. */
    bool has_former = node_set_has(pool_former(volume->pool), slot);
    int error = has_former ? 0 : volume_count_damaged(volume, 1, &damaged);
    struct search search = search_new(volume, NULL);
    for (uint64_t number = 0; !error && damaged > 0 && lost == cells;) {
        volume_lock(volume);
        error = catalog_next_object(volume->catalog, OBJECTS_CODED, number, &number);
        if (!error)
            error = search_node(&search, number, slot, &cells, &lost);
        volume_unlock(volume);
    }
    search_clear(&search);
    *beyond = cells > 0 && lost == cells;
    return error == -ENOENT ? 0 : error;
}

static int by_file_and_offset(const void *left, const void *right)
{
    const struct extent *a = left;
    const struct extent *b = right;
    if (a->inode != b->inode)
        return a->inode < b->inode ? -1 : 1;
    return (a->offset > b->offset) - (a->offset < b->offset);
}

struct paths ARRAY_OF(char *);

static int keep_path(void *context, const char *path)
{
    char *copy = strdup(path);
    if (copy && !ARRAY_PUSH((struct paths *)context, copy))
        return 0;
    free(copy);
    return -ENOMEM;
}

/* Reports the ranges of one file, joining those that touch. The callback runs without the lock. */
static int report_file(struct volume *volume, const struct extent *ranges, size_t count,
                       int (*found)(void *, const char *, uint64_t, uint64_t), void *context)
{
    struct paths paths = {0};
    volume_lock(volume);
    int error = inode_paths(volume, ranges[0].inode, keep_path, &paths);
    volume_unlock(volume);
    for (size_t path = 0; path < paths.count; path++) {
        for (size_t i = 0; !error && i < count;) {
            uint64_t offset = ranges[i].offset;
            uint64_t end = offset;
            for (; i < count && ranges[i].offset <= end; i++)
                end = larger(end, ranges[i].offset + ranges[i].length);
            error = found(context, paths.items[path], offset, end - offset);
        }
        free(paths.items[path]);
    }
    free(paths.items);
    return error == -ENOENT ? 0 : error;
}

int volume_damage(struct volume *volume,
                  int (*found)(void *context, const char *path, uint64_t offset, uint64_t length),
                  void *context)
{
    struct extents ranges = {0};
    struct search search = search_new(volume, &ranges);
    uint64_t objects;
    int error = search_volume(&search, UINT64_MAX, &objects);
    if (!error && ranges.count > 0)
        qsort(ranges.items, ranges.count, sizeof *ranges.items, by_file_and_offset);
    for (size_t first = 0, beyond = 0; !error && first < ranges.count; first = beyond) {
        while (beyond < ranges.count && ranges.items[beyond].inode == ranges.items[first].inode)
            beyond++;
        error = report_file(volume, &ranges.items[first], beyond - first, found, context);
    }
    free(ranges.items);
    return error;
}

/* Files that keep commits waiting */

struct roll {
    char *text;
    size_t used, room;
    bool named; /* the file whose names are being added */
};

/* A name is given whole or not at all, as a part of it could be that of another file. */
static int add_to_roll(struct roll *roll, const char *item)
{
    if (roll->used + strlen(", ") + strlen(item) >= roll->room)
        return -ENOSPC;
    roll->used += (size_t)snprintf(roll->text + roll->used, roll->room - roll->used, "%s%s",
                                   roll->used > 0 ? ", " : "", item);
    return 0;
}

static int add_path(void *context, const char *path)
{
    struct roll *roll = context;
    roll->named = true;
    return add_to_roll(roll, QUOTED(path));
}

static int add_file(struct volume *volume, struct roll *roll, uint64_t number)
{
    roll->named = false;
    int error = inode_paths(volume, number, add_path, roll);
    if (error || roll->named || !inode_is_held(volume, number))
        return error;
    return add_to_roll(roll, "(a deleted file that is still open)");
}

static int find_blockers(struct volume *volume, const struct writer *writer, struct table *inodes)
{
    if (!writer->stalled && blrc_set_empty(writer->doubtful))
        return 0;
    struct extents extents = {0};
    uint64_t synced = writer->synced_rows * layout_row_bytes(writer->object.layout);
    int error =
        catalog_object_extents(volume->catalog, writer->object.number, synced, NO_END, &extents);
    for (size_t i = 0; !error && i < extents.count; i++)
        error = table_add(inodes, extents.items[i].inode) ? 0 : -ENOMEM;
    free(extents.items);
    return error;
}

void volume_name_blockers(struct volume *volume, char *text, size_t capacity)
{
    struct roll roll = {text, .room = capacity - sizeof " and 18446744073709551615 more"};
    struct table inodes = {0};
    int error = 0;
    for (size_t i = 0; !error && i < volume->outputs.count; i++)
        error = find_blockers(volume, volume->outputs.items[i]->writer, &inodes);
    size_t left = inodes.count;
    for (size_t i = 0; !error && i < inodes.capacity; i++) {
        if (inodes.slots[i].key == 0)
            continue;
        error = add_file(volume, &roll, inodes.slots[i].key);
        left -= !error;
    }
    table_clear(&inodes);
    text[roll.used] = '\0';
    if (roll.used == 0)
        snprintf(text, capacity, "%s",
                 left > 0 ? "(their names cannot be shown)" : "(none is left)");
    else if (left > 0)
        snprintf(text + roll.used, capacity - roll.used, " and %zu more", left);
}
