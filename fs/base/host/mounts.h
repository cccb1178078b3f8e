/* The mount table. Nothing here touches a filesystem other than /proc, so nothing here can hang. */
#ifndef LRCFS_BASE_HOST_MOUNTS_H
#define LRCFS_BASE_HOST_MOUNTS_H

#include "base/array.h"

#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/types.h>

struct mount_entry {
    char *line; /* owns the strings */
    unsigned long id, parent;
    dev_t device;
    const char *root; /* the directory of the filesystem that is seen at `point` */
    const char *point;
    const char *type, *source;
    const char *options; /* of the filesystem, still escaped */
    bool lrcfs;
    uid_t owner; /* of a FUSE mount */
};

struct mount_table ARRAY_OF(struct mount_entry);

/* Of this process, or from a file like its mountinfo. Lines that make no sense are left out. */
int mount_table_read(struct mount_table *table);
int mount_table_parse(struct mount_table *table, FILE *file);
void mount_table_clear(struct mount_table *table);

/* Paths here are absolute, without "." or "..". */

/* The mount that `path` lies on, whether it exists or not. NULL in a chroot below that mount. */
const struct mount_entry *mount_table_holder(const struct mount_table *table, const char *path);

/* The mount that a descriptor was opened through, or NULL if that is gone or cannot be told. */
int mount_table_of_descriptor(const struct mount_table *table, int descriptor,
                              const struct mount_entry **mount);

/* The first place where the lrcfs of this device and source is mounted, or NULL. */
const struct mount_entry *mount_table_find(const struct mount_table *table, dev_t device,
                                           const char *source);

/* Whether two paths are one directory, perhaps through a bind mount. */
bool mount_table_same(const struct mount_table *table, const char *a, const char *b);

/* Where `path` lies within the filesystem of its mount: "" or "/...". False if it does not fit. */
bool mount_entry_inner(const struct mount_entry *mount, const char *path, char *inner,
                       size_t capacity);

bool mount_entry_has_option(const struct mount_entry *mount, const char *name);
/* Whether it shows a mere folder, as a bind mount may, and no whole filesystem or subvolume. */
bool mount_entry_partial(const struct mount_entry *mount);

/* For an overlay, or a FUSE view of a folder such as bindfs: the folder that keeps its files. */
bool mount_entry_backing(const struct mount_entry *mount, char folder[PATH_MAX]);

#endif
