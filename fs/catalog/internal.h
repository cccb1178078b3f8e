/* The inside of a catalog, for the files that open it, run its queries and cache its layouts. */
#ifndef LRCFS_CATALOG_INTERNAL_H
#define LRCFS_CATALOG_INTERNAL_H

#include "base/table.h"
#include "catalog/inodes.h"
#include "catalog/query.h"

#include <sqlite3.h>

#define RECENT_INODES 256

/* The size of the list of an inode's extended attributes. */
struct xattr_tally {
    uint64_t inode, size;
};

struct catalog {
    struct vfs *vfs;
    sqlite3 *database;
    struct table statements; /* by the address of their text */
    struct table codings;    /* by number; these and the layouts stay until the catalog closes */
    struct table layouts;
    /* Copies of rows, each at its number modulo the size. An unused one has the number 0. */
    struct inode recent[RECENT_INODES];
    struct xattr_tally tallies[RECENT_INODES]; /* kept in the same way */
};

/* Opens a confined connection with SQLite's `flags`, and runs `settings`. The VFS is only lent. */
int catalog_connect(struct vfs *vfs, int flags, const char *settings, struct catalog **catalog);
void catalog_disconnect(struct catalog *catalog);

/* The errno for one of SQLite's results. */
int catalog_error(int result);

void catalog_drop_layouts(struct catalog *catalog);

#endif
