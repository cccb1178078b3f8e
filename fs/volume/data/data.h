/* The contents of regular files. Files are named by inode number. */
#ifndef LRCFS_VOLUME_DATA_DATA_H
#define LRCFS_VOLUME_DATA_DATA_H

#include "catalog/inodes.h"
#include "volume/types/types.h"

/* An open file keeps its attributes in memory. Each open is paired with one release. */
int volume_open_file(struct volume *volume, uint64_t number, bool writing);
void volume_release_file(struct volume *volume, uint64_t number, bool writing);

/* Reads all that lies before the end of the file, or fails: promise 1. */
int volume_read(struct volume *volume, uint64_t number, uint64_t offset, void *bytes, size_t length,
                size_t *done);

/*
 * Writes everything or nothing, and sets mtime and ctime. Only a write that replaces more than a
 * step's worth of extents goes in parts, of which a crash or an error may leave the first few.
 */
int volume_write(struct volume *volume, uint64_t number, uint64_t offset, const void *bytes,
                 size_t length);

/* As fallocate(2). Nothing can be set aside in advance, so allocating only checks for room. */
int volume_allocate(struct volume *volume, uint64_t number, int mode, uint64_t offset,
                    uint64_t length);

/* As copy_file_range(2), by sharing extents. May do less than `length`. */
int volume_clone(struct volume *volume, uint64_t source, uint64_t source_offset, uint64_t target,
                 uint64_t target_offset, uint64_t length, uint64_t *done);

/*
 * As lseek(2) with SEEK_DATA or SEEK_HOLE. It knows only what was written to the volume, not what
 * the kernel still holds in dirty pages: see volume_is_written.
 */
int volume_seek(struct volume *volume, uint64_t number, uint64_t offset, bool hole,
                uint64_t *found);

/* Whether the file is open for writing. */
bool volume_is_written(struct volume *volume, uint64_t number);

#endif
