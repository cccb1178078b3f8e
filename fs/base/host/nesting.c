#include "base/host/host.h"

#include "base/paths.h"

#include <dirent.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

/* Mounts may rest on each other in a circle. */
#define MOST_LAYERS 4

struct search {
    const char *sysfs;
    const struct mount_table *table;
    const char *folder;
    unsigned layer;
};

static int search_from(struct search search, const char *path);

/* Within one filesystem, whatever mounts the two are seen through. */
static enum nesting compare_directly(const struct search *search, const struct mount_entry *mount,
                                     const char *path)
{
    const struct mount_entry *home = mount_table_holder(search->table, search->folder);
    char inner[PATH_MAX], folder[PATH_MAX];
    if (mount && home && mount->device == home->device &&
        mount_entry_inner(mount, path, inner, sizeof inner) &&
        mount_entry_inner(home, search->folder, folder, sizeof folder)) {
        if (strcmp(inner, folder) == 0)
            return NESTING_SAME;
        if (!folder[0] || path_within(inner, folder))
            return NESTING_INSIDE;
    }
    if (strcmp(path, search->folder) == 0)
        return NESTING_SAME;
    /* A disk that is mounted inside the folder is reached through it. */
    return search->layer == 0 && path_within(path, search->folder) ? NESTING_INSIDE : NESTING_APART;
}

/* VOLUME has an entry for each node. Links are only read, as a node may be hung. */
static int search_volume(struct search search, const char *volume)
{
    int found = search_from(search, volume);
    DIR *entries = found ? NULL : opendir(volume);
    if (!entries)
        return found || errno != ENOMEM ? found : -ENOMEM;
    for (const struct dirent *entry; !found && (entry = readdir(entries));) {
        char target[PATH_MAX] = "";
        if (readlinkat(dirfd(entries), entry->d_name, target, sizeof target - 1) > 0 &&
            target[0] == '/')
            found = search_from(search, target);
    }
    closedir(entries);
    return found;
}

static int search_image(void *context, const char *file)
{
    return search_from(*(const struct search *)context, file);
}

static int search_below(struct search search, const struct mount_entry *mount, const char *path)
{
    char backing[PATH_MAX], inner[PATH_MAX], below[PATH_MAX];
    if (mount_entry_backing(mount, backing) &&
        mount_entry_inner(mount, path, inner, sizeof inner) &&
        snprintf(below, sizeof below, "%s%s", backing, inner) < PATH_MAX)
        return search_from(search, below);
    int found;
    if (mount->lrcfs) {
        found = search_volume(search, mount->source);
        return found > 0 ? NESTING_MOUNTED : found;
    }
    if (strncmp(mount->type, "fuse", 4) == 0 && mount->source[0] == '/' &&
        !path_within(mount->source, "/dev"))
        found = search_from(search, mount->source);
    else
        found = topology_images(search.sysfs, mount, search_image, &search);
    return found == NESTING_SAME ? NESTING_INSIDE : found;
}

static int search_from(struct search search, const char *path)
{
    const struct mount_entry *mount = mount_table_holder(search.table, path);
    int found = (int)compare_directly(&search, mount, path);
    if (found || !mount || ++search.layer > MOST_LAYERS)
        return found;
    return search_below(search, mount, path);
}

int nesting_of(const char *sysfs, const struct mount_table *table, const char *path,
               const char *folder)
{
    return search_from((struct search){sysfs, table, folder, 0}, path);
}
