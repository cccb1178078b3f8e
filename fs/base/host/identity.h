/* What a filesystem is known by, under any mount point and device name and after a reboot. */
#ifndef LRCFS_BASE_HOST_IDENTITY_H
#define LRCFS_BASE_HOST_IDENTITY_H

#include "base/host/mounts.h"
#include "base/id.h"

#include <sys/vfs.h>

#define ZFS_SUPER_MAGIC 0x2fc12fc1
#define BCACHEFS_MAGIC 0xca451a4e

/*
 * Of the filesystem that holds an open folder, or zeros if it tells none. The subvolumes of a btrfs
 * have one identity, and each ZFS dataset and each tmpfs has its own. Needs no privilege and reads
 * no device. `mount` may be NULL. Labels keep the result, so it must not change with this program.
 */
int filesystem_identity(int folder, const struct statfs *status, const struct mount_entry *mount,
                        struct id *identity);

#endif
