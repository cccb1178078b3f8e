/* Carries out the calls of batch.h on a node's files. */
#ifndef LRCFS_NODE_IO_IO_H
#define LRCFS_NODE_IO_IO_H

#include "node/internal.h"

#define MOST_MERGED 64

/* Whether the write `next` can go out together with those from `first` to `last`. */
bool call_merges(const struct task *first, const struct task *last, const struct task *next);

/* These two let go of the pool's mutex meanwhile. Several tasks are writes that merge. */
void call_run(struct task **tasks, size_t count);
/* Whether the read could be done without waiting for a disk. */
bool call_read_cached(struct task *task);

/* Unlocked. Up to the end of the file. */
ssize_t read_fully(struct pool *pool, int file, void *bytes, size_t length, uint64_t offset);
/* Unlocked. Uses `parts` up, and leaves `offset` after what was written. */
int write_fully(struct pool *pool, int file, struct iovec *parts, int count, uint64_t *offset);

#endif
