/*
 * What every folder of the volume builds on: the locks, transactions, steps and alerts.
 *
 * Invariants:
 * 1. A commit holds no extent whose bytes are not in the catalog, or durable on columns that decode
 *    them. What the other columns lack is a debt in that same commit. (commit.c, mover.c)
 * 2. A commit holds all changes up to one moment, buffered writes included. (commit.c)
 * 3. A shard file is removed only after a commit that does not have it, and never while its object
 *    is pinned or open. (reclaim.c, inventory.c)
 * 4. Shards are rebuilt only under a committed debt, and only in closed objects. (heal.c)
 * 5. Objects never change, so moving extents to a copy is right whatever was written to the files
 *    meanwhile. (mover.c)
 * 6. The uncommitted pages always fit one commit. A transaction changes a step's worth of extents,
 *    buffered writes stand for a bounded number of rows, and at a limit no more is begun. (steps.c,
 *    buffer.c, transaction.c)
 * 7. Extents lie past the end of a file only within its cut, and a file with a cut has no buffered
 *    writes. (truncate.c, admission.c)
 */
#ifndef LRCFS_VOLUME_CORE_CORE_H
#define LRCFS_VOLUME_CORE_CORE_H

#include "base/table.h"
#include "catalog/extents.h"
#include "catalog/inodes.h"
#include "catalog/objects.h"
#include "object/writer.h"
#include "store/store.h"
#include "volume/types/types.h"

#include <pthread.h>

#define TICK (200 * MILLISECOND)
/* An extent may change two pages of the catalog. */
#define CHANGE_PER_EXTENT (2 * (uint64_t)STORE_PAGE_SIZE)

/* What must be put back in memory if a transaction fails. */
struct undo {
    void (*revert)(struct volume *volume, const struct undo *undo);
    struct inode *place, inode;
};

struct alerts {
    pthread_mutex_t lock;
    struct alert_list raised;
};

struct volume {
    /* Written only by volume.c and background.c. */
    const struct environment *environment;
    struct volume_options options;
    struct pool *pool;
    struct store *store;
    struct catalog *catalog; /* used only under `lock` */
    struct shards shards;
    struct background *background;
    atomic_bool started, stopping;

    /* The locks are taken in this order. */
    pthread_mutex_t listening; /* held while the tree's listener is called or replaced */
    pthread_mutex_t work;      /* one background job at a time */
    pthread_mutex_t committer; /* for the calls that commit to the store or maintain it */
    pthread_mutex_t flow;      /* for waiting on, reaping or closing a writer */
    pthread_mutex_t lock;      /* guards all state whose header names no other lock */
    atomic_uint queueing;      /* callers for whom the background thread leaves `work` alone */
    atomic_uint insisting;     /* those of them for whom it also breaks off its job */
    atomic_uint waiting;       /* for `lock` */

    /* The state of each folder. Only that folder writes it, and only those above it can read it. */
    struct debts *debts;
    struct objects *objects;
    struct layouts *layouts;
    struct files *files;
    struct commits *commits;
    struct reclaim *reclaim;
    struct compaction *compaction;
    struct allowance *allowance;
    struct tree_state *tree;
    struct inventory *inventory;
    struct healing *healing;
    struct lost_nodes *lost_nodes;
    struct migration *migration;
    struct progress *scrubbing;
    struct error_log *error_log;

    /* The state of this folder. */
    struct alerts alerts;
    struct ARRAY_OF(struct undo) undo;
    uint64_t changes, committed; /* counts */
    uint64_t last_user_change;   /* by that count; the volume's own can be made again */
    uint64_t uncommitted_since, changed_at;
    bool sealing;        /* the commit's own transactions are never refused */
    int commit_error;    /* of the latest commit */
    uint64_t activity;   /* bytes that users changed since `busy_at` */
    uint64_t busy_at;    /* when they last changed much */
    uint64_t touched_at; /* when they last read or wrote at all */
    bool writes_held;    /* for a moment, while a replacement takes over */
};

struct timespec volume_time(struct volume *volume);
uint64_t volume_now(const struct volume *volume);
bool volume_is_writable(const struct volume *volume);
/* The nodes that may be given shards. */
struct node_set volume_online(const struct volume *volume);
/* -EROFS, with the reason, unless the volume is open for writing and has a majority. */
int volume_need_majority(struct volume *volume, struct problem *problem);
struct node_report volume_node(const struct volume *volume, unsigned slot);
struct node_set members_in_role(const struct roster *roster, enum member_role role);
/* The deadline that lies so far ahead. */
struct timespec time_after(clockid_t clock, uint64_t nanoseconds);
/* Replaces any alert of that kind and slot. Returns whether this is news, and so worth logging. */
bool alert_raise(struct alerts *alerts, enum alert_kind kind, unsigned slot,
                 const struct problem *problem);
void alert_clear(struct alerts *alerts, enum alert_kind kind, unsigned slot);
void alerts_clear_kind(struct alerts *alerts, enum alert_kind kind);
/* Adds those that are raised to `list`. */
int alerts_copy(struct alerts *alerts, struct alert_list *list);
/* Raises the alert, and logs it if it is news. */
void volume_alert(struct volume *volume, enum alert_kind kind, unsigned slot,
                  const struct problem *problem);
/* Puts what follows from the cause before it. */
void problem_introduce(struct problem *problem, const char *consequence);

/* These are called without it. */
void volume_lock(struct volume *volume);
/* Evaluates an expression that has a value under the lock. */
#define LOCKED(volume, expression)                                                                 \
    __extension__({                                                                                \
        volume_lock(volume);                                                                       \
        __typeof__(expression) result_ = (expression);                                             \
        volume_unlock(volume);                                                                     \
        result_;                                                                                   \
    })
/* Takes `work` if it comes free within a moment. */
bool volume_try_work(struct volume *volume);
void volume_take_work(struct volume *volume);
/* Brings what is known of the nodes up to date. */
void volume_probe_nodes(struct volume *volume);
/* Sleeps until then. False if the work must stop: by its observer or, without one, a command. */
bool volume_rest(struct volume *volume, uint64_t until, const struct observer *observer,
                 const struct progress *progress);
/*
 * Rests after a step of background work that wrote this much, so as to keep to the cap and to take
 * at most half the time while users are waiting. Moves `started` on to the next step.
 */
bool volume_pace(struct volume *volume, uint64_t *started, uint64_t written,
                 const struct observer *observer, const struct progress *progress);
/* Makes users' writes wait, or lets them go on. */
void volume_hold_writes(struct volume *volume, bool held);

/* The rest need the lock. */
void volume_unlock(struct volume *volume);
/* A transaction is kept if it ends with an `error` of 0, and else undone. */
int transaction_begin(struct volume *volume);
int transaction_end(struct volume *volume, int error);
/* Evaluates `change`, which gives 0 or an error, as one transaction. */
#define TRANSACT(volume, change)                                                                   \
    __extension__({                                                                                \
        int refused_ = transaction_begin(volume);                                                  \
        refused_ ? refused_ : transaction_end(volume, (change));                                   \
    })
int transaction_on_failure(struct volume *volume, struct undo undo);
/* Counts a change that was made outside a transaction, so that a commit follows. */
void change_count(struct volume *volume);
/* A commit tells when it seals, and what came of the changes up to the count `sealed`. */
void changes_set_sealing(struct volume *volume, bool sealing);
void changes_conclude(struct volume *volume, int error, uint64_t sealed, uint64_t started);

/* What users do decides how much time the background work takes. */
void volume_note_change(struct volume *volume, uint64_t bytes);
void volume_note_read(struct volume *volume);
/* Whether users have changed little for a while. */
bool volume_is_quiet(const struct volume *volume);

/*
 * Work that grows with the number of extents goes in steps. A step holds the lock for a bounded
 * time and changes a bounded number of pages. This is the most extents that one may touch.
 */
size_t step_extents(const struct volume *volume);

/* Between steps that only read: lets go of the lock until those who wait for it have had it. */
void step_yield(struct volume *volume);

/* The start of a range of a file, as far as a step of `most` extents gets. */
struct stretch {
    uint64_t end;
    size_t extents; /* that overlap it */
    size_t ending;  /* those of them that do not go on beyond it */
};

int step_measure(struct volume *volume, uint64_t inode, uint64_t offset, uint64_t end, size_t most,
                 struct stretch *stretch);

/* Gives a walk its next extents. It yields first, unless the walk is at its start. */
int step_walk(struct volume *volume, struct object_walk *walk);

#endif
