/* The mount points that the system is set up to have: those of fstab, and of systemd's units. */
#ifndef LRCFS_BASE_HOST_FSTAB_H
#define LRCFS_BASE_HOST_FSTAB_H

#include "base/host/mounts.h"

struct missing_mount {
    char point[PATH_MAX];  /* empty if there is none */
    char origin[PATH_MAX]; /* the file that lists it */
};

/* The innermost one that holds the real `path` and has nothing mounted on it. `etc` is "/etc". */
int fstab_find_missing_mount(const char *etc, const struct mount_table *table, const char *path,
                             struct missing_mount *missing_mount);

#endif
