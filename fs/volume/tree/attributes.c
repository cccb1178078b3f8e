/* Reading and setting what stat(2) shows. */
#include "volume/tree/internal.h"

/* Programs size their buffers by this, and each write(2) is a round trip through the kernel. */
#define PREFERRED_WRITE_SIZE (128 * KIB)
#define PAGE_BYTES (4 * KIB)
#define SECTOR_BYTES 512
#define SECONDS_PER_DAY (24 * 60 * 60)

void tree_describe(struct volume *volume, const struct inode *inode, struct stat *attributes)
{
    const uint64_t footprint = S_ISREG(inode->mode) ? inode_footprint(volume, inode) : 0;
    *attributes = (struct stat){
        .st_ino = inode->number,
        .st_mode = inode->mode,
        .st_nlink = inode->links,
        .st_uid = inode->uid,
        .st_gid = inode->gid,
        .st_rdev = inode->device,
        .st_size = (off_t)inode->size,
        .st_blksize = S_ISREG(inode->mode) ? PREFERRED_WRITE_SIZE : PAGE_BYTES,
        .st_blocks = (blkcnt_t)divide_up(footprint, SECTOR_BYTES),
        .st_atim = inode->atime,
        .st_mtim = inode->mtime,
        .st_ctim = inode->ctime,
    };
}

int tree_get_attributes(struct volume *volume, uint64_t number, struct stat *attributes)
{
    struct inode inode;
    volume_lock(volume);
    const int error = inode_load(volume, number, &inode);
    if (!error)
        tree_describe(volume, &inode, attributes);
    volume_unlock(volume);
    return error;
}

int tree_readlink(struct volume *volume, uint64_t number, char target[PATH_MAX])
{
    return LOCKED(volume, catalog_read_target(volume->catalog, number, target));
}

static int set_time(struct timespec *time, struct timespec wanted, struct timespec now)
{
    if (wanted.tv_nsec == UTIME_NOW)
        wanted = now;
    if (wanted.tv_nsec < 0 || wanted.tv_nsec >= (long)SECOND)
        return -EINVAL;
    *time = wanted;
    return 0;
}

static int set_size(struct volume *volume, struct inode *inode, off_t size, struct timespec now)
{
    if (S_ISDIR(inode->mode))
        return -EISDIR;
    if (!S_ISREG(inode->mode) || size < 0)
        return -EINVAL;
    if ((uint64_t)size > MAX_FILE_SIZE)
        return -EFBIG;
    const int error = inode_resize(volume, inode, (uint64_t)size);
    inode->mtime = now;
    return error;
}

static int set_mode(struct volume *volume, struct inode *inode, uint32_t mode)
{
    if (S_ISLNK(inode->mode))
        return -EOPNOTSUPP;
    inode->mode = (inode->mode & S_IFMT) | (mode & ALLPERMS);
    return tree_adjust_acl(volume, inode);
}

static int set_attributes(struct volume *volume, uint64_t number, unsigned which,
                          const struct stat *wanted, struct stat *attributes)
{
    const struct timespec now = volume_time(volume);
    struct inode inode;
    int error = inode_load(volume, number, &inode);
    if (!error && (which & ATTRIBUTE_SIZE))
        error = set_size(volume, &inode, wanted->st_size, now);
    if (!error && (which & ATTRIBUTE_MODE))
        error = set_mode(volume, &inode, wanted->st_mode);
    if (!error && (which & ATTRIBUTE_ATIME))
        error = set_time(&inode.atime, wanted->st_atim, now);
    if (!error && (which & ATTRIBUTE_MTIME))
        error = set_time(&inode.mtime, wanted->st_mtim, now);
    if (error)
        return error;
    if (which & ATTRIBUTE_UID)
        inode.uid = wanted->st_uid;
    if (which & ATTRIBUTE_GID)
        inode.gid = wanted->st_gid;
    inode.ctime = now;
    error = which & ATTRIBUTE_SIZE ? inode_store(volume, &inode)
                                   : inode_store_attributes(volume, &inode);
    if (!error)
        tree_describe(volume, &inode, attributes);
    return error;
}

static int resize(struct volume *volume, uint64_t number, unsigned which, const struct stat *wanted,
                  struct stat *attributes)
{
    int error = change_begin_flushed(volume, CHANGE_SHRINKS, number, number);
    if (error)
        return error;
    error =
        change_end_cut(volume, number, set_attributes(volume, number, which, wanted, attributes));
    /* The kernel keeps this answer, and st_blocks is exact only now that the cut is finished. */
    struct stat finished;
    if (!error && tree_get_attributes(volume, number, &finished) == 0)
        attributes->st_blocks = finished.st_blocks;
    return error;
}

int tree_set_attributes(struct volume *volume, uint64_t number, unsigned which,
                        const struct stat *wanted, struct stat *attributes)
{
    if (which & ATTRIBUTE_SIZE)
        return resize(volume, number, which, wanted, attributes);
    const int error = change_begin(volume, CHANGE_ALTERS);
    if (error)
        return error;
    return change_end(volume, set_attributes(volume, number, which, wanted, attributes));
}

static bool is_after(struct timespec a, struct timespec b)
{
    return a.tv_sec != b.tv_sec ? a.tv_sec > b.tv_sec : a.tv_nsec > b.tv_nsec;
}

static bool atime_is_due(struct volume *volume, uint64_t number)
{
    struct inode inode;
    const bool due = LOCKED(
        volume, inode_load(volume, number, &inode) == 0 &&
                    (!is_after(inode.atime, inode.mtime) || !is_after(inode.atime, inode.ctime) ||
                     inode.atime.tv_sec <= volume_time(volume).tv_sec - SECONDS_PER_DAY));
    return due;
}

static int renew_atime(struct volume *volume, uint64_t number)
{
    struct inode inode;
    const int error = inode_load(volume, number, &inode);
    if (error)
        return error;
    inode.atime = volume_time(volume);
    return inode_store_attributes(volume, &inode);
}

void tree_note_access(struct volume *volume, uint64_t number)
{
    if (atime_is_due(volume, number) && change_begin(volume, CHANGE_NOTES) == 0)
        change_end(volume, renew_atime(volume, number));
}
