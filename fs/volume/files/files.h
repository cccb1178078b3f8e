/*
 * Inodes and the contents of files: buffering writes, reading, and truncating. The caller holds the
 * volume's lock, unless a function says "unlocked". A change is a transaction for a user.
 *
 * Where a hole would remove more extents than a step may, the change records a cut instead. The
 * range reads as a hole from then on, also after a crash, and its extents go in later steps. The
 * contents of a file change again only when its cut is finished.
 */
#ifndef LRCFS_VOLUME_FILES_FILES_H
#define LRCFS_VOLUME_FILES_FILES_H

#include "catalog/cuts.h"
#include "volume/layout/layout.h"

#include <sys/queue.h>

struct files {
    struct table by_inode; /* the files that are open or buffered */
    struct table lookups;  /* the kernel's counts, by inode */
    TAILQ_HEAD(, file) buffered;
    size_t buffered_rows;        /* the extents that flushing will add or remove */
    struct open_object *pack;    /* which small files share */
    uint64_t inline_uncommitted; /* bytes */
    uint64_t inline_made;        /* a count of objects */
    uint64_t orphan_hints;       /* rises whenever an orphan may have become free to destroy */
    bool free_of_cuts;           /* true only if there is none */
};

/* The inode as users see it, with the effect of buffered writes. -ENOENT if there is none. */
int inode_load(struct volume *volume, uint64_t number, struct inode *inode);
/*
 * Within a change, writes an existing inode back. One whose links fall to 0 is destroyed in the
 * background, once it is neither open nor remembered.
 */
int inode_store(struct volume *volume, const struct inode *inode);
/* The same where only mode, owners or times have changed: those can go with buffered writes. */
int inode_store_attributes(struct volume *volume, const struct inode *inode);
/*
 * Within a change that ends in change_end_cut, shortens or extends a regular file. The caller sets
 * the times and stores it.
 */
int inode_resize(struct volume *volume, struct inode *inode, uint64_t size);
/* For st_blocks: the bytes of the file that are no holes, buffered ones included. */
uint64_t inode_footprint(struct volume *volume, const struct inode *inode);

/*
 * The kernel's lookup counts. Within a change, remembering is undone with the change. Forgetting
 * more than was remembered is harmless.
 */
int inode_remember(struct volume *volume, uint64_t number);
void inode_forget(struct volume *volume, uint64_t number, uint64_t count);

/* Calls `found` with each path of an inode. For rare reports, so it may scan. */
int inode_paths(struct volume *volume, uint64_t number,
                int (*found)(void *context, const char *path), void *context);
bool inode_is_held(struct volume *volume, uint64_t number);
/* As if the kernel had closed and forgotten everything. */
void inode_let_go(struct volume *volume);
void inode_free_all(struct volume *volume);
/* Takes the open files and the lookup counts from a volume whose lock the caller holds instead. */
int files_take_over(struct volume *volume, struct volume *former);

/* Notices a cycle among parents, which only a forged catalog can hold. Starts as all zeros. */
struct climb {
    uint64_t steps, mark;
};

/* Loads the next directory on the way to the root. -ELOOP if the way goes round. */
int inode_climb(struct volume *volume, struct climb *climb, uint64_t number,
                struct inode *directory);

/* Bytes of a file, and where in it they belong. */
struct range {
    uint64_t offset;
    size_t length;
    size_t capacity;
    unsigned char *bytes;
};

int file_open(struct volume *volume, uint64_t number, bool writing);
void file_close(struct volume *volume, uint64_t number, bool writing);
bool file_is_written(struct volume *volume, uint64_t number);
/* Shortens the write to what replaces no more than a step's worth of extents. */
int file_write(struct volume *volume, uint64_t number, struct range *write);
/* Gives the file's buffered writes their extents. */
int file_flush_number(struct volume *volume, uint64_t number);
/* The same, but a few bytes go inline, in the catalog. */
int file_flush_lightly(struct volume *volume, uint64_t number);
int files_flush_all(struct volume *volume);
/* Drops the file's buffered writes. */
void file_discard(struct volume *volume, uint64_t number);
/* The inode that is flushed next, or 0. */
uint64_t files_first_buffered(struct volume *volume);
/*
 * Reads a range within the file, and shortens `length` to what one step covers. If `let_go`, the
 * lock is let go while the nodes are read.
 */
int file_read(struct volume *volume, uint64_t number, uint64_t offset, void *bytes, size_t *length,
              bool let_go);
/* Unlocked: reads the bytes that the extents name, end to end. -ENOENT if an object is gone. */
int extents_read(struct volume *volume, const struct extent *extents, size_t count,
                 unsigned char *bytes);
/* Replaces `extents` by the first `limit` that users see in a range of a file, clipped to it. */
int file_extents(struct volume *volume, uint64_t number, uint64_t offset, uint64_t end,
                 size_t limit, struct extents *extents);

/* Within a change: makes the range a hole, and stores the inode. cut_finish should follow. */
int cut_begin(struct volume *volume, struct inode *inode, struct cut cut);
/* An empty range if the file has none. */
int cut_find(struct volume *volume, uint64_t number, struct cut *cut);
int cuts_exist(struct volume *volume, bool *any);
/* Removes a step's worth of the file's cut, if it has one. */
int cut_step(struct volume *volume, uint64_t number);

#endif
