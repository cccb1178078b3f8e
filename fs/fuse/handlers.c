/* What the kernel is asked to do for us, and what all handlers share. */
#include "fuse/handlers.h"

#define STATFS_BLOCK (4 * KIB)

/* Fewer than the workers, so that read-ahead and write-back cannot hold up a stat. */
#define BACKGROUND_REQUESTS (WORKER_THREADS * 3 / 4)

struct volume *volume_of(fuse_req_t request)
{
    const struct served *served = fuse_req_userdata(request);
    return served->volume;
}

const struct mount_options *options_of(fuse_req_t request)
{
    const struct served *served = fuse_req_userdata(request);
    return &served->options;
}

struct maker maker_of(fuse_req_t request)
{
    const struct fuse_ctx *caller = fuse_req_ctx(request);
    return (struct maker){
        .uid = caller->uid, .gid = caller->gid, .umask = caller->umask, .counted = true};
}

double cache_seconds(fuse_req_t request)
{
    const struct served *served = fuse_req_userdata(request);
    return served->provisional ? 0 : CACHE_SECONDS;
}

/* Inode numbers are never reused, so one generation does for all. */
struct fuse_entry_param entry_of(fuse_req_t request, const struct stat *attributes)
{
    return (struct fuse_entry_param){.ino = attributes->st_ino,
                                     .attr = *attributes,
                                     .attr_timeout = cache_seconds(request),
                                     .entry_timeout = cache_seconds(request)};
}

void note_access(fuse_req_t request, fuse_ino_t number)
{
    if (!options_of(request)->noatime && !options_of(request)->read_only)
        tree_note_access(volume_of(request), number);
}

/* This fails only where the kernel has nothing cached, or has gone. */
void drop_cached(fuse_req_t request, fuse_ino_t number, off_t offset, off_t length)
{
    const struct served *served = fuse_req_userdata(request);
    (void)fuse_lowlevel_notify_inval_inode(served->session, number, offset, length);
}

int settle(fuse_req_t request, int error, const struct stat *made)
{
    if (error || !(options_of(request)->dirsync || options_of(request)->sync))
        return error;
    error = volume_commit(volume_of(request), NULL);
    if (error && made)
        tree_forget(volume_of(request), made->st_ino, 1);
    return error;
}

static void handle_init(void *context, struct fuse_conn_info *connection)
{
    const struct served *served = context;
    unsigned wanted = FUSE_CAP_EXPORT_SUPPORT | FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_PARALLEL_DIROPS;
    if (!served->options.noxattr)
        wanted |= FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK;
    connection->want |= wanted & connection->capable;

    /* Only the kernel knows whether a caller may keep setuid bits, so it is left to clear them. */
    connection->want &= ~(unsigned)(FUSE_CAP_HANDLE_KILLPRIV | FUSE_CAP_ATOMIC_O_TRUNC);
    /* Nothing changes behind the kernel's back, and attributes cost a listing next to nothing. */
    connection->want &= ~(unsigned)(FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_READDIRPLUS_AUTO);
    /*
     * The kernel drops a file's cached pages after a direct write only if it has waited for that
     * write. What a reader caches while a queued one is under way would stay for good.
     */
    connection->want &= ~(unsigned)FUSE_CAP_ASYNC_DIO;

    connection->max_readahead = READ_AHEAD;
    connection->max_background = BACKGROUND_REQUESTS;
    connection->congestion_threshold = BACKGROUND_REQUESTS;
    connection->time_gran = 1;
}

/* There is no table of inodes to fill up, which a count of 0 says, as on btrfs. */
static void handle_statfs(fuse_req_t request, fuse_ino_t number)
{
    (void)number;
    struct volume_space space;
    const int error = volume_space(volume_of(request), &space);
    if (error) {
        fuse_reply_err(request, -error);
        return;
    }
    const struct statvfs answer = {
        .f_bsize = STATFS_BLOCK,
        .f_frsize = STATFS_BLOCK,
        .f_blocks = divide_up(space.used, STATFS_BLOCK) + space.free / STATFS_BLOCK,
        .f_bfree = space.free / STATFS_BLOCK,
        .f_bavail = space.free / STATFS_BLOCK,
        .f_namemax = NAME_MAX,
    };
    fuse_reply_statfs(request, &answer);
}

static void handle_fsync(fuse_req_t request, fuse_ino_t number, int data_only,
                         struct fuse_file_info *file)
{
    (void)number, (void)data_only, (void)file;
    const bool read_only = options_of(request)->read_only;
    fuse_reply_err(request, read_only ? 0 : -volume_commit(volume_of(request), NULL));
}

/* Without handlers for them, the kernel does locks by itself and stops sending FLUSH. */
struct fuse_lowlevel_ops handlers_for(const struct mount_options *options)
{
    struct fuse_lowlevel_ops handlers = {
        .init = handle_init,
        .statfs = handle_statfs,
        .fsync = handle_fsync,
        .fsyncdir = handle_fsync,
    };
    add_name_handlers(&handlers);
    add_data_handlers(&handlers);
    if (!options->noxattr)
        add_xattr_handlers(&handlers);
    return handlers;
}
