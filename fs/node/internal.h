/*
 * What the parts of the node layer share.
 *
 * A *site* is a path where a node may be: an entry of VOLUME, or a place from the labels. Whatever
 * touches it runs as a *task* in its queues, since any call may hang. A *look* at a site yields a
 * *probe*. From all probes the judge decides which site each *node* is at, and its state.
 * A *root* is an open directory; a call goes to the root whose label was verified, even if the
 * path leads elsewhere by then.
 *
 * One mutex guards all of it, and is never held during a call on the back end. Functions declared
 * here are called with it held, unless they say "unlocked". `rescan_mutex` comes before it.
 */
#ifndef LRCFS_NODE_INTERNAL_H
#define LRCFS_NODE_INTERNAL_H

#include "base/array.h"
#include "base/paths.h"
#include "node/batch.h"
#include "node/disks.h"
#include "node/label/label.h"
#include "node/pool.h"
#include "node/setup/setup.h"
#include "node/space.h"

#include <pthread.h>

#define BACKEND(pool, function, ...)                                                               \
    (pool)->backend->function((pool)->backend->context, __VA_ARGS__)

#define LABEL_FILE "label"
#define NEW_LABEL_FILE "label.new"
#define LOCK_FILE "lock"
#define RESERVE_FILE "reserve"
#define TRIAL_FILE "trial"
#define NODE_PREFIX "node-"
#define PRIVATE_FOLDER 0700

/* How long a directory stays unchanged before we write to it: a little under one probe. */
#define STABLE_TIME (800 * MILLISECOND)

#define NO_SLOT MAX_NODES
/* Probes have a lane of their own, so that a busy node does not seem to be gone. */
#define LANE_WATCH LANE_COUNT

/* Calls are compared only with others of their kind. */
enum pace {
    PACE_READ,
    PACE_WRITE,
    PACE_SYNC,
    PACE_PROBE,
    PACE_OTHER,
    PACE_COUNT
};

struct task;
/* The layer's own work. Runs unlocked. */
typedef int task_fn(struct task *task);

struct task {
    struct task *next;
    struct pool *pool;
    struct batch *batch;
    struct site *site;
    struct queue *queue; /* while it waits or runs */
    struct root *root;   /* held; NULL for a task that needs none */
    uint64_t tenure;     /* of the node, when the task was made */
    struct call call;
    task_fn *run; /* instead of `call` */
    enum pace pace;
    bool essential; /* runs even on a hung site */
    bool prompt;    /* its site was not slow, so the waiter sleeps until it ends */
    bool raced;     /* a read that was given up on, though its site was not slow */
    bool overdue;   /* still running, though it has ended for its caller */
    size_t backlog; /* memory that it holds after its batch was freed */
    uint64_t queued;
    _Atomic uint64_t progressed; /* when it started, or last showed that it is not stuck */
    struct outcome outcome;

    /* The runner's, until the task ends. */
    int error;
    size_t length;
    bool disk_failed; /* `error` is news about the disk */
    struct listed_file *files;
};

struct batch {
    struct pool *pool;
    pthread_cond_t wake;
    unsigned references; /* the caller's, and one for each task that waits or runs */
    bool abandoned;
    bool patient;                     /* a task is late only once it has stopped making progress */
    bool outrun;                      /* its rival has ended */
    struct batch *rival, *challenger; /* while both are there, each points to the other */
    size_t pending, pending_prompt;
    uint64_t longest; /* that a task of it has taken */
    void *payload;    /* for tasks; freed with the batch */
    size_t count, capacity;
    struct task tasks[];
};

struct queue {
    struct pool *pool;
    struct task *first, *last, *running;
    size_t waiting;
    size_t backlog;
    unsigned workers, idle, most_workers;
    pthread_cond_t work;
    struct queue *next_unstaffed;
};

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

struct root {
    struct pool *pool;
    struct root *next;
    unsigned references;
    struct site *site;           /* whose queue closes it */
    struct batch *closing_batch; /* for that task */
    int handle;
    struct file_facts facts;
    bool duplicate; /* was seen beside the node that its label names */

    bool claiming; /* whoever set this may use the next two unlocked */
    int lock;
    struct file_facts lock_facts;
    enum claim claim;
    bool exposed; /* to other users, as the mode of the lock file shows */

    uint64_t beats, beaten; /* of our heartbeat: how many, and when the last was */
    struct heartbeat first_heard, last_heard; /* of another's, while the pool is being opened */
    uint32_t fresh_folders; /* by index: listed past the caches since another host could write */
    uint64_t guarded_until; /* while the last reading of the label is good for */

    struct file *newest, *oldest;
    size_t file_count;
    uint64_t removals;
    unsigned unpolled, poll_pause; /* reads until polling is tried again: now, and after a miss */
    uint64_t era; /* a descriptor from an earlier one is checked before its next use */

    struct filesystem_facts filesystem;
    uint64_t measured;
    uint64_t bytes_accepted, bytes_ended, bytes_measured;
};

enum content {
    CONTENT_NONE,
    CONTENT_UNREACHABLE,
    CONTENT_ABSENT,     /* but its parent is there */
    CONTENT_EMPTY,      /* of anything worth keeping */
    CONTENT_UNLABELLED, /* this volume's files */
    CONTENT_CLUTTERED,  /* anyone else's */
    CONTENT_ASIDE,      /* a node that is not ours to use: only the head of its label is kept */
    CONTENT_LABELLED,
};

struct probe {
    enum content content;
    int error;
    struct root *root;    /* held */
    struct buffer *label; /* held */
    struct label_head head;
    bool label_damaged;
    bool pristine; /* holds none of our names either */
    bool current;  /* labelled as its slot's present incarnation */
    bool lacks_folder;
    bool incomplete; /* lacks that or the lock file */
    bool reserved;
    bool is_private;      /* the directory has the mode that we give to nodes */
    bool new_filesystem;  /* whole, and with nothing on it but the way here */
    struct id filesystem; /* its identity */
    struct id files_of;   /* without a label: another volume that its files name, or zeros */
    uint64_t device, inode;
    uint64_t changed; /* of the directory itself */
    uint64_t shape;   /* a hash of which of a node's parts are there */
    uint64_t stamps;  /* differs while files come or go in what is not a whole node */
    char real[PATH_MAX];
    char mount_point[PATH_MAX]; /* empty if unknown */
};

struct site {
    char path[PATH_MAX];
    struct queue queues[LANE_COUNT + 1];
    bool wanted;   /* an entry or a place leads here */
    bool observed; /* probed even if it is not wanted, but then never used as a node */
    bool checked;
    struct candidate candidate;
    unsigned slot;

    struct probe probe;
    uint64_t round;         /* of the rescan that saw this */
    uint64_t steady_since;  /* when the shape or the stamps last changed */
    bool stable, trusted;   /* trusted: settled at the next probe, whatever that finds */
    uint64_t label_changes; /* odd while the label is being replaced */
    struct id outvoted;     /* the token of a rival that is known to have lost */

    bool hung;
    unsigned overdue;
    bool slow;
    unsigned raced; /* tasks */
    unsigned quick_probes, relapses;
    uint64_t quick_since;
    unsigned strikes[PACE_COUNT];
    uint64_t latency[PACE_COUNT];

    /* What pool_undo_create has to take back. */
    bool made, formatted;
    struct ownership former_ownership;
};

enum category {
    CATEGORY_NO_PLACE,
    CATEGORY_SILENT,
    CATEGORY_UNREACHABLE,
    CATEGORY_ELSEWHERE, /* empty, and not on its mount point */
    CATEGORY_UNRELATED, /* empty, and on a filesystem that is in other use */
    CATEGORY_UNNAMED,   /* its place was given up, see scope.c */
    CATEGORY_UNCLAIMED,
    CATEGORY_LOCKED,
    CATEGORY_HUNG,
    CATEGORY_BLANK,
    CATEGORY_UNLABELLED,
    CATEGORY_OLDER,
    CATEGORY_NEWER,
    CATEGORY_CLUTTERED,
    CATEGORY_OTHER_VOLUME,
    CATEGORY_OTHER_NODE,
    CATEGORY_UNSUPPORTED,
    CATEGORY_SUPERSEDED,
    CATEGORY_VANISHING, /* has just lost a folder */
    CATEGORY_FAILING,
    CATEGORY_ONLINE,
};

struct node {
    enum category category;
    enum node_state state, logged_state;
    uint64_t since, generation;
    struct site *site;
    struct site *former;      /* a directory that the slot has had, and that can be read */
    struct site *former_site; /* where it was when it ceased to be a member */
    struct root *root;        /* held while the node is readable, hung or being claimed */
    uint64_t tenure;          /* rises when either changes */
    unsigned filesystem;      /* the lowest slot on it */
    bool on_one_disk;         /* with most of the others, so that no line avoids a stall */

    int failure;
    uint64_t failed_at, back_off;
    struct doubt *doubts;

    bool promised; /* its label has durably had our epoch, with this revision */
    uint64_t promised_revision;
    uint64_t read_errors, write_errors, bad_blocks;
};

struct entry {
    char name[NAME_MAX + 1];
    bool link;
    struct site *site; /* NULL for a plain file */
};

struct pool {
    const struct environment *environment;
    const struct backend *backend;
    enum pool_access access;
    uint64_t deadline;
    uint64_t descriptor_limit;
    atomic_uint references;
    pthread_condattr_t monotonic;

    pthread_mutex_t rescan_mutex, mutex;
    pthread_cond_t changed; /* a thread has left, or a file's sync has ended */
    unsigned idle_threads;
    struct queue *unstaffed; /* queues that callers have to work through */
    unsigned race_debt;      /* reads to go until the races so far are paid for */
    bool polling;

    char path[PATH_MAX];
    bool has_volume; /* `path` is VOLUME */
    bool identified, opening, locking, promising, closing;
    struct label label; /* what our labels are to say */
    uint64_t highest_epoch;
    bool superseded;
    struct owner rival;
    bool shared;             /* a node is, so locks prove nothing */
    struct id awaited_token; /* of the former owner, whose heartbeat is being listened for */
    uint64_t awaited_until;

    bool unlabelled;                  /* no label was found, so the label is made up */
    bool confined;                    /* to what the user named */
    struct ARRAY_OF(char *) borrowed; /* paths that VOLUME has in common with its original */
    char original[PATH_MAX];          /* the VOLUME that they belong to */
    uint64_t former_generation;

    struct site *given; /* the node that the user named, while the pool is being opened */
    struct site *home;  /* for VOLUME itself */
    struct ARRAY_OF(struct site *) sites;
    struct ARRAY_OF(struct entry) entries;
    uint64_t links_due; /* after a failure to restore them */
    struct root *roots;
    uint64_t round;

    struct node nodes[MAX_NODES];
    struct node_set members, online, readable;
};

/* What a task that answers to the operator is given, and leaves behind. */
struct setup_context {
    const char *step;   /* that failed, to follow "cannot" */
    const char *advice; /* NULL for the usual */
    unsigned slot;
    bool inherits;
    struct ownership ownership;
};

static inline uint64_t pool_now(const struct pool *pool)
{
    return environment_now(pool->environment);
}

/* Errors that say nothing about a node. */
static inline bool out_of_resources(int error)
{
    return error == -ENOMEM || error == -EMFILE || error == -ENFILE;
}

/* pool.c */
void pool_lock(const struct pool *pool);
void pool_unlock(const struct pool *pool);
void pool_leave(struct pool *pool); /* unlocks, having run the tasks that have no thread */
void pool_nap(struct pool *pool, pthread_cond_t *condition, uint64_t nanoseconds);
int pool_new(const struct environment *environment, const char *path,
             const struct pool_options *options, struct pool **made); /* unlocked */
void pool_await_quiet(struct pool *pool);
void pool_hold(struct pool *pool);
void pool_release(struct pool *pool); /* unlocked, if it may be the last reference */
struct site *site_find(const struct pool *pool, const char *path);
struct site *site_get(struct pool *pool, const char *path);     /* NULL without memory */
struct site *site_observe(struct pool *pool, const char *path); /* the same */

/* queue.c */
void queue_submit(struct task *task); /* then signal task->queue->work */
void queue_cancel(struct queue *queue, int error);
void queue_withdraw(struct task *task);
bool queue_holds(const struct queue *queue, task_fn *run);
bool queue_busy(const struct queue *queue);
uint64_t queue_stall(const struct queue *queue, uint64_t now);
void queue_run_unstaffed(struct pool *pool);
void site_expire(struct pool *pool, struct site *site, uint64_t now);
void task_progress(struct task *task); /* locked or not */

/* batch.c */
struct task *batch_add_task(struct batch *batch, struct site *site, unsigned lane, enum pace pace,
                            task_fn *run);
struct task *batch_add_node_task(struct batch *batch, unsigned slot, unsigned lane, enum pace pace,
                                 task_fn *run);
/* Unlocks while it waits. Without `can_skip`, waits for all. */
struct node_set batch_await(struct batch *batch, batch_skip_fn *can_skip, void *context);
void batch_abandon(struct batch *batch);
/* Runs one task and waits for it, up to the deadline. `errand` may be NULL. */
int site_run(struct pool *pool, struct site *site, task_fn *run, struct setup_context *context);
void task_end(struct task *task, int error);
void task_release(struct task *task);

/* health.c */
void health_note_time(struct task *task, uint64_t duration);
void health_note_error(struct task *task);
/* How much longer until the task is late; 0 if it is. */
uint64_t health_grace(const struct task *task, uint64_t now);
void health_give_up(struct task *task, uint64_t now);
void health_note_read(struct pool *pool);
/* How long a call may stall before pool_close leaves it behind. */
uint64_t health_closing_patience(const struct pool *pool, const struct site *site);
bool health_trial_due(const struct node *node, uint64_t now);
void health_note_trial(struct pool *pool, struct node *node, int error);

/* root.c */
int root_open(struct pool *pool, struct site *site, const struct file_facts *facts,
              struct root **root); /* unlocked */
struct root *root_hold(struct root *root);
void root_drop(struct root *root); /* takes NULL too */
void root_unlist(struct root *root);
/* The folder's bit in `fresh_folders` if this host may have cached what another has changed. */
uint32_t root_stale_folder(const struct root *root, const char *name);
bool root_is_shared(const struct root *root);   /* unlocked */
int root_claim(struct root *root, bool create); /* unlocked */
void root_unclaim(struct root *root);           /* unlocked */

/* contents.c; all unlocked */
const char *folder_name(unsigned index, char name[NODE_FILE_NAME_SIZE]);
#define FILE_FOLDERS (1 + SHARD_BUCKETS) /* the catalog's, and the buckets */
#define CATALOG_INDEX SHARD_BUCKETS
#define FOLDER_NAME(index) folder_name((index), (char[NODE_FILE_NAME_SIZE]){0})
int contents_read_label(struct root *root, struct probe *probe);
int contents_replace_label(struct root *root, const struct buffer *label);
int contents_make_folders(struct task *task, struct root *root);
int contents_empty_folder(struct task *task, struct root *root, const char *folder);
int contents_write_reserve(struct root *root);
int contents_halve_reserve(struct root *root);
int contents_try(struct root *root, const char *name); /* the caller removes the file */

/* look.c */
int probe_take(struct task *task, struct probe *probe); /* unlocked */
void probe_record(struct task *task, struct probe *probe);
void probe_clear(struct probe *probe);
void probe_set_aside(struct probe *probe);
task_fn probe_task, upkeep_probe_task;

/* ground.c */
int probe_filesystem(struct task *task, struct probe *probe); /* unlocked */

/* rescan.c */
enum rescan_kind {
    RESCAN_UPKEEP,  /* mends what is stable, and does not wait for slow sites */
    RESCAN_PATIENT, /* writes nothing but lock files */
};
int rescan(struct pool *pool, enum rescan_kind kind); /* needs `rescan_mutex` */

/* entries.c */
task_fn scan_task;
bool is_node_name(const char *name);
const struct entry *entry_of_node(const struct pool *pool, unsigned slot);
const struct entry *entry_named(const struct pool *pool, const char *name);
const struct entry *entry_of_site(const struct pool *pool, const struct site *site);

/* links.c */
task_fn links_task, stable_links_task;
void links_start(struct batch *batch); /* adds at most one task */
void links_restore(struct pool *pool);
/* Durably removes a copy's links to its original's nodes. Unlocks meanwhile. */
int links_disown(struct pool *pool);

/* places.c */
bool place_resolve(const struct pool *pool, const char *location, char path[PATH_MAX]);
struct site *place_site(const struct pool *pool, unsigned slot);
const char *place_mount_point(const struct pool *pool, unsigned slot, char path[PATH_MAX]);
bool place_holds(const struct pool *pool, unsigned slot, const struct probe *probe);
/* Whether a node may be rebuilt on the filesystem of this empty place without asking. */
bool place_may_be_filled(const struct pool *pool, unsigned slot, const struct probe *probe);
/* For a place that the operator has named: notes the filesystem that was last seen there. */
int place_record(struct pool *pool, unsigned slot, const char *real, const char *mount_point);
void place_observe(struct pool *pool, unsigned slot, struct node_set found);
/* Follows a new roster where it gives a slot another directory, or none. */
int places_adopt(struct pool *pool, const struct roster *roster, bool *moved);

/* scope.c */
bool scope_names(const struct pool *pool, const struct site *site);
bool scope_in_place(const struct label *label, unsigned slot, const char *real);
bool scope_expects(const struct label *label, const char *real);
/* Whether the node that the user named is away from its place, and its label was seen twice. */
bool scope_given_is_copy(const struct pool *pool, const struct label *label);
/* Whether anything that the user named is not where the label says. */
bool scope_displaced(const struct pool *pool, const struct label *label);
/* Leaves out what the label shows to be another copy's. Unlocks meanwhile. */
int scope_narrow(struct pool *pool, const struct label *label, bool *narrowed);
bool scope_borrows(const struct pool *pool, const char *path);
bool scope_is_borrowed(const struct pool *pool, const struct site *site);
/* These give up the place of one slot, or of each, unless the user named it. */
int scope_strike(struct pool *pool, unsigned slot);
int scope_confine(struct pool *pool);

/* unlabelled.c */
/* The volume whose files most of the named directories hold, or NULL. */
const struct id *unlabelled_volume(const struct pool *pool);
int unlabelled_start(struct pool *pool, struct id volume);
int unlabelled_adopt(struct pool *pool, const struct roster *roster);

/* former.c */
void former_choose(struct pool *pool);
task_fn former_read_task;

/* judge.c */
void classify_nodes(struct pool *pool);
enum category classify_label(const struct pool *pool, unsigned slot, const struct label_head *head);
enum category classify_probe(const struct pool *pool, unsigned slot, const struct probe *probe);
bool is_departed_label(const struct pool *pool, const struct label_head *head); /* no member now */
bool is_rival_label(const struct pool *pool, const struct site *site,
                    const struct label_head *head);
void epoch_supersede(struct pool *pool, const struct owner *rival);
void node_renew(struct node *node);

/* promise.c */
void promise_refresh(struct pool *pool);
/*
 * Where locks prove nothing, reads the label of the task's node: -EBUSY if another writer has it.
 * Both unlock meanwhile. The second is content with a recent reading.
 */
int promise_confirm(struct task *task);
int promise_guard(struct task *task);

/* heartbeat.c */
enum presence {
    OWNER_GONE,
    OWNER_SILENT, /* but not for long enough yet */
    OWNER_ALIVE,
};
enum presence heartbeat_presence(struct pool *pool, const struct owner *owner);
void heartbeat_listen(struct root *root); /* unlocked, as are the next two */
void heartbeat_beat(struct root *root);
void heartbeat_stop(struct root *root);

/* space.c */
/* Whether the task may use up an inode. Lets go of the lock. */
bool space_may_create(struct task *task);
void space_restore_reserve(struct pool *pool);

/* furnish.c */
task_fn format_task;
int format_problem(struct problem *problem, int error, const char *path,
                   const struct setup_context *context);

/* trial.c */
task_fn self_test_task; /* leaves the directory as it was */

/* start.c */
void pool_set_volume(struct pool *pool, const char *real, const char *mount_point);

/* open.c */
void pool_finish_opening(struct pool *pool);

/* report.c */
void describe_node(const struct pool *pool, unsigned slot, struct problem *problem);
int describe_unsupported(const char *path, const struct label_head *head, struct problem *problem);
void log_node(const struct pool *pool, unsigned slot);

#endif
