/*
 * Making a hole of any size at once. Where a range has more extents than a step may remove, the
 * change records a cut instead: the range reads as a hole from then on, also after a crash, and its
 * extents go in later steps. The contents of a file change again only when its cut is finished.
 *
 * All of these are called with the volume's lock held, and return with it.
 */
#ifndef LRCFS_VOLUME_FILES_CUTS_H
#define LRCFS_VOLUME_FILES_CUTS_H

#include "catalog/cuts.h"
#include "catalog/extents.h"

struct volume;

/* Within a change: makes the range a hole, and stores the inode. cut_finish should follow. */
int cut_begin(struct volume *volume, struct inode *inode, struct cut cut);
/* Removes the rest of the file's cut, if it has one. Lets go of the lock between the steps. */
int cut_finish(struct volume *volume, uint64_t number);
/* One step on a cut that a crash or an error has left. Whether it did any. */
bool cuts_resume(struct volume *volume);

/* An empty range if the file has none. */
int cut_find(struct volume *volume, uint64_t number, struct cut *cut);
/* Within a transaction, before an inode is updated. */
int cut_renew(struct volume *volume, const struct inode *inode);

/* Replaces `extents` by the first `limit` that users see in a range of a file, clipped to it. */
int file_extents(struct volume *volume, uint64_t number, uint64_t offset, uint64_t end,
                 size_t limit, struct extents *extents);

#endif
