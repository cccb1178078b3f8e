/*
 * Moving data to a new object. The copy is written and synced on the side, and extents are turned
 * to it only if it came out as safe as the nodes allow, and can bear one more loss.
 */
#include "volume/compaction/compaction.h"

#include <stdlib.h>

#define CHUNK_BYTES MIB
#define CHUNKS_PER_READ 256
#define MOST_QUEUED_BYTES (8 * MIB)
/* Enough for an ordinary move. One of bytes that millions of extents share can take minutes. */
#define MOST_STEPS_WHILE_STOPPING 64

struct chunk {
    struct extent source;
    uint64_t address; /* in the copy */
};

struct move {
    struct volume *volume;
    struct writer *writer;
    unsigned char *bytes;
    struct extent unread[CHUNKS_PER_READ]; /* together at most a chunk */
    size_t unread_count, unread_bytes;
    struct ARRAY_OF(struct chunk) chunks;
    bool unreadable;
    size_t adopted;          /* chunks whose extents have all been turned */
    struct object_walk walk; /* over those of the next one */
};

static int drain(struct writer *writer, uint64_t down_to)
{
    struct wait wait;
    writer_reap(writer, (struct node_set){0});
    while (writer->queued_bytes > down_to && writer_oldest(writer, &wait)) {
        batch_wait(wait.batch);
        writer_reap(writer, (struct node_set){0});
    }
    return writer->stalled ? -EAGAIN : 0;
}

static int append_chunk(struct move *move, struct extent source, const unsigned char *bytes)
{
    int error = ARRAY_PUSH(&move->chunks, ((struct chunk){source, writer_position(move->writer)}));
    return error ? error : writer_append(move->writer, bytes, (size_t)source.length);
}

static int copy_if_readable(struct move *move, struct extent source)
{
    int error = extents_read(move->volume, &source, 1, move->bytes);
    move->unreadable |= error == -EIO;
    if (error)
        return error == -EIO || error == -ENOENT ? 0 : error;
    return append_chunk(move, source, move->bytes);
}

/* Reads the chunks at once, or else one by one to see which cannot be had. */
static int copy_unread(struct move *move)
{
    int error = extents_read(move->volume, move->unread, move->unread_count, move->bytes);
    bool singly = error == -EIO || error == -ENOENT;
    if (singly)
        error = 0;
    for (size_t i = 0, at = 0; !error && i < move->unread_count; at += move->unread[i++].length)
        error = singly ? copy_if_readable(move, move->unread[i])
                       : append_chunk(move, move->unread[i], move->bytes + at);
    move->unread_count = move->unread_bytes = 0;
    return error ? error : drain(move->writer, MOST_QUEUED_BYTES);
}

static int add_chunk(struct move *move, struct extent source)
{
    bool full =
        move->unread_count == CHUNKS_PER_READ || move->unread_bytes + source.length > CHUNK_BYTES;
    int error = full ? copy_unread(move) : 0;
    move->unread[move->unread_count++] = source;
    move->unread_bytes += source.length;
    return error;
}

static int copy(struct move *move, const struct extents *pieces)
{
    struct blrc_set absent = move->writer->broken;
    int error = 0;
    for (size_t i = 0; !error && i < pieces->count; i++) {
        struct extent piece = pieces->items[i];
        piece.offset = 0;
        for (uint64_t done = 0; !error && done < piece.length; done += CHUNK_BYTES)
            error = add_chunk(move, extent_clip(piece, done, done + CHUNK_BYTES));
    }
    if (!error)
        error = copy_unread(move);
    if (error || move->chunks.count == 0)
        return error;
    struct wait wait;
    error = writer_sync_begin(move->writer, &wait);
    if (error)
        return error;
    batch_wait(wait.batch);
    error = writer_sync_end(move->writer, &wait);
    return error || !blrc_set_equal(move->writer->broken, absent) ? -EAGAIN : 0;
}

/* Turns an extent that starts in the chunk to the copy, as far as the chunk goes. */
static int turn_extent(struct move *move, const struct chunk *chunk, struct extent extent)
{
    struct catalog *catalog = move->volume->catalog;
    uint64_t skipped = extent.address - chunk->source.address;
    extent.length = smaller(extent.length, chunk->source.length - skipped);
    extent.object = move->writer->object.number;
    extent.address = chunk->address + skipped;
    uint64_t stored = 0;
    int error =
        catalog_punch(catalog, extent.inode, extent.offset, extent.offset + extent.length, &stored);
    return error ? error : catalog_add_extent(catalog, &extent);
}

/* Any number of files may share a chunk, so a step can end in the middle of one. */
static int turn_some(struct move *move)
{
    struct object_walk *walk = &move->walk;
    size_t budget = step_extents_that_fit(move->volume);
    int error = 0;
    while (!error && budget > 0 && move->adopted < move->chunks.count) {
        const struct chunk *chunk = &move->chunks.items[move->adopted];
        if (walk->ended) {
            const struct extent *source = &chunk->source;
            free(walk->extents.items);
            *walk =
                object_walk_over(source->object, source->address, source->address + source->length);
        }
        error = catalog_walk_object(move->volume->catalog, walk, budget);
        for (size_t i = 0; !error && i < walk->extents.count; i++)
            error = turn_extent(move, chunk, walk->extents.items[i]);
        budget -= (size_t)larger(walk->extents.count, 1);
        move->adopted += walk->ended;
    }
    return error;
}

/* Under the lock. If it stops halfway, each extent is in one of two objects that are both good. */
static int adopt(struct move *move)
{
    struct volume *volume = move->volume;
    int error = 0;
    for (uint64_t steps = 0; !error && move->adopted < move->chunks.count; steps++) {
        if (volume->stopping && steps >= MOST_STEPS_WHILE_STOPPING)
            return -EAGAIN;
        error = step_pause(volume) ? -EAGAIN : transaction_begin(volume);
        if (error)
            break;
        if (steps == 0)
            error = debts_record_writer(volume, move->writer);
        error = transaction_end(volume, error ? error : turn_some(move));
    }
    return error;
}

/* With one node left, the old object cannot bear a loss either. */
static bool is_safe(struct volume *volume, const struct layout *layout, struct blrc_set lost)
{
    return layout_margin(layout, lost, 1) >=
           (placement_has_arrays(volume) && node_set_count(volume_online(volume)) == 1 ? 0 : 1);
}

static int begin(struct move *move, enum object_kind kind)
{
    struct volume *volume = move->volume;
    if (volume->commit_error || volume_need_majority(volume, NULL) || placement_choose(volume, 0))
        return -EAGAIN;
    const struct layout *layout = volume->layouts->chosen;
    if (!is_safe(volume, layout, layout_columns_off(layout, volume_online(volume))))
        return -EAGAIN;
    int error = placement_new_writer(volume, kind, LANE_BACKGROUND, 0, &move->writer);
    if (error)
        return error == -ENODEV ? -EAGAIN : error;
    /* A node may have gone just now. */
    if (!is_safe(volume, move->writer->object.layout, move->writer->broken))
        return -EAGAIN;
    return object_pin(volume, move->writer->object.number);
}

int compact_pieces(struct volume *volume, const struct extents *pieces, enum object_kind kind)
{
    if (pieces->count == 0)
        return 0;
    struct move move = {.volume = volume, .bytes = malloc(CHUNK_BYTES), .walk.ended = true};
    int error = LOCKED(volume, move.bytes ? begin(&move, kind) : -ENOMEM);
    if (!error) {
        error = copy(&move, pieces);
        volume_lock(volume);
        if (!error)
            error = adopt(&move);
        object_unpin(volume, move.writer->object.number);
        volume_unlock(volume);
    }
    writer_close(move.writer);
    free(move.walk.extents.items);
    free(move.chunks.items);
    free(move.bytes);
    return !error && move.unreadable ? -EIO : error;
}

int extents_by_file(const void *left, const void *right)
{
    const struct extent *a = left;
    const struct extent *b = right;
    if (a->inode != b->inode)
        return a->inode < b->inode ? -1 : 1;
    return (a->offset > b->offset) - (a->offset < b->offset);
}
