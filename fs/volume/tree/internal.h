/* What the files behind tree.h share. All of it needs the volume's lock. */
#ifndef LRCFS_VOLUME_TREE_INTERNAL_H
#define LRCFS_VOLUME_TREE_INTERNAL_H

#include "catalog/entries.h"
#include "volume/files/files.h"
#include "volume/tree/tree.h"

/* Notices a cycle among parents, which only a forged catalog can hold. Starts as all zeros. */
struct climb {
    uint64_t steps, mark;
};

/* Loads the next directory on the way to the root. -ELOOP if the way goes round. */
int tree_climb(struct volume *volume, struct climb *climb, uint64_t number,
               struct inode *directory);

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

#endif
