/* Listing a directory for a rescue, from whatever the catalog still has of it. */
#ifndef LRCFS_VOLUME_TREE_SALVAGE_H
#define LRCFS_VOLUME_TREE_SALVAGE_H

#include "base/array.h"
#include "volume/volume.h"

struct salvaged {
    uint64_t position;
    uint64_t inode; /* may be one that is not there */
    char *name;     /* NULL if it is lost or not allowed */
};

struct salvage {
    struct ARRAY_OF(struct salvaged) entries; /* in the order they were made, without the dots */
    bool incomplete;                          /* some names cannot be read */
};

/* Makes all later calls reach further in a damaged catalog. The volume is not open for writing. */
void tree_begin_salvage(struct volume *volume);

/* Fails only for lack of memory. It holds the lock throughout, so it is not for a mount. */
int tree_salvage(struct volume *volume, uint64_t directory, struct salvage *salvage);
void salvage_clear(struct salvage *salvage);

#endif
