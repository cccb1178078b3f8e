/* Truncating a file or punching a hole in it, by way of a cut if that is too much for one step. */
#include "volume/files/internal.h"

#include <stdlib.h>

int cuts_exist(struct volume *volume, bool *any)
{
    *any = false;
    if (volume->files->free_of_cuts)
        return 0;
    int error = catalog_has_cuts(volume->catalog, any);
    /* A transaction that has removed the last one may still be undone. */
    volume->files->free_of_cuts = !error && !*any && !catalog_in_transaction(volume->catalog);
    return error;
}

int cut_find(struct volume *volume, uint64_t number, struct cut *cut)
{
    *cut = (struct cut){0};
    bool any;
    int error = cuts_exist(volume, &any);
    if (!error && any)
        error = catalog_read_cut(volume->catalog, number, cut);
    return error == -ENOENT ? 0 : error;
}

int cut_renew(struct volume *volume, const struct inode *inode)
{
    bool any;
    int error = cuts_exist(volume, &any);
    return error || !any ? error : catalog_renew_cut(volume->catalog, inode);
}

/* Removes a step's worth of the extents, and stores the inode. */
static int punch_some(struct volume *volume, struct inode *inode, struct cut cut, bool *finished)
{
    struct stretch stretch;
    int error = step_measure(volume, inode->number, cut.offset, cut.end,
                             step_extents_that_fit(volume), &stretch);
    if (!error && stretch.extents > 0)
        error =
            catalog_punch(volume->catalog, inode->number, cut.offset, stretch.end, &inode->stored);
    *finished = stretch.end == cut.end;
    return error ? error : inode_store(volume, inode);
}

int cut_begin(struct volume *volume, struct inode *inode, struct cut cut)
{
    bool finished;
    int error = punch_some(volume, inode, cut, &finished);
    if (error || finished)
        return error;
    volume->files->free_of_cuts = false;
    return catalog_add_cut(volume->catalog, inode->number, cut);
}

int inode_resize(struct volume *volume, struct inode *inode, uint64_t size)
{
    if (size > MAX_FILE_SIZE)
        return -EFBIG;
    bool cuts = size < inode->size;
    inode->size = size;
    if (size == 0)
        inode->scatter = 0;
    return cuts ? cut_begin(volume, inode, (struct cut){size, NO_END}) : 0;
}

/* An orphan loses its extents in any case, and may be gone already. */
static int advance(struct volume *volume, uint64_t number, struct cut cut)
{
    struct inode inode;
    bool finished = true;
    int error = inode_load(volume, number, &inode);
    if (!error)
        error = punch_some(volume, &inode, cut, &finished);
    else if (error == -ENOENT)
        error = 0;
    return error || !finished ? error : catalog_delete_cut(volume->catalog, number);
}

int cut_step(struct volume *volume, uint64_t number)
{
    struct cut cut;
    int error = cut_find(volume, number, &cut);
    if (error || cut.end == 0)
        return error;
    return TRANSACT(volume, advance(volume, number, cut));
}

static int add_clipped(struct volume *volume, uint64_t number, uint64_t offset, uint64_t end,
                       size_t limit, struct extents *extents)
{
    if (offset >= end || extents->count >= limit)
        return 0;
    struct extents found = {0};
    int error =
        catalog_file_extents(volume->catalog, number, offset, end, limit - extents->count, &found);
    if (!error && found.count > 0)
        error = ARRAY_RESERVE(extents, found.count);
    for (size_t i = 0; !error && i < found.count; i++)
        extents->items[extents->count++] = extent_clip(found.items[i], offset, end);
    free(found.items);
    return error;
}

int file_extents(struct volume *volume, uint64_t number, uint64_t offset, uint64_t end,
                 size_t limit, struct extents *extents)
{
    struct cut cut;
    extents->count = 0;
    int error = cut_find(volume, number, &cut);
    if (!error)
        error = add_clipped(volume, number, offset, smaller(end, cut.offset), limit, extents);
    return error ? error
                 : add_clipped(volume, number, larger(offset, cut.end), end, limit, extents);
}
