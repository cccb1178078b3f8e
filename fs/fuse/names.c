/* Requests about names and attributes. */
#include "fuse/handlers.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#define SMALLEST_PAGE (4 * KIB)

static void reply_entry(fuse_req_t request, int error, const struct stat *attributes)
{
    if (error) {
        fuse_reply_err(request, -error);
        return;
    }
    const struct fuse_entry_param entry = entry_of(request, attributes);
    fuse_reply_entry(request, &entry);
}

static void reply_made(fuse_req_t request, int error, const struct stat *attributes)
{
    reply_entry(request, settle(request, error, attributes), attributes);
}

static void reply_changed(fuse_req_t request, int error)
{
    fuse_reply_err(request, -settle(request, error, NULL));
}

static void reply_attributes(fuse_req_t request, int error, const struct stat *attributes)
{
    if (error)
        fuse_reply_err(request, -error);
    else
        fuse_reply_attr(request, attributes, cache_seconds(request));
}

static void handle_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct stat attributes;
    const int error = tree_lookup(volume_of(request), parent, name, true, &attributes);
    /* Inode 0 tells the kernel to remember that there is no such name. */
    if (error == -ENOENT)
        reply_entry(request, 0, &(struct stat){0});
    else
        reply_entry(request, error, &attributes);
}

static void handle_forget(fuse_req_t request, fuse_ino_t number, uint64_t count)
{
    tree_forget(volume_of(request), number, count);
    fuse_reply_none(request);
}

static void handle_forget_multi(fuse_req_t request, size_t count, struct fuse_forget_data *forgets)
{
    for (size_t index = 0; index < count; index++)
        tree_forget(volume_of(request), forgets[index].ino, forgets[index].nlookup);
    fuse_reply_none(request);
}

static void handle_getattr(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *file)
{
    (void)file;
    struct stat attributes;
    reply_attributes(request, tree_get_attributes(volume_of(request), number, &attributes),
                     &attributes);
}

static unsigned attributes_named(int mask)
{
    return (mask & FUSE_SET_ATTR_MODE ? ATTRIBUTE_MODE : 0U) |
           (mask & FUSE_SET_ATTR_UID ? ATTRIBUTE_UID : 0U) |
           (mask & FUSE_SET_ATTR_GID ? ATTRIBUTE_GID : 0U) |
           (mask & FUSE_SET_ATTR_SIZE ? ATTRIBUTE_SIZE : 0U) |
           (mask & FUSE_SET_ATTR_ATIME ? ATTRIBUTE_ATIME : 0U) |
           (mask & FUSE_SET_ATTR_MTIME ? ATTRIBUTE_MTIME : 0U);
}

static void handle_setattr(fuse_req_t request, fuse_ino_t number, struct stat *wanted, int mask,
                           struct fuse_file_info *file)
{
    (void)file;
    if (mask & FUSE_SET_ATTR_ATIME_NOW)
        wanted->st_atim.tv_nsec = UTIME_NOW;
    if (mask & FUSE_SET_ATTR_MTIME_NOW)
        wanted->st_mtim.tv_nsec = UTIME_NOW;
    struct stat attributes;
    const int error = tree_set_attributes(volume_of(request), number, attributes_named(mask),
                                          wanted, &attributes);
    reply_attributes(request, error, &attributes);
}

static void handle_readlink(fuse_req_t request, fuse_ino_t number)
{
    char target[PATH_MAX];
    const int error = tree_readlink(volume_of(request), number, target);
    if (error)
        fuse_reply_err(request, -error);
    else
        fuse_reply_readlink(request, target);
}

static void handle_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                         dev_t device)
{
    const struct maker maker = maker_of(request);
    struct stat made;
    reply_made(request, tree_make(volume_of(request), &maker, parent, name, mode, device, &made),
               &made);
}

static void handle_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
    handle_mknod(request, parent, name, S_IFDIR | mode, 0);
}

static void handle_symlink(fuse_req_t request, const char *target, fuse_ino_t parent,
                           const char *name)
{
    const struct maker maker = maker_of(request);
    struct stat made;
    reply_made(request, tree_symlink(volume_of(request), &maker, parent, name, target, &made),
               &made);
}

static void handle_link(fuse_req_t request, fuse_ino_t number, fuse_ino_t parent, const char *name)
{
    struct stat linked;
    reply_made(request, tree_link(volume_of(request), number, parent, name, true, &linked),
               &linked);
}

static void handle_unlink(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    reply_changed(request, tree_unlink(volume_of(request), parent, name));
}

static void handle_rmdir(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    reply_changed(request, tree_rmdir(volume_of(request), parent, name));
}

/* A directory's cached listing has its "..", and the kernel keeps it when the directory moves. */
static void drop_listing(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct stat moved;
    if (tree_lookup(volume_of(request), parent, name, false, &moved) == 0 && S_ISDIR(moved.st_mode))
        drop_cached(request, moved.st_ino, 0, 0);
}

static void handle_rename(fuse_req_t request, fuse_ino_t parent, const char *name,
                          fuse_ino_t new_parent, const char *new_name, unsigned flags)
{
    const struct maker maker = maker_of(request);
    const int error =
        tree_rename(volume_of(request), &maker, parent, name, new_parent, new_name, flags);
    if (!error && new_parent != parent) {
        drop_listing(request, new_parent, new_name);
        if (flags & RENAME_EXCHANGE)
            drop_listing(request, parent, name);
    }
    reply_changed(request, error);
}

/*
 * Linux ends a listing early if it misses its offset in a cached one that fills its last page
 * exactly. So only a directory that cannot fill one page, dots included, is cached.
 */
static void handle_opendir(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *file)
{
    struct stat directory;
    const int error = tree_get_attributes(volume_of(request), number, &directory);
    if (error) {
        fuse_reply_err(request, -error);
        return;
    }
    file->cache_readdir = file->keep_cache =
        cache_seconds(request) > 0 && (uint64_t)directory.st_size + 2 * ENTRY_SIZE < SMALLEST_PAGE;
    fuse_reply_open(request, file);
}

struct page {
    fuse_req_t request;
    bool with_attributes;
    char *bytes;
    size_t size, capacity;
};

static bool add_to_page(void *context, const struct listed *listed)
{
    struct page *page = context;
    const struct fuse_entry_param entry = entry_of(page->request, &listed->attributes);
    char *end = page->bytes + page->size;
    const size_t room = page->capacity - page->size;
    const off_t next = (off_t)listed->next;
    const size_t size =
        page->with_attributes
            ? fuse_add_direntry_plus(page->request, end, room, listed->name, &entry, next)
            : fuse_add_direntry(page->request, end, room, listed->name, &entry.attr, next);
    if (size > room)
        return false;
    page->size += size;
    return true;
}

static void reply_listing(fuse_req_t request, fuse_ino_t number, size_t capacity, off_t offset,
                          bool with_attributes)
{
    if (offset == 0 && !options_of(request)->nodiratime)
        note_access(request, number);
    struct page page = {.request = request,
                        .with_attributes = with_attributes,
                        .bytes = malloc(capacity),
                        .capacity = capacity};
    const int error = page.bytes ? tree_list(volume_of(request), number, (uint64_t)offset,
                                             with_attributes, add_to_page, &page)
                                 : -ENOMEM;
    /* Entries that were counted must reach the kernel. Its next request meets the error again. */
    if (error && page.size == 0)
        fuse_reply_err(request, -error);
    else
        fuse_reply_buf(request, page.bytes, page.size);
    free(page.bytes);
}

static void handle_readdir(fuse_req_t request, fuse_ino_t number, size_t capacity, off_t offset,
                           struct fuse_file_info *file)
{
    (void)file;
    reply_listing(request, number, capacity, offset, false);
}

static void handle_readdirplus(fuse_req_t request, fuse_ino_t number, size_t capacity, off_t offset,
                               struct fuse_file_info *file)
{
    (void)file;
    reply_listing(request, number, capacity, offset, true);
}

void add_name_handlers(struct fuse_lowlevel_ops *handlers)
{
    handlers->lookup = handle_lookup;
    handlers->forget = handle_forget;
    handlers->forget_multi = handle_forget_multi;
    handlers->getattr = handle_getattr;
    handlers->setattr = handle_setattr;
    handlers->readlink = handle_readlink;
    handlers->mknod = handle_mknod;
    handlers->mkdir = handle_mkdir;
    handlers->symlink = handle_symlink;
    handlers->link = handle_link;
    handlers->unlink = handle_unlink;
    handlers->rmdir = handle_rmdir;
    handlers->rename = handle_rename;
    handlers->opendir = handle_opendir;
    handlers->readdir = handle_readdir;
    handlers->readdirplus = handle_readdirplus;
}
