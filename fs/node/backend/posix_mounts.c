/* What the system tells of filesystems and mounts. */
#include "node/backend/internal.h"

#include "base/common.h"
#include "base/paths.h"

#include <errno.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>

#define SYSFS "/sys"
#define EXFAT_MAGIC 0x2011bab0

/* Of a filesystem that can only estimate its free space, this part is not counted on. */
#define MARGIN_SHARE 64
#define LARGEST_MARGIN GIB

static enum medium medium_of(uint32_t type)
{
    switch (type) {
    case TMPFS_MAGIC:
    case RAMFS_MAGIC:
        return MEDIUM_MEMORY;
    case EXT4_SUPER_MAGIC:
    case XFS_SUPER_MAGIC:
    case BTRFS_SUPER_MAGIC:
    case F2FS_SUPER_MAGIC:
    case ZFS_SUPER_MAGIC:
    case BCACHEFS_MAGIC:
    case MSDOS_SUPER_MAGIC:
    case EXFAT_MAGIC:
    case OVERLAYFS_SUPER_MAGIC:
        return MEDIUM_DISK;
    default:
        return MEDIUM_REMOTE;
    }
}

/* These learn only later how much metadata a write needs, and which of their devices takes it. */
static uint64_t margin_of(uint32_t type, uint64_t size)
{
    bool estimates = type == BTRFS_SUPER_MAGIC || type == ZFS_SUPER_MAGIC || type == BCACHEFS_MAGIC;
    return estimates ? smaller(size / MARGIN_SHARE, LARGEST_MARGIN) : 0;
}

static bool counts_late(uint32_t type)
{
    return type == BTRFS_SUPER_MAGIC || type == ZFS_SUPER_MAGIC || type == BCACHEFS_MAGIC ||
           (medium_of(type) == MEDIUM_REMOTE && type != FUSE_SUPER_MAGIC);
}

static bool add_btrfs_counter(const struct id *identity, const char *counter, uint64_t *sum)
{
    char id[ID_TEXT_SIZE], folder[128], line[PATH_MAX];
    id_format(identity, id);
    snprintf(folder, sizeof folder, SYSFS "/fs/btrfs/%.8s-%.4s-%.4s-%.4s-%.12s/allocation/data", id,
             id + 8, id + 12, id + 16, id + 20);
    bool read = sysfs_read(folder, counter, line);
    *sum += read ? strtoull(line, NULL, 10) : 0;
    return read;
}

/*
 * btrfs goes on calling space free until the transaction that takes it is committed, up to 30 s
 * after even an fsync. Bytes pass through these counters in this order, and so none is missed.
 */
static bool count_btrfs_pending(const struct id *identity, uint64_t *pending)
{
    return add_btrfs_counter(identity, "bytes_may_use", pending) &&
           add_btrfs_counter(identity, "bytes_reserved", pending);
}

static void note_space(const struct statfs *status, uint64_t pending,
                       struct filesystem_facts *facts)
{
    uint64_t unit = (uint64_t)(status->f_frsize ? status->f_frsize : status->f_bsize);
    facts->size = status->f_blocks * unit;
    uint64_t available = status->f_bavail * unit;
    uint64_t withheld = pending + margin_of((uint32_t)status->f_type, facts->size);
    facts->available = available - smaller(available, withheld);
    facts->read_only = status->f_flags & ST_RDONLY;
    /* A server that does not count free inodes may say that there are none. */
    bool told = status->f_files > 0 && (status->f_ffree > 0 || !facts->shared);
    facts->inodes = told ? status->f_files : 0;
    facts->free_inodes = told ? status->f_ffree : 0;
}

int posix_measure(void *context, int handle, struct filesystem_facts *facts)
{
    (void)context;
    uint64_t pending = 0;
    bool counted =
        facts->type == BTRFS_SUPER_MAGIC && count_btrfs_pending(&facts->identity, &pending);
    struct statfs status;
    if (fstatfs(handle, &status) != 0)
        return -errno;
    note_space(&status, pending, facts);
    facts->lagging = !counted && counts_late(facts->type);
    return 0;
}

/* Unless the kernel is told to check modes, SSHFS and rclone serve all users as the one. */
static enum admission admission_of(const struct mount_entry *mount)
{
    if (!mount || strncmp(mount->type, "fuse", 4) != 0)
        return ACCESS_BY_MODE;
    if (!mount_entry_has_option(mount, "allow_other"))
        return ACCESS_OWNER;
    bool trusting =
        strcmp(mount->type, "fuse.sshfs") == 0 || strcmp(mount->type, "fuse.rclone") == 0;
    return trusting && !mount_entry_has_option(mount, "default_permissions") ? ACCESS_ALL
                                                                             : ACCESS_BY_MODE;
}

/* Without /proc a filesystem is still usable, though less is known of it. */
static int recognise(int handle, const struct statfs *status, struct filesystem_facts *facts)
{
    struct mount_table table;
    const struct mount_entry *mount = NULL;
    int error = mount_table_read(&table);
    if (!error || error == -ENOENT || error == -EACCES)
        error = mount_table_of_descriptor(&table, handle, &mount);
    if (!error)
        error = filesystem_identity(handle, status, mount, &facts->identity);
    if (!error && mount)
        error = topology_of(SYSFS, &table, mount, &facts->topology);
    facts->partial = mount && mount_entry_partial(mount);
    facts->admission = admission_of(mount);
    /* No trial short of a power cut shows whether a sync is honest, so this goes by name. */
    facts->ignores_syncs = mount && strcmp(mount->type, "fuse.rclone") == 0;
    facts->preallocates = mount && strcmp(mount->type, "xfs") == 0;
    mount_table_clear(&table);
    return error;
}

int posix_filesystem(void *context, int handle, struct filesystem_facts *facts)
{
    struct statfs status;
    if (fstatfs(handle, &status) != 0)
        return -errno;
    *facts = (struct filesystem_facts){.type = (uint32_t)status.f_type};
    facts->medium = medium_of(facts->type);
    facts->shared = facts->medium == MEDIUM_REMOTE;
    int error = recognise(handle, &status, facts);
    return error ? error : posix_measure(context, handle, facts);
}

/* Device numbers would not do: a bind mount has the number of its source. */
int posix_mount_point(void *context, const char *real, char mount_point[PATH_MAX])
{
    (void)context;
    struct mount_table table;
    int error = mount_table_read(&table);
    if (error)
        return error == -ENOENT ? -ENOSYS : error;
    const struct mount_entry *mount = mount_table_holder(&table, real);
    path_copy(mount_point, mount ? mount->point : "/");
    mount_table_clear(&table);
    return 0;
}

int posix_nesting(void *context, const char *real, const char *folder)
{
    (void)context;
    struct mount_table table;
    int result = mount_table_read(&table);
    if (!result)
        result = nesting_of(SYSFS, &table, real, folder);
    mount_table_clear(&table);
    return result;
}

int posix_missing_mount(void *context, const char *real, struct missing_mount *missing_mount)
{
    (void)context;
    struct mount_table table;
    int error = mount_table_read(&table);
    if (!error)
        error = fstab_find_missing_mount("/etc", &table, real, missing_mount);
    mount_table_clear(&table);
    return error;
}
