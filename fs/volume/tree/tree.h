/*
 * Names and attributes. Inodes are named by number, starting from ROOT_INODE, and numbers are
 * never reused. Each call is atomic and fails as its system call would. Permissions are not
 * checked here: the kernel has done that.
 *
 * An inode that is handed out `counted` outlives its last name until tree_forget has matched
 * every count. That is for the kernel; other callers pass false.
 */
#ifndef LRCFS_VOLUME_TREE_TREE_H
#define LRCFS_VOLUME_TREE_TREE_H

#include "catalog/inodes.h"
#include "volume/types/types.h"

#include <limits.h>
#include <sys/stat.h>

#define MAX_LINKS INT32_MAX

/* A directory's size is the length of its names, and this much more for each. */
#define ENTRY_SIZE 32

/* Takes "." and ".." too. */
int tree_lookup(struct volume *volume, uint64_t parent, const char *name, bool counted,
                struct stat *attributes);
void tree_forget(struct volume *volume, uint64_t number, uint64_t count);

int tree_get_attributes(struct volume *volume, uint64_t number, struct stat *attributes);

enum attribute {
    ATTRIBUTE_MODE = 1 << 0,
    ATTRIBUTE_UID = 1 << 1,
    ATTRIBUTE_GID = 1 << 2,
    ATTRIBUTE_SIZE = 1 << 3,
    ATTRIBUTE_ATIME = 1 << 4,
    ATTRIBUTE_MTIME = 1 << 5,
};

/* Sets the attributes in `which` from `wanted`. A time may be UTIME_NOW. */
int tree_set_attributes(struct volume *volume, uint64_t number, unsigned which,
                        const struct stat *wanted, struct stat *attributes);

/* Notes that the inode was read, by the rule of relatime. A failure here fails no read. */
void tree_note_access(struct volume *volume, uint64_t number);

/* Who makes an inode. */
struct maker {
    uint32_t uid, gid;
    uint32_t umask; /* a default ACL takes its place */
    bool counted;
};

/* Makes a file, directory, FIFO, socket or device, by the type in `mode`. */
int tree_make(struct volume *volume, const struct maker *maker, uint64_t parent, const char *name,
              uint32_t mode, uint64_t device, struct stat *attributes);
int tree_symlink(struct volume *volume, const struct maker *maker, uint64_t parent,
                 const char *name, const char *target, struct stat *attributes);
int tree_readlink(struct volume *volume, uint64_t number, char target[PATH_MAX]);

int tree_link(struct volume *volume, uint64_t number, uint64_t parent, const char *name,
              bool counted, struct stat *attributes);
int tree_unlink(struct volume *volume, uint64_t parent, const char *name);
int tree_rmdir(struct volume *volume, uint64_t parent, const char *name);

/* With the flags of renameat2(2). `maker` owns the whiteout, and may be NULL without that flag. */
int tree_rename(struct volume *volume, const struct maker *maker, uint64_t parent, const char *name,
                uint64_t new_parent, const char *new_name, unsigned flags);

struct listed {
    const char *name;
    struct stat attributes;
    uint64_t next; /* the offset that resumes after this entry; never 0 */
};

/*
 * Lists a directory from `offset`, which is 0 or an entry's `next`: first "." and "..", then the
 * names in the order they were made. A name that stays is listed once, whatever else changes, and
 * a listing comes to an end however fast names are added.
 *
 * `take` returns false to refuse the entry and stop. It runs under the volume's lock, so it must
 * not call the volume. The dots and a refused entry are never counted. After an error, the entries
 * that were taken stay counted.
 */
int tree_list(struct volume *volume, uint64_t number, uint64_t offset, bool counted,
              bool (*take)(void *context, const struct listed *entry), void *context);

/*
 * Extended attributes, POSIX ACLs among them. Both readers set `size`; with a `capacity` of 0 they
 * do only that, and with too little they give -ERANGE. The list is of names that each end in NUL.
 */
int tree_get_xattr(struct volume *volume, uint64_t number, const char *name, void *value,
                   size_t capacity, size_t *size);
int tree_list_xattrs(struct volume *volume, uint64_t number, bool with_trusted, char *names,
                     size_t capacity, size_t *size);

/* Beside XATTR_CREATE and XATTR_REPLACE: the caller sets an ACL from outside the file's group. */
#define XATTR_CLEAR_SETGID (1 << 16)

int tree_set_xattr(struct volume *volume, uint64_t number, const char *name, const void *value,
                   size_t size, int flags);
int tree_remove_xattr(struct volume *volume, uint64_t number, const char *name);

/* Hears what a scrub changes in the tree, so that no cache keeps what was there before. */
struct tree_listener {
    /*
     * With a name, what that stands for in this directory. With NULL, the inode's attributes or
     * listing. It runs in the scrub's thread, and the volume serves others meanwhile.
     */
    void (*mended)(void *context, uint64_t inode, const char *name);
    void *context;
};

/* Replaces the listener, once it has returned from any call. All zeros is none. */
void tree_listen(struct volume *volume, struct tree_listener listener);

struct tree_state {
    struct tree_listener listener; /* guarded by `listening` */
    uint64_t directory_moves;      /* a count of the renames that gave a directory another parent */
};

/* Within a transaction: makes the root directory of a new volume. */
int tree_plant(struct volume *volume, uint32_t uid, uint32_t gid);

/* POSIX access control lists are these extended attributes, in the bytes of Linux. See acl(5). */
#define ACCESS_ACL "system.posix_acl_access"
#define DEFAULT_ACL "system.posix_acl_default"

/* Listing a directory for a rescue, from whatever the catalog still has of it. */
struct salvaged {
    uint64_t position;
    uint64_t inode; /* may be one that is not there */
    char *name;     /* NULL if it is lost or not allowed */
};

struct salvage {
    struct ARRAY_OF(struct salvaged) entries; /* in the order they were made, without the dots */
    bool incomplete;                          /* some names cannot be read */
};

/* Makes all later calls reach further in a damaged catalog. The volume is not open for writing. */
void tree_begin_salvage(struct volume *volume);

/* Fails only for lack of memory. It holds the lock throughout, so it is not for a mount. */
int tree_salvage(struct volume *volume, uint64_t directory, struct salvage *salvage);
void salvage_clear(struct salvage *salvage);

struct flaw;
/* An error ends the audit. */
typedef int flaw_visitor(void *context, const struct flaw *flaw);

/*
 * Reads the whole tree from a view whose structure is sound. It remembers about `room` inodes,
 * at least 2, and reads the entries again where more than that have hard links.
 */
int tree_audit(struct catalog *view, size_t room, flaw_visitor *visit, void *context);

/* Whether tree_mend is worth a try. */
bool flaw_has_cure(const struct flaw *flaw);
/* Says what is wrong, for the log, in words that are safe to print. */
void flaw_describe(const struct flaw *flaw, struct problem *description);

/*
 * Mends a flaw in one small change, whatever users have done since the view. No inode is
 * destroyed: what has no name gets one in lost+found. One cure may bring another flaw to light.
 * `mended` is left false if the flaw has gone, or stays. Called without the volume's lock.
 */
int tree_mend(struct volume *volume, const struct flaw *flaw, bool *mended);

#endif
