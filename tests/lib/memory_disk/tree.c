/* Simulated inodes, folders and mounts, and the paths through them. */
#include "internal.h"

#include "base/paths.h"

#include <string.h>

#define MOST_LINKS 40

struct disk_inode *disk_inode_new(struct disk *disk, enum file_kind kind, size_t filesystem)
{
    struct disk_inode *inode = disk_allocate(sizeof *inode);
    inode->number = disk->inodes.count;
    inode->kind = kind;
    inode->filesystem = filesystem;
    inode->changed = ++disk->stamp;
    INSIST(ARRAY_PUSH(&disk->inodes, inode));
    return inode;
}

void disk_inode_free(struct disk_inode *inode)
{
    disk_file_clear(inode);
    free(inode->entries.items);
    free(inode->durable_entries.items);
    free(inode->changes.items);
    free(inode);
}

static void drop_entries(struct disk *disk, struct disk_entries *entries)
{
    while (entries->count > 0)
        disk_inode_drop(disk, entries->items[--entries->count].inode);
}

/* A file that is deleted keeps its space for as long as it is open. */
void disk_charge(struct disk *disk, struct disk_inode *inode)
{
    struct disk_filesystem *filesystem = &disk->filesystems.items[inode->filesystem];
    bool counts = inode->kind == KIND_FILE && (inode->linked || inode->opens > 0);
    filesystem->used -= inode->charged;
    inode->charged = counts ? divide_up(inode->content.size, DISK_PAGE) * DISK_PAGE : 0;
    filesystem->used += inode->charged;
}

void disk_inode_drop(struct disk *disk, size_t number)
{
    struct disk_inode *inode = disk->inodes.items[number];
    if (!inode || --inode->holds > 0)
        return;
    inode->linked = false;
    disk_charge(disk, inode);
    disk->inodes.items[number] = NULL;
    drop_entries(disk, &inode->entries);
    drop_entries(disk, &inode->durable_entries);
    drop_entries(disk, &inode->changes);
    disk_inode_free(inode);
}

void disk_inode_facts(const struct disk_inode *inode, struct file_facts *facts)
{
    *facts = (struct file_facts){
        .kind = inode->kind,
        .device = inode->filesystem + 1,
        .inode = inode->number,
        .size = inode->content.size,
        .changed = inode->changed,
        .ownership.mode = inode->kind == KIND_FOLDER ? 0700 : 0600,
    };
}

void disk_inode_path(const struct disk *disk, const struct disk_inode *inode, char path[PATH_MAX])
{
    const struct disk_inode *parent = disk->inodes.items[inode->parent];
    char folder[PATH_MAX];
    path_copy(folder, "/");
    if (parent)
        disk_inode_path(disk, parent, folder);
    path_join(path, folder, inode->name);
}

/* Entries are in order of their names. */
static size_t position_of(const struct disk_entries *entries, const char *name, bool *found)
{
    size_t low = 0;
    for (size_t high = entries->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (strcmp(entries->items[middle].name, name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    *found = low < entries->count && strcmp(entries->items[low].name, name) == 0;
    return low;
}

static struct disk_inode *entry_of(struct disk *disk, const struct disk_inode *folder,
                                   const char *name)
{
    bool found;
    size_t position = position_of(&folder->entries, name, &found);
    return found ? disk->inodes.items[folder->entries.items[position].inode] : NULL;
}

static void apply(struct disk *disk, struct disk_entries *entries, const struct disk_entry *change)
{
    bool found;
    size_t position = position_of(entries, change->name, &found);
    size_t former = found ? entries->items[position].inode : 0;
    if (change->inode) {
        disk->inodes.items[change->inode]->holds++;
        if (!found) {
            INSIST(ARRAY_RESERVE(entries, 1));
            memmove(&entries->items[position + 1], &entries->items[position],
                    (entries->count++ - position) * sizeof *change);
        }
        entries->items[position] = *change;
    } else if (found) {
        memmove(&entries->items[position], &entries->items[position + 1],
                (--entries->count - position) * sizeof *change);
    }
    disk_inode_drop(disk, former);
}

static void attach(struct disk *disk, struct disk_inode *inode, const struct disk_inode *folder,
                   const char name[DISK_ENTRY_NAME_SIZE])
{
    inode->linked = true;
    inode->parent = folder->number;
    memcpy(inode->name, name, DISK_ENTRY_NAME_SIZE);
    disk_charge(disk, inode);
}

/* An earlier change to that name must not undo the operator's at the next cut. */
static void forget_changes(struct disk *disk, struct disk_inode *folder, const char *name)
{
    struct disk_entries *changes = &folder->changes;
    size_t kept = 0;
    for (size_t i = 0; i < changes->count; i++) {
        if (strcmp(changes->items[i].name, name) != 0)
            changes->items[kept++] = changes->items[i];
        else
            disk_inode_drop(disk, changes->items[i].inode);
    }
    changes->count = kept;
}

void disk_folder_set(struct disk *disk, struct disk_inode *folder, const char *name,
                     struct disk_inode *inode, bool durable)
{
    struct disk_entry change = {.inode = inode ? inode->number : 0};
    memcpy(change.name, name, strnlen(name, sizeof change.name - 1));
    struct disk_inode *former = entry_of(disk, folder, name);
    if (former && former->parent == folder->number && strcmp(former->name, name) == 0) {
        former->linked = false;
        disk_charge(disk, former);
    }
    if (inode) {
        attach(disk, inode, folder, change.name);
        inode->changed = ++disk->stamp;
    }
    folder->changed = ++disk->stamp;
    apply(disk, &folder->entries, &change);
    if (durable) {
        apply(disk, &folder->durable_entries, &change);
        forget_changes(disk, folder, change.name);
        return;
    }
    if (inode)
        inode->holds++;
    INSIST(ARRAY_PUSH(&folder->changes, change));
}

/* From a copy of the entries, as `found` may change them. */
int disk_folder_list(struct disk *disk, const struct disk_inode *folder, backend_entry_fn *found,
                     void *argument)
{
    size_t count = folder->entries.count;
    struct disk_entry *entries = disk_allocate(count * sizeof *entries);
    for (size_t i = 0; i < count; i++)
        entries[i] = folder->entries.items[i];
    int result = 0;
    for (size_t i = 0; !result && i < count; i++)
        if (disk->inodes.items[entries[i].inode])
            result = found(argument, entries[i].name, disk->inodes.items[entries[i].inode]->kind);
    free(entries);
    return result;
}

/* DISK_CUT_KEEP_ALL is also how a folder is synced. */
void disk_folder_cut(struct disk *disk, struct disk_inode *folder, enum disk_cut cut)
{
    if (folder->changes.count == 0)
        return;
    bool keep = false;
    for (size_t i = 0; i < folder->changes.count; i++) {
        if (i == 0 || !folder->changes.items[i - 1].with_next)
            keep = cut == DISK_CUT_RANDOM ? disk_random(disk) % 2 : cut == DISK_CUT_KEEP_ALL;
        if (keep)
            apply(disk, &folder->durable_entries, &folder->changes.items[i]);
    }
    if (cut != DISK_CUT_KEEP_ALL) {
        drop_entries(disk, &folder->entries);
        for (size_t i = 0; i < folder->durable_entries.count; i++)
            apply(disk, &folder->entries, &folder->durable_entries.items[i]);
    }
    drop_entries(disk, &folder->changes);
}

static void relink_below(struct disk *disk, const struct disk_inode *folder)
{
    for (size_t i = 0; i < folder->entries.count; i++) {
        struct disk_inode *inode = disk->inodes.items[folder->entries.items[i].inode];
        attach(disk, inode, folder, folder->entries.items[i].name);
        relink_below(disk, inode);
    }
}

/* After a cut, names are back that had been removed. */
void disk_relink(struct disk *disk)
{
    for (size_t i = 0; i < disk->filesystems.count; i++)
        relink_below(disk, disk->inodes.items[disk->filesystems.items[i].root]);
}

static struct disk_inode *uncovered(struct disk *disk, struct disk_inode *inode)
{
    for (size_t i = 1; inode && inode->kind == KIND_FOLDER && i < disk->filesystems.count; i++)
        if (disk->filesystems.items[i].mounted &&
            disk->filesystems.items[i].covered == inode->number)
            inode = disk->inodes.items[disk->filesystems.items[i].root];
    return inode;
}

struct walk {
    struct disk *disk;
    bool follows;
    unsigned links;
};

static int walk_from(struct walk *walk, struct disk_inode *start, const char *path,
                     bool follow_last, struct disk_place *place);

static int follow_link(struct walk *walk, struct disk_place *place)
{
    char target[PATH_MAX];
    if (++walk->links > MOST_LINKS)
        return -ELOOP;
    target[disk_file_read(place->inode, 0, target, sizeof target - 1)] = '\0';
    return walk_from(walk, place->folder, target, true, place);
}

static int step(struct disk *disk, const char *name, size_t length, struct disk_place *place)
{
    if (!place->inode || place->inode->kind != KIND_FOLDER)
        return place->inode ? -ENOTDIR : -ENOENT;
    if (length >= sizeof place->name)
        return -ENAMETOOLONG;
    memcpy(place->name, name, length);
    place->name[length] = '\0';
    place->folder = place->inode;
    if (strcmp(place->name, "..") == 0 && place->folder->parent)
        place->inode = disk->inodes.items[place->folder->parent];
    else if (strcmp(place->name, ".") != 0 && strcmp(place->name, "..") != 0)
        place->inode = uncovered(disk, entry_of(disk, place->folder, place->name));
    if (place->inode && !place->unreachable)
        place->unreachable = place->inode->unreachable;
    return 0;
}

static int walk_from(struct walk *walk, struct disk_inode *start, const char *path,
                     bool follow_last, struct disk_place *place)
{
    struct disk *disk = walk->disk;
    place->folder = place->inode = !start || path[0] == '/' ? disk->inodes.items[1] : start;
    for (path += strspn(path, "/"); *path;) {
        size_t length = strcspn(path, "/");
        int error = step(disk, path, length, place);
        path += length + strspn(path + length, "/");
        if (!error && walk->follows && place->inode && place->inode->kind == KIND_LINK &&
            (*path || follow_last))
            error = follow_link(walk, place);
        if (error)
            return error;
    }
    return 0;
}

int disk_find(struct disk *disk, struct disk_inode *start, const char *path, bool follow_last,
              struct disk_place *place)
{
    place->unreachable = 0;
    place->name[0] = '\0';
    return walk_from(&(struct walk){disk, start == NULL, 0}, start, path, follow_last, place);
}
