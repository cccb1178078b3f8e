/*
 * The catalog's directory entries. Each has a position in its directory, from 1 up, which it keeps
 * while it exists. Positions follow the order of creation, and so do inodes and packed data: a walk
 * in this order reads all three in sequence.
 */
#ifndef LRCFS_CATALOG_ENTRIES_H
#define LRCFS_CATALOG_ENTRIES_H

#include "catalog/catalog.h"

/* A listing's offset holds a position, and has other uses for its remaining bits. */
#define POSITION_BITS 40
#define MAX_POSITION ((UINT64_C(1) << POSITION_BITS) - 3)

struct entry {
    uint64_t parent;
    const char *name;
    uint64_t position;
    uint64_t inode;
};

/* 0 if an entry can have this name, else -ENAMETOOLONG or -EINVAL. */
int entry_check_name(const char *name);

/* Without such a name it gives -ENOENT, and an entry whose position and inode are 0. */
int catalog_find_entry(struct catalog *catalog, uint64_t parent, const char *name,
                       struct entry *entry);
/* -EEXIST if the name is taken. */
int catalog_insert_entry(struct catalog *catalog, const struct entry *entry);
int catalog_delete_entry(struct catalog *catalog, const struct entry *entry);
/* Finds the entry by all but its name, or gives -ENOENT. */
int catalog_rename_entry(struct catalog *catalog, const struct entry *entry, const char *name);

/* 0 in an empty directory. */
int catalog_last_position(struct catalog *catalog, uint64_t parent, uint64_t *position);

/* Ends the walk by returning an error, which the walk returns, or WALK_ENOUGH, which gives 0. */
typedef int entry_visitor(void *context, const struct entry *entry);
#define WALK_ENOUGH 1

/* Visits the positions from `first` to `last` in order. */
int catalog_walk_directory(struct catalog *catalog, uint64_t parent, uint64_t first, uint64_t last,
                           entry_visitor *visit, void *context);
/* Visits every name of an inode, by a scan of all entries. */
int catalog_walk_names(struct catalog *catalog, uint64_t inode, entry_visitor *visit,
                       void *context);

#endif
