#include "node/io/io.h"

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

typedef ssize_t read_fn(void *context, int file, void *bytes, size_t length, uint64_t offset);

static ssize_t read_with(struct pool *pool, read_fn *read_some, int file, void *bytes,
                         size_t length, uint64_t offset)
{
    size_t done = 0;
    while (done < length) {
        ssize_t count = read_some(pool->backend->context, file, (char *)bytes + done, length - done,
                                  offset + done);
        if (count < 0)
            return count;
        if (count == 0)
            break;
        done += (size_t)count;
    }
    return (ssize_t)done;
}

ssize_t read_fully(struct pool *pool, int file, void *bytes, size_t length, uint64_t offset)
{
    return read_with(pool, pool->backend->read, file, bytes, length, offset);
}

int write_fully(struct pool *pool, int file, struct iovec *parts, int count, uint64_t *offset)
{
    for (size_t done = 0;;) {
        for (; count > 0 && done >= parts->iov_len; parts++, count--)
            done -= parts->iov_len;
        if (count == 0)
            return 0;
        parts->iov_base = (char *)parts->iov_base + done;
        parts->iov_len -= done;
        ssize_t written = BACKEND(pool, write, file, parts, count, *offset);
        if (written <= 0)
            return written < 0 ? (int)written : -EIO;
        done = (size_t)written;
        *offset += done;
    }
}

static void *bytes_of(const struct call *call)
{
    return call->buffer ? call->buffer->bytes + call->buffer_offset : NULL;
}

/*
 * The kernel caches a stream's bytes above the mount. To keep its shards too would only push other
 * things out, so they are dropped, once they lie too far back to be wanted for a repair.
 */
static void drop_behind(struct job *job, const struct file *file, uint64_t end)
{
    uint64_t step = end / STREAM_STEP;
    if (step < 3 || step == job->call.offset / STREAM_STEP)
        return;
    uint64_t from = step > 8 ? (step - 8) * STREAM_STEP : 0;
    pool_unlock(job->pool);
    BACKEND(job->pool, uncache, file->handle, from, (step - 2) * STREAM_STEP - from);
    pool_lock(job->pool);
}

/* Dropping would start to write what is dirty, and so might wait for the disk. */
static void drop_behind_read(struct job *job, const struct file *file)
{
    if (job->call.length >= LEAST_STREAMED && job->call.lane == LANE_READ && !file->writable)
        drop_behind(job, file, job->call.offset + job->call.length);
}

/*
 * A read of what is not cached sets the disk to work. From flash the bytes come sooner than another
 * thread could be woken for them and wake us in turn, so one caller at a time keeps asking.
 */
static bool may_poll(const struct job *job)
{
    if (!job->pool->environment->threads || job->pool->polling || job->batch->capacity > 1 ||
        job->call.length > LARGEST_POLLED)
        return false;
    if (job->root->unpolled == 0)
        return true;
    job->root->unpolled--;
    return false;
}

static void note_poll(struct root *root, bool hit)
{
    root->unpolled = hit ? 0 : root->poll_pause;
    root->poll_pause = hit ? root->poll_pause / 2 : (2 * root->poll_pause + 1) & MOST_UNPOLLED;
}

static bool read_from_cache(struct job *job, int file)
{
    struct pool *pool = job->pool;
    const struct call *call = &job->call;
    bool polls = may_poll(job);
    pool->polling |= polls;
    pool_unlock(pool);
    uint64_t until = polls ? pool_now(pool) + LONGEST_POLL : 0;
    ssize_t count;
    do
        count = BACKEND(pool, read_cached, file, bytes_of(call), call->length, call->offset);
    while (polls && (count == -EAGAIN || (count > 0 && count < (ssize_t)call->length)) &&
           pool_now(pool) < until);
    pool_lock(pool);
    pool->polling &= !polls;
    bool done = count == (ssize_t)call->length;
    if (polls)
        note_poll(job->root, done);
    return done;
}

static bool read_from_memory(struct job *job, int file)
{
    const struct call *call = &job->call;
    pool_unlock(job->pool);
    ssize_t count = BACKEND(job->pool, read, file, bytes_of(call), call->length, call->offset);
    pool_lock(job->pool);
    return count == (ssize_t)call->length;
}

bool call_read_cached(struct job *job)
{
    enum medium medium = job->root->filesystem.medium;
    if (medium == MEDIUM_REMOTE || (job->call.flags & CALL_UNCACHED))
        return false;
    struct file *file = files_cached(job->root, job->call.name);
    if (!file)
        return false;
    bool done = file->era == job->root->era &&
                (medium == MEDIUM_MEMORY ? read_from_memory(job, file->handle)
                                         : read_from_cache(job, file->handle));
    if (done)
        drop_behind_read(job, file);
    files_put(job, file);
    job->length = done ? job->call.length : 0;
    return done;
}

/* After SSHFS has reconnected, its older descriptors give EIO for good. */
static bool descriptor_lost(const struct job *job, ssize_t result)
{
    return result == -EIO && job->root->filesystem.shared;
}

/*
 * The kernel keeps a folio that a drop covers only in part. Folios are aligned to their size, and
 * none is larger than what one page of page table entries maps. What is dirty, mapped or being read
 * stays cached all the same, so a disk is read directly.
 */
static ssize_t read_uncached(struct job *job, enum medium medium, int file)
{
    struct pool *pool = job->pool;
    const struct call *call = &job->call;
    uint64_t page = (uint64_t)sysconf(_SC_PAGESIZE);
    uint64_t folio = page * (page / sizeof(uint64_t));
    uint64_t start = call->offset / folio * folio;
    uint64_t end = divide_up(call->offset + call->length, folio) * folio;
    BACKEND(pool, uncache, file, start, end - start);
    read_fn *read_some = medium == MEDIUM_DISK ? pool->backend->read_direct : pool->backend->read;
    return read_with(pool, read_some, file, bytes_of(call), call->length, call->offset);
}

static int run_read(struct job *job)
{
    struct pool *pool = job->pool;
    const struct call *call = &job->call;
    bool uncached = call->flags & CALL_UNCACHED;
    struct file *file;
    int error = files_get(job, OPEN_READ, uncached, &file);
    if (error)
        return error;
    enum medium medium = job->root->filesystem.medium;
    pool_unlock(pool);
    ssize_t count =
        uncached ? read_uncached(job, medium, file->handle)
                 : read_fully(pool, file->handle, bytes_of(call), call->length, call->offset);
    pool_lock(pool);
    if (count == -ESTALE || descriptor_lost(job, count))
        files_disown(job, file);
    else
        drop_behind_read(job, file);
    files_put(job, file);
    job->length = count < 0 ? 0 : (size_t)count;
    return count < 0 ? (int)count : 0;
}

bool call_merges(const struct job *first, const struct job *last, const struct job *next)
{
    const struct call *call = &next->call;
    return !first->chore && !next->chore && first->call.verb == CALL_WRITE &&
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
static void write_back(struct job *job, struct file *file, uint64_t end)
{
    uint64_t from = file->written_back;
    uint64_t to = end / STREAM_STEP * STREAM_STEP;
    file->written_back = to;
    if (to <= from)
        return;
    pool_unlock(job->pool);
    BACKEND(job->pool, write_back, file->handle, from, to - from);
    pool_lock(job->pool);
    drop_behind(job, file, end);
}

/* Leaves `end` after the last byte that was written. */
static int try_writes(struct job **jobs, size_t count, uint64_t *end)
{
    struct job *job = jobs[0];
    struct pool *pool = job->pool;
    const struct call *call = &job->call;
    bool create = (call->flags & CALL_CREATE) && call->least_size == 0;
    bool afresh = call->flags & CALL_AFRESH;
    *end = call->offset;
    int error = call->lane == LANE_CATALOG ? promise_guard(job) : 0;
    if (error)
        return error;
    struct file *file;
    bool refused = create && !space_may_create(job);
    error = files_get(job, create && !refused ? OPEN_CREATE : OPEN_WRITE, afresh, &file);
    if (error == -ENOENT && refused)
        return -ENOSPC;
    if (error)
        return error == -ENOENT && call->least_size ? -ESTALE : error;
    if (afresh)
        doubts_clear(&pool->nodes[job->outcome.slot], call->name);

    struct iovec parts[MOST_MERGED];
    for (size_t i = 0; i < count; i++)
        parts[i] = (struct iovec){bytes_of(&jobs[i]->call), jobs[i]->call.length};
    pool_unlock(pool);
    error = check_size(pool, file, call->least_size);
    if (!error)
        error = write_fully(pool, file->handle, parts, (int)count, end);
    pool_lock(pool);

    file->writes += !descriptor_lost(job, error);
    file->bytes_written += *end - call->offset;
    if (!file->cached || descriptor_lost(job, error))
        files_disown(job, file);
    else if (!error && (jobs[count - 1]->call.flags & CALL_WRITE_BACK))
        write_back(job, file, *end);
    files_put(job, file);
    return error;
}

static bool unlink_in_root(struct job *job, const char *name)
{
    pool_unlock(job->pool);
    int error = BACKEND(job->pool, unlink, job->root->handle, name);
    pool_lock(job->pool);
    return !error;
}

/* Whether something was cleared away that may have caused `error`. */
static bool make_way(struct job *job, int error)
{
    const struct call *call = &job->call;
    if (error == -EINVAL && (call->flags & CALL_AFRESH) && (call->flags & CALL_CREATE)) {
        struct file_facts facts;
        pool_unlock(job->pool);
        error = BACKEND(job->pool, stat, job->root->handle, call->name, &facts);
        pool_lock(job->pool);
        return !error && facts.kind != KIND_FILE && unlink_in_root(job, call->name);
    }
    if (error != -ENOSPC || (call->lane != LANE_DATA && call->lane != LANE_CATALOG))
        return false;
    job->site->sighting.reserved = false;
    if (call->lane == LANE_CATALOG)
        return unlink_in_root(job, RESERVE_FILE);
    pool_unlock(job->pool);
    error = contents_halve_reserve(job->root);
    pool_lock(job->pool);
    return !error;
}

static void run_writes(struct job **jobs, size_t count)
{
    uint64_t end;
    int error = try_writes(jobs, count, &end);
    if (error && (descriptor_lost(jobs[0], error) || make_way(jobs[0], error)))
        error = try_writes(jobs, count, &end);
    for (size_t i = 0; i < count; i++) {
        const struct call *call = &jobs[i]->call;
        bool written = !error || (call->length > 0 && call->offset + call->length <= end);
        jobs[i]->error = written ? 0 : error;
        jobs[i]->length = written ? call->length : 0;
        jobs[i]->disk_failed = !written;
    }
}

static int run_truncate(struct job *job)
{
    struct file *file;
    int error = promise_confirm(job);
    if (!error)
        error = files_get(job, OPEN_WRITE, false, &file);
    if (error)
        return error;
    struct file_facts facts;
    pool_unlock(job->pool);
    error = BACKEND(job->pool, stat, file->handle, NULL, &facts);
    if (!error && facts.size > job->call.offset)
        error = BACKEND(job->pool, truncate, file->handle, job->call.offset);
    pool_lock(job->pool);
    job->disk_failed = error != 0;
    file->writes++;
    files_put(job, file);
    return error;
}

static int sync_name(struct job *job, struct file *file)
{
    if (file->name_durable)
        return 0;
    char folder[PATH_MAX];
    char leaf[PATH_MAX];
    path_split(file->name, folder, leaf);
    pool_unlock(job->pool);
    int error = BACKEND(job->pool, sync_folder, job->root->handle, folder);
    pool_lock(job->pool);
    if (error == -ENOENT)
        return -ESTALE;
    if (error && !out_of_resources(error))
        files_doubt(job, file, error);
    file->name_durable = !error;
    return error;
}

/* By the whole path, as the next mount will look for it. */
static int check_reachable(struct job *job, struct file *file)
{
    char path[PATH_MAX];
    struct file_facts facts;
    int error = path_join(path, job->site->path, file->name);
    if (error)
        return error;
    pool_unlock(job->pool);
    error = BACKEND(job->pool, identify, BY_PATH, path, &facts);
    pool_lock(job->pool);
    if (error && error != -ENOENT && error != -ENOTDIR)
        return error;
    if (error || facts.inode != file->facts.inode || facts.device != file->facts.device) {
        files_doubt(job, file, -ESTALE);
        return -ESTALE;
    }
    return facts.size < job->call.least_size ? -ESTALE : 0;
}

static int run_sync(struct job *job)
{
    const struct node *node = &job->pool->nodes[job->outcome.slot];
    int error = doubt_find(node, job->call.name);
    if (error)
        return error;
    struct file *file;
    error = files_get(job, OPEN_READ, false, &file);
    if (error)
        return error == -ENOENT ? -ESTALE : error;
    error = files_sync(job, file);
    /* Over a network a full disk shows only now. The caller's next try finds the room. */
    if (error == -ENOSPC && job->root->filesystem.shared)
        make_way(job, error);
    if (!error)
        error = sync_name(job, file);
    job->disk_failed = error != 0;
    if (!error)
        error = check_reachable(job, file);
    files_put(job, file);
    if (!error && job->call.lane == LANE_CATALOG)
        error = promise_confirm(job);
    /* Another lane may have met a failure while this one waited for its turn. */
    return error ? error : doubt_find(node, job->call.name);
}

static int run_remove(struct job *job)
{
    int error = promise_confirm(job);
    if (error)
        return error;
    pool_unlock(job->pool);
    error = BACKEND(job->pool, unlink, job->root->handle, job->call.name);
    pool_lock(job->pool);
    if (error && error != -ENOENT) {
        job->disk_failed = true;
        return error;
    }
    files_forget(job, job->call.name);
    return 0;
}

struct listing {
    struct job *job;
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
        BACKEND(listing->job->pool, refresh, listing->folder, name);
    struct file_facts facts;
    int error = BACKEND(listing->job->pool, stat, listing->folder, name, &facts);
    job_progress(listing->job);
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
static int list_folder(struct job *job, bool afresh)
{
    struct listing listing = {.job = job, .afresh = afresh};
    listing.folder = BACKEND(job->pool, open, job->root->handle, job->call.name, OPEN_FOLDER);
    int error = listing.folder;
    if (listing.folder >= 0) {
        if (afresh)
            BACKEND(job->pool, refresh, listing.folder, ".");
        error = BACKEND(job->pool, list, listing.folder, ".", list_entry, &listing);
        BACKEND(job->pool, close, listing.folder);
    }
    job->files = listing.files.items;
    job->length = error ? 0 : listing.files.count;
    if (job->length > 1)
        qsort(job->files, job->length, sizeof *job->files, compare_names);
    return error == -ENOENT ? 0 : error;
}

static int run_list(struct job *job)
{
    files_verify(job, job->call.name);
    uint32_t stale = root_stale_folder(job->root, job->call.name);
    pool_unlock(job->pool);
    int error = list_folder(job, stale);
    pool_lock(job->pool);
    job->root->fresh_folders |= error ? 0 : stale;
    return error;
}

void call_run(struct job **jobs, size_t count)
{
    struct job *job = jobs[0];
    switch (job->call.verb) {
    case CALL_READ:
        job->error = run_read(job);
        if (descriptor_lost(job, job->error))
            job->error = run_read(job);
        break;
    case CALL_WRITE:
        run_writes(jobs, count);
        break;
    case CALL_SYNC:
        job->error = run_sync(job);
        break;
    case CALL_REMOVE:
        job->error = run_remove(job);
        break;
    case CALL_TRUNCATE:
        job->error = run_truncate(job);
        break;
    case CALL_LIST:
        job->error = run_list(job);
        break;
    }
    files_trim(job, job->root, files_budget(job->pool));
}
