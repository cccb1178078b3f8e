/*
 * Making a stand-in for a lost interior page of a table, for a salvage. Such a page holds no rows,
 * but it is the only way to all that lie below it.
 */
#ifndef LRCFS_CATALOG_VFS_INTERNAL_H
#define LRCFS_CATALOG_VFS_INTERNAL_H

#include <stdint.h>

struct store;

/*
 * -EIO for any other page. That includes those of indexes and of tables without rowids, whose
 * interior pages hold rows. It reads every page of the pointer map, which is one in 820.
 */
int interior_rebuild(struct store *store, uint32_t page, unsigned char *bytes);

#endif
