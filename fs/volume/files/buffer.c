/*
 * Writes are buffered per file until it is clear where they belong: in an object of the file's
 * own, in the shared pack, or inline in the catalog.
 */
#include "volume/files/internal.h"

#include <stdlib.h>

#define MOST_BUFFERED_BYTES (24 * MIB)
#define MOST_RANGES 1024
/* Flushing a row may change several pages of the catalog, and a commit flushes them all. */
#define MOST_BUFFERED_ROWS 4096

/* A write of a stream that is this long is not worth buffering, and a range no longer either. */
#define STREAM_STEP (256 * KIB)

/* Each run of an object ends in a padded grain and a gap. */
#define LEAST_RUN_GRAINS 8

/* A commit with so little data takes it along, which saves a round of syncs. */
#define MOST_INLINE_PER_COMMIT (32 * KIB)
#define MOST_INLINE_BYTES (8 * MIB)

static bool continues_stream(const struct file *file, const struct range *range)
{
    return range->offset > 0 && range->offset == file->stream_end;
}

/* Small appends share the pack, where a commit pads one run for all files and not one for each. */
static bool is_of_a_stream(const struct volume *volume, const struct file *file,
                           const struct range *range)
{
    uint64_t pack_size = volume->options.pack_size;
    uint64_t worth_a_run =
        larger(STREAM_STEP, LEAST_RUN_GRAINS * layout_grain_bytes(volume->layouts->base));
    uint64_t least = larger(pack_size, smaller(worth_a_run, file->inode.stored));
    if (pack_size == 0 || range->length >= least)
        return true;
    return continues_stream(file, range) &&
           (range->length >= worth_a_run || (file->own && writer_in_run(file->own->writer)));
}

/* Where grains are large, the start of a stream goes to the pack as well. */
static bool goes_to_own_object(const struct volume *volume, const struct file *file,
                               const struct range *range)
{
    return is_of_a_stream(volume, file, range) &&
           file->inode.stored + range->length >= placement_least_owner(volume);
}

static bool is_streaming(const struct volume *volume, const struct file *file,
                         const struct range *range)
{
    return range->length >= STREAM_STEP && is_of_a_stream(volume, file, range);
}

/* Appends a range to an object, and says where. Leaves the extent's object 0 for an inline one. */
static int append_range(struct volume *volume, struct file *file, const struct range *range,
                        struct extent *extent)
{
    bool own = goes_to_own_object(volume, file, range);
    struct open_object **holder = own ? &file->own : &volume->files->pack;
    int error =
        placement_open_object(volume, own ? OBJECT_OWN : OBJECT_PACK, holder, range->length);
    /* Too many nodes have gone since the write was accepted. The catalog can still keep it. */
    if (error == -ENODEV)
        return 0;
    if (error)
        return error;
    struct writer *writer = (*holder)->writer;
    extent->object = writer->object.number;
    extent->address = writer_position(writer);
    return writer_append(writer, range->bytes, range->length);
}

/* Gives the extent an inline object. Of a long one, all but the last part is put in place here. */
static int make_inline(struct catalog *catalog, struct inode *inode, struct extent *extent,
                       const unsigned char *bytes)
{
    for (; extent->length > LONGEST_INLINE; bytes += LONGEST_INLINE) {
        struct extent part = {inode->number, extent->offset, LONGEST_INLINE, 0, 0};
        extent->offset += LONGEST_INLINE;
        extent->length -= LONGEST_INLINE;
        int error = catalog_add_inline(catalog, bytes, LONGEST_INLINE, &part.object);
        if (!error)
            error = catalog_put_extents(catalog, &part, 1, &inode->stored);
        if (error)
            return error;
    }
    return catalog_add_inline(catalog, bytes, (size_t)extent->length, &extent->object);
}

static int record_ranges(struct volume *volume, struct inode *inode, const struct range *ranges,
                         struct extent *extents, size_t count)
{
    struct catalog *catalog = volume->catalog;
    int error = 0;
    for (size_t i = 0; !error && i < count; i++)
        if (extents[i].object == 0)
            error = make_inline(catalog, inode, &extents[i], ranges[i].bytes);
    if (!error)
        error = catalog_put_extents(catalog, extents, count, &inode->stored);
    for (size_t i = 0; i < count; i++)
        inode->scatter += extents[i].length == ranges[i].length && ranges[i].length < STREAM_STEP;
    return error ? error : inode_store(volume, inode);
}

/* Stores the ranges and the inode, all or nothing. Bytes appended in vain are merely dead. */
static int place_ranges(struct volume *volume, struct file *file, struct inode inode,
                        const struct range *ranges, size_t count, bool inlined)
{
    struct extent *extents = calloc(count, sizeof *extents);
    int error = extents ? 0 : -ENOMEM;
    uint64_t inline_bytes = 0, inline_objects = 0;
    for (size_t i = 0; !error && i < count; i++) {
        extents[i] = (struct extent){inode.number, ranges[i].offset, ranges[i].length, 0, 0};
        if (!inlined)
            error = append_range(volume, file, &ranges[i], &extents[i]);
        if (ranges[i].length >= volume->options.pack_size || continues_stream(file, &ranges[i]))
            file->stream_end = ranges[i].offset + ranges[i].length;
        inline_bytes += extents[i].object == 0 ? ranges[i].length : 0;
        inline_objects += extents[i].object == 0;
    }
    if (!error)
        error = TRANSACT(volume, record_ranges(volume, &inode, ranges, extents, count));
    if (!error) {
        room_count_pending(volume, 0, (int64_t)inline_bytes);
        volume->files->inline_uncommitted += inline_bytes;
        volume->files->inline_made += inline_objects;
    }
    free(extents);
    return error;
}

int file_flush(struct volume *volume, struct file *file, bool inlined)
{
    if (file->ranges.count == 0)
        return 0;
    int error =
        place_ranges(volume, file, file->inode, file->ranges.items, file->ranges.count, inlined);
    if (!error)
        file_drop_ranges(volume, file);
    return error;
}

static int flush_and_release(struct volume *volume, struct file *file, bool inlined)
{
    int error = file_flush(volume, file, inlined);
    file_release(volume, file);
    return error;
}

int file_flush_number(struct volume *volume, uint64_t number)
{
    struct file *file = file_find(volume, number);
    return file ? flush_and_release(volume, file, false) : 0;
}

/* Whether the next commit has so little data that it is best kept in the catalog. */
static bool may_inline(const struct volume *volume)
{
    bool inlined = volume->options.pack_size > 0 &&
                   volume->layouts->inline_bytes < MOST_INLINE_BYTES &&
                   volume->layouts->buffered_bytes + volume->files->inline_uncommitted <=
                       larger(MOST_INLINE_PER_COMMIT, placement_grain(volume) / 2);
    for (size_t i = 0; inlined && i < volume->objects->open.count; i++)
        inlined = !writer_dirty(volume->objects->open.items[i]->writer);
    return inlined;
}

int file_flush_lightly(struct volume *volume, uint64_t number)
{
    struct file *file = file_find(volume, number);
    return file ? flush_and_release(volume, file, may_inline(volume)) : 0;
}

static int flush_down_to(struct volume *volume, uint64_t bytes, bool inlined)
{
    int error = 0;
    while (!error && (volume->layouts->buffered_bytes > bytes ||
                      volume->files->buffered_rows > MOST_BUFFERED_ROWS))
        error = flush_and_release(volume, TAILQ_FIRST(&volume->files->buffered), inlined);
    return error;
}

int files_flush_all(struct volume *volume)
{
    int error = flush_down_to(volume, 0, may_inline(volume));
    volume->files->inline_uncommitted = 0;
    return error;
}

/* `replaced` is the number of extents that end within the range. */
static int buffer_range(struct volume *volume, struct file *file, const struct range *range,
                        size_t replaced)
{
    struct ranges *ranges = &file->ranges;
    struct ranges before = *ranges;
    int error = ranges_write(ranges, range->offset, range->bytes, range->length);
    if (error)
        return error;
    if (before.count == 0)
        TAILQ_INSERT_TAIL(&volume->files->buffered, file, buffered);
    file->replaced += replaced;
    room_count_pending(volume, (int64_t)(ranges->bytes - before.bytes), 0);
    volume->files->buffered_rows += ranges->count + replaced - before.count;
    change_count(volume);
    return 0;
}

/*
 * A commit may have put the start of a growing file into the pack. As the file outgrows the pack,
 * that start is buffered again, so that the whole file gets its own object. It is left where it is
 * after a failure, or if it takes more than a step.
 */
static void take_back_start(struct volume *volume, struct file *file, const struct range *write)
{
    const struct inode *inode = &file->inode;
    uint64_t threshold = volume->options.pack_size;
    if (inode->stored == 0 || placement_least_owner(volume) > 0 || inode->size >= threshold ||
        write->offset > inode->size || write->offset + write->length < threshold ||
        inode_footprint(volume, inode) < inode->size)
        return;
    struct stretch stretch;
    if (step_measure(volume, inode->number, 0, inode->size, step_extents(volume), &stretch) ||
        stretch.end < inode->size)
        return;
    struct range start = {.length = (size_t)inode->size, .bytes = malloc((size_t)inode->size)};
    if (start.bytes && !file_read(volume, inode->number, 0, start.bytes, &start.length, false))
        buffer_range(volume, file, &start, stretch.ending);
    free(start.bytes);
}

static int buffer_or_place(struct volume *volume, struct file *file, struct range *write)
{
    struct stretch stretch = {.end = write->offset + write->length};
    int error = 0;
    if (file->inode.stored > 0 && write->offset < file->inode.size)
        error = step_measure(volume, file->inode.number, write->offset, stretch.end,
                             step_extents(volume), &stretch);
    if (error)
        return error;
    write->length = (size_t)(stretch.end - write->offset);

    take_back_start(volume, file, write);
    struct inode inode = file->inode;
    inode.size = larger(inode.size, write->offset + write->length);
    inode.mtime = inode.ctime = volume_time(volume);
    if (file->ranges.count == 0 && is_streaming(volume, file, write))
        return place_ranges(volume, file, inode, write, 1, false);

    error = buffer_range(volume, file, write, stretch.ending);
    if (error)
        return error;
    file->inode = inode;
    /* The write is accepted. If this flush fails, a later one reports it. */
    const struct ranges *ranges = &file->ranges;
    if (ranges->count >= MOST_RANGES || file->replaced >= step_extents(volume) ||
        is_streaming(volume, file, &ranges->items[ranges_find(ranges, write->offset)]))
        file_flush(volume, file, false);
    return 0;
}

int file_write(struct volume *volume, uint64_t number, struct range *write)
{
    struct file *file;
    int error = flush_down_to(volume, MOST_BUFFERED_BYTES, false);
    if (!error)
        error = file_acquire(volume, number, &file);
    if (error)
        return error;
    error = buffer_or_place(volume, file, write);
    file_release(volume, file);
    return error;
}
