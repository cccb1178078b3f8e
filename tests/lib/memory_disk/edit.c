/* What an operator, or bad luck, does to the simulated disk. */
#include "internal.h"

#include "base/paths.h"

#include <string.h>

static int find(struct disk *disk, const char *path, struct disk_inode **inode)
{
    struct disk_place place;
    int error = disk_find(disk, NULL, path, true, &place);
    *inode = place.inode;
    return error || place.inode ? error : -ENOENT;
}

static int find_file(struct disk *disk, const char *path, struct disk_inode **file)
{
    int error = find(disk, path, file);
    return error || (*file)->kind == KIND_FILE ? error : -EISDIR;
}

static int find_or_make(struct disk *disk, const char *path, enum file_kind kind,
                        struct disk_inode **inode)
{
    struct disk_place place;
    int error = disk_find(disk, NULL, path, kind != KIND_LINK, &place);
    if (error)
        return error;
    if (!place.inode) {
        place.inode = disk_inode_new(disk, kind, place.folder->filesystem);
        disk_folder_set(disk, place.folder, place.name, place.inode, true);
    }
    *inode = place.inode;
    return place.inode->kind == kind ? 0 : -EEXIST;
}

int disk_make_folder(struct disk *disk, const char *path)
{
    struct disk_inode *folder;
    int error = find_or_make(disk, path, KIND_FOLDER, &folder);
    if (error != -ENOENT)
        return error;
    char parent[PATH_MAX];
    char leaf[PATH_MAX];
    path_split(path, parent, leaf);
    error = disk_make_folder(disk, parent);
    return error ? error : find_or_make(disk, path, KIND_FOLDER, &folder);
}

int disk_make_link(struct disk *disk, const char *path, const char *target)
{
    struct disk_inode *link;
    int error = find_or_make(disk, path, KIND_LINK, &link);
    if (error || link->content.size > 0)
        return error ? error : -EEXIST;
    disk_file_write(disk, link, 0, target, strlen(target), true);
    return 0;
}

static int make_mount_point(struct disk *disk, const char *path, struct disk_inode **folder)
{
    int error = disk_make_folder(disk, path);
    return error ? error : find(disk, path, folder);
}

static void cover(struct disk *disk, struct disk_filesystem *filesystem, struct disk_inode *folder)
{
    struct disk_inode *root = disk->inodes.items[filesystem->root];
    root->parent = folder->parent;
    memcpy(root->name, folder->name, sizeof root->name);
    folder->holds++;
    disk_inode_drop(disk, filesystem->covered);
    filesystem->covered = folder->number;
}

static struct disk_filesystem *filesystem_of(struct disk *disk, const struct disk_inode *inode)
{
    return &disk->filesystems.items[inode->filesystem];
}

static int find_mount(struct disk *disk, const char *path, struct disk_filesystem **filesystem)
{
    struct disk_inode *root;
    int error = find(disk, path, &root);
    if (error)
        return error;
    *filesystem = filesystem_of(disk, root);
    return (*filesystem)->root == root->number && (*filesystem)->covered ? 0 : -EINVAL;
}

int disk_mount(struct disk *disk, const char *path, uint64_t capacity)
{
    struct disk_inode *folder;
    int error = make_mount_point(disk, path, &folder);
    if (!error)
        cover(disk, disk_filesystem_new(disk, capacity), folder);
    return error;
}

int disk_move_mount(struct disk *disk, const char *from, const char *to)
{
    struct disk_filesystem *filesystem;
    struct disk_inode *folder;
    int error = find_mount(disk, from, &filesystem);
    if (!error)
        error = make_mount_point(disk, to, &folder);
    if (error || filesystem_of(disk, folder)->root == folder->number)
        return error ? error : -EBUSY;
    cover(disk, filesystem, folder);
    return 0;
}

int disk_clone_mount(struct disk *source, const char *from, struct disk *disk, const char *to)
{
    struct disk_filesystem *original;
    int error = find_mount(source, from, &original);
    if (error)
        return error;
    struct id identity = original->identity;
    error = disk_mount(disk, to, original->capacity);
    if (!error)
        error = disk_set_identity(disk, to, identity);
    return error ? error : disk_copy_tree(source, from, disk, to);
}

int disk_set_identity(struct disk *disk, const char *path, struct id identity)
{
    struct disk_inode *inode;
    int error = find(disk, path, &inode);
    if (!error)
        filesystem_of(disk, inode)->identity = identity;
    return error;
}

int disk_set_mounted(struct disk *disk, const char *path, bool mounted)
{
    struct disk_inode *top;
    int error = find(disk, path, &top);
    for (size_t i = disk->filesystems.count - 1; !error && i > 0; i--) {
        struct disk_filesystem *filesystem = &disk->filesystems.items[i];
        if (top->number == (mounted ? filesystem->covered : filesystem->root)) {
            filesystem->mounted = mounted;
            return 0;
        }
    }
    return error ? error : -EINVAL;
}

int disk_set_capacity(struct disk *disk, const char *path, uint64_t capacity)
{
    struct disk_inode *inode;
    int error = find(disk, path, &inode);
    if (!error)
        disk->filesystems.items[inode->filesystem].capacity = capacity;
    return error;
}

uint64_t disk_used(struct disk *disk, const char *path)
{
    struct disk_inode *inode;
    return find(disk, path, &inode) ? 0 : disk->filesystems.items[inode->filesystem].used;
}

int disk_set_unreachable(struct disk *disk, const char *path, int error)
{
    struct disk_inode *inode;
    int failure = find(disk, path, &inode);
    if (!failure)
        inode->unreachable = error;
    return failure;
}

int disk_set_unwritable(struct disk *disk, const char *path, int error)
{
    struct disk_inode *inode;
    int failure = find(disk, path, &inode);
    if (!failure)
        inode->unwritable = error;
    return failure;
}

static void empty_folder(struct disk *disk, struct disk_inode *folder)
{
    while (folder->entries.count > 0) {
        struct disk_entry last = folder->entries.items[folder->entries.count - 1];
        empty_folder(disk, disk->inodes.items[last.inode]);
        disk_folder_set(disk, folder, last.name, NULL, true);
    }
    disk_folder_cut(disk, folder, DISK_CUT_KEEP_ALL);
}

int disk_remove(struct disk *disk, const char *path)
{
    struct disk_place place;
    int error = disk_find(disk, NULL, path, false, &place);
    if (error || !place.inode)
        return error ? error : -ENOENT;
    empty_folder(disk, place.inode);
    if (place.inode->number != disk->filesystems.items[place.inode->filesystem].root)
        disk_folder_set(disk, place.folder, place.name, NULL, true);
    return 0;
}

int disk_move(struct disk *disk, const char *from, const char *to)
{
    struct disk_place source;
    struct disk_place target;
    int error = disk_find(disk, NULL, from, false, &source);
    if (!error)
        error = disk_find(disk, NULL, to, false, &target);
    if (error || !source.inode || target.inode)
        return error ? error : target.inode ? -EEXIST : -ENOENT;
    if (source.inode->filesystem != target.folder->filesystem ||
        source.inode->filesystem != source.folder->filesystem)
        return -EXDEV;
    disk_folder_set(disk, target.folder, target.name, source.inode, true);
    disk_folder_set(disk, source.folder, source.name, NULL, true);
    return 0;
}

struct copying {
    struct disk *source, *disk;
    const char *from, *to;
};

static int copy_entry(void *argument, const char *name, enum file_kind kind)
{
    (void)kind;
    const struct copying *copying = argument;
    char from[PATH_MAX];
    char to[PATH_MAX];
    if (path_join(from, copying->from, name) || path_join(to, copying->to, name))
        return -ENAMETOOLONG;
    return disk_copy_tree(copying->source, from, copying->disk, to);
}

int disk_copy_tree(struct disk *source, const char *from, struct disk *disk, const char *to)
{
    struct disk_place original;
    struct disk_inode *copy;
    int error = disk_find(source, NULL, from, false, &original);
    if (error || !original.inode)
        return error ? error : -ENOENT;
    error = find_or_make(disk, to, original.inode->kind, &copy);
    if (error)
        return error;
    if (copy->kind == KIND_FOLDER)
        return disk_folder_list(source, original.inode, copy_entry,
                                &(struct copying){source, disk, from, to});
    disk_file_assign(disk, copy, original.inode);
    return 0;
}

int disk_stat(struct disk *disk, const char *path, struct file_facts *facts)
{
    struct disk_inode *inode;
    int error = find(disk, path, &inode);
    if (!error)
        disk_inode_facts(inode, facts);
    return error;
}

int disk_list(struct disk *disk, const char *path, backend_entry_fn *found, void *argument)
{
    struct disk_inode *folder;
    int error = find(disk, path, &folder);
    if (error || folder->kind != KIND_FOLDER)
        return error ? error : -ENOTDIR;
    return disk_folder_list(disk, folder, found, argument);
}

ssize_t disk_read(struct disk *disk, const char *path, uint64_t offset, void *bytes, size_t length)
{
    struct disk_inode *file;
    int error = find_file(disk, path, &file);
    return error ? error : (ssize_t)disk_file_read(file, offset, bytes, length);
}

int disk_write(struct disk *disk, const char *path, uint64_t offset, const void *bytes,
               size_t length)
{
    struct disk_inode *file;
    int error = find_or_make(disk, path, KIND_FILE, &file);
    if (!error)
        disk_file_write(disk, file, offset, bytes, length, true);
    return error;
}

int disk_resize(struct disk *disk, const char *path, uint64_t size)
{
    struct disk_inode *file;
    int error = find_file(disk, path, &file);
    if (error)
        return error;
    disk_file_resize(disk, file, size);
    disk_file_sync(file);
    return 0;
}

int disk_flip(struct disk *disk, const char *path, uint64_t offset, unsigned bit)
{
    unsigned char byte = 0;
    ssize_t count = disk_read(disk, path, offset, &byte, 1);
    if (count <= 0)
        return count < 0 ? (int)count : -ERANGE;
    byte ^= (unsigned char)(1U << bit % 8);
    return disk_write(disk, path, offset, &byte, 1);
}

int disk_spoil(struct disk *disk, const char *path, uint64_t offset)
{
    struct disk_inode *file;
    int error = find_file(disk, path, &file);
    if (!error)
        file->spoiled = offset / DISK_PAGE + 1;
    return error;
}
