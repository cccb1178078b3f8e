/* What is kept in memory about inodes: open and buffered files, and the kernel's lookup counts. */
#include "volume/core/core.h"
#include "volume/data/data.h"

#include <stdlib.h>
#include <sys/stat.h>

struct file *file_find(struct volume *volume, uint64_t number)
{
    struct table_slot *slot = table_find(&volume->files, number);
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
    struct table_slot *slot = loaded ? table_add(&volume->files, number) : NULL;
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
    if (file->output)
        output_retire(volume, file->output);
    table_remove(&volume->files, file->inode.number);
    ranges_clear(&file->ranges);
    free(file);
}

void file_drop_ranges(struct volume *volume, struct file *file)
{
    if (file->ranges.count > 0)
        TAILQ_REMOVE(&volume->buffered_files, file, buffered);
    volume->buffered_bytes -= file->ranges.bytes;
    volume->buffered_rows -= file->ranges.count + file->replaced;
    file->replaced = 0;
    ranges_clear(&file->ranges);
}

int volume_open_file(struct volume *volume, uint64_t number, bool writing)
{
    if (writing && !volume_is_writable(volume))
        return -EROFS;
    volume_lock(volume);
    struct file *file;
    int error = file_acquire(volume, number, &file);
    if (!error) {
        file->opens++;
        file->opens_for_writing += writing;
    }
    volume_unlock(volume);
    return error;
}

void volume_release_file(struct volume *volume, uint64_t number, bool writing)
{
    volume_lock(volume);
    struct file *file = file_find(volume, number);
    if (file) {
        file->opens--;
        file->opens_for_writing -= writing;
        volume->orphans_due |= file->inode.links == 0;
        /* An object of its own is finished now. If this fails, the next commit tries again. */
        if (file->opens == 0 && file->inode.links > 0 &&
            (file->output || volume->options.pack_size == 0))
            file_flush(volume, file, false);
        file_release(volume, file);
    }
    volume_unlock(volume);
}

bool volume_is_written(struct volume *volume, uint64_t number)
{
    volume_lock(volume);
    const struct file *file = file_find(volume, number);
    bool written = file && file->opens_for_writing > 0;
    volume_unlock(volume);
    return written;
}

int inode_load(struct volume *volume, uint64_t number, struct inode *inode)
{
    const struct file *file = file_find(volume, number);
    if (!file)
        return catalog_read_inode(volume->catalog, number, inode);
    *inode = file->inode;
    return 0;
}

static int keep_in_file(struct volume *volume, struct file *file, const struct inode *inode)
{
    if (ARRAY_PUSH(&volume->undo, ((struct undo){file, file->inode})))
        return -ENOMEM;
    file->inode = *inode;
    return 0;
}

int inode_store(struct volume *volume, const struct inode *inode)
{
    struct file *file = file_find(volume, inode->number);
    if (file && keep_in_file(volume, file, inode))
        return -ENOMEM;
    volume->orphans_due |= inode->links == 0;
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

int inode_remember(struct volume *volume, uint64_t number)
{
    /* Outside a transaction the log is never replayed, and must not pile up. */
    bool logged = catalog_in_transaction(volume->catalog);
    if (logged && ARRAY_RESERVE(&volume->undo, 1))
        return -ENOMEM;
    struct table_slot *slot = table_add(&volume->lookups, number);
    if (!slot)
        return -ENOMEM;
    slot->number++;
    if (logged)
        volume->undo.items[volume->undo.count++] = (struct undo){.inode.number = number};
    return 0;
}

void inode_forget(struct volume *volume, uint64_t number, uint64_t count)
{
    struct table_slot *slot = table_find(&volume->lookups, number);
    if (slot && slot->number > count) {
        slot->number -= count;
        return;
    }
    table_remove(&volume->lookups, number);
    volume->orphans_due = true;
}

void inode_undo(struct volume *volume)
{
    for (size_t i = volume->undo.count; i-- > 0;) {
        const struct undo *undo = &volume->undo.items[i];
        if (undo->file)
            undo->file->inode = undo->inode;
        else
            inode_forget(volume, undo->inode.number, 1);
    }
}

bool inode_is_held(struct volume *volume, uint64_t number)
{
    const struct file *file = file_find(volume, number);
    return (file && file->opens > 0) || table_find(&volume->lookups, number);
}

void inode_let_go(struct volume *volume)
{
    for (size_t i = 0; i < volume->files.capacity; i++) {
        struct file *file = volume->files.slots[i].key ? volume->files.slots[i].pointer : NULL;
        if (file)
            file->opens = file->opens_for_writing = 0;
    }
    table_clear(&volume->lookups);
    volume->orphans_due = true;
}

void inode_free_all(struct volume *volume)
{
    for (size_t i = 0; i < volume->files.capacity; i++) {
        struct file *file = volume->files.slots[i].key ? volume->files.slots[i].pointer : NULL;
        if (file)
            ranges_clear(&file->ranges);
        free(file);
    }
    table_clear(&volume->files);
    table_clear(&volume->bad_orphans);
    table_clear(&volume->lookups);
}
