/*
 * The one table of functions that carries every call on a backing directory and on VOLUME. The
 * system implements it, and so does the tests' simulated disk.
 *
 * Each function returns 0, a handle or a count, or else a negative errno. Any may block for good,
 * and all may be called from several threads at once.
 *
 * A place is named by `at` and `name`. With the handle of a folder, `name` is a path below it, or
 * "." for the folder itself, and no symbolic link on the way is followed. With BY_PATH it is an
 * ordinary path.
 */
#ifndef LRCFS_NODE_BACKEND_BACKEND_H
#define LRCFS_NODE_BACKEND_BACKEND_H

#include "base/host/host.h"
#include "base/id.h"

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>
#include <sys/uio.h>

#define BY_PATH (-1)
#define HOST_NAME_SIZE 256

enum open_mode {
    OPEN_FOLDER,
    OPEN_READ,   /* this and the next two give -EINVAL for anything but a regular file */
    OPEN_WRITE,  /* reads too */
    OPEN_CREATE, /* as OPEN_WRITE, but makes the file if there is none */
};

enum file_kind {
    KIND_UNKNOWN, /* in a listing, where the filesystem does not tell */
    KIND_FILE,
    KIND_FOLDER,
    KIND_LINK,
    KIND_OTHER,
};

struct ownership {
    uint32_t user, group, mode;
};

struct file_facts {
    enum file_kind kind;
    uint64_t device, inode;
    uint64_t size;
    uint64_t changed; /* differs after a change; for a folder, to its entries */
    struct ownership ownership;
};

enum medium {
    MEDIUM_REMOTE, /* or unknown: even a cached read may wait for another process */
    MEDIUM_DISK,
    MEDIUM_MEMORY,
};

/* Who may use the files of a filesystem. */
enum admission {
    ACCESS_BY_MODE,
    ACCESS_OWNER, /* only the user who mounted it */
    ACCESS_ALL,   /* whatever the modes say */
};

struct filesystem_facts {
    uint32_t type; /* the back end's own business */
    enum medium medium;
    enum admission admission;
    /* The same under any mount point and device name, and after a reboot. Zeros if not told. */
    struct id identity;
    struct topology topology;
    uint64_t size, available;
    uint64_t inodes, free_inodes; /* both 0 where they are not limited, or not told */
    bool shared;  /* other hosts may write to it, unseen by this one's locks and caches */
    bool lagging; /* `available` does not count what has been written but not synced */
    bool ignores_syncs;
    bool preallocates; /* keeps room past the end of a file that grows, until it is closed */
    bool read_only;
    bool partial; /* the mount shows only a folder of it, as a bind mount may */
};

struct process_facts {
    char host[HOST_NAME_SIZE];
    uint32_t id;
    uint64_t descriptor_limit;
};

/* A result other than 0 ends the listing, and becomes its result. */
typedef int backend_entry_fn(void *argument, const char *name, enum file_kind kind);

struct backend {
    void *context;

    /* What is made below a handle is private, and belongs to whoever owns that folder. */
    int (*open)(void *context, int at, const char *name, enum open_mode mode);
    /* The handle is gone whatever the result. */
    int (*close)(void *context, int handle);

    /* These three may do less than was asked. A read gives 0 at the end of the file. */
    ssize_t (*read)(void *context, int file, void *bytes, size_t length, uint64_t offset);
    ssize_t (*read_cached)(void *context, int file, void *bytes, size_t length, uint64_t offset);
    ssize_t (*write)(void *context, int file, const struct iovec *parts, int count,
                     uint64_t offset);

    /* For MEDIUM_DISK only: as `read`, but from the disk even if the bytes stay cached. */
    ssize_t (*read_direct)(void *context, int file, void *bytes, size_t length, uint64_t offset);

    int (*truncate)(void *context, int file, uint64_t size);

    /* Makes a file's bytes and size durable, but not its name. */
    int (*sync)(void *context, int file);
    /* Makes a folder's entries durable. */
    int (*sync_folder)(void *context, int at, const char *name);

    /* Hints: start writing this range to the disk; drop it from the cache. Length 0 is all. */
    void (*write_back)(void *context, int file, uint64_t offset, uint64_t length);
    void (*uncache)(void *context, int file, uint64_t offset, uint64_t length);

    /* A hint, for shared filesystems only: forget a file's cached size, or a folder's listing. */
    void (*refresh)(void *context, int at, const char *name);

    /* With `name` NULL, describes the handle `at` itself. */
    int (*stat)(void *context, int at, const char *name, struct file_facts *facts);
    /* The same without `changed`. Once asked for a time, Linux adds a write to the next sync. */
    int (*identify)(void *context, int at, const char *name, struct file_facts *facts);
    /* In any order, without "." and "..". Does not touch the entries, which may be hung mounts. */
    int (*list)(void *context, int at, const char *name, backend_entry_fn *found, void *argument);

    int (*make_folder)(void *context, int at, const char *name);
    int (*remove_folder)(void *context, int at, const char *name);
    int (*unlink)(void *context, int at, const char *name);
    /* Both names are entries of `folder`. Replaces `to`. */
    int (*rename)(void *context, int folder, const char *from, const char *to);
    int (*make_link)(void *context, int at, const char *name, const char *target);
    /* -EINVAL for what is no symbolic link. */
    int (*read_link)(void *context, int at, const char *name, char target[PATH_MAX]);
    int (*set_ownership)(void *context, int handle, struct ownership ownership);

    /* Held until the handle is closed. Never waits: -EWOULDBLOCK if another is in the way. */
    int (*lock)(void *context, int file, bool exclusive);
    /* For shared filesystems only: GlusterFS keeps a lock for seconds after the close. */
    void (*unlock)(void *context, int file);
    int (*filesystem)(void *context, int handle, struct filesystem_facts *facts);
    /* Brings up to date what can change: space, inodes, `lagging` and `read_only`. Costs far less.
     */
    int (*measure)(void *context, int handle, struct filesystem_facts *facts);

    /* The absolute path, free of links, of something that exists. */
    int (*real_path)(void *context, const char *path, char real[PATH_MAX]);
    /* Where the mount that holds a real path begins. The path need not exist. */
    int (*mount_point)(void *context, const char *real, char mount_point[PATH_MAX]);
    /* These two are NULL where there is no mount table. The first gives an `enum nesting`. */
    int (*nesting)(void *context, const char *real, const char *folder);
    int (*missing_mount)(void *context, const char *real, struct missing_mount *missing_mount);
    int (*process)(void *context, struct process_facts *facts);
};

const struct backend *backend_posix(void);

#endif
