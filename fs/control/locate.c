#include "control/locate.h"

#include "base/text.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#define MAX_LINKS 40

/* A look at a path from a thread that may hang. Whoever lets go of it last frees it. */
struct look {
    atomic_uint references;
    bool filesystem;
    int error;
    uid_t owner;
    char path[PATH_MAX];
};

static void look_drop(struct look *look)
{
    if (atomic_fetch_sub(&look->references, 1) == 1)
        free(look);
}

static void *look_run(void *argument)
{
    struct look *look = argument;
    struct statfs space;
    struct stat status = {0};
    int failed = look->filesystem ? statfs(look->path, &space) : stat(look->path, &status);
    look->error = failed ? -errno : 0;
    look->owner = status.st_uid;
    look_drop(look);
    return NULL;
}

static int look_briefly(const char *path, bool filesystem, uid_t *owner)
{
    struct look *look = calloc(1, sizeof(*look));
    if (!look)
        return -ENOMEM;
    atomic_init(&look->references, 2);
    look->filesystem = filesystem;
    snprintf(look->path, sizeof(look->path), "%s", path);
    pthread_t thread;
    int error = -pthread_create(&thread, NULL, look_run, look);
    if (error) {
        free(look);
        return error;
    }
    struct timespec deadline = {0};
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec++;
    error = -pthread_timedjoin_np(thread, NULL, &deadline);
    if (error) {
        pthread_detach(thread);
    } else {
        error = look->error;
        *owner = look->owner;
    }
    look_drop(look);
    return error;
}

/* The kernel answers stat from its cache, but never statfs. */
bool mount_is_dead(const struct mount_entry *mount)
{
    uid_t owner;
    int error = look_briefly(mount->point, true, &owner);
    return error == -ENOTCONN || error == -ECONNABORTED;
}

static bool notice_names(const struct location *location, const json_t *notice)
{
    const json_t *places = json_object_get(notice, "places");
    for (size_t i = 0; i < json_array_size(places); i++) {
        const char *place = NAME_AT(json_array_get(places, i), "path");
        if (place[0] == '/' && mount_table_same(&location->mounts, place, location->path))
            return true;
    }
    return false;
}

/* Anybody can write a notice, so root believes a user's only about that user's own directories. */
static bool may_speak_for(const struct post *post, const char *path)
{
    uid_t owner;
    return post->owner == geteuid() ||
           (look_briefly(path, false, &owner) == 0 && owner == post->owner);
}

static const struct post *post_of_place(const struct location *location)
{
    for (size_t i = 0; i < location->posts.count; i++) {
        const struct post *post = &location->posts.items[i];
        if (notice_names(location, post->notice) && may_speak_for(post, location->path))
            return post;
    }
    return NULL;
}

/* A device number is reused at once, so a daemon that is closing may claim that of a new mount. */
static const struct mount_entry *mount_of_post(const struct location *location,
                                               const struct post *post)
{
    const struct mount_entry *mount = mount_table_find(
        &location->mounts, count_at(post->notice, "device"), NAME_AT(post->notice, "source"));
    return mount && mount->owner == post->owner ? mount : NULL;
}

const struct mount_entry *location_holder_mount(const struct location *location)
{
    return location->post ? mount_of_post(location, location->post) : NULL;
}

static const struct post *post_of_mount(const struct location *location)
{
    for (size_t i = 0; i < location->posts.count; i++) {
        const struct mount_entry *mount = mount_of_post(location, &location->posts.items[i]);
        if (mount && mount->device == location->mount->device)
            return &location->posts.items[i];
    }
    return NULL;
}

static void judge(struct location *location)
{
    const struct mount_entry *mount = mount_table_holder(&location->mounts, location->path);
    location->mount = mount && mount->lrcfs ? mount : NULL;
    location->post = post_of_place(location);
    if (location->post)
        location->mount = NULL;
    else if (location->mount)
        location->post = post_of_mount(location);
}

static void go_up(char *path)
{
    char *slash = strrchr(path, '/');
    slash[slash == path] = '\0';
}

static int go_down(char path[PATH_MAX], const char *name, size_t length)
{
    size_t used = path[1] ? strlen(path) : 0;
    if (used + 1 + length >= PATH_MAX)
        return -ENAMETOOLONG;
    path[used] = '/';
    *(char *)mempcpy(path + used + 1, name, length) = '\0';
    return 0;
}

/* If the path so far is a link, puts its target before what is still to be walked. */
static int follow(char path[PATH_MAX], char rest[PATH_MAX], unsigned *links)
{
    char target[PATH_MAX];
    ssize_t length = readlink(path, target, sizeof(target));
    if (length <= 0)
        return 0;
    if (++*links > MAX_LINKS)
        return -ELOOP;
    size_t rest_size = strlen(rest) + 1;
    if ((size_t)length + rest_size > PATH_MAX)
        return -ENAMETOOLONG;
    memmove(rest + length, rest, rest_size);
    memcpy(rest, target, (size_t)length);
    go_up(path);
    if (target[0] == '/')
        path[1] = '\0';
    return 0;
}

static int walk(struct location *location, char rest[PATH_MAX])
{
    char *path = location->path;
    unsigned links = 0;
    int error = 0;
    judge(location);
    while (!error && rest[strspn(rest, "/")]) {
        const char *name = rest + strspn(rest, "/");
        size_t length = strcspn(name, "/");
        bool dots = length <= 2 && strspn(name, ".") == length;
        if (!dots)
            error = go_down(path, name, length);
        else if (length == 2)
            go_up(path);
        memmove(rest, name + length, strlen(name + length) + 1);
        judge(location);
        if (!error && !dots && !location->mount && !location->post)
            error = follow(path, rest, &links);
    }
    judge(location);
    return error;
}

static int resolve(struct location *location, const char *target)
{
    char rest[PATH_MAX];
    if ((size_t)snprintf(rest, sizeof(rest), "%s", target) >= sizeof(rest))
        return -ENAMETOOLONG;
    strcpy(location->path, "/");
    if (target[0] != '/' && !getcwd(location->path, sizeof(location->path)))
        return -errno;
    return walk(location, rest);
}

int locate(const char *target, struct location *location, struct problem *problem)
{
    *location = (struct location){0};
    int error = mount_table_read(&location->mounts);
    if (error) {
        problem_set(problem, error, "cannot read /proc/self/mountinfo: %s", strerror(-error));
        problem_advise(problem, "Is /proc mounted?");
        return error;
    }
    error = post_find_all(&location->posts);
    if (!error)
        error = resolve(location, target);
    if (!error)
        return 0;
    location_clear(location);
    return problem_set(problem, error, "cannot follow the path %s: %s", SHOWN(target),
                       strerror(-error));
}

void location_clear(struct location *location)
{
    mount_table_clear(&location->mounts);
    post_list_clear(&location->posts);
    location->mount = NULL;
    location->post = NULL;
}
