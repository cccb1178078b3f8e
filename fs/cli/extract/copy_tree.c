#include "cli/extract/internal.h"

#include "base/paths.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_DEPTH 4096
#define NUMBER_SIZE 24

static int extract_entry(struct extraction *extraction, const struct new_entry *entry);

const char *extract_path(const struct extraction *extraction)
{
    return extraction->path.size > 0 ? (const char *)extraction->path.data : "";
}

static int extend_path(struct extraction *extraction, const char *name)
{
    if (extraction->path.size > 0)
        put_u8(&extraction->path, '/');
    put_bytes(&extraction->path, name, strlen(name) + 1);
    if (extraction->path.failed)
        return -ENOMEM;
    extraction->path.size--;
    return 0;
}

static void cut_path(struct extraction *extraction, size_t size)
{
    extraction->path.size = size;
    if (size > 0)
        extraction->path.data[size] = '\0';
}

/* One that was asked for, lies within such a one, or is on the way to one. */
static bool is_wanted(const struct extraction *extraction)
{
    const char *path = extract_path(extraction);
    for (char *const *wanted = extraction->paths; *wanted; wanted++) {
        if (!**wanted || path_within(path, *wanted) || path_within(*wanted, path))
            return true;
    }
    return !extraction->paths[0];
}

static bool ends_everything(int error)
{
    return error == -EINTR || error == -ENOMEM || error == -ENOSPC || error == -EDQUOT ||
           error == -EROFS;
}

int extract_note_failure(struct extraction *extraction, const char *cause)
{
    json_t *failure = with_name(json_object(), "path", extract_path(extraction));
    failure = with_member(failure, "cause", json_string(cause));
    return json_array_append_new(extraction->failed, failure) == 0 ? 0 : -ENOMEM;
}

int extract_catalog_error(int error)
{
    return error && error != -ENOMEM ? -EBADMSG : error;
}

/* Notes an entry's failure, and returns it only if there is no point in going on. */
static int note_or_stop(struct extraction *extraction, int error)
{
    if (!error || error == -ECANCELED)
        return 0;
    if (error == -EBADMSG)
        return extract_note_failure(extraction, "its record in the catalog is lost or damaged");
    if (!ends_everything(error))
        return extract_note_failure(extraction, strerror(-error));
    if (!extraction->problem->cause[0])
        problem_set(extraction->problem, error, "cannot write %s: %s",
                    SHOWN(extract_path(extraction)), strerror(-error));
    return error;
}

/* A directory is known by its entries, and those can be saved without its own record. */
static int extract_unknown(struct extraction *extraction, struct new_entry *entry, uint64_t number)
{
    struct salvage salvage;
    int error = tree_salvage(extraction->volume, number, &salvage);
    bool has_entries = salvage.entries.count > 0;
    salvage_clear(&salvage);
    if (error || !has_entries)
        return error ? error : -EBADMSG;
    entry->attributes = (struct stat){.st_ino = number, .st_mode = S_IFDIR | 0700};
    entry->bare = true;
    error = extract_note_failure(extraction,
                                 "its owner, mode and times are lost, but not its contents");
    return error ? error : extract_entry(extraction, entry);
}

static int extract_inode(struct extraction *extraction, struct new_entry *entry, uint64_t number)
{
    int error = tree_get_attributes(extraction->volume, number, &entry->attributes);
    if (error == -ENOMEM)
        return error;
    return error ? extract_unknown(extraction, entry, number) : extract_entry(extraction, entry);
}

/* A made-up name must not pass for the real one, so it has to be asked for. */
static int extract_nameless(struct extraction *extraction, struct new_entry *entry, uint64_t number)
{
    extraction->nameless++;
    int error = extract_note_failure(extraction, extraction->partial
                                                     ? "its name is lost, so it has this one"
                                                     : "its name is lost");
    return error || !extraction->partial ? error : extract_inode(extraction, entry, number);
}

static int extract_child(struct extraction *extraction, struct new_entry entry,
                         const struct salvaged *child)
{
    char stand_in[NUMBER_SIZE];
    snprintf(stand_in, sizeof(stand_in), "#%" PRIu64, child->inode);
    entry.name = child->name ? child->name : stand_in;
    size_t size = extraction->path.size;
    int error = meter_stopped(extraction->meter) ? -EINTR : extend_path(extraction, entry.name);
    if (!error && is_wanted(extraction))
        error = note_or_stop(extraction, child->name
                                             ? extract_inode(extraction, &entry, child->inode)
                                             : extract_nameless(extraction, &entry, child->inode));
    cut_path(extraction, size);
    return error;
}

/* Real names go first, so that no made-up one takes the place of any. */
static int extract_listed(struct extraction *extraction, const struct salvage *salvage,
                          struct new_entry parent)
{
    int error = 0;
    for (int nameless = 0; nameless <= 1; nameless++)
        for (size_t i = 0; !error && i < salvage->entries.count; i++)
            if ((salvage->entries.items[i].name == NULL) == nameless)
                error = extract_child(extraction, parent, &salvage->entries.items[i]);
    return error;
}

static int extract_children(struct extraction *extraction, uint64_t number, int directory)
{
    if (table_find(&extraction->entered, number))
        return extract_note_failure(extraction, "it is a second name for a directory");
    if (extraction->depth == MAX_DEPTH) {
        char cause[64];
        snprintf(cause, sizeof(cause), "its contents lie more than %d levels deep", MAX_DEPTH);
        return extract_note_failure(extraction, cause);
    }
    struct salvage salvage = {0};
    int error = table_add(&extraction->entered, number) ? 0 : -ENOMEM;
    if (!error)
        error = tree_salvage(extraction->volume, number, &salvage);
    if (!error && salvage.incomplete)
        error = extract_note_failure(extraction, "some of the names in this directory are lost");
    extraction->depth++;
    if (!error)
        error = extract_listed(extraction, &salvage,
                               (struct new_entry){.directory = directory, .parent = number});
    extraction->depth--;
    salvage_clear(&salvage);
    return error;
}

/* It stays ours alone until it is full, and gets its default ACL too late to hand it down. */
static int extract_directory(struct extraction *extraction, const struct new_entry *entry)
{
    if (mkdirat(entry->directory, entry->name, 0700) != 0 &&
        (errno != EEXIST || extraction->depth > 1 || strcmp(entry->name, "lost+found") != 0))
        return -errno;
    int directory =
        openat(entry->directory, entry->name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (directory < 0)
        return -errno;
    extraction->directories++;
    int error = extract_children(extraction, entry->attributes.st_ino, directory);
    if (!entry->bare)
        extract_attributes(extraction, entry, directory);
    close(directory);
    return error;
}

static int extract_special(struct extraction *extraction, const struct new_entry *entry)
{
    const struct stat *attributes = &entry->attributes;
    char *target = (char *)extraction->buffer;
    if (S_ISLNK(attributes->st_mode)) {
        int error = tree_readlink(extraction->volume, attributes->st_ino, target);
        if (error)
            return extract_catalog_error(error);
        if (symlinkat(target, entry->directory, entry->name) != 0)
            return -errno;
    } else if (mknodat(entry->directory, entry->name, (attributes->st_mode & S_IFMT) | 0600,
                       attributes->st_rdev) != 0) {
        return -errno;
    }
    extract_attributes(extraction, entry, -1);
    return 0;
}

/* Where the destination has no hard links, each name becomes a copy. */
static int extract_entry(struct extraction *extraction, const struct new_entry *entry)
{
    const struct stat *attributes = &entry->attributes;
    if (S_ISDIR(attributes->st_mode))
        return extract_directory(extraction, entry);
    char number[NUMBER_SIZE];
    snprintf(number, sizeof(number), "%" PRIu64, (uint64_t)attributes->st_ino);
    bool shared = attributes->st_nlink > 1, regular = S_ISREG(attributes->st_mode);
    int error = 0;
    if (!shared || linkat(extraction->links, number, entry->directory, entry->name, 0) != 0) {
        error = regular ? extract_file(extraction, entry) : extract_special(extraction, entry);
        if (!error && shared &&
            linkat(entry->directory, entry->name, extraction->links, number, 0) != 0)
            extraction->lost_attributes++;
    }
    if (!error)
        ++*(regular ? &extraction->files : &extraction->others);
    return error;
}

/* The first name of a file may by now lie behind a directory that we can no longer enter. */
static int extract_with_links(struct extraction *extraction, int destination)
{
    char name[48];
    struct stat taken;
    unsigned attempt = 0;
    do {
        snprintf(name, sizeof(name), ".lrcfs-links-%u", attempt++);
    } while (tree_lookup(extraction->volume, ROOT_INODE, name, false, &taken) == 0);
    if (mkdirat(destination, name, 0700) != 0)
        return problem_set(extraction->problem, -errno, "cannot write there: %s", strerror(errno));
    extraction->links = openat(destination, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    DIR *links = extraction->links >= 0 ? fdopendir(extraction->links) : NULL;
    int error =
        links ? note_or_stop(extraction, extract_children(extraction, ROOT_INODE, destination))
              : -errno;
    if (links)
        rewinddir(links);
    for (const struct dirent *entry; links && (entry = readdir(links));)
        unlinkat(extraction->links, entry->d_name, 0);
    if (links)
        closedir(links);
    else if (extraction->links >= 0)
        close(extraction->links);
    unlinkat(destination, name, AT_REMOVEDIR);
    return error;
}

/* A path that a damaged catalog could not look up beforehand may turn out not to be there. */
static int check_paths(struct extraction *extraction, int destination)
{
    if (json_array_size(extraction->failed) > 0 || json_array_size(extraction->damaged) > 0)
        return 0;
    int error = 0;
    for (char *const *path = extraction->paths; !error && *path; path++) {
        struct stat made;
        if (!**path || fstatat(destination, *path, &made, AT_SYMLINK_NOFOLLOW) == 0 ||
            errno != ENOENT)
            continue;
        error = extend_path(extraction, *path);
        if (!error)
            error = note_or_stop(extraction, -ENOENT);
        cut_path(extraction, 0);
    }
    return error;
}

int extract_run(struct extraction *extraction, int destination, bool adopt)
{
    extraction->problem->cause[0] = '\0';
    extraction->damaged = json_array();
    extraction->failed = json_array();
    extraction->buffer = malloc(EXTRACT_BUFFER_SIZE);
    bool ready = extraction->damaged && extraction->failed && extraction->buffer;
    int error = ready ? extract_with_links(extraction, destination) : -ENOMEM;
    struct new_entry root = {.directory = destination, .name = "."};
    if (!error && adopt &&
        tree_get_attributes(extraction->volume, ROOT_INODE, &root.attributes) == 0)
        extract_attributes(extraction, &root, destination);
    if (!error)
        error = extraction->error ? extraction->error : check_paths(extraction, destination);
    if (!error && syncfs(destination) != 0)
        error = -errno;
    if (error && !extraction->problem->cause[0])
        problem_set(extraction->problem, error, "cannot finish the copy: %s", strerror(-error));
    free(extraction->buffer);
    free(extraction->path.data);
    table_clear(&extraction->entered);
    return error;
}
