/* A file in memory, with the written bytes that have no place in an object yet. */
#ifndef LRCFS_VOLUME_FILES_INTERNAL_H
#define LRCFS_VOLUME_FILES_INTERNAL_H

#include "volume/files/files.h"

/* All zeros is empty. The ranges are in order, and no two touch. */
struct ranges {
    struct range *items;
    size_t count;
    size_t capacity;
    uint64_t bytes;
};

/* The index of the first range that ends at `offset` or later, or the count. */
size_t ranges_find(const struct ranges *ranges, uint64_t offset);
/* Takes all of a write that is not empty, or nothing. */
int ranges_write(struct ranges *ranges, uint64_t offset, const void *bytes, size_t length);
void ranges_clear(struct ranges *ranges);

/* A regular file that is open, or has buffered writes. */
struct file {
    struct inode inode; /* newer than the catalog's while there are ranges */
    unsigned opens, opens_for_writing;
    struct ranges ranges;
    size_t replaced;         /* at least the extents that end within those */
    struct open_object *own; /* its own object, while that is open */
    uint64_t stream_end;     /* where a long write and what continues it have ended, or 0 */
    TAILQ_ENTRY(file) buffered;
};

struct file *file_find(struct volume *volume, uint64_t number);
/* Finds or loads a regular file. file_release lets go of it, if nothing else holds it. */
int file_acquire(struct volume *volume, uint64_t number, struct file **file);
void file_release(struct volume *volume, struct file *file);
void file_drop_ranges(struct volume *volume, struct file *file);
/* Gives the file's buffered writes their extents. With `inlined`, in the catalog. */
int file_flush(struct volume *volume, struct file *file, bool inlined);
/* Within a transaction, before an inode is updated. */
int cut_renew(struct volume *volume, const struct inode *inode);

#endif
