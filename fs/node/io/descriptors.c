#include "node/io/internal.h"

#include <stdlib.h>
#include <string.h>

/* Descriptors left for the rest of the program, and per node for its root, lock and looks. */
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
    for (const struct doubt *doubt = node->doubts; doubt; doubt = doubt->next)
        if (strcmp(doubt->name, name) == 0)
            return doubt->error;
    return 0;
}

void doubts_clear(struct node *node, const char *path)
{
    for (struct doubt **link = &node->doubts; *link;) {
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
    *file->doubt = (struct doubt){.next = node->doubts, .error = error};
    memcpy(file->doubt->name, file->name, sizeof file->name);
    node->doubts = file->doubt;
    file->doubt = NULL;
}

void files_doubt(struct job *job, struct file *file, int error)
{
    /* A directory can pass to another slot with its files open. */
    unsigned slot = job->outcome.slot == NO_SLOT ? file->slot : job->outcome.slot;
    record_doubt(&job->pool->nodes[slot], file, error);
    if (file->cached)
        unhook(job->root, file);
}

void files_disown(struct job *job, struct file *file)
{
    if (dirty(file))
        files_doubt(job, file, -ESTALE);
    else if (file->cached)
        unhook(job->root, file);
}

void files_abandon(struct node *node)
{
    for (struct file *file = node->root->newest; file; file = file->older)
        if (dirty(file))
            record_doubt(node, file, -ESTALE);
    node->root->era++;
}

/* The system reports a failure to one caller only, so syncs of a file take turns. */
int files_sync(struct job *job, struct file *file)
{
    struct pool *pool = job->pool;
    while (file->syncing)
        pthread_cond_wait(&pool->changed, &pool->mutex);
    if (file->data_durable && !dirty(file))
        return 0;
    uint64_t writes = file->writes;
    uint64_t bytes = file->bytes_written;
    file->syncing = true;
    pool_unlock(pool);
    int error = BACKEND(pool, sync, file->handle);
    job_progress(job);
    pool_lock(pool);
    file->syncing = false;
    pthread_cond_broadcast(&pool->changed);
    if (error) {
        files_doubt(job, file, error);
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

void files_put(struct job *job, struct file *file)
{
    if (--file->users > 0 || file->cached)
        return;
    pool_unlock(job->pool);
    /* What was written is synced by now, or in doubt, or removed: a failure here adds nothing. */
    BACKEND(job->pool, close, file->handle);
    pool_lock(job->pool);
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

void files_trim(struct job *job, struct root *root, size_t keep)
{
    bool may_sync = job->chore || job->call.verb != CALL_READ;
    while (root->file_count > keep) {
        struct file *file = choose_victim(root, may_sync);
        if (!file)
            return;
        file->users++;
        if (dirty(file))
            files_sync(job, file);
        if (file->cached && file->users == 1 && !dirty(file))
            unhook(root, file);
        files_put(job, file);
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
static int verify(struct job *job, struct file *file)
{
    struct root *root = job->root;
    struct file_facts facts;
    uint64_t era = root->era;
    pool_unlock(job->pool);
    int error = BACKEND(job->pool, stat, root->handle, file->name, &facts);
    pool_lock(job->pool);
    if (error && error != -ENOENT && error != -ENOTDIR && error != -ESTALE)
        return error;
    if (error || facts.inode != file->facts.inode || facts.device != file->facts.device)
        files_disown(job, file);
    else if (!file->doubt && file->cached)
        unhook(root, file);
    file->era = era;
    return 0;
}

static int open_descriptor(struct job *job, enum open_mode mode, struct file **opened)
{
    struct pool *pool = job->pool;
    struct file *file = calloc(1, sizeof *file);
    struct doubt *doubt = malloc(sizeof *doubt);
    int handle =
        file && doubt ? BACKEND(pool, open, job->root->handle, job->call.name, mode) : -ENOMEM;
    int error = handle < 0 ? handle : BACKEND(pool, stat, handle, NULL, &file->facts);
    if (error) {
        if (handle >= 0)
            BACKEND(pool, close, handle);
        free(file);
        free(doubt);
        return error;
    }
    memcpy(file->name, job->call.name, sizeof file->name);
    file->handle = handle;
    file->slot = job->outcome.slot;
    file->users = 1;
    file->writable = mode != OPEN_READ;
    file->doubt = doubt;
    *opened = file;
    return 0;
}

/* Gives no file where another thread opened or removed one meanwhile, for a further try. */
static int open_into_cache(struct job *job, enum open_mode mode, struct file **opened)
{
    struct root *root = job->root;
    uint64_t removals = root->removals;
    uint64_t era = root->era;
    struct file *file = NULL;
    pool_unlock(job->pool);
    int error = open_descriptor(job, mode, &file);
    pool_lock(job->pool);
    if (error)
        return error;
    struct file *rival = files_cached(root, file->name);
    if (rival)
        rival->users--;
    if (rival || removals != root->removals) {
        files_put(job, file);
        return 0;
    }
    file->era = era;
    hook(root, file);
    *opened = file;
    return 0;
}

static int reuse(struct job *job, enum open_mode mode, bool anew, struct file **reused)
{
    struct root *root = job->root;
    struct file *file = files_cached(root, job->call.name);
    if (!file)
        return 0;
    int error = 0;
    if (mode != OPEN_READ && !file->writable)
        unhook(root, file);
    else if (anew || file->era != root->era)
        error = verify(job, file);
    if (!error && file->cached)
        *reused = file;
    else
        files_put(job, file);
    return error;
}

int files_get(struct job *job, enum open_mode mode, bool anew, struct file **file)
{
    *file = NULL;
    for (bool made_room = false;;) {
        int error = reuse(job, mode, anew, file);
        if (!error && !*file)
            error = open_into_cache(job, mode, file);
        if ((error == -EMFILE || error == -ENFILE) && !made_room) {
            files_trim(job, job->root, 0);
            made_room = true;
        } else if (error || *file) {
            return error;
        }
    }
}

void files_forget(struct job *job, const char *name)
{
    job->root->removals++;
    doubts_clear(&job->pool->nodes[job->outcome.slot], name);
    struct file *file = files_cached(job->root, name);
    if (!file)
        return;
    unhook(job->root, file);
    free(file->doubt);
    file->doubt = NULL;
    files_put(job, file);
}

void files_verify(struct job *job, const char *folder)
{
    struct file *files[MOST_FILES + LANE_COUNT * 4];
    size_t count = 0;
    for (struct file *file = job->root->newest; file && count < COUNT_OF(files); file = file->older)
        if (path_entry(file->name, folder)) {
            file->users++;
            files[count++] = file;
        }
    for (size_t i = 0; i < count; i++) {
        verify(job, files[i]);
        job_progress(job);
        files_put(job, files[i]);
    }
}
