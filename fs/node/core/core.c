#include "node/core/core.h"

#include <sys/stat.h>

void pool_lock(const struct pool *pool)
{
    pthread_mutex_lock((pthread_mutex_t *)&pool->mutex);
}

void pool_unlock(const struct pool *pool)
{
    pthread_mutex_unlock((pthread_mutex_t *)&pool->mutex);
}

void pool_nap(struct pool *pool, pthread_cond_t *condition, uint64_t nanoseconds)
{
    struct timespec until = {0};
    clock_gettime(CLOCK_MONOTONIC, &until);
    nanoseconds += (uint64_t)until.tv_nsec;
    until.tv_sec += (time_t)(nanoseconds / SECOND);
    until.tv_nsec = (long)(nanoseconds % SECOND);
    pthread_cond_timedwait(condition, &pool->mutex, &until);
}

void pool_hold(struct pool *pool)
{
    atomic_fetch_add(&pool->references, 1);
}

void pool_release(struct pool *pool)
{
    if (atomic_fetch_sub(&pool->references, 1) == 1)
        pool->hooks->destroy(pool);
}

bool filesystem_exposes(const struct filesystem_facts *facts, uint32_t folder, uint32_t file)
{
    if (facts->admission != ACCESS_BY_MODE)
        return facts->admission == ACCESS_ALL;
    return ((folder & S_IXGRP) && (file & S_IRGRP)) || ((folder & S_IXOTH) && (file & S_IROTH));
}

ssize_t read_with(struct pool *pool, read_fn *read_some, int file, void *bytes, size_t length,
                  uint64_t offset)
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
