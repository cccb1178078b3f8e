/* The catalog's inodes. */
#ifndef LRCFS_CATALOG_INODES_H
#define LRCFS_CATALOG_INODES_H

#include "catalog/catalog.h"

#include <time.h>

#define ROOT_INODE 1

struct inode {
    uint64_t number;
    uint32_t mode, uid, gid;
    uint32_t links; /* 0 for an orphan */
    uint64_t size;
    uint64_t stored;  /* bytes that extents cover; the rest of the size is holes */
    uint64_t scatter; /* extents written out of order since the file was last put in order */
    uint64_t device;
    uint64_t parent; /* of a directory */
    bool has_xattrs;
    struct timespec atime, mtime, ctime;
};

/* -ENOENT if there is none. */
int catalog_read_inode(struct catalog *catalog, uint64_t number, struct inode *inode);
int catalog_update_inode(struct catalog *catalog, const struct inode *inode);
/* Removes the inode with its link target and extended attributes. Its extents are gone already. */
int catalog_delete_inode(struct catalog *catalog, uint64_t number);

/* The lowest such inode above `after`, found by a partial index, or -ENOENT. */
int catalog_next_orphan(struct catalog *catalog, uint64_t after, uint64_t *number);
/* Scattered means: scatter >= 32 and scatter * 256 KiB >= stored. */
int catalog_next_scattered(struct catalog *catalog, uint64_t after, uint64_t *number);

#endif
