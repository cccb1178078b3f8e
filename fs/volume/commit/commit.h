/* Making changes durable: the volume's one commit point. */
#ifndef LRCFS_VOLUME_COMMIT_COMMIT_H
#define LRCFS_VOLUME_COMMIT_COMMIT_H

#include "volume/files/files.h"

struct commits {
    bool repeats; /* users then wait, as each new object could make the commit repeat once more */
    struct problem problem;      /* that goes with the volume's `commit_error` */
    uint64_t limit, limit_until; /* what commit_is_large compares with */
};

/* These two are called without the volume's lock. The first makes every change so far durable. */
int commit_now(struct volume *volume, struct problem *problem);
/* Commits if that is due, and keeps the catalog's copies up. Whether there is more. */
bool committer_step(struct volume *volume);

/* The rest need the lock. */
/* Whether the uncommitted pages are as many as memory, or the fullest node, should hold. */
bool commit_is_large(struct volume *volume);
/*
 * Before a step that changes the catalog: yields, and commits if enough has piled up. While commits
 * fail it gives their error instead, and the work must be left for later.
 */
int step_pause(struct volume *volume);
/* Closing takes a commit, for which the lock is let go. -EAGAIN if the object stays open. */
int object_close_and_pin(struct volume *volume, uint64_t number);
/* Each says why a commit has failed with this error and what would help, and returns the error. */
int commit_explain_shards(struct volume *volume, int error, struct problem *problem);
int commit_explain_catalog(struct volume *volume, int error, struct problem *problem);

#endif
