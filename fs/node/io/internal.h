/*
 * What the files of io share. A root keeps a bounded cache of descriptors, and a node the *doubts*
 * about files whose writes may have been lost. What takes a task unlocks to call the back end.
 */
#ifndef LRCFS_NODE_IO_INTERNAL_H
#define LRCFS_NODE_IO_INTERNAL_H

#include "node/io/io.h"

struct doubt {
    struct doubt *next;
    int error;
    char name[NODE_FILE_NAME_SIZE];
};

struct file {
    struct file *newer, *older;
    char name[NODE_FILE_NAME_SIZE];
    int handle;
    unsigned slot;
    unsigned users;
    bool writable;
    bool cached;
    bool syncing;
    bool data_durable; /* known to be so, but for writes counted below */
    bool name_durable;
    uint64_t era;
    uint64_t writes, writes_synced;
    uint64_t bytes_written, bytes_synced;
    uint64_t written_back;
    struct file_facts facts;
    struct doubt *doubt; /* in store, so that recording one cannot fail */
};

/* With `anew`, a cached descriptor serves only if the name still leads to its file. */
int files_get(struct task *task, enum open_mode mode, bool anew, struct file **file);
void files_put(struct task *task, struct file *file);
/* The file that the cache has under this name, for the caller to put. */
struct file *files_cached(struct root *root, const char *name);

/* Syncs the data. A failure is remembered. */
int files_sync(struct task *task, struct file *file);
void files_doubt(struct task *task, struct file *file, int error);
/* Takes a file that its name no longer leads to out of the cache. */
void files_disown(struct task *task, struct file *file);

/* The name is gone, and with it any doubt. */
void files_close(struct task *task, const char *name);
void files_forget(struct task *task, const char *name);
/* Disowns the files of a folder that were deleted or replaced. */
void files_verify(struct task *task, const char *folder);
/* Closes all but `keep` files, as far as they are not in use. */
void files_trim(struct task *task, struct root *root, size_t keep);
/* The bytes that have been written to open files since their last syncs. */
uint64_t files_unsynced(const struct root *root);
size_t files_budget(const struct pool *pool);

int doubt_find(const struct node *node, const char *name);

#define MOST_MERGED 64
/* Whether the write `next` can go out together with those from `first` to `last`. */
bool call_merges(const struct task *first, const struct task *last, const struct task *next);
void call_run(struct task **tasks, size_t count); /* several tasks are writes that merge */
/* Whether the read could be done without waiting for a disk. */
bool call_read_cached(struct task *task);
task_fn former_read_task;
/* The folder's bit in `fresh_folders` if this host may have cached what another has changed. */
uint32_t root_stale_folder(const struct root *root, const char *name);
int contents_halve_reserve(struct root *root); /* unlocked */

void queue_submit(struct task *task); /* then signal task->queue->work */
void queue_withdraw(struct task *task);
uint64_t queue_stall(const struct queue *queue, uint64_t now);
void queue_run_unstaffed(struct pool *pool);
void task_end(struct task *task, int error);
void task_release(struct task *task);

void health_note_time(struct task *task, uint64_t duration);
void health_note_error(struct task *task);
void health_note_read(struct pool *pool);
/* How much longer until the task is late; 0 if it is. */
uint64_t health_grace(const struct task *task, uint64_t now);
void health_give_up(struct task *task, uint64_t now);
/* How long a call may stall before pool_close leaves it behind. */
uint64_t health_closing_patience(const struct pool *pool, const struct site *site);

#endif
