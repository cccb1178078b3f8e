/* Finding, making and removing names. */
#include "volume/tree/internal.h"

#include <string.h>

int tree_load_directory(struct volume *volume, uint64_t number, struct inode *directory)
{
    const int error = inode_load(volume, number, directory);
    if (error)
        return error;
    if (!S_ISDIR(directory->mode))
        return -ENOTDIR;
    return directory->links ? 0 : -ENOENT;
}

int tree_load_child(struct volume *volume, const struct inode *directory, const char *name,
                    struct entry *entry, struct inode *child)
{
    int error = entry_check_name(name);
    if (!error)
        error = catalog_find_entry(volume->catalog, directory->number, name, entry);
    if (error)
        return error;
    error = inode_load(volume, entry->inode, child);
    return error == -ENOENT ? -EIO : error;
}

static int hand_out(struct volume *volume, const struct inode *inode, bool counted,
                    struct stat *attributes)
{
    tree_describe(volume, inode, attributes);
    return counted ? inode_remember(volume, inode->number) : 0;
}

static int find(struct volume *volume, uint64_t parent, const char *name, struct inode *found)
{
    /* This is how the kernel turns a file handle, of any type, back into an inode. */
    if (strcmp(name, ".") == 0) {
        const int error = inode_load(volume, parent, found);
        return !error && found->links == 0 ? -ENOENT : error;
    }
    struct inode directory;
    const int error = tree_load_directory(volume, parent, &directory);
    if (error)
        return error;
    if (strcmp(name, "..") == 0)
        return inode_load(volume, directory.parent, found);
    struct entry entry;
    return tree_load_child(volume, &directory, name, &entry, found);
}

int tree_lookup(struct volume *volume, uint64_t parent, const char *name, bool counted,
                struct stat *attributes)
{
    struct inode inode;
    volume_lock(volume);
    int error = find(volume, parent, name, &inode);
    if (!error)
        error = hand_out(volume, &inode, counted, attributes);
    volume_unlock(volume);
    return error;
}

void tree_forget(struct volume *volume, uint64_t number, uint64_t count)
{
    volume_lock(volume);
    inode_forget(volume, number, count);
    volume_unlock(volume);
}

/* A directory counts its own "." too. */
static uint32_t links_per_name(const struct inode *inode)
{
    return S_ISDIR(inode->mode) ? 2 : 1;
}

static int next_position(struct volume *volume, const struct inode *directory, uint64_t *position)
{
    const int error = catalog_last_position(volume->catalog, directory->number, position);
    if (error)
        return error;
    return ++*position > MAX_POSITION ? -ENOSPC : 0;
}

int tree_attach(struct volume *volume, struct inode *directory, const char *name, uint64_t position,
                struct inode *child, struct timespec now)
{
    if ((S_ISDIR(child->mode) ? directory : child)->links >= MAX_LINKS)
        return -EMLINK;
    int error = entry_check_name(name);
    if (!error && position == 0)
        error = next_position(volume, directory, &position);
    if (error)
        return error;
    directory->links += S_ISDIR(child->mode);
    directory->size += ENTRY_SIZE + strlen(name);
    child->links += links_per_name(child);
    child->parent = directory->number;
    child->position = position;
    directory->mtime = directory->ctime = child->ctime = now;
    const struct entry entry = {
        .parent = directory->number, .name = name, .position = position, .inode = child->number};
    return catalog_insert_entry(volume->catalog, &entry);
}

int tree_detach(struct volume *volume, struct inode *directory, const struct entry *entry,
                struct inode *child, struct timespec now)
{
    const uint64_t size = ENTRY_SIZE + strlen(entry->name);
    /* Counters that are too low are for a scrub to mend. Run down, they would destroy the inode. */
    if (directory->size < size || child->links < links_per_name(child) ||
        (S_ISDIR(child->mode) && directory->links <= links_per_name(directory)))
        return -EIO;
    directory->links -= S_ISDIR(child->mode);
    directory->size -= size;
    child->links -= links_per_name(child);
    directory->mtime = directory->ctime = child->ctime = now;
    return catalog_delete_entry(volume->catalog, entry);
}

int tree_plant(struct volume *volume, uint32_t uid, uint32_t gid)
{
    const struct timespec now = volume_time(volume);
    const struct inode root = {
        .number = ROOT_INODE,
        .mode = S_IFDIR | 0755,
        .uid = uid,
        .gid = gid,
        .links = 2,
        .parent = ROOT_INODE,
        .atime = now,
        .mtime = now,
        .ctime = now,
    };
    const int error = catalog_set(volume->catalog, SETTING_LAST_INODE, ROOT_INODE);
    return error ? error : catalog_insert_inode(volume->catalog, &root, NULL);
}

int tree_add_child(struct volume *volume, const struct maker *maker, struct inode *directory,
                   const char *name, const struct recipe *recipe, struct inode *child)
{
    const struct timespec now = volume_time(volume);
    *child = (struct inode){
        .mode = recipe->mode,
        .uid = maker->uid,
        .gid = directory->mode & S_ISGID ? directory->gid : maker->gid,
        .size = recipe->target ? strlen(recipe->target) : 0,
        .device = recipe->device,
        .atime = now,
        .mtime = now,
    };
    if (S_ISDIR(child->mode))
        child->mode |= directory->mode & S_ISGID;
    int error = catalog_next(volume->catalog, SETTING_LAST_INODE, &child->number);
    if (!error)
        error = tree_attach(volume, directory, name, recipe->position, child, now);
    if (!error && !S_ISLNK(child->mode))
        error = tree_inherit(volume, directory, maker->umask, child);
    return error ? error : catalog_insert_inode(volume->catalog, child, recipe->target);
}

static int make(struct volume *volume, const struct maker *maker, uint64_t parent, const char *name,
                const struct recipe *recipe, struct stat *attributes)
{
    int error = change_begin(volume, CHANGE_GROWS);
    if (error)
        return error;
    struct inode directory, child;
    error = tree_load_directory(volume, parent, &directory);
    if (!error)
        error = tree_add_child(volume, maker, &directory, name, recipe, &child);
    if (!error)
        error = inode_store(volume, &directory);
    if (!error)
        error = hand_out(volume, &child, maker->counted, attributes);
    return change_end(volume, error);
}

int tree_make(struct volume *volume, const struct maker *maker, uint64_t parent, const char *name,
              uint32_t mode, uint64_t device, struct stat *attributes)
{
    const bool is_device = S_ISCHR(mode) || S_ISBLK(mode);
    if (!is_device && !S_ISREG(mode) && !S_ISDIR(mode) && !S_ISFIFO(mode) && !S_ISSOCK(mode))
        return -EINVAL;
    const struct recipe recipe = {.mode = mode & (S_IFMT | ALLPERMS),
                                  .device = is_device ? device : 0};
    return make(volume, maker, parent, name, &recipe, attributes);
}

int tree_symlink(struct volume *volume, const struct maker *maker, uint64_t parent,
                 const char *name, const char *target, struct stat *attributes)
{
    if (!*target)
        return -ENOENT;
    if (strlen(target) >= PATH_MAX)
        return -ENAMETOOLONG;
    const struct recipe recipe = {.mode = S_IFLNK | PERMISSION_BITS, .target = target};
    return make(volume, maker, parent, name, &recipe, attributes);
}

static int store_both(struct volume *volume, const struct inode *directory,
                      const struct inode *child)
{
    const int error = inode_store(volume, directory);
    return error ? error : inode_store(volume, child);
}

static int add_link(struct volume *volume, uint64_t number, uint64_t parent, const char *name,
                    struct inode *child)
{
    struct inode directory;
    int error = tree_load_directory(volume, parent, &directory);
    if (!error)
        error = inode_load(volume, number, child);
    if (error)
        return error;
    if (S_ISDIR(child->mode))
        return -EPERM;
    if (child->links == 0)
        return -ENOENT;
    error = tree_attach(volume, &directory, name, 0, child, volume_time(volume));
    return error ? error : store_both(volume, &directory, child);
}

int tree_link(struct volume *volume, uint64_t number, uint64_t parent, const char *name,
              bool counted, struct stat *attributes)
{
    int error = change_begin(volume, CHANGE_GROWS);
    if (error)
        return error;
    struct inode child;
    error = add_link(volume, number, parent, name, &child);
    return change_end(volume, error ? error : hand_out(volume, &child, counted, attributes));
}

int tree_check_removal(struct volume *volume, const struct inode *inode, bool as_directory)
{
    if (!S_ISDIR(inode->mode))
        return as_directory ? -ENOTDIR : 0;
    if (!as_directory)
        return -EISDIR;
    /* The entries are asked and not the size, so that a wrong counter cuts off no names. */
    uint64_t position;
    const int error = catalog_last_position(volume->catalog, inode->number, &position);
    return !error && position ? -ENOTEMPTY : error;
}

static int remove_name(struct volume *volume, uint64_t parent, const char *name, bool as_directory)
{
    int error = change_begin(volume, CHANGE_SHRINKS);
    if (error)
        return error;
    struct inode directory, child;
    struct entry entry;
    error = tree_load_directory(volume, parent, &directory);
    if (!error)
        error = tree_load_child(volume, &directory, name, &entry, &child);
    if (!error)
        error = tree_check_removal(volume, &child, as_directory);
    if (!error)
        error = tree_detach(volume, &directory, &entry, &child, volume_time(volume));
    return change_end(volume, error ? error : store_both(volume, &directory, &child));
}

int tree_unlink(struct volume *volume, uint64_t parent, const char *name)
{
    return remove_name(volume, parent, name, false);
}

int tree_rmdir(struct volume *volume, uint64_t parent, const char *name)
{
    return remove_name(volume, parent, name, true);
}
