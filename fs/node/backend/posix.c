/* The back end that makes system calls. Handles are file descriptors. */
#include "node/backend/internal.h"

#include "base/common.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#include <unistd.h>

static int checked(int result)
{
    if (result >= 0)
        return result;
    return errno == EDQUOT ? -ENOSPC : -errno;
}

static ssize_t counted(ssize_t result)
{
    return result >= 0 ? result : checked(-1);
}

/* SFTP has no word for a full disk, so SSHFS gives EIO or EPERM. */
static ssize_t or_full(int handle, ssize_t result)
{
    struct statfs status;
    bool full = (result == -EIO || result == -EPERM) && fstatfs(handle, &status) == 0 &&
                status.f_type == FUSE_SUPER_MAGIC && status.f_bavail == 0;
    return full ? -ENOSPC : result;
}

/* The folder that holds the last part of a name, reached without following a link. */
struct parent {
    int descriptor;
    bool opened;
    bool below_handle;
    const char *leaf;
};

static void parent_close(const struct parent *parent)
{
    if (parent->opened)
        close(parent->descriptor);
}

static int parent_open(int at, const char *name, struct parent *parent)
{
    *parent = (struct parent){at == BY_PATH ? AT_FDCWD : at, false, at != BY_PATH, name};
    for (const char *slash; parent->below_handle && (slash = strchr(parent->leaf, '/'));) {
        char part[NAME_MAX + 1];
        size_t length = (size_t)(slash - parent->leaf);
        int next = -ENAMETOOLONG;
        if (length < sizeof part) {
            memcpy(part, parent->leaf, length);
            part[length] = '\0';
            next = checked(
                openat(parent->descriptor, part, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
        }
        parent_close(parent);
        if (next < 0)
            return next;
        *parent = (struct parent){next, true, true, slash + 1};
    }
    return 0;
}

/* Evaluates `call`, which gives an int, while the variable `parent` is open for a name. */
#define IN_PARENT(at, name, call)                                                                  \
    __extension__({                                                                                \
        struct parent parent;                                                                      \
        int result_ = parent_open(at, name, &parent);                                              \
        if (!result_) {                                                                            \
            result_ = (call);                                                                      \
            parent_close(&parent);                                                                 \
        }                                                                                          \
        result_;                                                                                   \
    })

/*
 * What root makes in a user's node must stay that user's. Where the filesystem maps owners itself
 * this is refused, and not needed.
 */
static void inherit_owner(int at, int made)
{
    struct stat folder;
    if (at == BY_PATH || geteuid() != 0 || fstat(at, &folder) != 0 || folder.st_uid == 0)
        return;
    int refused = fchown(made, folder.st_uid, folder.st_gid);
    (void)refused;
}

static int open_leaf(const struct parent *parent, int flags)
{
    flags |= O_CLOEXEC | O_NOCTTY | (parent->below_handle ? O_NOFOLLOW : 0);
    return checked((int)TEMP_FAILURE_RETRY(openat(parent->descriptor, parent->leaf, flags, 0600)));
}

/* O_NONBLOCK keeps a FIFO from holding us, and means nothing to a regular file. */
static int open_regular(const struct parent *parent, int flags)
{
    int file = open_leaf(parent, flags | O_NONBLOCK);
    if (file < 0)
        return file == -ELOOP || file == -EISDIR || file == -ENXIO ? -EINVAL : file;
    struct stat status;
    int error = checked(fstat(file, &status));
    if (!error && S_ISREG(status.st_mode))
        return file;
    close(file);
    return error ? error : -EINVAL;
}

static int open_or_create(int at, const struct parent *parent)
{
    int file = open_regular(parent, O_RDWR | O_CREAT | O_EXCL);
    if (file >= 0)
        inherit_owner(at, file);
    return file == -EEXIST ? open_regular(parent, O_RDWR) : (int)or_full(at, file);
}

static int posix_open(void *context, int at, const char *name, enum open_mode mode)
{
    (void)context;
    if (mode == OPEN_FOLDER)
        return IN_PARENT(at, name, open_leaf(&parent, O_RDONLY | O_DIRECTORY));
    if (mode == OPEN_CREATE)
        return IN_PARENT(at, name, open_or_create(at, &parent));
    return IN_PARENT(at, name, open_regular(&parent, mode == OPEN_READ ? O_RDONLY : O_RDWR));
}

static int posix_close(void *context, int handle)
{
    (void)context;
    return checked(close(handle));
}

static int stat_afresh(int at, const char *name, struct statx *status)
{
    int flags = AT_STATX_FORCE_SYNC | AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW;
    return checked(statx(at, name, flags, STATX_BASIC_STATS, status));
}

/* The kernel ends a file at the size that it has cached, which another host may have raised. */
static ssize_t posix_read(void *context, int file, void *bytes, size_t length, uint64_t offset)
{
    (void)context;
    struct statx status;
    ssize_t count = counted(TEMP_FAILURE_RETRY(pread(file, bytes, length, (off_t)offset)));
    if (count != 0 || stat_afresh(file, "", &status) || status.stx_size <= offset)
        return count;
    return counted(TEMP_FAILURE_RETRY(pread(file, bytes, length, (off_t)offset)));
}

static ssize_t posix_read_cached(void *context, int file, void *bytes, size_t length,
                                 uint64_t offset)
{
    (void)context;
    return counted(preadv2(file, &(struct iovec){bytes, length}, 1, (off_t)offset, RWF_NOWAIT));
}

static ssize_t read_whole_pages(int file, void *bytes, size_t length, uint64_t offset)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    size_t lead = (size_t)(offset % page);
    size_t size = (size_t)divide_up(lead + length, page) * page;
    char *pages = aligned_alloc(page, size);
    if (!pages)
        return -ENOMEM;
    ssize_t count = counted(TEMP_FAILURE_RETRY(pread(file, pages, size, (off_t)(offset - lead))));
    if (count > 0) {
        count = (ssize_t)smaller((size_t)count - smaller((size_t)count, lead), length);
        memcpy(bytes, pages + lead, (size_t)count);
    }
    free(pages);
    return count;
}

/*
 * O_DIRECT takes a descriptor of its own, as other threads use this one. A filesystem may refuse
 * it, or quietly go through the cache, and then the caller's drop has to do.
 */
static ssize_t posix_read_direct(void *context, int file, void *bytes, size_t length,
                                 uint64_t offset)
{
    char name[32];
    snprintf(name, sizeof name, "/proc/self/fd/%d", file);
    int direct = (int)TEMP_FAILURE_RETRY(open(name, O_RDONLY | O_DIRECT | O_CLOEXEC));
    ssize_t count = -EINVAL;
    if (direct >= 0) {
        posix_fadvise(direct, 0, 0, POSIX_FADV_RANDOM);
        count = read_whole_pages(direct, bytes, length, offset);
        close(direct);
    }
    return count == -EINVAL ? posix_read(context, file, bytes, length, offset) : count;
}

static ssize_t posix_write(void *context, int file, const struct iovec *parts, int count,
                           uint64_t offset)
{
    (void)context;
    return or_full(file, counted(TEMP_FAILURE_RETRY(pwritev(file, parts, count, (off_t)offset))));
}

static int posix_truncate(void *context, int file, uint64_t size)
{
    (void)context;
    return checked((int)TEMP_FAILURE_RETRY(ftruncate(file, (off_t)size)));
}

static int posix_sync(void *context, int file)
{
    (void)context;
    return (int)or_full(file, checked((int)TEMP_FAILURE_RETRY(fdatasync(file))));
}

static int posix_sync_folder(void *context, int at, const char *name)
{
    int folder = posix_open(context, at, name, OPEN_FOLDER);
    if (folder < 0)
        return folder;
    int error = checked((int)TEMP_FAILURE_RETRY(fsync(folder)));
    close(folder);
    /* Network filesystems that change a folder on the server at once have nothing to sync. */
    return error == -EINVAL ? 0 : error;
}

static void posix_write_back(void *context, int file, uint64_t offset, uint64_t length)
{
    (void)context;
    sync_file_range(file, (off_t)offset, (off_t)length, SYNC_FILE_RANGE_WRITE);
}

/* The kernel keeps pages that the range covers only in part. */
static void posix_uncache(void *context, int file, uint64_t offset, uint64_t length)
{
    (void)context;
    uint64_t page = (uint64_t)sysconf(_SC_PAGESIZE);
    uint64_t start = offset / page * page;
    uint64_t whole = length ? divide_up(offset + length, page) * page - start : 0;
    posix_fadvise(file, (off_t)start, (off_t)whole, POSIX_FADV_DONTNEED);
}

static enum file_kind kind_of(mode_t mode)
{
    if (S_ISREG(mode))
        return KIND_FILE;
    if (S_ISDIR(mode))
        return KIND_FOLDER;
    return S_ISLNK(mode) ? KIND_LINK : KIND_OTHER;
}

static int describe(int at, const char *name, unsigned times, struct file_facts *facts)
{
    struct parent parent = {.descriptor = at, .leaf = ""};
    int error = name ? parent_open(at, name, &parent) : 0;
    if (error)
        return error;
    int flags = AT_NO_AUTOMOUNT | (name ? 0 : AT_EMPTY_PATH) |
                (parent.below_handle ? AT_SYMLINK_NOFOLLOW : 0);
    unsigned wanted = STATX_TYPE | STATX_MODE | STATX_UID | STATX_GID | STATX_INO | STATX_SIZE;
    struct statx status = {0};
    error = checked(statx(parent.descriptor, parent.leaf, flags, wanted | times, &status));
    parent_close(&parent);
    if (error)
        return error;
    *facts = (struct file_facts){
        .kind = kind_of(status.stx_mode),
        .device = makedev(status.stx_dev_major, status.stx_dev_minor),
        .inode = status.stx_ino,
        .size = status.stx_size,
        .changed = (uint64_t)status.stx_ctime.tv_sec * SECOND + status.stx_ctime.tv_nsec,
        .ownership = {status.stx_uid, status.stx_gid, status.stx_mode & ALLPERMS},
    };
    return 0;
}

static int posix_stat(void *context, int at, const char *name, struct file_facts *facts)
{
    (void)context;
    return describe(at, name, STATX_CTIME, facts);
}

static int posix_identify(void *context, int at, const char *name, struct file_facts *facts)
{
    (void)context;
    return describe(at, name, 0, facts);
}

static int list_stream(DIR *stream, backend_entry_fn *found, void *argument)
{
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(stream);
        if (!entry)
            return -errno;
        if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0)
            continue;
        enum file_kind kind =
            entry->d_type == DT_UNKNOWN ? KIND_UNKNOWN : kind_of((mode_t)DTTOIF(entry->d_type));
        int result = found(argument, entry->d_name, kind);
        if (result)
            return result;
    }
}

static int posix_list(void *context, int at, const char *name, backend_entry_fn *found,
                      void *argument)
{
    int folder = posix_open(context, at, name, OPEN_FOLDER);
    if (folder < 0)
        return folder;
    DIR *stream = fdopendir(folder);
    if (!stream) {
        int error = -errno;
        close(folder);
        return error;
    }
    int result = list_stream(stream, found, argument);
    closedir(stream);
    return result;
}

/* No call drops a cached listing, but SSHFS and NFS do so when the folder's mode is set. */
static void posix_refresh(void *context, int at, const char *name)
{
    struct statx status;
    if (stat_afresh(at, name, &status) || !S_ISDIR(status.stx_mode))
        return;
    int folder = posix_open(context, at, name, OPEN_FOLDER);
    if (folder < 0)
        return;
    fchmod(folder, status.stx_mode & ALLPERMS);
    close(folder);
}

static int posix_make_folder(void *context, int at, const char *name)
{
    (void)context;
    struct parent parent;
    int error = parent_open(at, name, &parent);
    if (error)
        return error;
    error = checked(mkdirat(parent.descriptor, parent.leaf, 0700));
    int folder = error ? error : open_leaf(&parent, O_RDONLY | O_DIRECTORY);
    if (folder >= 0) {
        inherit_owner(at, folder);
        close(folder);
    }
    parent_close(&parent);
    return error;
}

static int posix_remove_folder(void *context, int at, const char *name)
{
    (void)context;
    return IN_PARENT(at, name, checked(unlinkat(parent.descriptor, parent.leaf, AT_REMOVEDIR)));
}

static int posix_unlink(void *context, int at, const char *name)
{
    (void)context;
    return IN_PARENT(at, name, checked(unlinkat(parent.descriptor, parent.leaf, 0)));
}

static int posix_rename(void *context, int folder, const char *from, const char *to)
{
    (void)context;
    return checked(renameat(folder, from, folder, to));
}

static int posix_make_link(void *context, int at, const char *name, const char *target)
{
    (void)context;
    return IN_PARENT(at, name, checked(symlinkat(target, parent.descriptor, parent.leaf)));
}

static int posix_read_link(void *context, int at, const char *name, char target[PATH_MAX])
{
    (void)context;
    int length = IN_PARENT(
        at, name, checked((int)readlinkat(parent.descriptor, parent.leaf, target, PATH_MAX)));
    if (length < 0 || length == PATH_MAX)
        return length < 0 ? length : -ENAMETOOLONG;
    target[length] = '\0';
    return 0;
}

static int posix_set_ownership(void *context, int handle, struct ownership ownership)
{
    (void)context;
    int error = checked(fchmod(handle, ownership.mode));
    return error ? error : checked(fchown(handle, ownership.user, ownership.group));
}

static int posix_lock(void *context, int file, bool exclusive)
{
    (void)context;
    return checked((int)TEMP_FAILURE_RETRY(flock(file, (exclusive ? LOCK_EX : LOCK_SH) | LOCK_NB)));
}

static void posix_unlock(void *context, int file)
{
    (void)context;
    flock(file, LOCK_UN);
}

static int posix_real_path(void *context, const char *path, char real[PATH_MAX])
{
    (void)context;
    return realpath(path, real) ? 0 : -errno;
}

static int posix_process(void *context, struct process_facts *facts)
{
    (void)context;
    struct rlimit limit;
    *facts = (struct process_facts){.id = (uint32_t)getpid()};
    if (gethostname(facts->host, sizeof facts->host - 1) != 0 ||
        getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return -errno;
    facts->descriptor_limit = limit.rlim_cur;
    return 0;
}

const struct backend *backend_posix(void)
{
    static const struct backend posix = {
        .open = posix_open,
        .close = posix_close,
        .read = posix_read,
        .read_cached = posix_read_cached,
        .read_direct = posix_read_direct,
        .write = posix_write,
        .truncate = posix_truncate,
        .sync = posix_sync,
        .sync_folder = posix_sync_folder,
        .write_back = posix_write_back,
        .uncache = posix_uncache,
        .refresh = posix_refresh,
        .stat = posix_stat,
        .identify = posix_identify,
        .list = posix_list,
        .make_folder = posix_make_folder,
        .remove_folder = posix_remove_folder,
        .unlink = posix_unlink,
        .rename = posix_rename,
        .make_link = posix_make_link,
        .read_link = posix_read_link,
        .set_ownership = posix_set_ownership,
        .lock = posix_lock,
        .unlock = posix_unlock,
        .filesystem = posix_filesystem,
        .measure = posix_measure,
        .real_path = posix_real_path,
        .mount_point = posix_mount_point,
        .nesting = posix_nesting,
        .missing_mount = posix_missing_mount,
        .process = posix_process,
    };
    return &posix;
}
