/*
 * Keeps a second writer out. On one host the lock file of each node does that. Between hosts a
 * heartbeat in that file delays a newcomer, and the epoch in the labels stops the older writer. A
 * node has *promised* once its label durably bears our epoch. A superseded pool stays so.
 */
#ifndef LRCFS_NODE_FENCING_FENCING_H
#define LRCFS_NODE_FENCING_FENCING_H

#include "node/core/core.h"

enum claim {
    CLAIM_NONE,
    CLAIM_HELD, /* or there is no lock to be had */
    CLAIM_BUSY,
    CLAIM_READERS, /* busy, but nobody writes */
};

/* What a writer keeps in the lock files of shared nodes. */
struct heartbeat {
    struct id token;
    uint64_t beats; /* 0 once it has let go */
};

/* The lock file of one open directory. */
struct node_lock {
    struct pool *pool;
    int folder;
    uint32_t folder_mode;
    const struct filesystem_facts *filesystem;

    bool claiming; /* whoever set this may use the next two unlocked */
    int file;
    struct file_facts facts;
    enum claim claim;
    bool exposed; /* to other users, as the mode of the lock file shows */

    uint64_t beats, beaten; /* of our heartbeat: how many, and when the last was */
    struct heartbeat first_heard, last_heard; /* of another's, while the pool is being opened */
    uint64_t guarded_until;                   /* while the last reading of the label is good for */
};

struct fencing {
    bool promising; /* the pool's label has an epoch of our own */
    struct node_set promised;
    uint64_t promised_revisions[MAX_NODES]; /* of the label that was written */
    bool superseded;
    struct owner rival;
    struct id awaited_token; /* of the former owner, whose heartbeat is being listened for */
    uint64_t awaited_until;
};

/* These are unlocked. A claim takes the lock, or notes who is in the way. */
int lock_claim(struct node_lock *lock, bool create);
void lock_unclaim(struct node_lock *lock);
void lock_close(struct node_lock *lock);
void heartbeat_beat(struct node_lock *lock);
void heartbeat_listen(struct node_lock *lock);
void heartbeat_stop(struct node_lock *lock);

enum presence {
    OWNER_GONE,
    OWNER_SILENT, /* but not for long enough yet */
    OWNER_ALIVE,
};

enum presence heartbeat_presence(struct pool *pool, const struct node_lock *const *locks,
                                 size_t count, const struct owner *owner);

/* Adds flags to what our labels are to say. */
void epoch_add_flags(struct pool *pool, unsigned features);
/* A new epoch voids the promises so far. */
void epoch_begin(struct pool *pool, uint64_t epoch);
void epoch_note_promise(struct pool *pool, unsigned slot, bool promised, uint64_t revision);
/* Notes that a reading of the label, begun at `started`, has shown no other writer. */
void epoch_note_verified(struct node_lock *lock, uint64_t started);
void epoch_supersede(struct pool *pool, const struct owner *rival);

#endif
