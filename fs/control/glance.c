#include "control/glance.h"

#include "base/buffer.h"
#include "base/paths.h"
#include "node/batch.h"
#include "node/roster/roster.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#define DOT_ENTRIES 2
/* In seconds. The longer is for looks whose failure makes a command fail. */
#define SHORT_PATIENCE 1
#define LONG_PATIENCE 5

typedef int look_fn(const char *path, struct glance *glance);

/* Lies in a buffer, as the thread may outlive its caller. */
struct look {
    look_fn *run;
    char path[PATH_MAX];
    struct glance glance;
    int error;
};

static void *run_look(void *buffer)
{
    struct look *look = (void *)((struct buffer *)buffer)->bytes;
    look->error = look->run(look->path, &look->glance);
    buffer_drop(buffer);
    return NULL;
}

static int look_briefly(look_fn *run, const char *path, time_t patience, struct glance *glance)
{
    struct buffer *buffer = buffer_new(sizeof(struct look));
    if (!buffer)
        return -ENOMEM;
    struct look *look = (void *)buffer->bytes;
    *look = (struct look){.run = run};
    path_copy(look->path, path);
    pthread_t thread;
    int error = -pthread_create(&thread, NULL, run_look, buffer_hold(buffer));
    if (error) {
        free(buffer);
        return error;
    }
    struct timespec deadline = {0};
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += patience;
    error = -pthread_timedjoin_np(thread, NULL, &deadline);
    if (error) {
        pthread_detach(thread);
    } else {
        error = look->error;
        *glance = look->glance;
    }
    buffer_drop(buffer);
    return error;
}

/* An inode's number is given out again at once, but not with the same time of birth. */
static int look_at_attributes(const char *path, struct glance *glance)
{
    struct statx found;
    if (statx(AT_FDCWD, path, 0, STATX_UID | STATX_INO | STATX_BTIME, &found) != 0)
        return -errno;
    if (!(found.stx_mask & STATX_BTIME))
        found.stx_btime = (struct statx_timestamp){0};
    glance->owner = found.stx_uid;
    snprintf(glance->identity, IDENTITY_SIZE, "%u:%u:%llu:%lld.%u", found.stx_dev_major,
             found.stx_dev_minor, (unsigned long long)found.stx_ino,
             (long long)found.stx_btime.tv_sec, found.stx_btime.tv_nsec);
    return 0;
}

static bool has_entry(int directory, const char *name)
{
    struct stat attributes;
    return fstatat(directory, name, &attributes, AT_SYMLINK_NOFOLLOW) == 0;
}

/* Asks for names instead of listing them, as a user's folder may have millions. */
static int look_at_entries(const char *path, struct glance *glance)
{
    int directory = open(path, O_RDONLY | O_CLOEXEC | O_DIRECTORY);
    if (directory < 0)
        return -errno;
    glance->like_volume = has_entry(directory, SHARD_FOLDER) &&
                          (has_entry(directory, CATALOG_FOLDER) || has_entry(directory, "label"));
    for (unsigned slot = 0; slot < MAX_NODES && !glance->like_volume; slot++) {
        char name[NODE_NAME_SIZE];
        snprintf(name, sizeof(name), "node-%02u", slot);
        glance->like_volume = has_entry(directory, name);
    }
    DIR *listing = fdopendir(directory);
    if (!listing) {
        int error = -errno;
        close(directory);
        return error;
    }
    /* An error ends the listing too, and to take a directory for empty is the safe mistake. */
    unsigned entries = 0;
    while (entries <= DOT_ENTRIES && readdir(listing))
        entries++;
    glance->empty = entries <= DOT_ENTRIES;
    closedir(listing);
    return 0;
}

static int look_at_link(const char *path, struct glance *glance)
{
    return readlink(path, glance->target, sizeof(glance->target) - 1) < 0 ? -errno : 0;
}

static int look_at_filesystem(const char *path, struct glance *glance)
{
    (void)glance;
    struct statfs space;
    return statfs(path, &space) != 0 ? -errno : 0;
}

int glance_at_attributes(const char *path, struct glance *glance)
{
    return look_briefly(look_at_attributes, path, SHORT_PATIENCE, glance);
}

int glance_at_entries(const char *path, struct glance *glance)
{
    return look_briefly(look_at_entries, path, LONG_PATIENCE, glance);
}

int glance_at_link(const char *path, struct glance *glance)
{
    return look_briefly(look_at_link, path, LONG_PATIENCE, glance);
}

int glance_at_filesystem(const char *path)
{
    return look_briefly(look_at_filesystem, path, SHORT_PATIENCE, &(struct glance){0});
}
