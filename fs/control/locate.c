#include "control/locate.h"

#include "base/text.h"
#include "control/glance.h"
#include "control/places.h"

#include <string.h>
#include <unistd.h>

#define MAX_LINKS 40

bool mount_is_dead(const struct mount_entry *mount)
{
    int error = glance_at_filesystem(mount->point);
    return error == -ENOTCONN || error == -ECONNABORTED;
}

/* Anybody can write a notice, so root believes a user's only about that user's own directories. */
static bool may_speak_for(const struct post *post, const char *path)
{
    struct glance glance;
    return post->owner == geteuid() ||
           (glance_at_attributes(path, &glance) == 0 && glance.owner == post->owner);
}

static void find_post_of_place(struct location *location)
{
    for (size_t i = 0; !location->post && i < location->posts.count; i++) {
        const struct post *post = &location->posts.items[i];
        enum place_match match = places_match(post->notice, &location->mounts, location->path);
        if (match == PLACE_NONE || !may_speak_for(post, location->path))
            continue;
        if (match == PLACE_SAME)
            location->post = post;
        else
            location->former = post;
    }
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

bool location_is_top(const struct location *location)
{
    return location->mount && strcmp(location->mount->point, location->path) == 0 &&
           strcmp(location->mount->root, "/") == 0;
}

/* The top of a mount stands for that mount, even if another volume keeps its files there. */
static void judge(struct location *location)
{
    const struct mount_entry *mount = mount_table_holder(&location->mounts, location->path);
    location->mount = mount && mount->lrcfs ? mount : NULL;
    location->post = location->former = NULL;
    if (!location_is_top(location))
        find_post_of_place(location);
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

/* The length of the target, or 0 if the path so far is no link that should be followed. */
static size_t read_link(struct location *location, char target[PATH_MAX])
{
    if (!location->mount) {
        ssize_t length = location->post ? 0 : readlink(location->path, target, PATH_MAX);
        return length > 0 ? (size_t)length : 0;
    }
    if (location->silent || strcmp(location->mount->point, location->path) == 0)
        return 0;
    struct glance glance;
    int error = glance_at_link(location->path, &glance);
    location->silent = error == -ETIMEDOUT;
    if (error)
        return 0;
    memcpy(target, glance.target, PATH_MAX);
    return strlen(target);
}

/* If the path so far is a link, puts its target before what is still to be walked. */
static int follow(struct location *location, char rest[PATH_MAX], unsigned *links)
{
    char *path = location->path, target[PATH_MAX];
    size_t length = read_link(location, target);
    if (length == 0)
        return 0;
    if (++*links > MAX_LINKS)
        return -ELOOP;
    size_t rest_size = strlen(rest) + 1;
    if (length + rest_size > PATH_MAX)
        return -ENAMETOOLONG;
    memmove(rest + length, rest, rest_size);
    memcpy(rest, target, length);
    go_up(path);
    if (target[0] == '/')
        path[1] = '\0';
    judge(location);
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
        if (!error && !dots)
            error = follow(location, rest, &links);
    }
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
    location->post = location->former = NULL;
}
