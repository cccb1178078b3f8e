#include "node/io/internal.h"

#include <stdlib.h>
#include <string.h>

/* Descriptors left for the rest of the program, and per node for its root, lock and probes. */
#define DESCRIPTORS_ELSEWHERE 128
#define DESCRIPTORS_PER_NODE 4
#define FEWEST_FILES 2
#define MOST_FILES 256

size_t files_budget(const struct pool *pool)
{
    uint64_t limit = pool->descriptor_limit;
    uint64_t share =
        (limit - smaller(limit, DESCRIPTORS_ELSEWHERE)) / larger(node_set_count(pool->members), 1);
    share -= smaller(share, DESCRIPTORS_PER_NODE);
    return (size_t)larger(FEWEST_FILES, smaller(share, MOST_FILES));
}

int doubt_find(const struct node *node, const char *name)
{
    for (const struct doubt *doubt = node->health->doubts; doubt; doubt = doubt->next)
        if (strcmp(doubt->name, name) == 0)
            return doubt->error;
    return 0;
}

void doubts_clear(struct node *node, const char *path)
{
    for (struct doubt **link = &node->health->doubts; *link;) {
        struct doubt *doubt = *link;
        if (path && !path_within(doubt->name, path)) {
            link = &doubt->next;
            continue;
        }
        *link = doubt->next;
        free(doubt);
    }
}

static void unhook(struct root *root, struct file *file)
{
    *(file->newer ? &file->newer->older : &root->newest) = file->older;
    *(file->older ? &file->older->newer : &root->oldest) = file->newer;
    file->cached = false;
    root->file_count--;
}

static void hook(struct root *root, struct file *file)
{
    file->newer = NULL;
    file->older = root->newest;
    *(root->newest ? &root->newest->newer : &root->oldest) = file;
    root->newest = file;
    file->cached = true;
    root->file_count++;
}

static bool dirty(const struct file *file)
{
    return file->writes != file->writes_synced;
}

/* A file that has handed over its one doubt must not be written again, so it leaves the cache. */
static void record_doubt(struct node *node, struct file *file, int error)
{
    if (!file->doubt || doubt_find(node, file->name))
        return;
    *file->doubt = (struct doubt){.next = node->health->doubts, .error = error};
    memcpy(file->doubt->name, file->name, sizeof file->name);
    node->health->doubts = file->doubt;
    file->doubt = NULL;
}

void files_doubt(struct task *task, struct file *file, int error)
{
    /* A directory can pass to another slot with its files open. */
    unsigned slot = task->outcome.slot == NO_SLOT ? file->slot : task->outcome.slot;
    record_doubt(&task->pool->nodes[slot], file, error);
    if (file->cached)
        unhook(task->root, file);
}

void files_disown(struct task *task, struct file *file)
{
    if (dirty(file))
        files_doubt(task, file, -ESTALE);
    else if (file->cached)
        unhook(task->root, file);
}

void files_abandon(struct node *node)
{
    for (struct file *file = node->root->newest; file; file = file->older)
        if (dirty(file))
            record_doubt(node, file, -ESTALE);
    node->root->era++;
}

/* The system reports a failure to one caller only, so syncs of a file take turns. */
int files_sync(struct task *task, struct file *file)
{
    struct pool *pool = task->pool;
    while (file->syncing)
        pthread_cond_wait(&pool->changed, &pool->mutex);
    if (file->data_durable && !dirty(file))
        return 0;
    uint64_t writes = file->writes;
    uint64_t bytes = file->bytes_written;
    file->syncing = true;
    pool_unlock(pool);
    int error = BACKEND(pool, sync, file->handle);
    task_progress(task);
    pool_lock(pool);
    file->syncing = false;
    pthread_cond_broadcast(&pool->changed);
    if (error) {
        files_doubt(task, file, error);
        return error;
    }
    file->writes_synced = writes;
    file->bytes_synced = bytes;
    file->data_durable = true;
    return 0;
}

uint64_t files_unsynced(const struct root *root)
{
    uint64_t bytes = 0;
    for (const struct file *file = root->newest; file; file = file->older)
        bytes += file->bytes_written - file->bytes_synced;
    return bytes;
}

void files_put(struct task *task, struct file *file)
{
    if (--file->users > 0 || file->cached)
        return;
    pool_unlock(task->pool);
    /* What was written is synced by now, or in doubt, or removed: a failure here adds nothing. */
    BACKEND(task->pool, close, file->handle);
    pool_lock(task->pool);
    free(file->doubt);
    free(file);
}

/* The file least recently used; a clean one if there is any, since a sync takes long. */
static struct file *choose_victim(const struct root *root, bool may_sync)
{
    struct file *unsynced = NULL;
    for (struct file *file = root->oldest; file; file = file->newer) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): a file is freed only once it is unhooked */
        if (file->users > 0)
            continue;
        if (!dirty(file))
            return file;
        if (!unsynced && may_sync)
            unsynced = file;
    }
    return unsynced;
}

void files_trim(struct task *task, struct root *root, size_t keep)
{
    bool may_sync = task->run || task->call.verb != CALL_READ;
    while (root->file_count > keep) {
        struct file *file = choose_victim(root, may_sync);
        if (!file)
            return;
        file->users++;
        if (dirty(file))
            files_sync(task, file);
        if (file->cached && file->users == 1 && !dirty(file))
            unhook(root, file);
        files_put(task, file);
    }
}

struct file *files_cached(struct root *root, const char *name)
{
    struct file *file = root->newest;
    while (file && strcmp(file->name, name) != 0)
        file = file->older;
    if (file) {
        unhook(root, file);
        hook(root, file);
        file->users++;
    }
    return file;
}

/* 0 whether or not the file stays cached, unless it cannot be told. */
static int verify(struct task *task, struct file *file)
{
    struct root *root = task->root;
    struct file_facts facts;
    uint64_t era = root->era;
    int error = UNLOCKED(task->pool, BACKEND(task->pool, stat, root->handle, file->name, &facts));
    if (error && error != -ENOENT && error != -ENOTDIR && error != -ESTALE)
        return error;
    if (error || facts.inode != file->facts.inode || facts.device != file->facts.device)
        files_disown(task, file);
    else if (!file->doubt && file->cached)
        unhook(root, file);
    file->era = era;
    return 0;
}

static int open_descriptor(struct task *task, enum open_mode mode, struct file **opened)
{
    struct pool *pool = task->pool;
    struct file *file = calloc(1, sizeof *file);
    struct doubt *doubt = malloc(sizeof *doubt);
    int handle =
        file && doubt ? BACKEND(pool, open, task->root->handle, task->call.name, mode) : -ENOMEM;
    int error = handle < 0 ? handle : BACKEND(pool, stat, handle, NULL, &file->facts);
    if (error) {
        if (handle >= 0)
            BACKEND(pool, close, handle);
        free(file);
        free(doubt);
        return error;
    }
    memcpy(file->name, task->call.name, sizeof file->name);
    file->handle = handle;
    file->slot = task->outcome.slot;
    file->users = 1;
    file->writable = mode != OPEN_READ;
    file->doubt = doubt;
    *opened = file;
    return 0;
}

/* Gives no file where another thread opened or removed one meanwhile, for a further try. */
static int open_into_cache(struct task *task, enum open_mode mode, struct file **opened)
{
    struct root *root = task->root;
    uint64_t removals = root->removals;
    uint64_t era = root->era;
    struct file *file = NULL;
    int error = UNLOCKED(task->pool, open_descriptor(task, mode, &file));
    if (error)
        return error;
    struct file *rival = files_cached(root, file->name);
    if (rival)
        rival->users--;
    if (rival || removals != root->removals) {
        files_put(task, file);
        return 0;
    }
    file->era = era;
    hook(root, file);
    *opened = file;
    return 0;
}

static int reuse(struct task *task, enum open_mode mode, bool anew, struct file **reused)
{
    struct root *root = task->root;
    struct file *file = files_cached(root, task->call.name);
    if (!file)
        return 0;
    int error = 0;
    if (mode != OPEN_READ && !file->writable)
        unhook(root, file);
    else if (anew || file->era != root->era)
        error = verify(task, file);
    if (!error && file->cached)
        *reused = file;
    else
        files_put(task, file);
    return error;
}

int files_get(struct task *task, enum open_mode mode, bool anew, struct file **file)
{
    *file = NULL;
    for (bool made_room = false;;) {
        int error = reuse(task, mode, anew, file);
        if (!error && !*file)
            error = open_into_cache(task, mode, file);
        if ((error == -EMFILE || error == -ENFILE) && !made_room) {
            files_trim(task, task->root, 0);
            made_room = true;
        } else if (error || *file) {
            return error;
        }
    }
}

void files_close(struct task *task, const char *name)
{
    struct file *file = files_cached(task->root, name);
    if (!file)
        return;
    if (!dirty(file) && file->users == 1)
        unhook(task->root, file);
    files_put(task, file);
}

void files_forget(struct task *task, const char *name)
{
    task->root->removals++;
    doubts_clear(&task->pool->nodes[task->outcome.slot], name);
    struct file *file = files_cached(task->root, name);
    if (!file)
        return;
    unhook(task->root, file);
    free(file->doubt);
    file->doubt = NULL;
    files_put(task, file);
}

void files_verify(struct task *task, const char *folder)
{
    struct file *files[MOST_FILES + LANE_COUNT * 4];
    size_t count = 0;
    for (struct file *file = task->root->newest; file && count < COUNT_OF(files);
         file = file->older)
        if (path_entry(file->name, folder)) {
            file->users++;
            files[count++] = file;
        }
    for (size_t i = 0; i < count; i++) {
        verify(task, files[i]);
        task_progress(task);
        files_put(task, files[i]);
    }
}
