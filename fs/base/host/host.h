/* What this host tells of its mounts and disks. Any thread may call, and nothing keeps state. */
#ifndef LRCFS_BASE_HOST_HOST_H
#define LRCFS_BASE_HOST_HOST_H

#include "base/array.h"
#include "base/id.h"

#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/types.h>
#include <sys/vfs.h>

/* The mount table. These functions touch no filesystem other than /proc, so they cannot hang. */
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

/* The mount points that the system is set up to have: those of fstab, and of systemd's units. */
struct missing_mount {
    char point[PATH_MAX];  /* empty if there is none */
    char origin[PATH_MAX]; /* the file that lists it */
};

/* The innermost one that holds the real `path` and has nothing mounted on it. `etc` is "/etc". */
int fstab_find_missing_mount(const char *etc, const struct mount_table *table, const char *path,
                             struct missing_mount *missing_mount);

/* What a filesystem is known by, under any mount point and device name and after a reboot. */
#define ZFS_SUPER_MAGIC 0x2fc12fc1
#define BCACHEFS_MAGIC 0xca451a4e

/*
 * Of the filesystem that holds an open folder, or zeros if it tells none. The subvolumes of a btrfs
 * have one identity, and each ZFS dataset and each tmpfs has its own. Needs no privilege and reads
 * no device. `mount` may be NULL. Labels keep the result, so it must not change with this program.
 */
int filesystem_identity(int folder, const struct statfs *status, const struct mount_entry *mount,
                        struct id *identity);

/*
 * What lies below a mount: the disks that it fails with, and the free space that it draws on. This
 * goes by the mount table and sysfs alone, so it wakes no disk and needs no privilege.
 */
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

/* The first line of a file, without its newline. */
bool sysfs_read(const char *folder, const char *name, char line[PATH_MAX]);

/* The name of a disk that both rest on, or NULL. */
const char *topology_shared_disk(const struct topology *a, const struct topology *b);

/*
 * Whether one directory keeps its files in another, by any way: bind mounts, overlays, FUSE views,
 * loop devices and lrcfs mounts. Paths are absolute and free of links, and need not exist.
 */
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
