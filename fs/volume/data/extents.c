/* The operations on a file that touch its extents alone: punching, sharing, seeking. */
#include "volume/admission/admission.h"
#include "volume/data/data.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>

#define MOST_SHARED_AT_ONCE GIB

static int load_regular(struct volume *volume, uint64_t number, struct inode *inode)
{
    int error = inode_load(volume, number, inode);
    if (error || S_ISREG(inode->mode))
        return error;
    return S_ISDIR(inode->mode) ? -EISDIR : -EINVAL;
}

static int store_modified(struct volume *volume, struct inode *inode)
{
    inode->mtime = inode->ctime = volume_time(volume);
    return inode_store(volume, inode);
}

static int allocate(struct volume *volume, uint64_t number, int mode, uint64_t offset, uint64_t end)
{
    struct inode inode;
    int error = load_regular(volume, number, &inode);
    if (error)
        return error;
    if (mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE))
        error = cut_begin(volume, &inode, (struct cut){offset, end});
    else if (end - offset > inode.stored + volume_room(volume).for_users)
        error = -ENOSPC;
    if (!(mode & FALLOC_FL_KEEP_SIZE))
        inode.size = larger(inode.size, end);
    return error ? error : store_modified(volume, &inode);
}

int volume_allocate(struct volume *volume, uint64_t number, int mode, uint64_t offset,
                    uint64_t length)
{
    int action = mode & ~FALLOC_FL_KEEP_SIZE;
    if (action != 0 && action != FALLOC_FL_ZERO_RANGE &&
        mode != (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE))
        return -EOPNOTSUPP;
    if (length == 0)
        return -EINVAL;
    if (offset > MAX_FILE_SIZE || length > MAX_FILE_SIZE - offset)
        return -EFBIG;
    int error =
        change_begin_flushed(volume, action ? CHANGE_SHRINKS : CHANGE_GROWS, number, number);
    if (error)
        return error;
    return change_end_cut(volume, number, allocate(volume, number, mode, offset, offset + length));
}

struct share {
    uint64_t source, source_offset;
    uint64_t target, target_offset;
    uint64_t length;
};

static int copy_extents(struct volume *volume, const struct share *share,
                        const struct extents *extents)
{
    struct inode target;
    uint64_t end = share->target_offset + share->length;
    int error = load_regular(volume, share->target, &target);
    if (!error)
        error = catalog_punch(volume->catalog, share->target, share->target_offset, end,
                              &target.stored);
    for (size_t i = 0; !error && i < extents->count; i++) {
        struct extent extent = extents->items[i];
        extent.inode = share->target;
        extent.offset = extent.offset - share->source_offset + share->target_offset;
        target.stored += extent.length;
        error = catalog_add_extent(volume->catalog, &extent);
    }
    if (error)
        return error;
    target.size = larger(target.size, end);
    return store_modified(volume, &target);
}

/* Shortens `share` to what it does. */
static int share_some(struct volume *volume, struct share *share)
{
    struct inode source;
    int error = load_regular(volume, share->source, &source);
    if (error)
        return error;
    uint64_t available = source.size - smaller(source.size, share->source_offset);
    share->length = smaller(share->length, available);
    if (share->length == 0)
        return 0;
    if (share->target_offset > MAX_FILE_SIZE - share->length)
        return -EFBIG;

    size_t most = step_extents_that_fit(volume);
    struct stretch replaced;
    error = step_measure(volume, share->target, share->target_offset,
                         share->target_offset + share->length, most, &replaced);
    if (error)
        return error;
    share->length = replaced.end - share->target_offset;

    struct extents extents = {0};
    error = file_extents(volume, share->source, share->source_offset,
                         share->source_offset + share->length, most, &extents);
    if (!error && extents.count == most) {
        const struct extent *last = &extents.items[extents.count - 1];
        share->length = last->offset + last->length - share->source_offset;
    }
    if (!error)
        error = copy_extents(volume, share, &extents);
    free(extents.items);
    return error;
}

int volume_clone(struct volume *volume, uint64_t source, uint64_t source_offset, uint64_t target,
                 uint64_t target_offset, uint64_t length, uint64_t *done)
{
    struct share share = {source, source_offset, target, target_offset,
                          smaller(length, MOST_SHARED_AT_ONCE)};
    int error = change_begin_flushed(volume, CHANGE_GROWS, source, target);
    if (!error)
        error = change_end(volume, share_some(volume, &share));
    *done = error ? 0 : share.length;
    return error;
}

static int seek_data(struct volume *volume, const struct inode *inode, uint64_t *offset)
{
    struct extents extents = {0};
    int error = file_extents(volume, inode->number, *offset, inode->size, 1, &extents);
    if (!error && extents.count == 0)
        error = -ENXIO;
    if (!error)
        *offset = extents.items[0].offset;
    free(extents.items);
    return error;
}

/* Most holes are near, so it looks at few extents first. */
static int seek_hole(struct volume *volume, const struct inode *inode, uint64_t *offset)
{
    struct extents extents = {0};
    int error;
    for (size_t limit = 1;; limit = (size_t)smaller(4 * limit, step_extents(volume))) {
        error = file_extents(volume, inode->number, *offset, inode->size, limit, &extents);
        size_t passed = 0;
        while (passed < extents.count && extents.items[passed].offset == *offset)
            *offset += extents.items[passed++].length;
        if (error || passed < limit)
            break;
        if (limit == step_extents(volume))
            step_yield(volume);
    }
    free(extents.items);
    return error;
}

int volume_seek(struct volume *volume, uint64_t number, uint64_t offset, bool hole, uint64_t *found)
{
    struct inode inode;
    volume_lock(volume);
    int error = file_flush_lightly(volume, number);
    if (!error)
        error = load_regular(volume, number, &inode);
    if (!error && offset >= inode.size)
        error = -ENXIO;
    if (!error)
        error = hole ? seek_hole(volume, &inode, &offset) : seek_data(volume, &inode, &offset);
    volume_unlock(volume);
    *found = offset;
    return error;
}
