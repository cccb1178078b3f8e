/*
 * Whether one directory keeps its files in another, by any way: bind mounts, overlays, FUSE views,
 * loop devices and lrcfs mounts. Paths are absolute and free of links, and need not exist.
 */
#ifndef LRCFS_BASE_HOST_NESTING_H
#define LRCFS_BASE_HOST_NESTING_H

#include "base/host/mounts.h"

enum nesting {
    NESTING_APART,
    NESTING_SAME,
    NESTING_INSIDE,
    NESTING_MOUNTED, /* inside a mount of the lrcfs volume whose VOLUME or node the folder is */
};

/* How `path` stands to `folder`, or a negative errno. `sysfs` is "/sys". */
int nesting_of(const char *sysfs, const struct mount_table *table, const char *path,
               const char *folder);

#endif
