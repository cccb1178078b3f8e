/* The handlers of the kernel's requests. Each calls the volume and replies exactly once. */
#ifndef LRCFS_FUSE_HANDLERS_H
#define LRCFS_FUSE_HANDLERS_H

#define FUSE_USE_VERSION 312

#include "fuse/mount.h"
#include "volume/tree/tree.h"

#include <fuse_lowlevel.h>
#include <stdatomic.h>

#define WORKER_THREADS 32
#define READ_AHEAD (4 * MIB)

/* Every change comes through the mount, so nothing that the kernel caches goes stale. */
#define CACHE_SECONDS 1e9

/* The session's user data. Constant while a request is handled, but for the atomic fields. */
struct served {
    struct fuse_session *session;
    struct volume *volume;
    struct mount_options options;
    atomic_bool provisional; /* another history may come, so the kernel must keep nothing */
    atomic_uint write_backs_begun, write_backs_ended; /* writes of mapped pages */
};

struct fuse_lowlevel_ops handlers_for(const struct mount_options *options);
void add_name_handlers(struct fuse_lowlevel_ops *handlers);
void add_data_handlers(struct fuse_lowlevel_ops *handlers);
void add_xattr_handlers(struct fuse_lowlevel_ops *handlers);

struct volume *volume_of(fuse_req_t request);
const struct mount_options *options_of(fuse_req_t request);
struct maker maker_of(fuse_req_t request);
/* How long the kernel may keep an answer: 0 for not at all. */
double cache_seconds(fuse_req_t request);
struct fuse_entry_param entry_of(fuse_req_t request, const struct stat *attributes);

/* Notes a read of the inode, unless the mount keeps no access times. */
void note_access(fuse_req_t request, fuse_ino_t number);

/*
 * Has the kernel drop the inode's attributes and a range of its pages, to the end if `length` is 0.
 * Not for a request that the kernel makes with those pages locked: a read, write or truncation.
 */
void drop_cached(fuse_req_t request, fuse_ino_t number, off_t offset, off_t length);

/*
 * Passes on the result of a change to a directory, after committing it on a dirsync mount. `made`
 * is the inode that the change handed out counted, or NULL.
 */
int settle(fuse_req_t request, int error, const struct stat *made);

#endif
