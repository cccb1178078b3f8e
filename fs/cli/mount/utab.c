#include "cli/mount/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <libmount.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* With the volume's path for its source, mount(8) would leave out its own entry, and _netdev. */
#define SOURCE "lrcfs"
#define OPTION "x-lrcfs.wait"

/* Others change the tables too, and a stacked mount has several entries. */
#define MOST_STEPS 8
#define PAUSE_MILLISECONDS 50

/* libmount shows only those entries that match a mount, so the file is read here. */
static int find_entry(const char *utab, const char *point, bool *found)
{
    *found = false;
    FILE *file = fopen(utab, "re");
    if (!file)
        return errno == ENOENT ? 0 : -errno;
    char *target = mnt_mangle(point), *wanted = NULL, *line = NULL;
    int error = target && asprintf(&wanted, "SRC=" SOURCE " TARGET=%s ", target) > 0 ? 0 : -ENOMEM;
    for (size_t capacity = 0; !error && !*found && getline(&line, &capacity, file) > 0;)
        *found = strstr(line, wanted);
    if (!error)
        free(wanted);
    free(line);
    free(target);
    fclose(file);
    return error;
}

static int add_entry(struct libmnt_update *update, const char *point)
{
    struct libmnt_fs *entry = mnt_new_fs();
    bool made = entry && !mnt_fs_set_source(entry, SOURCE) && !mnt_fs_set_target(entry, point) &&
                !mnt_fs_set_options(entry, OPTION);
    int error = made ? mnt_update_set_fs(update, 0, NULL, entry) : -ENOMEM;
    mnt_unref_fs(entry);
    return error ? error : mnt_update_table(update, NULL);
}

static int is_mounted(const char *point, bool *mounted)
{
    struct mount_table table;
    int error = mount_table_read(&table);
    *mounted = false;
    for (size_t i = 0; i < table.count; i++)
        *mounted |= table.items[i].lrcfs && strcmp(table.items[i].point, point) == 0;
    mount_table_clear(&table);
    return error;
}

/* libmount removes the last entry of a mount point. One that follows ours is mount(8)'s for it. */
static int take_step(struct libmnt_update *update, const char *point, bool *done)
{
    bool entered = false, mounted = false;
    int error = mnt_update_set_fs(update, 0, point, NULL);
    if (!error)
        error = is_mounted(point, &mounted);
    if (!error)
        error = find_entry(mnt_update_get_filename(update), point, &entered);
    *done = entered == mounted;
    if (error || *done)
        return error;
    return mounted ? add_entry(update, point) : mnt_update_table(update, NULL);
}

int utab_update(const char *point)
{
    if (geteuid() != 0)
        return 0;
    struct libmnt_update *update = mnt_new_update();
    int error = update ? 0 : -ENOMEM;
    bool done = false;
    for (unsigned step = 0; !error && !done && step < MOST_STEPS; step++)
        error = take_step(update, point, &done);
    mnt_free_update(update);
    /* libmount has codes of its own beside those of errno. */
    return error > 0 || error <= -MNT_ERR_NOFSTAB ? -EIO : error;
}

static void complain(const struct utab_watcher *watcher, int error)
{
    environment_log(watcher->environment, LOG_WARNING,
                    "cannot keep /run/mount/utab up to date: %s; umount may not wait for the last "
                    "commit, but lrcfs unmount does",
                    strerror(-error));
}

static bool has_mount(const struct mount_table *table, const struct mount_entry *mount)
{
    for (size_t i = 0; i < table->count; i++)
        if (table->items[i].device == mount->device &&
            strcmp(table->items[i].point, mount->point) == 0)
            return true;
    return false;
}

/* Updates the volume's mount points that are in `table` and not in `other`. */
static void update_difference(const struct utab_watcher *watcher, const struct mount_table *table,
                              const struct mount_table *other)
{
    for (size_t i = 0; i < table->count; i++) {
        const struct mount_entry *mount = &table->items[i];
        if (!mount->lrcfs || mount->device != watcher->device || has_mount(other, mount))
            continue;
        int error = utab_update(mount->point);
        if (error)
            complain(watcher, error);
    }
}

static void catch_up(struct utab_watcher *watcher)
{
    struct mount_table table;
    int error = mount_table_read(&table);
    if (error) {
        complain(watcher, error);
        return;
    }
    update_difference(watcher, &watcher->known, &table);
    update_difference(watcher, &table, &watcher->known);
    mount_table_clear(&watcher->known);
    watcher->known = table;
}

/* The pause bounds the cost on a host whose mounts change all the time. */
static void *follow_mounts(void *argument)
{
    struct utab_watcher *watcher = argument;
    struct pollfd watched[] = {{watcher->stop, POLLIN, 0}, {watcher->changes, POLLPRI, 0}};
    do {
        if (poll(watched, COUNT_OF(watched), -1) > 0)
            catch_up(watcher);
    } while (poll(watched, 1, PAUSE_MILLISECONDS) <= 0);
    catch_up(watcher);
    return NULL;
}

static int begin(struct utab_watcher *watcher, const char *point)
{
    watcher->changes = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);
    watcher->stop = watcher->changes < 0 ? -1 : eventfd(0, EFD_CLOEXEC);
    int error = watcher->stop < 0 ? -errno : mount_table_read(&watcher->known);
    const struct mount_entry *mount = mount_table_holder(&watcher->known, point);
    if (error || !mount || !mount->lrcfs)
        return error ? error : -ENOENT;
    watcher->device = mount->device;
    update_difference(watcher, &watcher->known, &(struct mount_table){0});
    return -pthread_create(&watcher->thread, NULL, follow_mounts, watcher);
}

static void release(struct utab_watcher *watcher)
{
    if (watcher->changes >= 0)
        close(watcher->changes);
    if (watcher->stop >= 0)
        close(watcher->stop);
    mount_table_clear(&watcher->known);
}

void utab_watcher_start(struct utab_watcher *watcher, const struct environment *environment,
                        const char *point)
{
    *watcher = (struct utab_watcher){.environment = environment};
    if (geteuid() != 0)
        return;
    int error = begin(watcher, point);
    watcher->started = !error;
    if (error) {
        complain(watcher, error);
        release(watcher);
    }
}

void utab_watcher_end(struct utab_watcher *watcher)
{
    if (!watcher->started)
        return;
    eventfd_write(watcher->stop, 1);
    pthread_join(watcher->thread, NULL);
    release(watcher);
}
