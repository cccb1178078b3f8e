/*
 * Walks over the tree's tables that trust nothing, for checking and for salvage. An entry is
 * visited whatever it holds: a name that is not allowed is NULL, and a number out of range is 0.
 */
#ifndef LRCFS_CATALOG_SCANS_H
#define LRCFS_CATALOG_SCANS_H

#include "catalog/entries.h"

/* Visits a directory's entries by position. */
int catalog_scan_directory(struct catalog *catalog, uint64_t parent, entry_visitor *visit,
                           void *context);

/* Visits, in no order, the entries for inodes from `first` on that are not where those say. */
int catalog_scan_further_names(struct catalog *catalog, uint64_t first, entry_visitor *visit,
                               void *context);

/* The entries with this parent, position and inode, whatever their names. */
int catalog_count_entries(struct catalog *catalog, const struct entry *entry, uint64_t *count);
/* Whether a scan would still visit this very entry, which has a name. */
int catalog_has_entry(struct catalog *catalog, const struct entry *entry, bool *found);

/* The tables whose rows each belong to an inode. */
enum inode_rows {
    ROWS_OF_INODES,
    ROWS_OF_ENTRIES, /* these belong to their directory */
    ROWS_OF_XATTRS,
    ROWS_OF_EXTENTS,
};

/* The lowest inode above `after` that has such rows, or -ENOENT. */
int catalog_next_owner(struct catalog *catalog, enum inode_rows rows, uint64_t after,
                       uint64_t *number);

/* For a catalog that is only read: opens a way round lost pages that hold no rows themselves. */
void catalog_begin_salvage(struct catalog *catalog);

/* The next two get past pages that are lost, and may visit an entry more than once. */

/* Visits what is left of a directory, in its table and in the index that repeats it. */
int catalog_salvage_directory(struct catalog *catalog, uint64_t parent, entry_visitor *visit,
                              void *context);
/* Visits, without a name, each inode whose newest name was put in the directory. Reads all. */
int catalog_salvage_children(struct catalog *catalog, uint64_t parent, entry_visitor *visit,
                             void *context);

#endif
