#include "base/host/host.h"

#include "base/paths.h"

#include <errno.h>
#include <glob.h>
#include <mntent.h>
#include <stdlib.h>
#include <string.h>

struct search {
    const struct mount_table *table;
    const char *path;
    struct missing_mount *missing_mount;
};

/* Links are followed only on the mounts that lead to our path, as any other may be hung. */
static void resolve(const struct search *search, const char *point, char real[PATH_MAX])
{
    const struct mount_entry *holder = mount_table_holder(search->table, point);
    if ((!holder || path_within(search->path, holder->point)) && realpath(point, real))
        return;
    path_copy(real, point);
    for (size_t length = strlen(real); length > 1 && real[length - 1] == '/'; length--)
        real[length - 1] = '\0';
}

static void consider(const struct search *search, const char *listed, const char *origin)
{
    char point[PATH_MAX];
    if (listed[0] != '/')
        return;
    resolve(search, listed, point);
    const struct mount_entry *holder = mount_table_holder(search->table, search->path);
    if (!holder || !path_within(search->path, point) || path_within(holder->point, point) ||
        strlen(point) <= strlen(search->missing_mount->point))
        return;
    path_copy(search->missing_mount->point, point);
    path_copy(search->missing_mount->origin, origin);
}

static int unreadable(void)
{
    return errno == ENOMEM || errno == EMFILE || errno == ENFILE ? -errno : 0;
}

static int read_fstab(const struct search *search, const char *name)
{
    FILE *file = setmntent(name, "re");
    if (!file)
        return unreadable();
    struct mntent entry;
    char line[3 * PATH_MAX];
    while (getmntent_r(file, &entry, line, sizeof line))
        consider(search, entry.mnt_dir, name);
    endmntent(file);
    return 0;
}

static int read_unit(const struct search *search, const char *name)
{
    static const char key[] = "Where=";
    FILE *file = fopen(name, "re");
    if (!file)
        return unreadable();
    char line[PATH_MAX];
    while (fgets(line, sizeof line, file)) {
        line[strcspn(line, "\n")] = '\0';
        if (strncmp(line, key, strlen(key)) == 0)
            consider(search, line + strlen(key), name);
    }
    fclose(file);
    return 0;
}

int fstab_find_missing_mount(const char *etc, const struct mount_table *table, const char *path,
                             struct missing_mount *missing_mount)
{
    const struct search search = {table, path, missing_mount};
    char fstab[PATH_MAX], pattern[PATH_MAX];
    missing_mount->point[0] = missing_mount->origin[0] = '\0';
    int error = path_join(fstab, etc, "fstab");
    if (!error)
        error = path_join(pattern, etc, "systemd/system/*.mount");
    if (!error)
        error = read_fstab(&search, fstab);
    if (error)
        return error;
    glob_t units;
    error = glob(pattern, 0, NULL, &units) == GLOB_NOSPACE ? -ENOMEM : 0;
    for (size_t i = 0; !error && i < units.gl_pathc; i++)
        error = read_unit(&search, units.gl_pathv[i]);
    globfree(&units);
    return error;
}
