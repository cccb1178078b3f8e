/* Requests about the contents of files. */
#include "fuse/handlers.h"

#include "volume/data/data.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

/* The reply to a copy has 32 bits for its length. */
#define LONGEST_COPY GIB

/*
 * A file's handle says only whether it can be written behind the volume's back. That takes a
 * mapping, and so O_RDWR.
 */
static int open_file(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *file)
{
    file->fh = (file->flags & O_ACCMODE) == O_RDWR;
    file->keep_cache = cache_seconds(request) > 0;
    return volume_open_file(volume_of(request), number, file->fh);
}

static void handle_open(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *file)
{
    const int error = open_file(request, number, file);
    if (error)
        fuse_reply_err(request, -error);
    else
        fuse_reply_open(request, file);
}

static int create_file(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                       struct fuse_file_info *file, struct stat *made)
{
    const struct maker maker = maker_of(request);
    int error = tree_make(volume_of(request), &maker, parent, name, mode, 0, made);
    error = settle(request, error, made);
    if (error)
        return error;
    error = open_file(request, made->st_ino, file);
    if (error)
        tree_forget(volume_of(request), made->st_ino, 1);
    return error;
}

static void handle_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                          struct fuse_file_info *file)
{
    struct stat made;
    const int error = create_file(request, parent, name, mode, file, &made);
    if (error) {
        fuse_reply_err(request, -error);
        return;
    }
    const struct fuse_entry_param entry = entry_of(request, &made);
    fuse_reply_create(request, &entry, file);
}

static void handle_release(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *file)
{
    volume_release_file(volume_of(request), number, file->fh);
    fuse_reply_err(request, 0);
}

static void handle_read(fuse_req_t request, fuse_ino_t number, size_t length, off_t offset,
                        struct fuse_file_info *file)
{
    char *bytes = malloc(length);
    size_t done = 0;
    const int error =
        bytes ? volume_read(volume_of(request), number, (uint64_t)offset, bytes, length, &done)
              : -ENOMEM;
    if (!error && !(file->flags & O_NOATIME))
        note_access(request, number);
    if (error)
        fuse_reply_err(request, -error);
    else
        fuse_reply_buf(request, bytes, done);
    free(bytes);
}

static void reply_written(fuse_req_t request, int error, uint64_t length)
{
    if (error)
        fuse_reply_err(request, -error);
    else
        fuse_reply_write(request, (size_t)length);
}

static void handle_write(fuse_req_t request, fuse_ino_t number, const char *bytes, size_t length,
                         off_t offset, struct fuse_file_info *file)
{
    struct served *served = fuse_req_userdata(request);
    served->write_backs_begun += file->writepage;
    const int error = volume_write(served->volume, number, (uint64_t)offset, bytes, length);
    reply_written(request, error, length);
    served->write_backs_ended += file->writepage;
}

static void handle_fallocate(fuse_req_t request, fuse_ino_t number, int mode, off_t offset,
                             off_t length, struct fuse_file_info *file)
{
    (void)file;
    const int error =
        volume_allocate(volume_of(request), number, mode, (uint64_t)offset, (uint64_t)length);
    /* The kernel takes a failure to have changed nothing, but part of the range may be gone. */
    if (error && mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE))
        drop_cached(request, number, offset, length);
    fuse_reply_err(request, -error);
}

static void handle_copy_file_range(fuse_req_t request, fuse_ino_t source, off_t source_offset,
                                   struct fuse_file_info *source_file, fuse_ino_t target,
                                   off_t target_offset, struct fuse_file_info *target_file,
                                   size_t length, int flags)
{
    (void)source_file, (void)flags;
    uint64_t done = 0;
    int error = volume_clone(volume_of(request), source, (uint64_t)source_offset, target,
                             (uint64_t)target_offset, smaller(length, LONGEST_COPY), &done);
    /* The kernel follows a synchronous write with an fsync, but not a copy. O_SYNC has this bit. */
    if (!error && target_file->flags & O_DSYNC)
        error = volume_commit(volume_of(request), NULL);
    if (error && done > 0)
        drop_cached(request, target, target_offset, (off_t)done);
    reply_written(request, error, done);
}

/* The answer of a filesystem that has no holes, which is always safe. */
static int seek_without_holes(struct volume *volume, fuse_ino_t number, off_t offset, bool hole,
                              uint64_t *found)
{
    struct stat attributes;
    const int error = tree_get_attributes(volume, number, &attributes);
    if (error)
        return error;
    *found = (uint64_t)(hole ? attributes.st_size : offset);
    return offset < attributes.st_size ? 0 : -ENXIO;
}

static void handle_lseek(fuse_req_t request, fuse_ino_t number, off_t offset, int whence,
                         struct fuse_file_info *file)
{
    (void)file;
    struct volume *volume = volume_of(request);
    const bool hole = whence == SEEK_HOLE;
    uint64_t found = 0;
    int error;
    if (offset < 0)
        error = -ENXIO;
    else if (volume_is_written(volume, number)) /* a mapping may hold data where we see a hole */
        error = seek_without_holes(volume, number, offset, hole, &found);
    else
        error = volume_seek(volume, number, (uint64_t)offset, hole, &found);
    if (error)
        fuse_reply_err(request, -error);
    else
        fuse_reply_lseek(request, (off_t)found);
}

void add_data_handlers(struct fuse_lowlevel_ops *handlers)
{
    handlers->open = handle_open;
    handlers->create = handle_create;
    handlers->release = handle_release;
    handlers->read = handle_read;
    handlers->write = handle_write;
    handlers->fallocate = handle_fallocate;
    handlers->copy_file_range = handle_copy_file_range;
    handlers->lseek = handle_lseek;
}
