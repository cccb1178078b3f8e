#include "node/io/internal.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MOST_MERGED_BYTES (4 * MIB)
#define STREAM_STEP MIB
#define LEAST_STREAMED (32 * KIB)

#define LONGEST_POLL (MILLISECOND / 4)
#define LARGEST_POLLED (32 * KIB)
#define MOST_UNPOLLED 255

/* More than can be used up between two measurements. */
#define PLENTY_OF_INODES 100000

static void *bytes_of(const struct call *call)
{
    return call->buffer ? call->buffer->bytes + call->buffer_offset : NULL;
}

/*
 * The kernel caches a stream's bytes above the mount. To keep its shards too would only push other
 * things out, so they are dropped, once they lie too far back to be wanted for a repair.
 */
static void drop_behind(struct task *task, const struct file *file, uint64_t end)
{
    uint64_t step = end / STREAM_STEP;
    if (step < 3 || step == task->call.offset / STREAM_STEP)
        return;
    uint64_t from = step > 8 ? (step - 8) * STREAM_STEP : 0;
    pool_unlock(task->pool);
    BACKEND(task->pool, uncache, file->handle, from, (step - 2) * STREAM_STEP - from);
    pool_lock(task->pool);
}

/* Dropping would start to write what is dirty, and so might wait for the disk. */
static void drop_behind_read(struct task *task, const struct file *file)
{
    if (task->call.length >= LEAST_STREAMED && task->call.lane == LANE_READ && !file->writable)
        drop_behind(task, file, task->call.offset + task->call.length);
}

/*
 * A read of what is not cached sets the disk to work. From flash the bytes come sooner than another
 * thread could be woken for them and wake us in turn, so one caller at a time keeps asking.
 */
static bool may_poll(const struct task *task)
{
    if (!task->pool->environment->threads || task->pool->io->polling || task->batch->capacity > 1 ||
        task->call.length > LARGEST_POLLED)
        return false;
    if (task->root->unpolled == 0)
        return true;
    task->root->unpolled--;
    return false;
}

static void note_poll(struct root *root, bool hit)
{
    root->unpolled = hit ? 0 : root->poll_pause;
    root->poll_pause = hit ? root->poll_pause / 2 : (2 * root->poll_pause + 1) & MOST_UNPOLLED;
}

static bool read_from_cache(struct task *task, int file)
{
    struct pool *pool = task->pool;
    const struct call *call = &task->call;
    bool polls = may_poll(task);
    pool->io->polling |= polls;
    pool_unlock(pool);
    uint64_t until = polls ? pool_now(pool) + LONGEST_POLL : 0;
    ssize_t count;
    do
        count = BACKEND(pool, read_cached, file, bytes_of(call), call->length, call->offset);
    while (polls && (count == -EAGAIN || (count > 0 && count < (ssize_t)call->length)) &&
           pool_now(pool) < until);
    pool_lock(pool);
    pool->io->polling &= !polls;
    bool done = count == (ssize_t)call->length;
    if (polls)
        note_poll(task->root, done);
    return done;
}

static bool read_from_memory(struct task *task, int file)
{
    const struct call *call = &task->call;
    ssize_t count = UNLOCKED(
        task->pool, BACKEND(task->pool, read, file, bytes_of(call), call->length, call->offset));
    return count == (ssize_t)call->length;
}

bool call_read_cached(struct task *task)
{
    enum medium medium = task->root->filesystem.medium;
    if (medium == MEDIUM_REMOTE || (task->call.flags & CALL_UNCACHED))
        return false;
    struct file *file = files_cached(task->root, task->call.name);
    if (!file)
        return false;
    bool done = file->era == task->root->era &&
                (medium == MEDIUM_MEMORY ? read_from_memory(task, file->handle)
                                         : read_from_cache(task, file->handle));
    if (done)
        drop_behind_read(task, file);
    files_put(task, file);
    task->length = done ? task->call.length : 0;
    return done;
}

/* After SSHFS has reconnected, its older descriptors give EIO for good. */
static bool descriptor_lost(const struct task *task, ssize_t result)
{
    return result == -EIO && task->root->filesystem.shared;
}

/*
 * The kernel keeps a folio that a drop covers only in part. Folios are aligned to their size, and
 * none is larger than what one page of page table entries maps. What is dirty, mapped or being read
 * stays cached all the same, so a disk is read directly.
 */
static ssize_t read_uncached(struct task *task, enum medium medium, int file)
{
    struct pool *pool = task->pool;
    const struct call *call = &task->call;
    uint64_t page = (uint64_t)sysconf(_SC_PAGESIZE);
    uint64_t folio = page * (page / sizeof(uint64_t));
    uint64_t start = call->offset / folio * folio;
    uint64_t end = divide_up(call->offset + call->length, folio) * folio;
    BACKEND(pool, uncache, file, start, end - start);
    read_fn *read_some = medium == MEDIUM_DISK ? pool->backend->read_direct : pool->backend->read;
    return read_with(pool, read_some, file, bytes_of(call), call->length, call->offset);
}

static int run_read(struct task *task)
{
    struct pool *pool = task->pool;
    const struct call *call = &task->call;
    bool uncached = call->flags & CALL_UNCACHED;
    struct file *file;
    int error = files_get(task, OPEN_READ, uncached, &file);
    if (error)
        return error;
    enum medium medium = task->root->filesystem.medium;
    ssize_t count = UNLOCKED(pool, uncached ? read_uncached(task, medium, file->handle)
                                            : read_fully(pool, file->handle, bytes_of(call),
                                                         call->length, call->offset));
    if (count == -ESTALE || descriptor_lost(task, count))
        files_disown(task, file);
    else
        drop_behind_read(task, file);
    files_put(task, file);
    task->length = count < 0 ? 0 : (size_t)count;
    return count < 0 ? (int)count : 0;
}

/* Nothing stays open, so the operator can unmount the old disk at any time. */
int former_read_task(struct task *task)
{
    struct pool *pool = task->pool;
    const struct call *call = &task->call;
    int folder = BACKEND(pool, open, BY_PATH, task->site->path, OPEN_FOLDER);
    if (folder < 0)
        return folder;
    int file = BACKEND(pool, open, folder, call->name, OPEN_READ);
    BACKEND(pool, close, folder);
    if (file < 0)
        return file;
    ssize_t count = read_fully(pool, file, bytes_of(call), call->length, call->offset);
    BACKEND(pool, close, file);
    task->length = count < 0 ? 0 : (size_t)count;
    return count < 0 ? (int)count : 0;
}

bool call_merges(const struct task *first, const struct task *last, const struct task *next)
{
    const struct call *call = &next->call;
    return !first->run && !next->run && first->call.verb == CALL_WRITE &&
           call->verb == CALL_WRITE && next->tenure == first->tenure && next->root == first->root &&
           call->offset == last->call.offset + last->call.length &&
           call->offset - first->call.offset < MOST_MERGED_BYTES &&
           call->least_size <= larger(call->offset, first->call.least_size) &&
           !(call->flags & CALL_AFRESH) && !(call->flags & ~first->call.flags & CALL_CREATE) &&
           first->call.length > 0 && strcmp(call->name, first->call.name) == 0;
}

static int check_size(struct pool *pool, const struct file *file, uint64_t least_size)
{
    struct file_facts facts;
    int error = least_size ? BACKEND(pool, identify, file->handle, NULL, &facts) : 0;
    return error || !least_size ? error : facts.size < least_size ? -ESTALE : 0;
}

/* Whole steps only: a page that is being written back would hold up the next append to it. */
static void write_back(struct task *task, struct file *file, uint64_t end)
{
    uint64_t from = file->written_back;
    uint64_t to = end / STREAM_STEP * STREAM_STEP;
    file->written_back = to;
    if (to <= from)
        return;
    pool_unlock(task->pool);
    BACKEND(task->pool, write_back, file->handle, from, to - from);
    pool_lock(task->pool);
    drop_behind(task, file, end);
}

static uint64_t nodes_on_filesystem(const struct pool *pool, unsigned slot)
{
    uint64_t count = 0;
    EACH_NODE (other, pool->readable)
        count += pool->nodes[other].filesystem == pool->nodes[slot].filesystem;
    return count;
}

/* Whether the task may use up an inode. */
static bool may_create(struct task *task)
{
    const struct filesystem_facts *facts = &task->root->filesystem;
    if (task->call.lane == LANE_CATALOG || facts->inodes == 0 ||
        facts->free_inodes >= PLENTY_OF_INODES)
        return true;
    int error = UNLOCKED(task->pool, measure_task(task));
    return error || facts->inodes == 0 ||
           facts->free_inodes > INODES_KEPT * nodes_on_filesystem(task->pool, task->outcome.slot);
}

/*
 * A new writer writes the label and then reads the log. The old one writes the log and then reads
 * the label. So on any node that both use, at least one of them sees the other.
 */
static int confirm_epoch(struct task *task)
{
    int error = task->pool->shared ? task->pool->hooks->verify_label(task) : 0;
    return error == -ENOENT ? -ESTALE : error;
}

/* Leaves `end` after the last byte that was written. */
static int try_writes(struct task **tasks, size_t count, uint64_t *end)
{
    struct task *task = tasks[0];
    struct pool *pool = task->pool;
    const struct call *call = &task->call;
    bool create = (call->flags & CALL_CREATE) && call->least_size == 0;
    bool afresh = call->flags & CALL_AFRESH;
    *end = call->offset;
    bool guarded = call->lane == LANE_CATALOG && pool->shared;
    int error =
        guarded && pool_now(pool) >= task->root->lock.guarded_until ? confirm_epoch(task) : 0;
    if (error)
        return error;
    struct file *file;
    bool refused = create && !may_create(task);
    error = files_get(task, create && !refused ? OPEN_CREATE : OPEN_WRITE, afresh, &file);
    if (error == -ENOENT && refused)
        return -ENOSPC;
    if (error)
        return error == -ENOENT && call->least_size ? -ESTALE : error;
    if (afresh)
        doubts_clear(&pool->nodes[task->outcome.slot], call->name);

    struct iovec parts[MOST_MERGED];
    for (size_t i = 0; i < count; i++)
        parts[i] = (struct iovec){bytes_of(&tasks[i]->call), tasks[i]->call.length};
    pool_unlock(pool);
    error = check_size(pool, file, call->least_size);
    if (!error)
        error = write_fully(pool, file->handle, parts, (int)count, end);
    pool_lock(pool);

    file->writes += !descriptor_lost(task, error);
    file->bytes_written += *end - call->offset;
    if (!file->cached || descriptor_lost(task, error))
        files_disown(task, file);
    else if (!error && (tasks[count - 1]->call.flags & CALL_WRITE_BACK))
        write_back(task, file, *end);
    files_put(task, file);
    return error;
}

static bool unlink_in_root(struct task *task, const char *name)
{
    return !UNLOCKED(task->pool, BACKEND(task->pool, unlink, task->root->handle, name));
}

/* Whether something was cleared away that may have caused `error`. */
static bool make_way(struct task *task, int error)
{
    const struct call *call = &task->call;
    if (error == -EINVAL && (call->flags & CALL_AFRESH) && (call->flags & CALL_CREATE)) {
        struct file_facts facts;
        error =
            UNLOCKED(task->pool, BACKEND(task->pool, stat, task->root->handle, call->name, &facts));
        return !error && facts.kind != KIND_FILE && unlink_in_root(task, call->name);
    }
    if (error != -ENOSPC || (call->lane != LANE_DATA && call->lane != LANE_CATALOG))
        return false;
    task->site->reserved = false;
    if (call->lane == LANE_CATALOG)
        return unlink_in_root(task, RESERVE_FILE);
    error = UNLOCKED(task->pool, contents_halve_reserve(task->root));
    return !error;
}

static void run_writes(struct task **tasks, size_t count)
{
    uint64_t end;
    int error = try_writes(tasks, count, &end);
    if (error && (descriptor_lost(tasks[0], error) || make_way(tasks[0], error)))
        error = try_writes(tasks, count, &end);
    for (size_t i = 0; i < count; i++) {
        const struct call *call = &tasks[i]->call;
        bool written = !error || (call->length > 0 && call->offset + call->length <= end);
        tasks[i]->error = written ? 0 : error;
        tasks[i]->length = written ? call->length : 0;
        tasks[i]->disk_failed = !written;
    }
}

static int run_truncate(struct task *task)
{
    struct file *file;
    int error = confirm_epoch(task);
    if (!error)
        error = files_get(task, OPEN_WRITE, false, &file);
    if (error)
        return error;
    struct file_facts facts;
    pool_unlock(task->pool);
    error = BACKEND(task->pool, stat, file->handle, NULL, &facts);
    if (!error && facts.size > task->call.offset)
        error = BACKEND(task->pool, truncate, file->handle, task->call.offset);
    pool_lock(task->pool);
    task->disk_failed = error != 0;
    file->writes++;
    files_put(task, file);
    return error;
}

static int sync_name(struct task *task, struct file *file)
{
    if (file->name_durable)
        return 0;
    char folder[PATH_MAX], leaf[PATH_MAX];
    path_split(file->name, folder, leaf);
    int error = UNLOCKED(task->pool, BACKEND(task->pool, sync_folder, task->root->handle, folder));
    if (error == -ENOENT)
        return -ESTALE;
    if (error && !out_of_resources(error))
        files_doubt(task, file, error);
    file->name_durable = !error;
    return error;
}

/* By the whole path, as the next mount will look for it. */
static int check_reachable(struct task *task, struct file *file)
{
    char path[PATH_MAX];
    struct file_facts facts;
    int error = path_join(path, task->site->path, file->name);
    if (error)
        return error;
    error = UNLOCKED(task->pool, BACKEND(task->pool, identify, BY_PATH, path, &facts));
    if (error && error != -ENOENT && error != -ENOTDIR)
        return error;
    if (error || facts.inode != file->facts.inode || facts.device != file->facts.device) {
        files_doubt(task, file, -ESTALE);
        return -ESTALE;
    }
    return facts.size < task->call.least_size ? -ESTALE : 0;
}

static int run_sync(struct task *task)
{
    const struct node *node = &task->pool->nodes[task->outcome.slot];
    int error = doubt_find(node, task->call.name);
    if (error)
        return error;
    struct file *file;
    error = files_get(task, OPEN_READ, false, &file);
    if (error)
        return error == -ENOENT ? -ESTALE : error;
    error = files_sync(task, file);
    /* Over a network a full disk shows only now. The caller's next try finds the room. */
    if (error == -ENOSPC && task->root->filesystem.shared)
        make_way(task, error);
    if (!error)
        error = sync_name(task, file);
    task->disk_failed = error != 0;
    if (!error)
        error = check_reachable(task, file);
    files_put(task, file);
    if (!error && task->call.lane == LANE_CATALOG)
        error = confirm_epoch(task);
    /* Another lane may have met a failure while this one waited for its turn. */
    return error ? error : doubt_find(node, task->call.name);
}

static int run_remove(struct task *task)
{
    int error = confirm_epoch(task);
    if (error)
        return error;
    error = UNLOCKED(task->pool, BACKEND(task->pool, unlink, task->root->handle, task->call.name));
    if (error && error != -ENOENT) {
        task->disk_failed = true;
        return error;
    }
    files_forget(task, task->call.name);
    return 0;
}

struct listing {
    struct task *task;
    int folder;
    bool afresh;
    struct ARRAY_OF(struct listed_file) files;
};

static int list_entry(void *argument, const char *name, enum file_kind kind)
{
    struct listing *listing = argument;
    size_t length = strlen(name);
    if ((kind != KIND_FILE && kind != KIND_UNKNOWN) || length >= NODE_FILE_NAME_SIZE)
        return 0;
    if (listing->afresh)
        BACKEND(listing->task->pool, refresh, listing->folder, name);
    struct file_facts facts;
    int error = BACKEND(listing->task->pool, stat, listing->folder, name, &facts);
    task_progress(listing->task);
    if (error || facts.kind != KIND_FILE)
        return error == -ENOENT ? 0 : error;
    struct listed_file file = {.size = facts.size};
    memcpy(file.name, name, length);
    return ARRAY_PUSH(&listing->files, file);
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(((const struct listed_file *)a)->name, ((const struct listed_file *)b)->name);
}

/* A folder that is gone holds no files. */
static int list_folder(struct task *task, bool afresh)
{
    struct listing listing = {.task = task, .afresh = afresh};
    listing.folder = BACKEND(task->pool, open, task->root->handle, task->call.name, OPEN_FOLDER);
    int error = listing.folder;
    if (listing.folder >= 0) {
        if (afresh)
            BACKEND(task->pool, refresh, listing.folder, ".");
        error = BACKEND(task->pool, list, listing.folder, ".", list_entry, &listing);
        BACKEND(task->pool, close, listing.folder);
    }
    task->files = listing.files.items;
    task->length = error ? 0 : listing.files.count;
    if (task->length > 1)
        qsort(task->files, task->length, sizeof *task->files, compare_names);
    return error == -ENOENT ? 0 : error;
}

static int run_list(struct task *task)
{
    files_verify(task, task->call.name);
    uint32_t stale = root_stale_folder(task->root, task->call.name);
    int error = UNLOCKED(task->pool, list_folder(task, stale));
    task->root->fresh_folders |= error ? 0 : stale;
    return error;
}

void call_run(struct task **tasks, size_t count)
{
    struct task *task = tasks[0];
    switch (task->call.verb) {
    case CALL_READ:
        task->error = run_read(task);
        if (descriptor_lost(task, task->error))
            task->error = run_read(task);
        break;
    case CALL_WRITE:
        run_writes(tasks, count);
        break;
    case CALL_SYNC:
        task->error = run_sync(task);
        break;
    case CALL_REMOVE:
        task->error = run_remove(task);
        break;
    case CALL_TRUNCATE:
        task->error = run_truncate(task);
        break;
    case CALL_CLOSE:
        files_close(task, task->call.name);
        break;
    case CALL_LIST:
        task->error = run_list(task);
        break;
    }
    files_trim(task, task->root, files_budget(task->pool));
}
