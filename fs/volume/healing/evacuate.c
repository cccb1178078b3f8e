/*
 * Getting sound data out of an object that has lost some. The object keeps its layout and all of
 * its shards for as long as a file has lost bytes in it, since a node that returns may make them
 * whole: promise 6. Other bytes need not share that wait, and move to a new object.
 */
#include "object/loss.h"
#include "volume/healing/healing.h"

#include <stdlib.h>

#define MOST_BYTES_PER_MOVE (64 * MIB)
#define MOST_PIECES_PER_MOVE 1024

/* Less than this between two losses stays, or a lost node would shatter every file. */
#define SHORTEST_ISLAND MIB

struct evacuation {
    struct volume *volume;
    enum evacuation_scope scope;
    struct object object;
    struct spans losses;
    struct spans exposed; /* all data in and among the codewords of the losses */
    struct extents pieces;
    uint64_t room;
    bool wanting; /* some piece was found, whether it fitted or not */
};

static bool is_full(const struct evacuation *evacuation)
{
    return evacuation->pieces.count == MOST_PIECES_PER_MOVE ||
           (evacuation->wanting && evacuation->room == 0);
}

static bool touches(const struct evacuation *evacuation, const struct spans *spans,
                    const struct extent *extent)
{
    uint64_t address = extent->address, end = address + extent->length;
    return object_find_lost(&evacuation->object, spans, &address, &end);
}

/*
 * The mover turns only the extents that start within a piece. An extent that is added joins the one
 * before it and never the one after, so putting back the byte before `address` leaves a seam.
 */
static int split_extent(struct volume *volume, const struct extent *extent, uint64_t address)
{
    uint64_t seam = extent->offset + (address - extent->address), stored = 0;
    struct extent byte = extent_clip(*extent, seam - 1, seam);
    int error = transaction_begin(volume);
    if (error)
        return error;
    error = catalog_punch(volume->catalog, byte.inode, byte.offset, seam, &stored);
    return transaction_end(volume, error ? error : catalog_add_extent(volume->catalog, &byte));
}

/* Pieces ascend. What lies before the last one, as a shared extent may, waits for the next move. */
static int add_piece(struct evacuation *evacuation, uint64_t address, uint64_t end)
{
    const struct extents *pieces = &evacuation->pieces;
    if (pieces->count > 0) {
        const struct extent *last = &pieces->items[pieces->count - 1];
        address = larger(address, last->address + last->length);
    }
    evacuation->wanting |= address < end;
    if (address >= end || is_full(evacuation))
        return 0;
    struct extent piece = {.object = evacuation->object.number,
                           .address = address,
                           .length = smaller(end - address, evacuation->room)};
    evacuation->room -= piece.length;
    return ARRAY_PUSH(&evacuation->pieces, piece);
}

/* Adds what lies before, between and after the lost bytes of an extent. */
static int add_sound_parts(struct evacuation *evacuation, struct extent extent)
{
    uint64_t stop = extent.address + extent.length;
    int error = 0;
    for (uint64_t sound = extent.address; !error && sound < stop && !is_full(evacuation);) {
        uint64_t lost = sound, lost_end = stop;
        if (!object_find_lost(&evacuation->object, &evacuation->losses, &lost, &lost_end))
            lost = lost_end = stop;
        bool at_edge = sound == extent.address || lost == stop;
        if (lost > sound && (at_edge || lost - sound >= SHORTEST_ISLAND)) {
            if (sound > extent.address) {
                error = split_extent(evacuation->volume, &extent, sound);
                extent = extent_clip(extent, extent.offset + (sound - extent.address), NO_END);
            }
            error = error ? error : add_piece(evacuation, sound, lost);
        }
        sound = lost_end;
    }
    return error;
}

static int consider(struct evacuation *evacuation, const struct extent *extent)
{
    if (evacuation->scope == EVACUATE_ALL)
        return add_sound_parts(evacuation, *extent);
    if (!touches(evacuation, &evacuation->exposed, extent) ||
        touches(evacuation, &evacuation->losses, extent))
        return 0;
    return add_piece(evacuation, extent->address, extent->address + extent->length);
}

static int find_pieces(struct evacuation *evacuation)
{
    struct volume *volume = evacuation->volume;
    struct object_walk walk = object_walk_over(evacuation->object.number, 0, NO_END);
    volume_lock(volume);
    int error = step_pause(volume) ? -EAGAIN : 0;
    while (!error && !walk.ended && !is_full(evacuation)) {
        error = step_walk(volume, &walk);
        for (size_t i = 0; !error && i < walk.extents.count && !is_full(evacuation); i++)
            error = consider(evacuation, &walk.extents.items[i]);
    }
    volume_unlock(volume);
    free(walk.extents.items);
    return error;
}

static int find_losses(struct evacuation *evacuation, uint64_t number)
{
    struct volume *volume = evacuation->volume;
    const struct object *object = &evacuation->object;
    struct node_set readable = volume_readable(volume);
    struct spans owed = {0};
    volume_lock(volume);
    int error = object_load(volume, number, &evacuation->object);
    if (!error)
        error = catalog_read_debts(volume->catalog, object, &owed);
    struct room room = volume_room(volume);
    volume_unlock(volume);

    /* The copy frees nothing, so it leaves some room to the users. */
    evacuation->room = smaller(room.for_users - smaller(room.for_users, room.object_limit),
                               smaller(room.object_limit, MOST_BYTES_PER_MOVE));
    if (!error)
        error = object_losses(object, layout_columns_off(object->layout, readable), &owed,
                              &evacuation->losses);
    free(owed.items);
    for (size_t i = 0; !error && i < evacuation->losses.count; i++) {
        const struct span *loss = &evacuation->losses.items[i];
        if (i > 0 && loss->first == loss[-1].first && loss->end <= loss[-1].end)
            continue;
        struct row_range rows =
            object_rows_around(object, (struct row_range){loss->first, loss->end});
        BLRC_EACH (column, object->information)
            error = error ? error : spans_add(&evacuation->exposed, column, rows.first, rows.end);
    }
    return error;
}

/* The callers go on for as long as this succeeds, so it does only if some extent has left. */
static int move_pieces(const struct evacuation *evacuation)
{
    uint64_t before = object_live_bytes(evacuation->volume, evacuation->object.number);
    int error = compact_pieces(evacuation->volume, &evacuation->pieces, evacuation->object.kind);
    return error || object_live_bytes(evacuation->volume, evacuation->object.number) < before
               ? error
               : -EAGAIN;
}

int object_evacuate(struct volume *volume, uint64_t number, enum evacuation_scope scope)
{
    struct evacuation evacuation = {.volume = volume, .scope = scope};
    int error = find_losses(&evacuation, number);
    if (!error)
        error = find_pieces(&evacuation);
    if (!error && evacuation.pieces.count == 0)
        error = evacuation.wanting ? -ENOSPC : -ENOENT;
    if (!error)
        error = move_pieces(&evacuation);
    free(evacuation.losses.items);
    free(evacuation.exposed.items);
    free(evacuation.pieces.items);
    return error;
}
