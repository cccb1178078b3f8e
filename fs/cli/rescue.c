#include "cli/rescue.h"

#include "base/paths.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define BATCH_SIZE 32
#define MAX_DEPTH 4096
#define NUMBER_SIZE 24

struct batch {
    size_t count;
    uint64_t next;
    struct {
        char name[NAME_MAX + 2]; /* so that a longer one shows */
        struct stat attributes;
    } entries[BATCH_SIZE];
};

static int rescue_entry(struct rescue *rescue, const struct entry *entry);

const char *rescue_path(const struct rescue *rescue)
{
    return rescue->path.size > 0 ? (const char *)rescue->path.data : "";
}

static int extend_path(struct rescue *rescue, const char *name)
{
    if (rescue->path.size > 0)
        put_u8(&rescue->path, '/');
    put_bytes(&rescue->path, name, strlen(name) + 1);
    if (rescue->path.failed)
        return -ENOMEM;
    rescue->path.size--;
    return 0;
}

static void cut_path(struct rescue *rescue, size_t size)
{
    rescue->path.size = size;
    if (size > 0)
        rescue->path.data[size] = '\0';
}

/* One that was asked for, lies within such a one, or is on the way to one. */
static bool is_wanted(const struct rescue *rescue)
{
    const char *path = rescue_path(rescue);
    for (char *const *wanted = rescue->paths; *wanted; wanted++) {
        if (!**wanted || path_within(path, *wanted) || path_within(*wanted, path))
            return true;
    }
    return !rescue->paths[0];
}

static bool ends_everything(int error)
{
    return error == -EINTR || error == -ENOMEM || error == -ENOSPC || error == -EDQUOT ||
           error == -EROFS;
}

/* Notes an entry's failure, and returns it only if there is no point in going on. */
static int settle(struct rescue *rescue, int error)
{
    if (!error || error == -ECANCELED)
        return 0;
    if (ends_everything(error)) {
        if (!rescue->problem->cause[0])
            problem_set(rescue->problem, error, "cannot write %s: %s", SHOWN(rescue_path(rescue)),
                        strerror(-error));
        return error;
    }
    json_t *cause = error == -ELOOP && rescue->depth == MAX_DEPTH
                        ? json_sprintf("its contents lie more than %d levels deep", MAX_DEPTH)
                        : json_string(strerror(-error));
    json_t *failure = with_name(json_object(), "path", rescue_path(rescue));
    failure = with_member(failure, "cause", cause);
    return json_array_append_new(rescue->failed, failure) == 0 ? 0 : -ENOMEM;
}

static bool take_entry(void *context, const struct listed *listed)
{
    struct batch *batch = context;
    if (batch->count == BATCH_SIZE)
        return false;
    snprintf(batch->entries[batch->count].name, sizeof(batch->entries[0].name), "%s", listed->name);
    batch->entries[batch->count++].attributes = listed->attributes;
    batch->next = listed->next;
    return true;
}

static int rescue_child(struct rescue *rescue, const struct entry *entry)
{
    const char *name = entry->name;
    if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
        return 0;
    size_t size = rescue->path.size;
    int error = meter_stopped(rescue->meter) ? -EINTR : extend_path(rescue, name);
    if (!error && is_wanted(rescue)) {
        bool legal = name[0] && !strchr(name, '/') && strlen(name) <= NAME_MAX;
        error = settle(rescue, legal ? rescue_entry(rescue, entry) : -EBADMSG);
    }
    cut_path(rescue, size);
    return error;
}

static int rescue_children(struct rescue *rescue, uint64_t number, int directory)
{
    if (table_find(&rescue->entered, number) || rescue->depth == MAX_DEPTH)
        return -ELOOP;
    struct batch *batch = calloc(1, sizeof(*batch));
    int error = batch && table_add(&rescue->entered, number) ? 0 : -ENOMEM;
    rescue->depth++;
    for (bool more = true; !error && more;) {
        batch->count = 0;
        int listing = tree_list(rescue->volume, number, batch->next, false, take_entry, batch);
        for (size_t i = 0; !error && i < batch->count; i++) {
            struct entry entry = {directory, batch->entries[i].name, number,
                                  batch->entries[i].attributes};
            error = rescue_child(rescue, &entry);
        }
        error = error ? error : listing;
        more = batch->count > 0;
    }
    rescue->depth--;
    free(batch);
    return error;
}

/* It stays ours alone until it is full, and gets its default ACL too late to hand it down. */
static int rescue_directory(struct rescue *rescue, const struct entry *entry)
{
    if (mkdirat(entry->directory, entry->name, 0700) != 0 &&
        (errno != EEXIST || rescue->depth > 1 || strcmp(entry->name, "lost+found") != 0))
        return -errno;
    int directory =
        openat(entry->directory, entry->name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (directory < 0)
        return -errno;
    rescue->directories++;
    int error = rescue_children(rescue, entry->attributes.st_ino, directory);
    rescue_attributes(rescue, entry, directory);
    close(directory);
    return error;
}

static int rescue_special(struct rescue *rescue, const struct entry *entry)
{
    const struct stat *attributes = &entry->attributes;
    char *target = (char *)rescue->buffer;
    if (S_ISLNK(attributes->st_mode)) {
        int error = tree_readlink(rescue->volume, attributes->st_ino, target);
        if (error)
            return error;
        if (symlinkat(target, entry->directory, entry->name) != 0)
            return -errno;
    } else if (mknodat(entry->directory, entry->name, (attributes->st_mode & S_IFMT) | 0600,
                       attributes->st_rdev) != 0) {
        return -errno;
    }
    rescue_attributes(rescue, entry, -1);
    return 0;
}

/* Where the destination has no hard links, each name becomes a copy. */
static int rescue_entry(struct rescue *rescue, const struct entry *entry)
{
    const struct stat *attributes = &entry->attributes;
    if (attributes->st_ino == 0)
        return -EBADMSG;
    if (S_ISDIR(attributes->st_mode))
        return rescue_directory(rescue, entry);
    char number[NUMBER_SIZE];
    snprintf(number, sizeof(number), "%" PRIu64, (uint64_t)attributes->st_ino);
    bool shared = attributes->st_nlink > 1, regular = S_ISREG(attributes->st_mode);
    int error = 0;
    if (!shared || linkat(rescue->links, number, entry->directory, entry->name, 0) != 0) {
        error = regular ? rescue_file(rescue, entry) : rescue_special(rescue, entry);
        if (!error && shared &&
            linkat(entry->directory, entry->name, rescue->links, number, 0) != 0)
            rescue->lost_attributes++;
    }
    if (!error)
        ++*(regular ? &rescue->files : &rescue->others);
    return error;
}

/* The first name of a file may by now lie behind a directory that we can no longer enter. */
static int rescue_with_links(struct rescue *rescue, int destination)
{
    char name[48];
    struct stat taken;
    unsigned attempt = 0;
    do {
        snprintf(name, sizeof(name), ".lrcfs-links-%u", attempt++);
    } while (tree_lookup(rescue->volume, ROOT_INODE, name, false, &taken) == 0);
    if (mkdirat(destination, name, 0700) != 0)
        return problem_set(rescue->problem, -errno, "cannot write there: %s", strerror(errno));
    rescue->links = openat(destination, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    DIR *links = rescue->links >= 0 ? fdopendir(rescue->links) : NULL;
    int error = links ? settle(rescue, rescue_children(rescue, ROOT_INODE, destination)) : -errno;
    if (links)
        rewinddir(links);
    for (const struct dirent *entry; links && (entry = readdir(links));)
        unlinkat(rescue->links, entry->d_name, 0);
    if (links)
        closedir(links);
    else if (rescue->links >= 0)
        close(rescue->links);
    unlinkat(destination, name, AT_REMOVEDIR);
    return error;
}

int rescue_run(struct rescue *rescue, int destination, bool adopt)
{
    rescue->problem->cause[0] = '\0';
    rescue->damaged = json_array();
    rescue->failed = json_array();
    rescue->buffer = malloc(RESCUE_BUFFER_SIZE);
    bool ready = rescue->damaged && rescue->failed && rescue->buffer;
    int error = ready ? rescue_with_links(rescue, destination) : -ENOMEM;
    struct entry root = {.directory = destination, .name = "."};
    if (!error && adopt && tree_get_attributes(rescue->volume, ROOT_INODE, &root.attributes) == 0)
        rescue_attributes(rescue, &root, destination);
    if (!error && syncfs(destination) != 0)
        error = -errno;
    if (error && !rescue->problem->cause[0])
        problem_set(rescue->problem, error, "cannot finish the copy: %s", strerror(-error));
    free(rescue->buffer);
    free(rescue->path.data);
    table_clear(&rescue->entered);
    return error;
}
