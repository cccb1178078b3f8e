/*
 * The inside of a volume, shared by the files of this folder.
 *
 * Invariants:
 * 1. A commit holds no extent whose bytes are not in the catalog, or durable on points that decode
 *    them. What the other points lack is a debt in that same commit. (commit.c, mover.c)
 * 2. A commit holds all changes up to one moment, buffered writes included. (commit.c)
 * 3. A shard file is removed only after a commit that does not have it, and never while its object
 *    is pinned or open. (reclaim.c, survey.c)
 * 4. Shards are rebuilt only under a committed debt, and only in closed objects. (heal.c)
 * 5. Objects never change, so moving extents to a copy is right whatever was written to the files
 *    meanwhile. (mover.c)
 * 6. The uncommitted pages always fit one commit. A transaction changes a step's worth of extents,
 *    buffered writes stand for a bounded number of rows, and at a limit no more is begun. (steps.c,
 *    write.c, change.c)
 * 7. Extents lie past the end of a file only within its cut, and a file with a cut has no buffered
 *    writes. (cuts.c, change.c)
 *
 * A function below is called with the volume's lock held, unless it says "unlocked".
 */
#ifndef LRCFS_VOLUME_CORE_CORE_H
#define LRCFS_VOLUME_CORE_CORE_H

#include "base/table.h"
#include "catalog/extents.h"
#include "catalog/objects.h"
#include "object/writer.h"
#include "store/store.h"
#include "volume/core/alerts.h"
#include "volume/core/steps.h"
#include "volume/files/cuts.h"
#include "volume/files/files.h"
#include "volume/files/ranges.h"
#include "volume/healing/healing.h"
#include "volume/layout/layout.h"
#include "volume/layout/shape.h"
#include "volume/tree/tree.h"

#include <pthread.h>
#include <sys/queue.h>

/* A regular file that is open, or has buffered writes. */
struct file {
    struct inode inode; /* newer than the catalog's while there are ranges */
    unsigned opens, opens_for_writing;
    struct ranges ranges;
    size_t replaced;       /* at least the extents that end within those */
    struct output *output; /* its own object, while that is open */
    uint64_t stream_end;   /* where a long write and what continues it have ended, or 0 */
    TAILQ_ENTRY(file) buffered;
};

/* An object that is being written. */
struct output {
    struct writer *writer;
    struct file *owner;       /* NULL for a pack, and once it is retired */
    bool retired;             /* takes no more, and is closed by the next commit */
    uint64_t limit;           /* the address at which it rolls over */
    uint64_t used_at;         /* by the count of changes */
    struct blrc_set recorded; /* the broken points whose debts the catalog has */
    uint32_t recorded_rows;   /* that the catalog has; a failed commit may have synced more */
    struct wait sync;         /* while a commit is under way */
};

/* What must be put back in memory if a transaction fails. */
struct undo {
    struct file *file; /* or NULL, for a lookup count */
    struct inode inode;
};

/* How far the putting in order of files has got. */
struct ordering {
    uint64_t inode;
    uint64_t offset;      /* 0 once it is done with that file */
    uint64_t last_object; /* when it began with that file */
};

struct tidying {
    uint64_t paused_until;
    struct ordering while_quiet, while_busy;
};

struct background;
struct error_log;

struct volume {
    const struct environment *environment;
    struct volume_options options;
    struct pool *pool;
    struct store *store;
    struct shards shards;
    struct background *background;
    struct error_log *error_log;
    struct alerts alerts;
    atomic_bool stopping;
    atomic_uint queueing;  /* callers for whom the background thread leaves `work` alone */
    atomic_uint insisting; /* those of them for whom it also breaks off its job */
    atomic_uint waiting;   /* for `lock` */

    /* The locks are taken in this order. */
    pthread_mutex_t listening; /* held while the listener is called or replaced */
    struct tree_listener listener;

    pthread_mutex_t work; /* one background job at a time; guards the next four */
    struct survey survey;
    struct healing healing;
    struct tidying tidying;
    struct reshaping reshaping;

    pthread_mutex_t keeper; /* for the store's keeper calls */
    pthread_mutex_t flow;   /* for waiting on, reaping or closing a writer */

    pthread_mutex_t lock; /* guards the rest */
    struct catalog *catalog;
    struct ARRAY_OF(struct undo) undo;

    /* These two change only with `work` held too, so that is enough to read them. */
    struct shape shape;
    const struct layout *base;   /* sets the code and the standard for new objects */
    const struct layout *layout; /* the one chosen last */
    struct table verdicts;       /* by layout: whether the shape admits it */
    struct table adaptations;    /* by layout: the number of its nearest that is admitted */
    uint64_t switches;           /* a count of the changes of some object's layout */

    struct table files;   /* struct file, by inode */
    struct table lookups; /* the kernel's counts, by inode */
    struct table pins;    /* counts, by object */
    TAILQ_HEAD(, file) buffered_files;
    uint64_t buffered_bytes;
    size_t buffered_rows; /* the extents that flushing will add or remove */
    uint64_t loose_bytes;
    uint64_t loose_uncommitted; /* bytes */
    uint64_t loose_made;        /* objects, since loose data was last coded */
    bool orphans_due;
    struct table bad_orphans; /* those that could not be destroyed in this pass */
    uint64_t directory_moves; /* a count of the renames that gave a directory another parent */
    unsigned cutters;         /* callers in cut_finish */
    bool free_of_cuts;        /* true only if there is none */

    struct ARRAY_OF(struct output *) outputs;
    struct output *pack;
    bool writes_held; /* for a moment, while an heir takes over */

    uint64_t changes, committed; /* counts */
    uint64_t last_user_change;   /* by that count; the volume's own can be made again */
    uint64_t uncommitted_since, changed_at;
    bool sealing;        /* the commit's own transactions are never refused */
    bool commit_repeats; /* users then wait, as each new object could make it repeat once more */
    int commit_error;
    struct problem commit_problem;

    uint64_t allowance, allowance_until; /* bytes that are admitted without a look at the nodes */
    uint64_t commit_limit, commit_limit_until;

    uint64_t activity;   /* bytes that users changed since `busy_at` */
    uint64_t busy_at;    /* when they last changed much */
    uint64_t touched_at; /* when they last read or wrote at all */

    bool has_debts;              /* false only if there is none */
    uint64_t debts_changed;      /* by the count of changes */
    bool healing_wanted;         /* something has happened that a pass could act on */
    uint64_t calm_at[MAX_NODES]; /* when a node that is losing files may be written to again */
    struct node_set hollow;      /* new incarnations whose debts are not known yet */
    uint64_t listed[MAX_NODES];  /* the generation of each node whose debts are known */
    struct progress progress, scrubbing, moving;
    uint64_t healing_read, healing_written;
};

/* volume.c */

uint64_t volume_now(const struct volume *volume);
bool volume_is_writable(const struct volume *volume);
/* Unlocked or not: the nodes that may be given shards. */
struct node_set volume_online(const struct volume *volume);
/* -EROFS, with the reason, unless the volume is open for writing and has a majority. */
int volume_need_majority(struct volume *volume, struct problem *problem);

int volume_check_code(const struct blrc_code *code, struct problem *problem);

struct node_name {
    char text[NODE_NAME_SIZE];
};

/* Unlocked or not. */
struct node_name volume_node_name(const struct volume *volume, unsigned slot);

/* change.c */

/* As change_begin and change_end, but for the volume's own changes, and without the locking. */
int transaction_begin(struct volume *volume);
int transaction_end(struct volume *volume, int error);
/* Unlocked: waits until there is room for a user's change of this many bytes, and locks. */
int change_admit(struct volume *volume, enum change_kind kind, uint64_t bytes);
/* Unlocked: the same for a change to the contents of a file, whose cut is finished first. */
int change_admit_contents(struct volume *volume, enum change_kind kind, uint64_t bytes,
                          uint64_t number);
/* Unlocked: as change_begin, for the contents of `target`. Both files are flushed first. */
int change_begin_flushed(struct volume *volume, enum change_kind kind, uint64_t source,
                         uint64_t target);
void change_count(struct volume *volume);
/* Whether users have changed little for a while. */
bool volume_is_quiet(const struct volume *volume);

/* inode.c */

struct file *file_find(struct volume *volume, uint64_t number);
/* Finds or loads a regular file. file_release lets go of it, if nothing else holds it. */
int file_acquire(struct volume *volume, uint64_t number, struct file **file);
void file_release(struct volume *volume, struct file *file);
void file_drop_ranges(struct volume *volume, struct file *file);
void inode_undo(struct volume *volume);
bool inode_is_held(struct volume *volume, uint64_t number);
/* As if the kernel had closed and forgotten everything. */
void inode_let_go(struct volume *volume);
void inode_free_all(struct volume *volume);

/* write.c */

/* Gives the file's buffered writes their extents. With `ride`, as loose objects. */
int file_flush(struct volume *volume, struct file *file, bool ride);
int file_flush_number(struct volume *volume, uint64_t number);
/* The same, but a few bytes ride along with the next commit. */
int file_flush_lightly(struct volume *volume, uint64_t number);
int files_flush_all(struct volume *volume);

/* read.c */

/*
 * Reads a range within the file, and shortens `length` to what one step covers. If `let_go`, the
 * lock is let go while the nodes are read.
 */
int file_read(struct volume *volume, uint64_t number, uint64_t offset, void *bytes, size_t *length,
              bool let_go);
/* Unlocked: reads the bytes that the extents name, end to end. -ENOENT if an object is gone. */
int volume_read_extents(struct volume *volume, const struct extent *extents, size_t count,
                        unsigned char *bytes);

/* outputs.c */

/* Makes an object and its writer. -ENODEV if too few nodes are there for it. */
int volume_new_writer(struct volume *volume, enum object_kind kind, enum lane lane,
                      struct writer **writer);
/* The open object for a file's own data, or for everybody's if `owner` is NULL. */
int output_provide(struct volume *volume, struct file *owner, uint64_t bytes,
                   struct output **output);
struct output *output_find(struct volume *volume, uint64_t object);
void output_retire(struct volume *volume, struct output *output);
/* With `flow` held too. */
void output_close(struct volume *volume, size_t index);
/* Within a transaction: the rows that it has queued, and the debts of its broken points. */
int volume_record_writer(struct volume *volume, const struct writer *writer);
/* Unlocked: waits until few enough stripes are under way. */
void outputs_throttle(struct volume *volume);

/* The object as it is now, open or not. */
int volume_object(struct volume *volume, uint64_t number, struct object *object);
int object_set_headroom(struct volume *volume, uint64_t object, int64_t headroom);
int object_pin(struct volume *volume, uint64_t number);
void object_unpin(struct volume *volume, uint64_t number);

/* commit.c */

/* Unlocked: commits if that is due, and keeps the catalog's copies up. Whether there is more. */
bool committer_step(struct volume *volume);

/* commit_failure.c */

/* Each says why a commit has failed with this error and what would help, and returns the error. */
int commit_explain_shards(struct volume *volume, int error, struct problem *problem);
int commit_explain_catalog(struct volume *volume, int error, struct problem *problem);

/* reclaim.c */

/* Unlocked, after a commit that does not have them: removes what it can, and frees the list. */
void volume_remove_shards(struct volume *volume, struct shard_files *files);
/*
 * Removes the extents of an object from an address on, if users can see none of them any more.
 * -EBUSY if they can.
 */
int reclaim_object_end(struct volume *volume, uint64_t object, uint64_t address);
/* Unlocked: destroys some orphans, cut extents and dead objects. Whether there may be more. */
bool reclaim_step(struct volume *volume);

/* faults.c */

/* Records debts, and has them healed. `fresh`, unless NULL, gets the points that are owed more. */
int volume_note_faults(struct volume *volume, uint64_t object, const struct layout *layout,
                       const struct spans *faults, struct blrc_set *fresh);
/* For what a read has met, and so with a line in the log. */
int volume_note_damage(struct volume *volume, const struct object *object,
                       const struct spans *faults);

/* The rest are unlocked, and need `work`. */

/* mover.c */

/*
 * Copies the `pieces` (object, address and length of each) into one new object, and moves every
 * extent that starts in them there. -EAGAIN where the copy would not be safe enough. -EIO if some
 * could not be read; the rest has moved.
 */
int volume_move(struct volume *volume, const struct extents *pieces, enum object_kind kind);

/* tidy.c */

/* Codes loose data, compacts, puts files in order, or vacuums. Whether there may be more. */
bool tidy_step(struct volume *volume);
/* One compaction, whether users are busy or not. Whether it achieved anything. */
bool compact_now(struct volume *volume);
/* The same, for the objects that are condemned or worst. */
bool compact_worst(struct volume *volume);
/* Moves the next part of one object out of it. */
int compact_object(struct volume *volume, uint64_t number);
/* Codes loose data. -ENOENT unless there is at least this much. */
int compact_inline(struct volume *volume, uint64_t least);

/* status.c; unlocked, and without `work` */

int volume_state(struct volume *volume, enum volume_state *state);

/* background.c */

/* With `work`: the most urgent piece of it. Whether there is more. `observer` may be NULL. */
bool volume_work_step(struct volume *volume, const struct observer *observer);
/* Sleeps until then. False if the work must stop: by its observer or, without one, a command. */
bool volume_rest(struct volume *volume, uint64_t until, const struct observer *observer,
                 const struct progress *progress);
/*
 * Rests after a step of background work that wrote this much, so as to keep to the cap and to take
 * at most half the time while users are waiting. Moves `started` on to the next step.
 */
bool volume_pace(struct volume *volume, uint64_t *started, uint64_t written,
                 const struct observer *observer, const struct progress *progress);
/* Brings what is known of the nodes up to date. */
void volume_probe_nodes(struct volume *volume);
/* Takes `work` if it comes free within a moment. */
bool volume_try_work(struct volume *volume);
void volume_take_work(struct volume *volume);
bool volume_is_started(const struct volume *volume);
int background_open(struct volume *volume);
void background_close(struct volume *volume);

#endif
