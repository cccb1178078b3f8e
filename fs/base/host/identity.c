#include "base/host/host.h"

#include "base/paths.h"

#include <dirent.h>
#include <errno.h>
#include <linux/btrfs.h>
#include <linux/magic.h>
#include <stdint.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

/* The first version of XFS's geometry, whose header comes with xfsprogs and not with Linux. */
struct xfs_geometry {
    uint32_t sizes[8];
    uint64_t extents[4];
    unsigned char uuid[ID_SIZE];
    uint32_t features[7];
};
#define XFS_GET_GEOMETRY _IOR('X', 100, struct xfs_geometry)

static void from_fsid(const struct statfs *status, struct id *identity)
{
    uint32_t words[2];
    memcpy(words, &status->f_fsid, sizeof words);
    for (unsigned i = 0; i < sizeof words; i++)
        identity->bytes[i] = (unsigned char)(words[i / 4] >> 8 * (i % 4));
}

static int from_text(const char *text, struct id *identity)
{
    struct digest digest;
    int error = digest_of(text, strlen(text), &digest);
    if (!error)
        memcpy(identity->bytes, digest.bytes, ID_SIZE);
    return error;
}

/* Its f_fsid is the device number. */
static void of_xfs(int folder, struct id *identity)
{
    struct xfs_geometry geometry = {0};
    if (ioctl(folder, XFS_GET_GEOMETRY, &geometry) == 0)
        memcpy(identity->bytes, geometry.uuid, ID_SIZE);
}

/* Its f_fsid differs from one subvolume to the next. */
static void of_btrfs(int folder, struct id *identity)
{
    struct btrfs_ioctl_fs_info_args info = {0};
    if (ioctl(folder, BTRFS_IOC_FS_INFO, &info) == 0)
        memcpy(identity->bytes, info.fsid, ID_SIZE);
}

/* udev has read the UUID of whatever lies on a block device, and has named a link after it. */
static int of_block_device(const char *path, struct id *identity)
{
    struct stat device, linked;
    if (stat(path, &device) != 0 || !S_ISBLK(device.st_mode))
        return 0;
    DIR *links = opendir("/dev/disk/by-uuid");
    if (!links)
        return errno == ENOENT || errno == EACCES ? 0 : -errno;
    const struct dirent *link;
    while ((link = readdir(links)))
        if (fstatat(dirfd(links), link->d_name, &linked, 0) == 0 && S_ISBLK(linked.st_mode) &&
            linked.st_rdev == device.st_rdev)
            break;
    int error = link ? from_text(link->d_name, identity) : 0;
    closedir(links);
    return error;
}

/* A server tells no UUID, so its export goes by the name "host:/path" or "//host/share". */
static int of_source(const char *source, struct id *identity)
{
    if (path_within(source, "/dev"))
        return of_block_device(source, identity);
    bool exported = source[0] == '/' ? source[1] == '/' : strchr(source, ':') != NULL;
    return exported ? from_text(source, identity) : 0;
}

int filesystem_identity(int folder, const struct statfs *status, const struct mount_entry *mount,
                        struct id *identity)
{
    *identity = (struct id){0};
    switch ((uint32_t)status->f_type) {
    case EXT4_SUPER_MAGIC:
    case BCACHEFS_MAGIC:
    case ZFS_SUPER_MAGIC:
    case TMPFS_MAGIC:
        from_fsid(status, identity);
        return 0;
    case XFS_SUPER_MAGIC:
        of_xfs(folder, identity);
        return 0;
    case BTRFS_SUPER_MAGIC:
        of_btrfs(folder, identity);
        return 0;
    default:
        return mount ? of_source(mount->source, identity) : 0;
    }
}
