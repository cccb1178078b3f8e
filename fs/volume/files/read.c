/*
 * A read is planned under the lock: what is in memory or in the catalog is copied at once, and the
 * objects of the rest are pinned. Those are then read without the lock.
 */
#include "object/reader.h"
#include "volume/files/internal.h"

#include <stdlib.h>
#include <string.h>

struct source {
    struct object object;
    struct spans owed, faults;
};

struct piece {
    size_t source;
    uint64_t address;
    size_t length;
    unsigned char *bytes;
};

struct fetch {
    struct volume *volume;
    struct ARRAY_OF(struct source) sources;
    struct ARRAY_OF(struct piece) pieces;
    size_t budget; /* of extents */
    uint64_t end;  /* in the file; it comes nearer when the budget is spent */
};

static int find_source(struct fetch *fetch, uint64_t number, size_t *index)
{
    struct volume *volume = fetch->volume;
    for (*index = 0; *index < fetch->sources.count; ++*index)
        if (fetch->sources.items[*index].object.number == number)
            return 0;
    if (ARRAY_RESERVE(&fetch->sources, 1))
        return -ENOMEM;
    struct source *source = &fetch->sources.items[*index];
    source->owed = source->faults = (struct spans){0};
    int error = object_load(volume, number, &source->object);
    if (!error)
        error = object_pin(volume, number);
    if (error)
        return error;
    fetch->sources.count++;
    if (!volume->debts->any || source->object.kind == OBJECT_INLINE)
        return 0;
    return catalog_read_debts(volume->catalog, &source->object, &source->owed);
}

static int plan_extent(struct fetch *fetch, const struct extent *extent, unsigned char *bytes)
{
    struct volume *volume = fetch->volume;
    struct piece piece = {0, extent->address, (size_t)extent->length, bytes};
    int error = find_source(fetch, extent->object, &piece.source);
    if (error)
        return error;
    if (fetch->sources.items[piece.source].object.kind == OBJECT_INLINE)
        return catalog_read_inline(volume->catalog, extent->object, piece.address, bytes,
                                   piece.length);
    const struct open_object *open = open_object_find(volume, extent->object);
    if (open)
        piece.length = writer_peek(open->writer, piece.address, bytes, piece.length);
    return piece.length > 0 ? ARRAY_PUSH(&fetch->pieces, piece) : 0;
}

/* Plans a range that has no buffered writes. `bytes` is where its start goes. */
static int plan_stored(struct fetch *fetch, uint64_t number, uint64_t offset, uint64_t end,
                       unsigned char *bytes)
{
    struct extents extents = {0};
    int error = file_extents(fetch->volume, number, offset, end, fetch->budget + 1, &extents);
    if (extents.count > fetch->budget)
        fetch->end = end = extents.items[--extents.count].offset;
    fetch->budget -= extents.count;
    uint64_t reached = offset;
    for (size_t i = 0; !error && i < extents.count; i++) {
        struct extent extent = extents.items[i];
        memset(bytes + (reached - offset), 0, (size_t)(extent.offset - reached));
        error = plan_extent(fetch, &extent, bytes + (extent.offset - offset));
        reached = extent.offset + extent.length;
    }
    if (!error)
        memset(bytes + (reached - offset), 0, (size_t)(end - reached));
    free(extents.items);
    return error == -ENOENT ? -EIO : error;
}

static int plan_file(struct fetch *fetch, uint64_t number, uint64_t offset, unsigned char *bytes)
{
    static const struct ranges none;
    const struct file *file = file_find(fetch->volume, number);
    const struct ranges *ranges = file ? &file->ranges : &none;
    size_t index = ranges_find(ranges, offset + 1);
    int error = 0;
    for (uint64_t at = offset, stop; !error && at < fetch->end; at = stop) {
        const struct range *range = index < ranges->count ? &ranges->items[index] : NULL;
        if (range && range->offset <= at) {
            stop = smaller(fetch->end, range->offset + range->length);
            memcpy(bytes + (at - offset), range->bytes + (at - range->offset), (size_t)(stop - at));
            index++;
        } else {
            stop = range ? smaller(fetch->end, range->offset) : fetch->end;
            error = plan_stored(fetch, number, at, stop, bytes + (at - offset));
        }
    }
    return error;
}

static int by_place(const void *left, const void *right)
{
    const struct piece *a = left;
    const struct piece *b = right;
    if (a->source != b->source)
        return a->source < b->source ? -1 : 1;
    return (a->address > b->address) - (a->address < b->address);
}

static int read_pieces(struct fetch *fetch)
{
    size_t count = fetch->pieces.count;
    struct object_range *ranges = calloc(count, sizeof *ranges);
    if (!ranges)
        return -ENOMEM;
    qsort(fetch->pieces.items, count, sizeof(struct piece), by_place);
    for (size_t i = 0; i < count; i++) {
        const struct piece *piece = &fetch->pieces.items[i];
        struct source *source = &fetch->sources.items[piece->source];
        ranges[i] = (struct object_range){&source->object, &source->owed, &source->faults,
                                          piece->address,  piece->length, piece->bytes};
    }
    int error = objects_read(&fetch->volume->shards, ranges, count);
    free(ranges);
    return error;
}

/* Shards may have moved from under the read. Then its faults are void, and EIO becomes EAGAIN. */
static int finish(struct fetch *fetch, int error, bool let_go)
{
    struct volume *volume = fetch->volume;
    uint64_t switches = volume->objects->switches;
    if (!error && fetch->pieces.count > 0) {
        if (let_go)
            volume_unlock(volume);
        error = read_pieces(fetch);
        if (let_go)
            volume_lock(volume);
    }
    for (size_t i = 0; i < fetch->sources.count; i++) {
        struct source *source = &fetch->sources.items[i];
        /* A fault that cannot be noted now is met again by the next read or scrub. */
        if (switches == volume->objects->switches)
            debts_note_damage(volume, &source->object, &source->faults);
        object_unpin(volume, source->object.number);
        free(source->owed.items);
        free(source->faults.items);
    }
    free(fetch->sources.items);
    free(fetch->pieces.items);
    return error == -EIO && switches != volume->objects->switches ? -EAGAIN : error;
}

int file_read(struct volume *volume, uint64_t number, uint64_t offset, void *bytes, size_t *length,
              bool let_go)
{
    struct fetch fetch = {
        .volume = volume, .budget = step_extents(volume), .end = offset + *length};
    int error = plan_file(&fetch, number, offset, bytes);
    *length = (size_t)(fetch.end - offset);
    return finish(&fetch, error, let_go);
}

int extents_read(struct volume *volume, const struct extent *extents, size_t count,
                 unsigned char *bytes)
{
    struct fetch fetch = {.volume = volume};
    volume_lock(volume);
    int error = 0;
    for (size_t i = 0; !error && i < count; bytes += extents[i++].length)
        error = plan_extent(&fetch, &extents[i], bytes);
    error = finish(&fetch, error, true);
    volume_unlock(volume);
    return error;
}
