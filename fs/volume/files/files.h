/*
 * How the files of this folder work on inodes.
 *
 *     int error = change_begin(volume, CHANGE_GROWS);
 *     if (error)
 *         return error;
 *     return change_end(volume, make_directory(volume, ...));
 */
#ifndef LRCFS_VOLUME_FILES_FILES_H
#define LRCFS_VOLUME_FILES_FILES_H

#include "catalog/inodes.h"
#include "volume/volume.h"

/* The volume's lock guards the catalog and all that is kept in memory about inodes. */
void volume_lock(struct volume *volume);
void volume_unlock(struct volume *volume);
struct catalog *volume_catalog(struct volume *volume);
struct timespec volume_time(struct volume *volume);

enum change_kind {
    CHANGE_GROWS,   /* refused on a full volume */
    CHANGE_ALTERS,  /* needs no room to speak of: rename, chmod */
    CHANGE_NOTES,   /* an access time: it does not make users busy, and its loss is no failure */
    CHANGE_SHRINKS, /* allowed even while commits fail: unlink, rmdir, truncate */
};

/* Takes the lock and begins a transaction, or does neither. May wait for a commit first. */
int change_begin(struct volume *volume, enum change_kind kind);
/* As change_begin, for a change that calls inode_resize on this inode. */
int change_begin_resize(struct volume *volume, uint64_t number);
/* Keeps the change if `error` is 0, else undoes it, and unlocks. Returns what came of it. */
int change_end(struct volume *volume, int error);
/* As change_end, for a change that may have begun a cut. Then removes what was cut, in steps. */
int change_end_cut(struct volume *volume, uint64_t number, int error);

/* The rest need the lock. */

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

/* Within a change: makes the root directory of a new volume. */
int tree_plant(struct volume *volume, uint32_t uid, uint32_t gid);

/* Calls `found` with each path of an inode. For rare reports, so it may scan. */
int inode_paths(struct volume *volume, uint64_t number,
                int (*found)(void *context, const char *path), void *context);

#endif
