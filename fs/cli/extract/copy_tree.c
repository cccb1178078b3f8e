#include "cli/extract/internal.h"

#include "base/paths.h"
#include "volume/tree/salvage.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_DEPTH 4096
#define NUMBER_SIZE 24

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

int rescue_note_failure(struct rescue *rescue, const char *cause)
{
    json_t *failure = with_name(json_object(), "path", rescue_path(rescue));
    failure = with_member(failure, "cause", json_string(cause));
    return json_array_append_new(rescue->failed, failure) == 0 ? 0 : -ENOMEM;
}

int rescue_catalog_error(int error)
{
    return error && error != -ENOMEM ? -EBADMSG : error;
}

/* Notes an entry's failure, and returns it only if there is no point in going on. */
static int settle(struct rescue *rescue, int error)
{
    if (!error || error == -ECANCELED)
        return 0;
    if (error == -EBADMSG)
        return rescue_note_failure(rescue, "its record in the catalog is lost or damaged");
    if (!ends_everything(error))
        return rescue_note_failure(rescue, strerror(-error));
    if (!rescue->problem->cause[0])
        problem_set(rescue->problem, error, "cannot write %s: %s", SHOWN(rescue_path(rescue)),
                    strerror(-error));
    return error;
}

/* A directory is known by its entries, and those can be saved without its own record. */
static int rescue_unknown(struct rescue *rescue, struct entry *entry, uint64_t number)
{
    struct salvage salvage;
    int error = tree_salvage(rescue->volume, number, &salvage);
    bool has_entries = salvage.entries.count > 0;
    salvage_clear(&salvage);
    if (error || !has_entries)
        return error ? error : -EBADMSG;
    entry->attributes = (struct stat){.st_ino = number, .st_mode = S_IFDIR | 0700};
    entry->bare = true;
    error = rescue_note_failure(rescue, "its owner, mode and times are lost, but not its contents");
    return error ? error : rescue_entry(rescue, entry);
}

static int rescue_inode(struct rescue *rescue, struct entry *entry, uint64_t number)
{
    int error = tree_get_attributes(rescue->volume, number, &entry->attributes);
    if (error == -ENOMEM)
        return error;
    return error ? rescue_unknown(rescue, entry, number) : rescue_entry(rescue, entry);
}

/* A made-up name must not pass for the real one, so it has to be asked for. */
static int rescue_nameless(struct rescue *rescue, struct entry *entry, uint64_t number)
{
    rescue->nameless++;
    int error = rescue_note_failure(rescue, rescue->partial ? "its name is lost, so it has this one"
                                                            : "its name is lost");
    return error || !rescue->partial ? error : rescue_inode(rescue, entry, number);
}

static int rescue_child(struct rescue *rescue, struct entry entry, const struct salvaged *child)
{
    char stand_in[NUMBER_SIZE];
    snprintf(stand_in, sizeof(stand_in), "#%" PRIu64, child->inode);
    entry.name = child->name ? child->name : stand_in;
    size_t size = rescue->path.size;
    int error = meter_stopped(rescue->meter) ? -EINTR : extend_path(rescue, entry.name);
    if (!error && is_wanted(rescue))
        error = settle(rescue, child->name ? rescue_inode(rescue, &entry, child->inode)
                                           : rescue_nameless(rescue, &entry, child->inode));
    cut_path(rescue, size);
    return error;
}

/* Real names go first, so that no made-up one takes the place of any. */
static int rescue_listed(struct rescue *rescue, const struct salvage *salvage, struct entry parent)
{
    int error = 0;
    for (int nameless = 0; nameless <= 1; nameless++)
        for (size_t i = 0; !error && i < salvage->entries.count; i++)
            if ((salvage->entries.items[i].name == NULL) == nameless)
                error = rescue_child(rescue, parent, &salvage->entries.items[i]);
    return error;
}

static int rescue_children(struct rescue *rescue, uint64_t number, int directory)
{
    if (table_find(&rescue->entered, number))
        return rescue_note_failure(rescue, "it is a second name for a directory");
    if (rescue->depth == MAX_DEPTH) {
        char cause[64];
        snprintf(cause, sizeof(cause), "its contents lie more than %d levels deep", MAX_DEPTH);
        return rescue_note_failure(rescue, cause);
    }
    struct salvage salvage = {0};
    int error = table_add(&rescue->entered, number) ? 0 : -ENOMEM;
    if (!error)
        error = tree_salvage(rescue->volume, number, &salvage);
    if (!error && salvage.incomplete)
        error = rescue_note_failure(rescue, "some of the names in this directory are lost");
    rescue->depth++;
    if (!error)
        error = rescue_listed(rescue, &salvage,
                              (struct entry){.directory = directory, .parent = number});
    rescue->depth--;
    salvage_clear(&salvage);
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
    if (!entry->bare)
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
            return rescue_catalog_error(error);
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

/* A path that a damaged catalog could not look up beforehand may turn out not to be there. */
static int check_paths(struct rescue *rescue, int destination)
{
    if (json_array_size(rescue->failed) > 0 || json_array_size(rescue->damaged) > 0)
        return 0;
    int error = 0;
    for (char *const *path = rescue->paths; !error && *path; path++) {
        struct stat made;
        if (!**path || fstatat(destination, *path, &made, AT_SYMLINK_NOFOLLOW) == 0 ||
            errno != ENOENT)
            continue;
        error = extend_path(rescue, *path);
        if (!error)
            error = settle(rescue, -ENOENT);
        cut_path(rescue, 0);
    }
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
    if (!error)
        error = rescue->error ? rescue->error : check_paths(rescue, destination);
    if (!error && syncfs(destination) != 0)
        error = -errno;
    if (error && !rescue->problem->cause[0])
        problem_set(rescue->problem, error, "cannot finish the copy: %s", strerror(-error));
    free(rescue->buffer);
    free(rescue->path.data);
    table_clear(&rescue->entered);
    return error;
}
