/*
 * Runs the calls of batch.h, and the layer's own work. Any call may hang, so whatever touches a
 * site runs as a *task* in one of its queues, and a caller waits for a batch of tasks only as long
 * as it likes. How the tasks end shows which nodes are slow, failing or hung.
 */
#ifndef LRCFS_NODE_IO_IO_H
#define LRCFS_NODE_IO_IO_H

#include "node/fencing/fencing.h"
#include "node/space.h"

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

struct site {
    char path[PATH_MAX];
    struct queue queues[LANE_COUNT + 1];
    struct probe *probe; /* discovery's, as is the next */
    struct site_view *view;
    struct candidate *candidate; /* setup's */
    unsigned slot;               /* part of the map */

    bool hung, slow;
    bool reserved;           /* the node's reserve is whole */
    unsigned overdue, raced; /* tasks */
    unsigned quick_probes, relapses;
    uint64_t quick_since;
    unsigned strikes[PACE_COUNT];
    uint64_t latency[PACE_COUNT];
};

struct root {
    struct pool *pool;
    struct root *next;
    unsigned references;
    struct site *site;           /* whose queue closes it */
    struct batch *closing_batch; /* for that task */
    int handle;
    struct file_facts facts;
    struct node_lock lock; /* fencing's */
    bool duplicate;        /* part of the map: was seen beside the node that its label names */

    struct file *newest, *oldest;
    size_t file_count;
    uint64_t removals;
    unsigned unpolled, poll_pause; /* reads until polling is tried again: now, and after a miss */
    uint64_t era;           /* a descriptor from an earlier one is checked before its next use */
    uint32_t fresh_folders; /* by index: listed past the caches since another host could write */

    struct filesystem_facts filesystem;
    uint64_t measured;
    uint64_t bytes_accepted, bytes_ended, bytes_measured;
};

struct node_health {
    int failure;
    uint64_t failed_at, back_off;
    struct doubt *doubts;
    uint64_t read_errors, write_errors, bad_blocks;
};

struct io {
    unsigned idle_threads;
    struct queue *unstaffed; /* queues that callers have to work through */
    unsigned race_debt;      /* reads to go until the races so far are paid for */
    bool polling;
    struct root *roots;
    struct node_health health[MAX_NODES];
};

/* Unlocks, having run the tasks that have no thread. */
void pool_leave(struct pool *pool);
/* Waits while any site gets on with its work, but only so long for one that is slow. */
void io_await_quiet(struct pool *pool);

void site_init(struct pool *pool, struct site *site);
void site_reset(struct site *site, const char *path); /* also to follow site_init */
void site_destroy(struct site *site);
void site_cancel(struct site *site, int error); /* the tasks that wait */
/* Sets the site aside as hung if a task has passed the deadline, until it next answers. */
void site_expire(struct pool *pool, struct site *site, uint64_t now);
void site_note_answer(struct site *site, bool reserved);
/* Runs one task and waits up to the deadline. Its payload is a copy of `data`, and is copied back.
 */
int site_run(struct pool *pool, struct site *site, task_fn *run, void *data, size_t size);
bool queue_holds(const struct queue *queue, task_fn *run);
bool queue_busy(const struct queue *queue);
void task_progress(struct task *task); /* locked or not */

struct task *batch_add_task(struct batch *batch, struct site *site, unsigned lane, enum pace pace,
                            task_fn *run);
struct task *batch_add_node_task(struct batch *batch, unsigned slot, unsigned lane, enum pace pace,
                                 task_fn *run);
/* Unlocks while it waits. Without `can_skip`, waits for all. */
struct node_set batch_await(struct batch *batch, batch_skip_fn *can_skip, void *context);
void batch_abandon(struct batch *batch);
/* Awaits the tasks that are not late, and abandons the batch. Fails only for lack of resources. */
int batch_finish(struct batch *batch);

/* A failing node is given a trial write from time to time. */
bool health_trial_due(const struct node *node, uint64_t now);
void health_note_trial(struct pool *pool, struct node *node, int error);
void health_note_formatted(struct node *node, struct root *root);

int root_open(struct pool *pool, struct site *site, const struct file_facts *facts,
              struct root **root); /* unlocked */
struct root *root_hold(struct root *root);
void root_drop(struct root *root); /* takes NULL too */
void root_unlist(struct root *root);
void root_close_files(struct task *task, struct root *root); /* unlocked */
/* Its files may have been replaced; another host may have changed its catalog folder. */
void root_distrust_files(struct root *root);
void root_distrust_catalog(struct root *root);

/* What a directory lies on. Good while the mutex is held. */
struct backing {
    const struct filesystem_facts *filesystem; /* NULL if that is not known */
    uint64_t device;
    bool exposed;
};
struct backing backing_of_root(const struct root *root);
bool backings_share_space(struct backing a, struct backing b);

/* The node is leaving its root: what is not synced by now may never be. */
void files_abandon(struct node *node);
/* Forgets that writes may have been lost: to one file, in a folder, or all if `path` is NULL. */
void doubts_clear(struct node *node, const char *path);

/* The files and folders that every node has. All unlocked. */
#define FILE_FOLDERS (1 + SHARD_BUCKETS) /* the catalog's, and the buckets */
#define CATALOG_INDEX SHARD_BUCKETS
#define FOLDER_NAME(index) folder_name((index), (char[NODE_FILE_NAME_SIZE]){0})
const char *folder_name(unsigned index, char name[NODE_FILE_NAME_SIZE]);
int contents_replace_label(struct root *root, const struct buffer *label);
int contents_make_folders(struct task *task, struct root *root);
int contents_empty_folder(struct task *task, struct root *root, const char *folder);
int contents_try(struct root *root, const char *name); /* the caller removes the file */
task_fn restore_reserve_task, measure_task;

/* Per node. A checkpoint or a new label needs new files, and so does every deletion in the end. */
#define INODES_KEPT 8

#endif
