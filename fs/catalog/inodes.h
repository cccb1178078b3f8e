/* The catalog's inodes. */
#ifndef LRCFS_CATALOG_INODES_H
#define LRCFS_CATALOG_INODES_H

#include "catalog/catalog.h"

#include <limits.h>
#include <time.h>

#define ROOT_INODE 1
#define MAX_FILE_SIZE (UINT64_C(1) << 62)

struct inode {
    uint64_t number;
    uint32_t mode, uid, gid;
    uint32_t links; /* 0 for an orphan */
    uint64_t size;
    uint64_t stored;  /* bytes that extents cover; the rest of the size is holes */
    uint64_t scatter; /* extents written out of order since the file was last put in order */
    uint64_t device;
    /* Where its newest name was put. Exact for a directory; a hint once there were hard links. */
    uint64_t parent, position;
    bool has_xattrs;
    struct timespec atime, mtime, ctime;
};

/* -ENOENT if there is none. */
int catalog_read_inode(struct catalog *catalog, uint64_t number, struct inode *inode);
/* `target` is a symbolic link's, and NULL for every other type. */
int catalog_insert_inode(struct catalog *catalog, const struct inode *inode, const char *target);
int catalog_update_inode(struct catalog *catalog, const struct inode *inode);
/* Removes the inode with its link target and extended attributes. Its extents are gone already. */
int catalog_delete_inode(struct catalog *catalog, uint64_t number);

/* -EINVAL if the inode is no symbolic link. */
int catalog_read_target(struct catalog *catalog, uint64_t number, char target[PATH_MAX]);

/* The lowest such inode above `after`, found by a partial index, or -ENOENT. */
int catalog_next_orphan(struct catalog *catalog, uint64_t after, uint64_t *number);
/* Scattered means: scatter >= 32 and scatter * 256 KiB >= stored. */
int catalog_next_scattered(struct catalog *catalog, uint64_t after, uint64_t *number);

#endif
