/* What the files behind tree.h share. All of it needs the volume's lock. */
#ifndef LRCFS_VOLUME_TREE_INTERNAL_H
#define LRCFS_VOLUME_TREE_INTERNAL_H

#include "catalog/entries.h"
#include "volume/admission/admission.h"
#include "volume/tree/tree.h"

void tree_describe(struct volume *volume, const struct inode *inode, struct stat *attributes);

/* -ENOTDIR for another type, and -ENOENT for a directory that has been removed. */
int tree_load_directory(struct volume *volume, uint64_t number, struct inode *directory);
/* Finds a name and loads its inode. -ENOENT only if the name is not there. */
int tree_load_child(struct volume *volume, const struct inode *directory, const char *name,
                    struct entry *entry, struct inode *child);
/* Whether rmdir, or else unlink, may remove this inode. */
int tree_check_removal(struct volume *volume, const struct inode *inode, bool as_directory);

/*
 * The rest work within a change. They alter inodes in memory, and the caller stores them.
 *
 * tree_attach and tree_detach add and remove a name, with its share of both link counts and of the
 * directory's size, and set the times. A `position` of 0 is the end of the directory.
 */
int tree_attach(struct volume *volume, struct inode *directory, const char *name, uint64_t position,
                struct inode *child, struct timespec now);
int tree_detach(struct volume *volume, struct inode *directory, const struct entry *entry,
                struct inode *child, struct timespec now);

/* What a new inode is to be. */
struct recipe {
    uint32_t mode;
    uint64_t device;
    const char *target;
    uint64_t position; /* as for tree_attach */
};

/* Makes, attaches and stores `child`. */
int tree_add_child(struct volume *volume, const struct maker *maker, struct inode *directory,
                   const char *name, const struct recipe *recipe, struct inode *child);

/* Limits a new inode's mode by the directory's default ACL, which it inherits, or else by umask. */
int tree_inherit(struct volume *volume, const struct inode *directory, uint32_t umask,
                 struct inode *child);
/* Brings the inode's ACL, if it has one, in line with its mode. */
int tree_adjust_acl(struct volume *volume, const struct inode *inode);

#define PERMISSION_BITS 0777U

bool acl_is_valid(const unsigned char *acl, size_t size);

/* The other functions on ACLs take a valid list. */

/* Whether it says more than permission bits can. */
bool acl_is_extended(size_t size);
/* The permission bits that stand for it. */
uint32_t acl_permissions(const unsigned char *acl, size_t size);
/* Changes it as chmod(2) does. */
void acl_set_permissions(unsigned char *acl, size_t size, uint32_t mode);

/* Finding where the tree's tables contradict each other, and mending that. */
enum flaw_kind {
    /* Of an entry. */
    FLAW_POSITION,    /* shared with another, or out of range */
    FLAW_NAME,        /* not allowed */
    FLAW_DANGLING,    /* it names no inode */
    FLAW_PARENT,      /* it names a directory that says it is somewhere else */
    FLAW_SECOND_NAME, /* it names a directory that has a name already */
    /* Of an inode. */
    FLAW_LINKS,
    FLAW_SIZE,
    FLAW_NAMELESS,
    FLAW_RING,          /* a directory that lies within itself */
    FLAW_NO_DIRECTORY,  /* it has entries, but is not there */
    FLAW_HIDDEN_XATTRS, /* it says that it has none */
    FLAW_STRAY_XATTRS,  /* it has some, but is not there */
    FLAW_NUMBER,        /* which would be given out again */
    /* These have no cure. */
    FLAW_STRAY_ROWS, /* extents or entries, of an inode that cannot have them */
    FLAW_NONSENSE,   /* a value out of range */
};

struct flaw {
    enum flaw_kind kind;
    struct entry entry;         /* of an inode's flaw, only `inode` */
    uint64_t recorded, counted; /* the links or the size */
};

#endif
