/* The files and folders that every node has. */
#include "node/io/internal.h"

#include <stdio.h>
#include <stdlib.h>

const char *folder_name(unsigned index, char name[NODE_FILE_NAME_SIZE])
{
    if (index == CATALOG_INDEX)
        return CATALOG_FOLDER;
    snprintf(name, NODE_FILE_NAME_SIZE, SHARD_FOLDER "/%x", index);
    return name;
}

/* Leaves no file behind if it fails. */
static int write_new_file(struct root *root, const char *name, struct iovec *parts, int count)
{
    struct pool *pool = root->pool;
    int error = BACKEND(pool, unlink, root->handle, name);
    if (error && error != -ENOENT)
        return error;
    int file = BACKEND(pool, open, root->handle, name, OPEN_CREATE);
    if (file < 0)
        return file;
    error = write_fully(pool, file, parts, count, &(uint64_t){0});
    if (!error)
        error = BACKEND(pool, sync, file);
    int closed = BACKEND(pool, close, file);
    if (error || closed)
        BACKEND(pool, unlink, root->handle, name);
    return error ? error : closed;
}

static int try_replacing_label(struct root *root, const struct buffer *label)
{
    struct pool *pool = root->pool;
    struct iovec whole = {(void *)label->bytes, label->size};
    int error = write_new_file(root, NEW_LABEL_FILE, &whole, 1);
    if (!error)
        error = BACKEND(pool, rename, root->handle, NEW_LABEL_FILE, LABEL_FILE);
    return error ? error : BACKEND(pool, sync_folder, root->handle, ".");
}

int contents_replace_label(struct root *root, const struct buffer *label)
{
    int error = try_replacing_label(root, label);
    if (error == -ENOSPC && !BACKEND(root->pool, unlink, root->handle, RESERVE_FILE))
        error = try_replacing_label(root, label);
    return error;
}

static int make_folder(struct task *task, struct root *root, const char *name)
{
    int error = BACKEND(task->pool, make_folder, root->handle, name);
    task_progress(task);
    return error == -EEXIST ? 0 : error;
}

int contents_make_folders(struct task *task, struct root *root)
{
    int error = make_folder(task, root, SHARD_FOLDER);
    for (unsigned index = 0; !error && index < FILE_FOLDERS; index++)
        error = make_folder(task, root, FOLDER_NAME(index));
    if (!error)
        error = BACKEND(task->pool, sync_folder, root->handle, SHARD_FOLDER);
    return error ? error : BACKEND(task->pool, sync_folder, root->handle, ".");
}

struct emptying {
    struct task *task;
    int folder;
};

static int remove_file(void *argument, const char *name, enum file_kind kind)
{
    const struct emptying *emptying = argument;
    int error =
        kind == KIND_FOLDER ? 0 : BACKEND(emptying->task->pool, unlink, emptying->folder, name);
    task_progress(emptying->task);
    return error == -ENOENT || error == -EISDIR ? 0 : error;
}

int contents_empty_folder(struct task *task, struct root *root, const char *folder)
{
    struct pool *pool = task->pool;
    struct emptying emptying = {task, BACKEND(pool, open, root->handle, folder, OPEN_FOLDER)};
    if (emptying.folder < 0)
        return emptying.folder;
    int error = BACKEND(pool, list, emptying.folder, ".", remove_file, &emptying);
    BACKEND(pool, close, emptying.folder);
    return error;
}

/* Zeros would take no room on a filesystem that compresses. This is Marsaglia's xorshift. */
static int write_reserve(struct root *root)
{
    uint64_t *noise = malloc(NODE_RESERVE);
    if (!noise)
        return -ENOMEM;
    uint64_t word = UINT64_C(0x9e3779b97f4a7c15);
    for (size_t i = 0; i < NODE_RESERVE / sizeof word; i++) {
        word ^= word << 13;
        word ^= word >> 7;
        noise[i] = word ^= word << 17;
    }
    int error = write_new_file(root, RESERVE_FILE, &(struct iovec){noise, NODE_RESERVE}, 1);
    free(noise);
    return error;
}

/* Without its label the node is being deleted, and a new file would be in the way. */
int restore_reserve_task(struct task *task)
{
    struct file_facts facts;
    int error = BACKEND(task->pool, stat, task->root->handle, LABEL_FILE, &facts);
    if (!error)
        error = write_reserve(task->root);
    LOCKED(task->pool, task->site->reserved = !error);
    return error;
}

/* -ENOSPC unless that frees something. */
int contents_halve_reserve(struct root *root)
{
    struct pool *pool = root->pool;
    int file = BACKEND(pool, open, root->handle, RESERVE_FILE, OPEN_WRITE);
    if (file < 0)
        return file;
    struct file_facts facts;
    int error = BACKEND(pool, stat, file, NULL, &facts);
    if (!error && facts.size <= NODE_RESERVE / 2)
        error = -ENOSPC;
    if (!error)
        error = BACKEND(pool, truncate, file, NODE_RESERVE / 2);
    BACKEND(pool, close, file);
    return error;
}

int contents_try(struct root *root, const char *name)
{
    static const unsigned char zeros[LABEL_PAGE];
    int error = write_new_file(root, name, &(struct iovec){(void *)zeros, LABEL_PAGE}, 1);
    return error ? error : BACKEND(root->pool, sync_folder, root->handle, ".");
}
