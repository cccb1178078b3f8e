/*
 * A machine in memory: filesystems that can lose power, fail and lie, a clock that moves only when
 * told to, and seeded randomness. The same seed and the same steps give the same result.
 *
 * It starts with an empty "/", on one filesystem of 1 TiB. Paths are absolute. One thread only.
 * Without memory it tries once more and then aborts.
 */
#ifndef LRCFS_TESTS_MEMORY_DISK_DISK_H
#define LRCFS_TESTS_MEMORY_DISK_DISK_H

#include "base/environment.h"
#include "node/backend/backend.h"

#define DISK_PAGE 4096
#define DISK_SECTOR 512

struct disk;

struct disk *disk_new(uint64_t seed);
/* All that is stored, synced or not, with the clock. No handles, hook or planned fault. Cheap. */
struct disk *disk_copy(const struct disk *disk);
void disk_free(struct disk *disk);

/* Without threads and without a log, which the caller may set. Its context is the disk. */
struct environment *disk_environment(struct disk *disk);
void disk_advance(struct disk *disk, uint64_t nanoseconds);
void disk_reseed(struct disk *disk, uint64_t seed);
uint64_t disk_random(struct disk *disk);

/* Calls that can fail are numbered from 1. Closing is not among them. */
enum disk_verb {
    DISK_OPEN,
    DISK_READ,
    DISK_STAT, /* and whatever else only asks */
    DISK_LIST,
    DISK_LOCK,
    DISK_CREATE, /* from here on they change the disk */
    DISK_WRITE,
    DISK_TRUNCATE,
    DISK_SYNC,
    DISK_SYNC_FOLDER,
    DISK_MAKE, /* a folder or a link */
    DISK_REMOVE,
    DISK_RENAME,
    DISK_CHOWN,
};

struct disk_call {
    uint64_t number;
    enum disk_verb verb;
    const char *path;
    uint64_t offset;
    size_t length;
    const void *bytes; /* of a write */
};

/* A fault is 0, a negative errno, or one of these. Those that do not fit a call do nothing. */
enum disk_fault {
    DISK_SHORT = 1,   /* a read or write does about half */
    DISK_LOST,        /* a write succeeds and changes only the size */
    DISK_MISDIRECTED, /* a write lands on other sectors of its file */
};

uint64_t disk_calls(const struct disk *disk);
size_t disk_open_handles(const struct disk *disk);

/* The hook sees each call before it runs, and returns its fault. It may copy or edit the disk. */
typedef int disk_hook_fn(void *argument, const struct disk_call *call);
void disk_set_hook(struct disk *disk, disk_hook_fn *hook, void *argument);

/* The `nth` call from now, 1 being the next, has this fault. A sync that fails drops its data. */
void disk_fail_at(struct disk *disk, uint64_t nth, int fault);
/* From the `nth` call from now, each gives -EIO and does nothing, until disk_power_cut. */
void disk_stop_at(struct disk *disk, uint64_t nth);
bool disk_stopped(const struct disk *disk);

enum disk_cut {
    /*
     * Keeps, drops, reorders or tears each unsynced write, by sector and possibly to garbage
     * anywhere in the pages that it touched. Keeps or forgets each unsynced change to a folder.
     */
    DISK_CUT_RANDOM,
    DISK_CUT_DROP_ALL,
    DISK_CUT_KEEP_ALL,
};

/* The machine comes back at once. Old handles are dead, and their locks are gone. */
void disk_power_cut(struct disk *disk, enum disk_cut cut);

/* Without locks each process is as if on a host of its own. The limit starts at 1,024. */
void disk_set_locks(struct disk *disk, bool working);
void disk_set_descriptor_limit(struct disk *disk, unsigned limit);

/*
 * The operator's hand. These are no calls: they meet no fault and are durable at once. Each returns
 * 0 or a negative errno.
 */

/* Makes the folder if need be, and mounts a new filesystem on it, with an identity of its own. */
int disk_mount(struct disk *disk, const char *path, uint64_t capacity);
/* Puts a disk into another bay, which must be free: -EBUSY. Open handles follow the disk. */
int disk_move_mount(struct disk *disk, const char *from, const char *to);
/* As dd: mounts at `to` a copy of the filesystem at `from` that has the same identity. */
int disk_clone_mount(struct disk *source, const char *from, struct disk *disk, const char *to);
/* Of the filesystem that holds `path`. Zeros make it one that tells no identity. */
int disk_set_identity(struct disk *disk, const char *path, struct id identity);
/* Unmounts lazily, which leaves the bare mount point; or mounts the same filesystem again. */
int disk_set_mounted(struct disk *disk, const char *path, bool mounted);
/* Of the filesystem that holds `path`. Files count in whole pages, holes too. */
int disk_set_capacity(struct disk *disk, const char *path, uint64_t capacity);
uint64_t disk_used(struct disk *disk, const char *path);

/* Each call on or below `path` gives `error`, also through open handles. 0 ends that. */
int disk_set_unreachable(struct disk *disk, const char *path, int error);
/* The same for calls that change something: -EROFS for a disk that turned read-only. */
int disk_set_unwritable(struct disk *disk, const char *path, int error);

int disk_make_folder(struct disk *disk, const char *path); /* with its parents */
int disk_make_link(struct disk *disk, const char *path, const char *target);
/* As rm -rf. A mount point is emptied and stays. */
int disk_remove(struct disk *disk, const char *path);
/* Within one filesystem, to a name that is free. */
int disk_move(struct disk *disk, const char *from, const char *to);
/*
 * As cp -a, into and over whatever is at `to`. To restore a backup, take it with disk_copy, remove
 * the node, and copy it from there.
 */
int disk_copy_tree(struct disk *source, const char *from, struct disk *disk, const char *to);

int disk_stat(struct disk *disk, const char *path, struct file_facts *facts);
/* In order of names. `found` may edit the disk. */
int disk_list(struct disk *disk, const char *path, backend_entry_fn *found, void *argument);
ssize_t disk_read(struct disk *disk, const char *path, uint64_t offset, void *bytes, size_t length);
/* Makes the file if there is none. With `bytes` NULL, zeroes the range. */
int disk_write(struct disk *disk, const char *path, uint64_t offset, const void *bytes,
               size_t length);
int disk_resize(struct disk *disk, const char *path, uint64_t size);
int disk_flip(struct disk *disk, const char *path, uint64_t offset, unsigned bit);
/* Reads of the page at `offset` give -EIO until it is written. A file has one such page. */
int disk_spoil(struct disk *disk, const char *path, uint64_t offset);

#endif
