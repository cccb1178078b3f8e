/*
 * What lies below a mount: the disks that it fails with, and the free space that it draws on. This
 * goes by the mount table and sysfs alone, so it wakes no disk and needs no privilege.
 */
#ifndef LRCFS_BASE_HOST_TOPOLOGY_H
#define LRCFS_BASE_HOST_TOPOLOGY_H

#include "base/host/mounts.h"

#define DISK_NAME_SIZE 64
#define MOST_DISKS 16

/* Names are good until the next reboot. All is zero where nothing is known. */
struct topology {
    /* The same for the subvolumes, datasets, overlays and bind mounts that share their space. */
    char space[DISK_NAME_SIZE];
    /* Such as "sda" or "ZFS pool tank". Of more disks than fit, those that sort first. */
    char disks[MOST_DISKS][DISK_NAME_SIZE];
    unsigned disk_count;
};

/* Follows partitions, device-mapper and RAID devices down to whole disks. `sysfs` is "/sys". */
int topology_of(const char *sysfs, const struct mount_table *table, const struct mount_entry *mount,
                struct topology *topology);

/* For the file of each loop device below a mount, until one gives a result other than 0. */
typedef int image_fn(void *context, const char *file);
int topology_images(const char *sysfs, const struct mount_entry *mount, image_fn *found,
                    void *context);

/* The name of a disk that both rest on, or NULL. */
const char *topology_shared_disk(const struct topology *a, const struct topology *b);

#endif
