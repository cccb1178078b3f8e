/*
 * Every change by a user begins and ends here. It begins without the volume's lock.
 *
 *     int error = change_begin(volume, CHANGE_GROWS);
 *     return error ? error : change_end(volume, make_directory(volume, ...));
 */
#ifndef LRCFS_VOLUME_ADMISSION_ADMISSION_H
#define LRCFS_VOLUME_ADMISSION_ADMISSION_H

#include "volume/files/files.h"

/* The bytes that are admitted without a look at the nodes, and until when. */
struct allowance {
    uint64_t bytes, until;
};

enum change_kind {
    CHANGE_GROWS,   /* refused on a full volume */
    CHANGE_ALTERS,  /* needs no room to speak of: rename, chmod */
    CHANGE_NOTES,   /* an access time: it does not make users busy, and its loss is no failure */
    CHANGE_SHRINKS, /* allowed even while commits fail: unlink, rmdir, truncate */
};

/* Takes the lock and begins a transaction, or does neither. May wait for a commit first. */
int change_begin(struct volume *volume, enum change_kind kind);
/* As change_begin, for the contents of `target`. Both files are flushed first. */
int change_begin_flushed(struct volume *volume, enum change_kind kind, uint64_t source,
                         uint64_t target);
/* Keeps the change if `error` is 0, else undoes it, and unlocks. Returns what came of it. */
int change_end(struct volume *volume, int error);
/* As change_end, for a change that may have begun a cut. Then removes what was cut, in steps. */
int change_end_cut(struct volume *volume, uint64_t number, int error);
/* Waits for room for so many bytes, finishes the file's cut, and locks. Begins no transaction. */
int change_admit_contents(struct volume *volume, enum change_kind kind, uint64_t bytes,
                          uint64_t number);

#endif
