/* The catalog's extended attributes. */
#ifndef LRCFS_CATALOG_XATTRS_H
#define LRCFS_CATALOG_XATTRS_H

#include "base/bytes.h"
#include "catalog/catalog.h"

/* Appends the value to `value`, unless that is NULL. -ENODATA if there is none. */
int catalog_read_xattr(struct catalog *catalog, uint64_t inode, const char *name,
                       struct encoder *value);
/* Appends the inode's names, each with a NUL. */
int catalog_list_xattrs(struct catalog *catalog, uint64_t inode, struct encoder *names);
/* The size of that list. It is remembered, so that a run of changes does not list it each time. */
int catalog_measure_xattrs(struct catalog *catalog, uint64_t inode, uint64_t *size);

/* Adds or replaces. */
int catalog_write_xattr(struct catalog *catalog, uint64_t inode, const char *name,
                        const void *value, size_t size);
/* Succeeds also if there is none. */
int catalog_delete_xattr(struct catalog *catalog, uint64_t inode, const char *name);
/*
 * Deletes an inode's attributes while `budget`, a number of small rows, lasts. All are gone if some
 * of it is left.
 */
int catalog_shed_xattrs(struct catalog *catalog, uint64_t inode, size_t *budget);

#endif
