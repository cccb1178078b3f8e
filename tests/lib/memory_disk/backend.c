/* The back end's calls on the simulated disk, and the faults that they meet. */
#include "internal.h"

#include "base/paths.h"

#include <string.h>

static struct disk_handle *handle_of(const struct disk *disk, int number)
{
    const struct table_slot *slot =
        number > 0 ? table_find(&disk->handles, (uint64_t)number) : NULL;
    return slot ? slot->pointer : NULL;
}

static int ask_hook(struct disk *disk, int at, const char *name, struct disk_call *call)
{
    char base[PATH_MAX];
    char path[PATH_MAX];
    const struct disk_handle *handle = handle_of(disk, at);
    path_copy(base, "/");
    if (handle)
        disk_inode_path(disk, handle->inode, base);
    call->path = name && strcmp(name, ".") != 0 && !path_join(path, base, name) ? path : base;
    int fault = disk->hook(disk->hook_argument, call);
    call->path = NULL;
    return fault;
}

static int standing_error(const struct disk *disk, const struct disk_inode *inode,
                          enum disk_verb verb)
{
    for (; inode; inode = disk->inodes.items[inode->parent]) {
        if (inode->unreachable)
            return inode->unreachable;
        if (inode->unwritable && verb >= DISK_CREATE)
            return inode->unwritable;
    }
    return 0;
}

/* Counts a call and finds what it is about. Returns its fault. `name` NULL means the handle. */
static int begin(struct disk *disk, int at, const char *name, bool follow, struct disk_call call,
                 struct disk_place *place)
{
    call.number = ++disk->calls;
    *place = (struct disk_place){0};
    int fault = disk->hook && !disk_stopped(disk) ? ask_hook(disk, at, name, &call) : 0;
    if (disk_stopped(disk))
        return -EIO;
    if (call.number == disk->fail_at)
        fault = disk->fault;
    const struct disk_handle *handle = handle_of(disk, at);
    if (at != BY_PATH && !handle)
        return -EBADF;
    int error = disk_find(disk, handle ? handle->inode : NULL, name ? name : "", follow, place);
    if (place->unreachable)
        return place->unreachable;
    int standing = standing_error(disk, place->inode ? place->inode : place->folder, call.verb);
    return standing ? standing : fault < 0 || !error ? fault : error;
}

/* For calls that have no way to go half wrong. */
static int reach(struct disk *disk, int at, const char *name, bool follow, enum disk_verb verb,
                 struct disk_place *place)
{
    int fault = begin(disk, at, name, follow, (struct disk_call){.verb = verb}, place);
    return fault < 0 ? fault : 0;
}

static int reach_existing(struct disk *disk, int at, const char *name, bool follow,
                          enum disk_verb verb, struct disk_place *place)
{
    int error = reach(disk, at, name, follow, verb, place);
    return error || place->inode ? error : -ENOENT;
}

static int add_entry(struct disk *disk, struct disk_place *place, enum file_kind kind)
{
    if (place->inode)
        return -EEXIST;
    if (!place->folder->linked)
        return -ENOENT;
    place->inode = disk_inode_new(disk, kind, place->folder->filesystem);
    disk_folder_set(disk, place->folder, place->name, place->inode, false);
    return 0;
}

static int open_handle(void *context, int at, const char *name, enum open_mode mode)
{
    struct disk *disk = context;
    struct disk_place place;
    int error = reach(disk, at, name, true, mode == OPEN_CREATE ? DISK_CREATE : DISK_OPEN, &place);
    if (!error && disk->handles.count >= disk->descriptor_limit)
        error = -EMFILE;
    if (!error && !place.inode)
        error = mode == OPEN_CREATE ? add_entry(disk, &place, KIND_FILE) : -ENOENT;
    if (!error && mode == OPEN_WRITE)
        error = standing_error(disk, place.inode, DISK_WRITE);
    if (error)
        return error;
    if (place.inode->kind != (mode == OPEN_FOLDER ? KIND_FOLDER : KIND_FILE))
        return mode == OPEN_FOLDER ? -ENOTDIR : -EINVAL;

    struct disk_handle *handle = disk_allocate(sizeof *handle);
    *handle = (struct disk_handle){.inode = place.inode, .writable = mode >= OPEN_WRITE};
    place.inode->holds++;
    place.inode->opens++;
    struct table_slot *slot = NULL;
    disk->last_handle++;
    INSIST((slot = table_add(&disk->handles, (uint64_t)disk->last_handle)) == NULL);
    slot->pointer = handle;
    return disk->last_handle;
}

static void unlock(struct disk_handle *handle)
{
    handle->inode->readers -= handle->reading;
    handle->inode->locked &= !handle->locking;
    handle->reading = handle->locking = false;
}

static void release(struct disk *disk, struct disk_handle *handle)
{
    unlock(handle);
    handle->inode->opens--;
    disk_charge(disk, handle->inode);
    disk_inode_drop(disk, handle->inode->number);
    free(handle);
}

static int close_handle(void *context, int number)
{
    struct disk *disk = context;
    struct disk_handle *handle = handle_of(disk, number);
    if (!handle)
        return -EBADF;
    release(disk, handle);
    table_remove(&disk->handles, (uint64_t)number);
    return 0;
}

void disk_close_handles(struct disk *disk)
{
    for (size_t i = 0; i < disk->handles.capacity; i++)
        if (disk->handles.slots[i].key)
            release(disk, disk->handles.slots[i].pointer);
    table_clear(&disk->handles);
}

static ssize_t read_file(void *context, int file, void *bytes, size_t length, uint64_t offset)
{
    struct disk_place place;
    struct disk_call call = {.verb = DISK_READ, .offset = offset, .length = length};
    int fault = begin(context, file, NULL, false, call, &place);
    if (fault < 0)
        return fault;
    if (fault == DISK_SHORT)
        length -= length / 2;
    uint64_t spoiled = place.inode->spoiled;
    if (spoiled > offset / DISK_PAGE && (spoiled - 1) * DISK_PAGE < offset + length)
        return -EIO;
    return (ssize_t)disk_file_read(place.inode, offset, bytes, length);
}

static size_t room_for(const struct disk *disk, const struct disk_inode *file, uint64_t offset,
                       size_t length)
{
    const struct disk_filesystem *filesystem = &disk->filesystems.items[file->filesystem];
    uint64_t spare = filesystem->capacity - smaller(filesystem->used, filesystem->capacity);
    uint64_t limit = file->charged + spare / DISK_PAGE * DISK_PAGE;
    return (size_t)smaller(length, limit - smaller(limit, offset));
}

static ssize_t write_gathered(struct disk *disk, int number, struct disk_call call)
{
    struct disk_place place;
    int fault = begin(disk, number, NULL, false, call, &place);
    if (fault < 0 || !handle_of(disk, number)->writable)
        return fault < 0 ? fault : -EBADF;
    struct disk_inode *file = place.inode;
    size_t length = fault == DISK_SHORT ? call.length - call.length / 2 : call.length;
    length = room_for(disk, file, call.offset, length);
    if (length == 0)
        return call.length ? -ENOSPC : 0;
    if (fault != DISK_LOST && fault != DISK_MISDIRECTED) {
        disk_file_write(disk, file, call.offset, call.bytes, length, false);
        return (ssize_t)length;
    }
    if (call.offset + length > file->content.size)
        disk_file_resize(disk, file, call.offset + length);
    if (fault == DISK_MISDIRECTED) {
        uint64_t offset = disk_random(disk) % file->content.size / DISK_SECTOR * DISK_SECTOR;
        disk_file_write(disk, file, offset, call.bytes,
                        (size_t)smaller(length, file->content.size - offset), false);
    }
    return (ssize_t)length;
}

static ssize_t write_file(void *context, int file, const struct iovec *parts, int count,
                          uint64_t offset)
{
    struct disk_call call = {.verb = DISK_WRITE, .offset = offset, .bytes = parts->iov_base};
    for (int i = 0; i < count; i++)
        call.length += parts[i].iov_len;
    if (count == 1)
        return write_gathered(context, file, call);
    char *gathered = disk_allocate(call.length);
    for (size_t done = 0; count-- > 0; done += parts++->iov_len)
        if (parts->iov_len > 0)
            memcpy(gathered + done, parts->iov_base, parts->iov_len);
    call.bytes = gathered;
    ssize_t result = write_gathered(context, file, call);
    free(gathered);
    return result;
}

static int truncate_file(void *context, int file, uint64_t size)
{
    struct disk_place place;
    struct disk_call call = {.verb = DISK_TRUNCATE, .offset = size};
    int fault = begin(context, file, NULL, false, call, &place);
    if (fault < 0 || !handle_of(context, file)->writable)
        return fault < 0 ? fault : -EBADF;
    disk_file_resize(context, place.inode, size);
    return 0;
}

static int sync_file(void *context, int file)
{
    struct disk_place place;
    int error = reach(context, file, NULL, false, DISK_SYNC, &place);
    if (!error)
        disk_file_sync(place.inode);
    else if (place.inode)
        disk_file_drop_unsynced(place.inode);
    return error;
}

static int sync_folder(void *context, int at, const char *name)
{
    struct disk_place place;
    int error = reach_existing(context, at, name, true, DISK_SYNC_FOLDER, &place);
    if (error || place.inode->kind != KIND_FOLDER)
        return error ? error : -ENOTDIR;
    disk_folder_cut(context, place.inode, DISK_CUT_KEEP_ALL);
    return 0;
}

static void ignore_hint(void *context, int file, uint64_t offset, uint64_t length)
{
    (void)context;
    (void)file;
    (void)offset;
    (void)length;
}

static int stat_entry(void *context, int at, const char *name, struct file_facts *facts)
{
    struct disk_place place;
    int error = reach_existing(context, at, name, true, DISK_STAT, &place);
    if (!error)
        disk_inode_facts(place.inode, facts);
    return error;
}

static int list_folder(void *context, int at, const char *name, backend_entry_fn *found,
                       void *argument)
{
    struct disk_place place;
    int error = reach_existing(context, at, name, true, DISK_LIST, &place);
    if (error || place.inode->kind != KIND_FOLDER)
        return error ? error : -ENOTDIR;
    return disk_folder_list(context, place.inode, found, argument);
}

static int make_folder(void *context, int at, const char *name)
{
    struct disk_place place;
    int error = reach(context, at, name, false, DISK_MAKE, &place);
    return error ? error : add_entry(context, &place, KIND_FOLDER);
}

static int remove_folder(void *context, int at, const char *name)
{
    struct disk_place place;
    int error = reach_existing(context, at, name, false, DISK_REMOVE, &place);
    if (error || place.inode->kind != KIND_FOLDER)
        return error ? error : -ENOTDIR;
    if (place.inode->filesystem != place.folder->filesystem)
        return -EBUSY;
    if (place.inode->entries.count > 0)
        return -ENOTEMPTY;
    disk_folder_set(context, place.folder, place.name, NULL, false);
    return 0;
}

static int unlink_entry(void *context, int at, const char *name)
{
    struct disk_place place;
    int error = reach_existing(context, at, name, false, DISK_REMOVE, &place);
    if (error || place.inode->kind == KIND_FOLDER)
        return error ? error : -EISDIR;
    disk_folder_set(context, place.folder, place.name, NULL, false);
    return 0;
}

static int rename_entry(void *context, int folder, const char *from, const char *to)
{
    struct disk_place place;
    int error = reach_existing(context, folder, from, false, DISK_RENAME, &place);
    if (error)
        return error;
    disk_folder_set(context, place.folder, to, place.inode, false);
    place.folder->changes.items[place.folder->changes.count - 1].with_next = true;
    disk_folder_set(context, place.folder, from, NULL, false);
    return 0;
}

static int make_link(void *context, int at, const char *name, const char *target)
{
    struct disk_place place;
    int error = reach(context, at, name, false, DISK_MAKE, &place);
    if (!error)
        error = add_entry(context, &place, KIND_LINK);
    if (!error)
        disk_file_write(context, place.inode, 0, target, strlen(target), true);
    return error;
}

static int read_link(void *context, int at, const char *name, char target[PATH_MAX])
{
    struct disk_place place;
    int error = reach_existing(context, at, name, false, DISK_STAT, &place);
    if (error || place.inode->kind != KIND_LINK)
        return error ? error : -EINVAL;
    target[disk_file_read(place.inode, 0, target, PATH_MAX - 1)] = '\0';
    return 0;
}

static int set_ownership(void *context, int handle, struct ownership ownership)
{
    (void)ownership;
    return reach(context, handle, NULL, false, DISK_CHOWN, &(struct disk_place){0});
}

static int lock_file(void *context, int file, bool exclusive)
{
    struct disk *disk = context;
    struct disk_place place;
    int error = reach(disk, file, NULL, false, DISK_LOCK, &place);
    if (error || !disk->locks_work)
        return error;
    struct disk_handle *handle = handle_of(disk, file);
    unlock(handle);
    if (place.inode->locked || (exclusive && place.inode->readers > 0))
        return -EWOULDBLOCK;
    place.inode->locked = handle->locking = exclusive;
    handle->reading = !exclusive;
    place.inode->readers += handle->reading;
    return 0;
}

static int describe_filesystem(void *context, int handle, struct filesystem_facts *facts)
{
    struct disk *disk = context;
    struct disk_place place;
    int error = reach(disk, handle, NULL, false, DISK_STAT, &place);
    if (error)
        return error;
    const struct disk_filesystem *filesystem = &disk->filesystems.items[place.inode->filesystem];
    *facts = (struct filesystem_facts){
        .medium = MEDIUM_REMOTE, /* so that a read is one call, and a fault in it shows */
        .identity = filesystem->identity,
        .size = filesystem->capacity,
        .available = filesystem->capacity - smaller(filesystem->used, filesystem->capacity),
    };
    return 0;
}

static int measure(void *context, int handle, struct filesystem_facts *facts)
{
    struct filesystem_facts now;
    int error = describe_filesystem(context, handle, &now);
    if (error)
        return error;
    facts->size = now.size;
    facts->available = now.available;
    facts->read_only = now.read_only;
    return 0;
}

static int real_path(void *context, const char *path, char real[PATH_MAX])
{
    struct disk_place place;
    int error = reach_existing(context, BY_PATH, path, true, DISK_STAT, &place);
    if (!error)
        disk_inode_path(context, place.inode, real);
    return error;
}

static int find_mount_point(void *context, const char *real, char mount_point[PATH_MAX])
{
    struct disk *disk = context;
    int error = reach(disk, BY_PATH, "/", false, DISK_STAT, &(struct disk_place){0});
    path_copy(mount_point, "/");
    for (size_t i = 1; !error && i < disk->filesystems.count; i++) {
        char path[PATH_MAX];
        disk_inode_path(disk, disk->inodes.items[disk->filesystems.items[i].root], path);
        if (disk->filesystems.items[i].mounted && path_within(real, path) &&
            strlen(path) > strlen(mount_point))
            path_copy(mount_point, path);
    }
    return error;
}

static int describe_process(void *context, struct process_facts *facts)
{
    const struct disk *disk = context;
    *facts = (struct process_facts){"simulator", 4242, disk->descriptor_limit};
    return 0;
}

struct backend disk_backend(struct disk *disk)
{
    return (struct backend){
        .context = disk,
        .open = open_handle,
        .close = close_handle,
        .read = read_file,
        .read_cached = read_file,
        .write = write_file,
        .truncate = truncate_file,
        .sync = sync_file,
        .sync_folder = sync_folder,
        .write_back = ignore_hint,
        .uncache = ignore_hint,
        .stat = stat_entry,
        .identify = stat_entry,
        .list = list_folder,
        .make_folder = make_folder,
        .remove_folder = remove_folder,
        .unlink = unlink_entry,
        .rename = rename_entry,
        .make_link = make_link,
        .read_link = read_link,
        .set_ownership = set_ownership,
        .lock = lock_file,
        .filesystem = describe_filesystem,
        .measure = measure,
        .real_path = real_path,
        .mount_point = find_mount_point,
        .process = describe_process,
    };
}
