/* The bytes of simulated files: as they read now, as they are on the platter, and in between. */
#include "internal.h"

#include <string.h>

static const unsigned char zeros[DISK_PAGE];

static struct disk_page *page_hold(struct disk_page *page)
{
    if (page)
        page->references++;
    return page;
}

static void page_drop(struct disk_page *page)
{
    if (page && --page->references == 0)
        free(page);
}

static struct disk_page *page_at(const struct disk_content *content, uint64_t offset)
{
    return offset / DISK_PAGE < content->pages.count ? content->pages.items[offset / DISK_PAGE]
                                                     : NULL;
}

static const unsigned char *bytes_in(const struct disk_page *page, uint64_t offset)
{
    return (page ? page->bytes : zeros) + offset % DISK_PAGE;
}

/* Takes the reference over. */
static void set_page(struct disk_content *content, uint64_t offset, struct disk_page *page)
{
    size_t index = (size_t)(offset / DISK_PAGE);
    while (page && content->pages.count <= index)
        INSIST(ARRAY_PUSH(&content->pages, NULL));
    if (index >= content->pages.count)
        return;
    page_drop(content->pages.items[index]);
    content->pages.items[index] = page;
}

/* Within one page. Leaves the size alone. */
static void patch(struct disk_content *content, uint64_t offset, const void *bytes, size_t length)
{
    const struct disk_page *former = page_at(content, offset);
    if (memcmp(bytes_in(former, offset), bytes, length) == 0)
        return;
    struct disk_page *page = disk_allocate(sizeof *page);
    page->references = 1;
    if (former)
        memcpy(page->bytes, former->bytes, DISK_PAGE);
    memcpy(page->bytes + offset % DISK_PAGE, bytes, length);
    set_page(content, offset, page);
}

static void resize(struct disk_content *content, uint64_t size)
{
    content->size = size;
    while (content->pages.count > divide_up(size, DISK_PAGE))
        page_drop(content->pages.items[--content->pages.count]);
    patch(content, size, zeros, DISK_PAGE - size % DISK_PAGE);
}

static void content_clear(struct disk_content *content)
{
    resize(content, 0);
    free(content->pages.items);
    *content = (struct disk_content){0};
}

static struct disk_content content_copy(const struct disk_content *content)
{
    struct disk_content copy = {.size = content->size};
    if (content->pages.count > 0)
        INSIST(ARRAY_RESERVE(&copy.pages, content->pages.count));
    for (size_t i = 0; i < content->pages.count; i++)
        copy.pages.items[copy.pages.count++] = page_hold(content->pages.items[i]);
    return copy;
}

static void content_assign(struct disk_content *content, const struct disk_content *source)
{
    struct disk_content copy = content_copy(source);
    content_clear(content);
    *content = copy;
}

static size_t within_page(uint64_t offset, size_t length)
{
    return (size_t)smaller(length, DISK_PAGE - offset % DISK_PAGE);
}

size_t disk_file_read(const struct disk_inode *file, uint64_t offset, void *bytes, size_t length)
{
    length = (size_t)smaller(length, file->content.size - smaller(offset, file->content.size));
    for (size_t done = 0, step; done < length; done += step, offset += step) {
        step = within_page(offset, length - done);
        memcpy((char *)bytes + done, bytes_in(page_at(&file->content, offset), offset), step);
    }
    return length;
}

static void note_change(struct disk *disk, struct disk_inode *file)
{
    file->changed = ++disk->stamp;
    disk_charge(disk, file);
}

void disk_file_write(struct disk *disk, struct disk_inode *file, uint64_t offset, const void *bytes,
                     size_t length, bool durable)
{
    for (size_t done = 0, step; done < length; done += step, offset += step) {
        step = within_page(offset, length - done);
        const void *part = bytes ? (const unsigned char *)bytes + done : zeros;
        patch(&file->content, offset, part, step);
        file->content.size = larger(file->content.size, offset + step);
        if (file->spoiled == offset / DISK_PAGE + 1)
            file->spoiled = 0;
        if (durable) {
            patch(&file->durable_content, offset, part, step);
            file->durable_content.size = larger(file->durable_content.size, offset + step);
            continue;
        }
        struct disk_page *page = page_hold(page_at(&file->content, offset));
        INSIST(ARRAY_PUSH(&file->pieces, ((struct disk_piece){done == 0, offset, step, page})));
    }
    note_change(disk, file);
}

void disk_file_resize(struct disk *disk, struct disk_inode *file, uint64_t size)
{
    resize(&file->content, size);
    INSIST(ARRAY_PUSH(&file->pieces, ((struct disk_piece){.first = true, .offset = size})));
    note_change(disk, file);
}

static void forget_pieces(struct disk_inode *file)
{
    for (size_t i = 0; i < file->pieces.count; i++)
        page_drop(file->pieces.items[i].page);
    free(file->pieces.items);
    memset(&file->pieces, 0, sizeof file->pieces);
}

void disk_file_sync(struct disk_inode *file)
{
    for (size_t i = 0; i < file->pieces.count; i++) {
        const struct disk_piece *piece = &file->pieces.items[i];
        if (piece->length == 0)
            resize(&file->durable_content, piece->offset);
        else
            set_page(&file->durable_content, piece->offset,
                     page_hold(page_at(&file->content, piece->offset)));
    }
    resize(&file->durable_content, file->content.size);
    forget_pieces(file);
}

/* As Linux does once the pages are evicted: the size stays, and the bytes are the old ones. */
void disk_file_drop_unsynced(struct disk_inode *file)
{
    uint64_t size = file->content.size;
    content_assign(&file->content, &file->durable_content);
    resize(&file->content, size);
    forget_pieces(file);
}

enum fate {
    FATE_KEPT,
    FATE_DROPPED,
    FATE_SIZE_ONLY,
    FATE_TORN,
    FATE_GARBLED,
    FATE_COUNT
};

static void garble_page(struct disk *disk, struct disk_content *content, uint64_t offset)
{
    uint64_t start = offset / DISK_PAGE * DISK_PAGE;
    for (uint64_t at = start; at < start + DISK_PAGE && at < content->size; at += DISK_SECTOR) {
        uint64_t garbage[DISK_SECTOR / sizeof(uint64_t)];
        if (disk_random(disk) % 4 != 0)
            continue;
        for (size_t i = 0; i < COUNT_OF(garbage); i++)
            garbage[i] = disk_random(disk);
        patch(content, at, garbage, (size_t)smaller(DISK_SECTOR, content->size - at));
    }
}

static void land(struct disk *disk, struct disk_content *content, const struct disk_piece *piece,
                 enum fate fate)
{
    uint64_t end = piece->offset + piece->length;
    if (fate == FATE_DROPPED)
        return;
    if (piece->length == 0) {
        resize(content, piece->offset);
        return;
    }
    if (fate == FATE_SIZE_ONLY)
        content->size = larger(content->size, end);
    for (uint64_t at = piece->offset, step; at < end && fate != FATE_SIZE_ONLY; at += step) {
        step = fate == FATE_KEPT ? end - at : smaller(end - at, DISK_SECTOR - at % DISK_SECTOR);
        if (fate != FATE_KEPT && disk_random(disk) % 2)
            continue;
        patch(content, at, bytes_in(piece->page, at), (size_t)step);
        content->size = larger(content->size, at + step);
    }
    if (fate == FATE_GARBLED)
        garble_page(disk, content, piece->offset);
}

/* Writes may pass one another, but not a truncation. */
static size_t order_writes(struct disk *disk, const struct disk_inode *file, size_t *starts)
{
    size_t count = 0;
    bool shuffles = disk_random(disk) % 2;
    for (size_t i = 0, barrier = 0; i < file->pieces.count; i++) {
        const struct disk_piece *piece = &file->pieces.items[i];
        if (!piece->first)
            continue;
        size_t other = shuffles && piece->length > 0
                           ? barrier + (size_t)(disk_random(disk) % (count - barrier + 1))
                           : count;
        starts[count++] = starts[other];
        starts[other] = i;
        if (piece->length == 0)
            barrier = count;
    }
    return count;
}

/* Some files come through whole and some not at all, or a long run of writes never would. */
static void cut_at_random(struct disk *disk, struct disk_inode *file)
{
    size_t *starts = disk_allocate(file->pieces.count * sizeof *starts);
    size_t count = order_writes(disk, file, starts);
    uint64_t common = disk_random(disk) % 4;
    for (size_t write = 0; write < count; write++) {
        enum fate fate =
            (enum fate)(common <= FATE_DROPPED ? common : disk_random(disk) % FATE_COUNT);
        size_t i = starts[write];
        do
            land(disk, &file->durable_content, &file->pieces.items[i], fate);
        while (++i < file->pieces.count && !file->pieces.items[i].first);
    }
    free(starts);
}

void disk_file_cut(struct disk *disk, struct disk_inode *file, enum disk_cut cut)
{
    if (file->pieces.count == 0 && file->content.size == file->durable_content.size)
        return;
    if (cut == DISK_CUT_KEEP_ALL)
        disk_file_sync(file);
    else if (cut == DISK_CUT_RANDOM)
        cut_at_random(disk, file);
    forget_pieces(file);
    content_assign(&file->content, &file->durable_content);
    note_change(disk, file);
}

void disk_file_assign(struct disk *disk, struct disk_inode *file, const struct disk_inode *source)
{
    content_assign(&file->content, &source->content);
    content_assign(&file->durable_content, &file->content);
    forget_pieces(file);
    file->spoiled = 0;
    note_change(disk, file);
}

void disk_file_share(struct disk_inode *copy)
{
    const struct disk_piece *pieces = copy->pieces.items;
    size_t count = copy->pieces.count;
    copy->content = content_copy(&copy->content);
    copy->durable_content = content_copy(&copy->durable_content);
    memset(&copy->pieces, 0, sizeof copy->pieces);
    for (size_t i = 0; i < count; i++) {
        INSIST(ARRAY_PUSH(&copy->pieces, pieces[i]));
        page_hold(pieces[i].page);
    }
}

void disk_file_clear(struct disk_inode *file)
{
    forget_pieces(file);
    content_clear(&file->content);
    content_clear(&file->durable_content);
}
