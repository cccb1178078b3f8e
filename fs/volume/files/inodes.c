/* What is kept in memory about inodes: open and buffered files, and the kernel's lookup counts. */
#include "volume/files/internal.h"

#include <stdlib.h>
#include <sys/stat.h>

struct file *file_find(struct volume *volume, uint64_t number)
{
    struct table_slot *slot = table_find(&volume->files->by_inode, number);
    return slot ? slot->pointer : NULL;
}

int file_acquire(struct volume *volume, uint64_t number, struct file **file)
{
    *file = file_find(volume, number);
    if (*file)
        return 0;
    struct inode inode;
    int error = catalog_read_inode(volume->catalog, number, &inode);
    if (error)
        return error;
    if (!S_ISREG(inode.mode))
        return S_ISDIR(inode.mode) ? -EISDIR : -EINVAL;
    struct file *loaded = calloc(1, sizeof *loaded);
    struct table_slot *slot = loaded ? table_add(&volume->files->by_inode, number) : NULL;
    if (!slot) {
        free(loaded);
        return -ENOMEM;
    }
    loaded->inode = inode;
    slot->pointer = *file = loaded;
    return 0;
}

void file_release(struct volume *volume, struct file *file)
{
    if (file->opens > 0 || file->ranges.count > 0)
        return;
    if (file->own)
        open_object_retire(volume, file->own);
    table_remove(&volume->files->by_inode, file->inode.number);
    ranges_clear(&file->ranges);
    free(file);
}

void file_drop_ranges(struct volume *volume, struct file *file)
{
    if (file->ranges.count > 0)
        TAILQ_REMOVE(&volume->files->buffered, file, buffered);
    room_count_pending(volume, -(int64_t)file->ranges.bytes, 0);
    volume->files->buffered_rows -= file->ranges.count + file->replaced;
    file->replaced = 0;
    ranges_clear(&file->ranges);
}

int file_open(struct volume *volume, uint64_t number, bool writing)
{

    struct file *file;
    int error = file_acquire(volume, number, &file);
    if (!error) {
        file->opens++;
        file->opens_for_writing += writing;
    }
    return error;
}

void file_close(struct volume *volume, uint64_t number, bool writing)
{
    struct file *file = file_find(volume, number);
    if (file) {
        file->opens--;
        file->opens_for_writing -= writing;
        volume->files->orphan_hints += file->inode.links == 0;
        /* An object of its own is finished now. If this fails, the next commit tries again. */
        if (file->opens == 0 && file->inode.links > 0 &&
            (file->own || volume->options.pack_size == 0))
            file_flush(volume, file, false);
        file_release(volume, file);
    }
}

bool file_is_written(struct volume *volume, uint64_t number)
{
    const struct file *file = file_find(volume, number);
    return file && file->opens_for_writing > 0;
}

void file_discard(struct volume *volume, uint64_t number)
{
    struct file *file = file_find(volume, number);
    if (file) {
        file_drop_ranges(volume, file);
        file_release(volume, file);
    }
}

uint64_t files_first_buffered(struct volume *volume)
{
    const struct file *file = TAILQ_FIRST(&volume->files->buffered);
    return file ? file->inode.number : 0;
}

int inode_load(struct volume *volume, uint64_t number, struct inode *inode)
{
    const struct file *file = file_find(volume, number);
    if (!file)
        return catalog_read_inode(volume->catalog, number, inode);
    *inode = file->inode;
    return 0;
}

static void restore_inode(struct volume *volume, const struct undo *undo)
{
    (void)volume;
    *undo->place = undo->inode;
}

static int keep_in_file(struct volume *volume, struct file *file, const struct inode *inode)
{
    if (transaction_on_failure(volume, (struct undo){restore_inode, &file->inode, file->inode}))
        return -ENOMEM;
    file->inode = *inode;
    return 0;
}

int inode_store(struct volume *volume, const struct inode *inode)
{
    struct file *file = file_find(volume, inode->number);
    if (file && keep_in_file(volume, file, inode))
        return -ENOMEM;
    volume->files->orphan_hints += inode->links == 0;
    int error = cut_renew(volume, inode);
    return error ? error : catalog_update_inode(volume->catalog, inode);
}

int inode_store_attributes(struct volume *volume, const struct inode *inode)
{
    struct file *file = file_find(volume, inode->number);
    return file && file->ranges.count > 0 ? keep_in_file(volume, file, inode)
                                          : inode_store(volume, inode);
}

uint64_t inode_footprint(struct volume *volume, const struct inode *inode)
{
    const struct file *file = file_find(volume, inode->number);
    return smaller(inode->stored + (file ? file->ranges.bytes : 0), inode->size);
}

static void undo_lookup(struct volume *volume, const struct undo *undo)
{
    inode_forget(volume, undo->inode.number, 1);
}

int inode_remember(struct volume *volume, uint64_t number)
{
    struct table_slot *slot = table_add(&volume->files->lookups, number);
    if (!slot)
        return -ENOMEM;
    slot->number++;
    int error = transaction_on_failure(volume, (struct undo){undo_lookup, .inode.number = number});
    if (error)
        inode_forget(volume, number, 1);
    return error;
}

void inode_forget(struct volume *volume, uint64_t number, uint64_t count)
{
    struct table_slot *slot = table_find(&volume->files->lookups, number);
    if (slot && slot->number > count) {
        slot->number -= count;
        return;
    }
    table_remove(&volume->files->lookups, number);
    volume->files->orphan_hints++;
}

bool inode_is_held(struct volume *volume, uint64_t number)
{
    const struct file *file = file_find(volume, number);
    return (file && file->opens > 0) || table_find(&volume->files->lookups, number);
}

void inode_let_go(struct volume *volume)
{
    for (size_t i = 0; i < volume->files->by_inode.capacity; i++) {
        struct file *file =
            volume->files->by_inode.slots[i].key ? volume->files->by_inode.slots[i].pointer : NULL;
        if (file)
            file->opens = file->opens_for_writing = 0;
    }
    table_clear(&volume->files->lookups);
    volume->files->orphan_hints++;
}

void inode_free_all(struct volume *volume)
{
    for (size_t i = 0; i < volume->files->by_inode.capacity; i++) {
        struct file *file =
            volume->files->by_inode.slots[i].key ? volume->files->by_inode.slots[i].pointer : NULL;
        if (file)
            ranges_clear(&file->ranges);
        free(file);
    }
    table_clear(&volume->files->by_inode);

    table_clear(&volume->files->lookups);
}

/* A file that the other history lacks gives errors from now on. */
static int take_over_files(struct volume *volume, const struct table *files)
{
    for (size_t i = 0; i < files->capacity; i++) {
        if (!files->slots[i].key)
            continue;
        const struct file *former = files->slots[i].pointer;
        struct file *file;
        int error = file_acquire(volume, former->inode.number, &file);
        if (error == -ENOMEM)
            return error;
        if (!error)
            file->opens = former->opens;
    }
    return 0;
}

/* A commit that only a minority had may be undone, but the kernel knows its inode numbers. */
static int retire_numbers(struct volume *volume, const struct table *lookups)
{
    uint64_t last = 0, highest = 0;
    for (size_t i = 0; i < lookups->capacity; i++)
        highest = larger(highest, lookups->slots[i].key);
    int error = catalog_get(volume->catalog, SETTING_LAST_INODE, &last);
    if (error || highest <= last)
        return error;
    return TRANSACT(volume, catalog_set(volume->catalog, SETTING_LAST_INODE, highest));
}

int files_take_over(struct volume *volume, struct volume *former)
{
    int error = take_over_files(volume, &former->files->by_inode);
    if (!error && volume_is_writable(volume))
        error = retire_numbers(volume, &former->files->lookups);
    if (error)
        return error;
    volume->files->lookups = former->files->lookups;
    former->files->lookups = (struct table){0};
    return 0;
}
