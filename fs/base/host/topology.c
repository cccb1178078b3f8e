#include "base/host/host.h"

#include "base/paths.h"

#include <errno.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

/* Paths in sysfs and in mount options may be out of date, and so may lead in a circle. */
#define MOST_STEPS 1000
#define MOST_LAYERS 8

struct descent {
    const char *sysfs;
    struct topology *topology;
    image_fn *found_image; /* may be NULL */
    void *context;
    int result;
    unsigned steps;
};

static int descend_device(struct descent *descent, const char *link);

static void add_disk(struct topology *topology, const char *name)
{
    char cut[DISK_NAME_SIZE];
    snprintf(cut, sizeof cut, "%.*s", DISK_NAME_SIZE - 1, name);
    unsigned at = 0;
    while (at < topology->disk_count && strcmp(topology->disks[at], cut) < 0)
        at++;
    if (at == MOST_DISKS || (at < topology->disk_count && strcmp(topology->disks[at], cut) == 0))
        return;
    topology->disk_count += topology->disk_count < MOST_DISKS;
    memmove(topology->disks + at + 1, topology->disks + at,
            (size_t)(topology->disk_count - 1 - at) * DISK_NAME_SIZE);
    memcpy(topology->disks[at], cut, sizeof cut);
}

/* Descends into each device that `folder` has a link to, and returns how many there are. */
static int descend_links(struct descent *descent, const char *folder, const char *name)
{
    char pattern[PATH_MAX];
    if (snprintf(pattern, sizeof pattern, "%s/%s/*", folder, name) >= PATH_MAX)
        return 0;
    glob_t links;
    int result = glob(pattern, 0, NULL, &links) == GLOB_NOSPACE ? -ENOMEM : 0;
    for (size_t i = 0; !result && i < links.gl_pathc; i++)
        result = descend_device(descent, links.gl_pathv[i]);
    result = result ? result : (int)links.gl_pathc;
    globfree(&links);
    return result;
}

static bool has_entry(const char *folder, const char *name)
{
    char path[PATH_MAX];
    return path_join(path, folder, name) == 0 && access(path, F_OK) == 0;
}

bool sysfs_read(const char *folder, const char *name, char line[PATH_MAX])
{
    FILE *file = path_join(line, folder, name) == 0 ? fopen(line, "re") : NULL;
    if (!file)
        return false;
    bool read = fgets(line, PATH_MAX, file) != NULL;
    fclose(file);
    if (read)
        line[strcspn(line, "\n")] = '\0';
    return read;
}

/*
 * An image stands for a disk, so loop devices are one only if they have the same file. Its path may
 * be too long for a name, and is told apart by a digest.
 */
static int add_image(struct descent *descent, const char *file)
{
    struct digest digest;
    int error = digest_of(file, strlen(file), &digest);
    if (error)
        return error;
    char name[DISK_NAME_SIZE];
    const unsigned char *bytes = digest.bytes;
    snprintf(name, sizeof name, "image %02x%02x%02x%02x %.40s", bytes[0], bytes[1], bytes[2],
             bytes[3], basename(file));
    add_disk(descent->topology, name);
    if (descent->found_image && !descent->result)
        descent->result = descent->found_image(descent->context, file);
    return 0;
}

/* `link` leads to a block device's folder in sysfs. That of a partition lies in its disk's. */
static int descend_device(struct descent *descent, const char *link)
{
    char folder[PATH_MAX];
    if (++descent->steps > MOST_STEPS)
        return 0;
    if (!realpath(link, folder))
        return errno == ENOMEM ? -ENOMEM : 0;
    if (has_entry(folder, "partition"))
        *strrchr(folder, '/') = '\0';
    char image[PATH_MAX];
    if (sysfs_read(folder, "loop/backing_file", image))
        return add_image(descent, image);
    int below = descend_links(descent, folder, "slaves");
    if (below == 0)
        add_disk(descent->topology, basename(folder));
    return below < 0 ? below : 0;
}

/* A btrfs names one of its devices as its source, and lists them all in sysfs. */
static int descend_btrfs(struct descent *descent, const char *device)
{
    char pattern[PATH_MAX];
    snprintf(pattern, sizeof pattern, "%s/fs/btrfs/*/devices", descent->sysfs);
    glob_t lists;
    int result = glob(pattern, 0, NULL, &lists) == GLOB_NOSPACE ? -ENOMEM : 0;
    for (size_t i = 0; !result && i < lists.gl_pathc; i++)
        if (has_entry(lists.gl_pathv[i], device))
            result = descend_links(descent, lists.gl_pathv[i], ".");
    globfree(&lists);
    return result < 0 ? result : 0;
}

/* For filesystems without a block device's number. bcachefs joins its devices with colons. */
static int descend_source(struct descent *descent, const struct mount_entry *mount)
{
    char sources[PATH_MAX];
    path_copy(sources, mount->source);
    char *rest = sources;
    int error = 0;
    while (!error && rest && path_within(rest, "/dev")) {
        char real[PATH_MAX], link[PATH_MAX];
        const char *source = strsep(&rest, ":");
        const char *device = basename(realpath(source, real) ? real : source);
        if (snprintf(link, sizeof link, "%s/class/block/%s", descent->sysfs, device) < PATH_MAX)
            error = descend_device(descent, link);
        if (!error && strcmp(mount->type, "btrfs") == 0)
            error = descend_btrfs(descent, device);
    }
    return error;
}

/* The mount table gives all subvolumes of a btrfs one device number, though stat does not. */
static void name_space(const struct mount_entry *mount, char name[DISK_NAME_SIZE])
{
    if (strcmp(mount->type, "zfs") == 0)
        snprintf(name, DISK_NAME_SIZE, "ZFS pool %.*s", (int)strcspn(mount->source, "/@"),
                 mount->source);
    else
        snprintf(name, DISK_NAME_SIZE, "%.32s %u:%u", mount->type, major(mount->device),
                 minor(mount->device));
}

/* Looks through overlays and the like, to the mount that keeps their files. */
static const struct mount_entry *keeper_of(const struct mount_table *table,
                                           const struct mount_entry *mount)
{
    char folder[PATH_MAX];
    for (unsigned layer = 0; layer < MOST_LAYERS && mount_entry_backing(mount, folder); layer++) {
        const struct mount_entry *below = mount_table_holder(table, folder);
        if (!below || below == mount)
            break;
        mount = below;
    }
    return mount;
}

static int descend_mount(struct descent *descent, const struct mount_entry *mount)
{
    char link[PATH_MAX];
    snprintf(link, sizeof link, "%s/dev/block/%u:%u", descent->sysfs, major(mount->device),
             minor(mount->device));
    int error = descend_device(descent, link);
    if (!error && (descent->topology->disk_count == 0 || strcmp(mount->type, "bcachefs") == 0))
        error = descend_source(descent, mount);
    return error;
}

int topology_of(const char *sysfs, const struct mount_table *table, const struct mount_entry *mount,
                struct topology *topology)
{
    *topology = (struct topology){0};
    mount = keeper_of(table, mount);
    name_space(mount, topology->space);
    int error = descend_mount(&(struct descent){.sysfs = sysfs, .topology = topology}, mount);
    if (topology->disk_count == 0)
        add_disk(topology, topology->space);
    return error;
}

int topology_images(const char *sysfs, const struct mount_entry *mount, image_fn *found,
                    void *context)
{
    struct topology topology = {0};
    struct descent descent = {
        .sysfs = sysfs, .topology = &topology, .found_image = found, .context = context};
    int error = descend_mount(&descent, mount);
    return error ? error : descent.result;
}

const char *topology_shared_disk(const struct topology *a, const struct topology *b)
{
    for (unsigned i = 0, j = 0; i < a->disk_count && j < b->disk_count;) {
        int order = strcmp(a->disks[i], b->disks[j]);
        if (order == 0)
            return a->disks[i];
        i += order < 0;
        j += order > 0;
    }
    return NULL;
}
