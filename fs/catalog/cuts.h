/*
 * The catalog's cuts: ranges of files that count as holes although some of their extents are still
 * to be removed. A file has at most one. The table exists only while it has rows.
 */
#ifndef LRCFS_CATALOG_CUTS_H
#define LRCFS_CATALOG_CUTS_H

#include "catalog/inodes.h"

struct cut {
    uint64_t offset, end;
};

/* The rest may be called only if there is any, but for catalog_add_cut. */
int catalog_has_cuts(struct catalog *catalog, bool *any);

/* The inode must have been stored with the ctime of the change that makes the cut. */
int catalog_add_cut(struct catalog *catalog, uint64_t inode, struct cut cut);
/* It is no error if the file has none. */
int catalog_delete_cut(struct catalog *catalog, uint64_t inode);

/*
 * -ENOENT if the file has none. Where a program that knows no cuts has changed the file since, its
 * bytes may lie in the range, and so only what lies past the end of the file is still cut.
 */
int catalog_read_cut(struct catalog *catalog, uint64_t inode, struct cut *cut);
/* Comes before each catalog_update_inode, so that the change is not taken for such a program's. */
int catalog_renew_cut(struct catalog *catalog, const struct inode *inode);

/* The lowest inode above `after` that has a cut, or -ENOENT. */
int catalog_next_cut(struct catalog *catalog, uint64_t after, uint64_t *inode);

#endif
