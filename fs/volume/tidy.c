/*
 * What is worth moving: loose data, objects that are largely dead, and files that were written out
 * of order. While users are busy only the worst is done.
 */
#include "volume/internal.h"

#include <stdlib.h>

#define MOST_BYTES_PER_MOVE (64 * MIB)
#define MOST_PIECES_PER_MOVE 8192
#define EXAMINED_PER_STEP 64

#define LOOSE_WHILE_BUSY (2 * MIB)
#define LOOSE_WHILE_QUIET (64 * KIB)

/* An object is compacted when that frees a quarter of its rows, and at least so many. */
#define LEAST_ROWS_FREED 8

/* Longer extents read well enough where they are. */
#define LONGEST_SCATTERED_EXTENT MIB

#define PAUSE_AFTER_FAILURE (5 * SECOND)

/* The makings of one new object. */
struct load {
    struct extents pieces;
    uint64_t room;
    enum object_kind kind;
};

static struct load load_new(struct volume *volume, uint64_t also_free)
{
    struct room room = volume_room(volume);
    if (placement_choose(volume) == 0)
        room.for_moves = smaller(room.for_moves, layout_room(volume, volume->layout));
    return (struct load){
        .room =
            smaller(smaller(room.for_moves + also_free, room.object_limit), MOST_BYTES_PER_MOVE),
        .kind = OBJECT_PACK,
    };
}

static bool load_is_full(const struct load *load)
{
    return load->room == 0 || load->pieces.count >= MOST_PIECES_PER_MOVE;
}

/* Adds as much of the piece as fits. */
static int load_add(struct load *load, struct extent piece)
{
    if (load_is_full(load))
        return 0;
    piece.length = smaller(piece.length, load->room);
    load->room -= piece.length;
    return ARRAY_PUSH(&load->pieces, piece);
}

/* Replaces `used` by the ranges of an object that some extent covers, and sums them up. */
static int find_used(struct volume *volume, uint64_t object, struct extents *used, uint64_t *bytes)
{
    int error = catalog_object_extents(volume->catalog, object, 0, NO_END, used);
    size_t count = 0;
    *bytes = 0;
    for (size_t i = 0; !error && i < used->count; i++) {
        struct extent extent = used->items[i];
        struct extent *last = count > 0 ? &used->items[count - 1] : NULL;
        if (last && extent.address <= last->address + last->length) {
            uint64_t length = larger(last->length, extent.address + extent.length - last->address);
            *bytes += length - last->length;
            last->length = length;
        } else {
            *bytes += extent.length;
            used->items[count++] = extent;
        }
    }
    used->count = count;
    return error;
}

static int load_add_all(struct load *load, const struct extents *pieces)
{
    int error = 0;
    for (size_t i = 0; !error && i < pieces->count; i++)
        error = load_add(load, pieces->items[i]);
    return error;
}

static int conclude(struct volume *volume, struct load *load, int error)
{
    free(load->pieces.items);
    if (error)
        volume->tidying.paused_until = volume_now(volume) + PAUSE_AFTER_FAILURE;
    return error;
}

/* Unlocked. Frees the load. */
static int deliver(struct volume *volume, struct load *load, int error)
{
    return conclude(volume, load, error ? error : volume_move(volume, &load->pieces, load->kind));
}

int code_loose(struct volume *volume, uint64_t least)
{
    struct extents used = {0};
    volume_lock(volume);
    int error = volume->loose_bytes >= least ? 0 : -ENOENT;
    struct load load = error ? (struct load){0} : load_new(volume, volume->loose_bytes);
    for (uint64_t number = 0, bytes; !error && !load_is_full(&load);) {
        error = catalog_next_object(volume->catalog, OBJECTS_LOOSE, number, &number);
        if (!error)
            error = find_used(volume, number, &used, &bytes);
        if (!error)
            error = load_add_all(&load, &used);
    }
    volume_unlock(volume);
    free(used.items);
    if (load.pieces.count == 0) {
        free(load.pieces.items);
        return error ? error : -ENOSPC;
    }
    return deliver(volume, &load, error == -ENOENT ? 0 : error);
}

/* Compaction */

static int64_t headroom_of(const struct object *object, uint64_t used)
{
    uint64_t freed = larger(divide_up(object->rows, 4), LEAST_ROWS_FREED);
    uint64_t kept = object->rows - smaller(object->rows, freed);
    return (int64_t)used - (int64_t)(kept * layout_row_bytes(object->layout)) - 1;
}

/* Clears an object of doubt, or adds it to the load. A file's own object keeps to itself. */
static int examine(struct volume *volume, uint64_t number, struct load *load, struct extents *used)
{
    struct object object;
    struct object_use use;
    uint64_t bytes;
    int error = catalog_read_object(volume->catalog, number, &object, &use);
    if (!error)
        error = find_used(volume, number, used, &bytes);
    if (error || object.kind == OBJECT_LOOSE)
        return error;
    int64_t headroom = headroom_of(&object, bytes);
    if (use.headroom > HEADROOM_CONDEMNED && headroom >= 0)
        return volume_set_headroom(volume, number, headroom);

    struct output *output = output_find(volume, number);
    if (output)
        output_retire(volume, output);
    if (output || (object.kind == OBJECT_OWN && load->pieces.count > 0))
        return 0;
    load->kind = object.kind;
    error = load_add_all(load, used);
    if (object.kind == OBJECT_OWN)
        load->room = 0;
    return error;
}

/*
 * What could not be read stays where it is, and is not tried again until more of it is released.
 * The other pieces have moved, and their objects keep their verdicts.
 */
static void pass_over(struct volume *volume, const struct extents *pieces)
{
    struct extents left = {0};
    uint64_t passed = 0;
    volume_lock(volume);
    for (size_t i = 0; i < pieces->count; i++) {
        const struct extent *piece = &pieces->items[i];
        if (piece->object == passed)
            continue;
        int error = catalog_object_extents(volume->catalog, piece->object, piece->address,
                                           piece->address + piece->length, &left);
        if (error || left.count > 0) {
            passed = piece->object;
            volume_set_headroom(volume, passed, 0);
        }
    }
    volume_unlock(volume);
    free(left.items);
}

static bool compact(struct volume *volume, enum object_filter filter)
{
    struct extents used = {0};
    volume_lock(volume);
    uint64_t number;
    int error = catalog_next_object(volume->catalog, filter, 0, &number);
    struct load load = error ? (struct load){0} : load_new(volume, 0);
    uint64_t changes = volume->changes;
    number = 0;
    for (unsigned count = 0; !error && count < EXAMINED_PER_STEP && !load_is_full(&load); count++) {
        error = catalog_next_object(volume->catalog, filter, number, &number);
        if (!error)
            error = examine(volume, number, &load, &used);
    }
    bool achieved = volume->changes != changes || load.pieces.count > 0;
    volume_unlock(volume);
    free(used.items);

    if (!error || error == -ENOENT)
        error = volume_move(volume, &load.pieces, load.kind);
    if (error == -EIO)
        pass_over(volume, &load.pieces);
    return conclude(volume, &load, error) == 0 && achieved;
}

int compact_object(struct volume *volume, uint64_t number)
{
    struct extents used = {0};
    volume_lock(volume);
    struct load load = load_new(volume, 0);
    int error = volume_set_headroom(volume, number, HEADROOM_CONDEMNED);
    if (!error)
        error = examine(volume, number, &load, &used);
    volume_unlock(volume);
    free(used.items);
    return deliver(volume, &load, !error && load.pieces.count == 0 ? -EAGAIN : error);
}

bool compact_worst(struct volume *volume)
{
    return compact(volume, OBJECTS_WASTEFUL);
}

bool compact_now(struct volume *volume)
{
    return compact_worst(volume) || compact(volume, OBJECTS_IN_DOUBT);
}

/* Putting files in order */

static int clear_scatter(struct volume *volume, struct inode *inode)
{
    inode->scatter = 0;
    int error = transaction_begin(volume);
    return error ? error : transaction_end(volume, inode_store(volume, inode));
}

/* Loads the short extents of the next stretch of a scattered file. -ENOENT if there is none. */
static int load_scattered(struct volume *volume, struct load *load)
{
    struct tidying *tidying = &volume->tidying;
    uint64_t number;
    struct inode inode;
    int error =
        catalog_next_scattered(volume->catalog, tidying->inode - (tidying->inode > 0), &number);
    if (!error)
        error = inode_load(volume, number, &inode);
    if (error) {
        tidying->inode = 0;
        return error;
    }
    if (number != tidying->inode)
        tidying->offset = 0;
    tidying->inode = number;
    load->kind = inode.size >= volume->options.pack_size ? OBJECT_OWN : OBJECT_PACK;

    struct extents extents = {0};
    error = catalog_file_extents(volume->catalog, number, tidying->offset, NO_END,
                                 MOST_PIECES_PER_MOVE, &extents);
    for (size_t i = 0; !error && i < extents.count && !load_is_full(load); i++) {
        const struct extent *extent = &extents.items[i];
        if (extent->length < LONGEST_SCATTERED_EXTENT && inode.links > 0)
            error = load_add(load, *extent);
        tidying->offset = extent->offset + extent->length;
    }
    free(extents.items);
    if (error || extents.count > 0)
        return error;
    tidying->offset = 0;
    return clear_scatter(volume, &inode);
}

/* This frees nothing by itself, so it waits for a whole volume with room to spare. */
static bool put_in_order(struct volume *volume)
{
    if (!blrc_set_equal(volume_online(volume), pool_members(volume->pool)))
        return false;
    volume_lock(volume);
    uint64_t number;
    bool any = catalog_next_scattered(volume->catalog, 0, &number) == 0;
    struct load load = any ? load_new(volume, 0) : (struct load){0};
    bool roomy = load.room > 0 && volume_room(volume).for_users >= load.room;
    int error = roomy ? load_scattered(volume, &load) : -ENOENT;
    volume_unlock(volume);
    return error != -ENOENT && deliver(volume, &load, error) == 0;
}

static bool vacuum(struct volume *volume)
{
    bool more = false;
    volume_lock(volume);
    int error = catalog_vacuum(volume->catalog, &more);
    if (more)
        change_count(volume);
    volume_unlock(volume);
    return !error && more;
}

bool tidy_step(struct volume *volume)
{
    if (volume_now(volume) < volume->tidying.paused_until || volume_need_majority(volume, NULL))
        return false;
    volume_lock(volume);
    bool quiet = volume_is_quiet(volume);
    volume_unlock(volume);
    if (code_loose(volume, quiet ? LOOSE_WHILE_QUIET : LOOSE_WHILE_BUSY) == 0)
        return true;
    if (!quiet)
        return compact_worst(volume);
    return put_in_order(volume) || compact_now(volume) || vacuum(volume);
}
