/*
 * The open files of a node: a bounded cache of descriptors, and the *doubts* about files whose
 * writes may have been lost. All is called with the pool's mutex held, and what takes a task lets
 * go of it while it calls the back end.
 */
#ifndef LRCFS_NODE_IO_INTERNAL_H
#define LRCFS_NODE_IO_INTERNAL_H

#include "node/internal.h"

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
void files_forget(struct task *task, const char *name);
/* Disowns the files of a folder that were deleted or replaced. */
void files_verify(struct task *task, const char *folder);
/* Closes all but `keep` files, as far as they are not in use. */
void files_trim(struct task *task, struct root *root, size_t keep);
/* The bytes that have been written to open files since their last syncs. */
uint64_t files_unsynced(const struct root *root);
size_t files_budget(const struct pool *pool);

/* The node is leaving its root: what is not synced by now may never be. */
void files_abandon(struct node *node);

int doubt_find(const struct node *node, const char *name);
/* Of one file, of those in a folder, or of all if `path` is NULL. */
void doubts_clear(struct node *node, const char *path);

#endif
