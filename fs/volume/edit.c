/* The operations on a file that touch its extents alone: resizing, punching, sharing, seeking. */
#include "volume/data.h"
#include "volume/internal.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>

#define EXTENT_STEP 1024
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

int inode_resize(struct volume *volume, struct inode *inode, uint64_t size)
{
    if (size > MAX_FILE_SIZE)
        return -EFBIG;
    bool cuts = size < inode->size;
    inode->size = size;
    if (size == 0)
        inode->scatter = 0;
    return cuts ? catalog_punch(volume->catalog, inode->number, size, NO_END, &inode->stored) : 0;
}

static int allocate(struct volume *volume, uint64_t number, int mode, uint64_t offset, uint64_t end)
{
    struct inode inode;
    int error = load_regular(volume, number, &inode);
    if (error)
        return error;
    if (mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE))
        error = catalog_punch(volume->catalog, number, offset, end, &inode.stored);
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
    return change_end(volume, allocate(volume, number, mode, offset, offset + length));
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
        struct extent extent = extent_clip(extents->items[i], share->source_offset,
                                           share->source_offset + share->length);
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

    struct extents extents = {0};
    error = catalog_file_extents(volume->catalog, share->source, share->source_offset,
                                 share->source_offset + share->length, EXTENT_STEP, &extents);
    if (!error && extents.count == EXTENT_STEP) {
        const struct extent *last = &extents.items[EXTENT_STEP - 1];
        share->length = smaller(share->length, last->offset + last->length - share->source_offset);
    }
    if (!error)
        error = copy_extents(volume, share, &extents);
    free(extents.items);
    return error;
}

int volume_share(struct volume *volume, uint64_t source, uint64_t source_offset, uint64_t target,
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

/* Moves `offset` to the next data, or past the data that it is in. */
static int seek_extents(struct volume *volume, const struct inode *inode, bool hole,
                        uint64_t *offset)
{
    struct extents extents = {0};
    size_t step = hole ? EXTENT_STEP : 1;
    size_t passed;
    int error;
    do {
        error = catalog_file_extents(volume->catalog, inode->number, *offset, inode->size, step,
                                     &extents);
        for (passed = 0; hole && passed < extents.count && extents.items[passed].offset <= *offset;
             passed++)
            *offset = extents.items[passed].offset + extents.items[passed].length;
    } while (!error && passed == step);
    if (!error && !hole) {
        if (extents.count > 0)
            *offset = larger(*offset, extents.items[0].offset);
        else
            error = -ENXIO;
    }
    free(extents.items);
    return error;
}

int volume_seek(struct volume *volume, uint64_t number, uint64_t offset, bool hole, uint64_t *found)
{
    struct inode inode;
    volume_lock(volume);
    int error = file_flush_number(volume, number);
    if (!error)
        error = load_regular(volume, number, &inode);
    if (!error)
        error = offset < inode.size ? seek_extents(volume, &inode, hole, &offset) : -ENXIO;
    volume_unlock(volume);
    *found = offset;
    return error;
}
