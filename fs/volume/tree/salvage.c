/* Listing a directory of a damaged catalog. */
#include "catalog/scans.h"
#include "volume/files/files.h"
#include "volume/tree/tree.h"

#include <stdlib.h>
#include <string.h>

void tree_begin_salvage(struct volume *volume)
{
    volume_lock(volume);
    catalog_begin_salvage(volume->catalog);
    volume_unlock(volume);
}

static int keep(void *context, const struct entry *entry)
{
    struct salvage *salvage = context;
    const struct salvaged kept = {entry->position, entry->inode,
                                  entry->name ? strdup(entry->name) : NULL};
    if ((kept.name || !entry->name) && ARRAY_PUSH(&salvage->entries, kept) == 0)
        return 0;
    free(kept.name);
    return -ENOMEM;
}

/* Of entries that differ in nothing else, one without a name comes last. */
static int compare_entries(const void *first, const void *second)
{
    const struct salvaged *a = first, *b = second;
    if (a->position != b->position)
        return a->position < b->position ? -1 : 1;
    if (a->inode != b->inode)
        return a->inode < b->inode ? -1 : 1;
    return a->name && b->name ? strcmp(a->name, b->name) : !a->name - !b->name;
}

static bool repeats(const struct salvaged *entry, const struct salvaged *previous)
{
    return entry->position == previous->position && entry->inode == previous->inode &&
           (!entry->name || strcmp(entry->name, previous->name) == 0);
}

static void drop_repeats(struct salvage *salvage)
{
    struct salvaged *entries = salvage->entries.items;
    size_t kept = 0;
    if (salvage->entries.count > 0)
        qsort(entries, salvage->entries.count, sizeof *entries, compare_entries);
    for (size_t i = 0; i < salvage->entries.count; i++) {
        if (kept > 0 && repeats(&entries[i], &entries[kept - 1]))
            free(entries[i].name);
        else
            entries[kept++] = entries[i];
    }
    salvage->entries.count = kept;
}

static uint64_t size_of(const struct salvage *salvage)
{
    uint64_t size = 0;
    for (size_t i = 0; i < salvage->entries.count; i++) {
        const char *name = salvage->entries.items[i].name;
        size += name ? ENTRY_SIZE + strlen(name) : 0;
    }
    return size;
}

/* The directory's size tells whether all of its names have been found. */
static int gather(struct volume *volume, uint64_t number, struct salvage *salvage)
{
    struct catalog *catalog = volume->catalog;
    struct inode directory;
    const int unknown = inode_load(volume, number, &directory);
    const int broken = catalog_scan_directory(catalog, number, keep, salvage);
    if (unknown == -ENOMEM || broken == -ENOMEM)
        return -ENOMEM;
    if (!broken && (unknown || size_of(salvage) == directory.size))
        return 0;

    int error = catalog_salvage_directory(catalog, number, keep, salvage);
    drop_repeats(salvage);
    salvage->incomplete = unknown || size_of(salvage) < directory.size;
    if (!error && salvage->incomplete)
        error = catalog_salvage_children(catalog, number, keep, salvage);
    drop_repeats(salvage);
    return error;
}

int tree_salvage(struct volume *volume, uint64_t directory, struct salvage *salvage)
{
    *salvage = (struct salvage){0};
    const int error = LOCKED(volume, gather(volume, directory, salvage));
    if (error)
        salvage_clear(salvage);
    return error;
}

void salvage_clear(struct salvage *salvage)
{
    for (size_t i = 0; i < salvage->entries.count; i++)
        free(salvage->entries.items[i].name);
    free(salvage->entries.items);
    *salvage = (struct salvage){0};
}
