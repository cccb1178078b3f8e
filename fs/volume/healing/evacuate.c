/*
 * Getting sound data out of an object that has lost some. The object keeps its layout and all of
 * its shards for as long as a file has lost bytes in it, since a node that returns may make them
 * whole: promise 6. Other bytes need not share that wait, and move to a new object.
 */
#include "catalog/debts.h"
#include "object/loss.h"
#include "volume/core/core.h"
#include "volume/core/steps.h"

#include <stdlib.h>

#define MOST_BYTES_PER_MOVE (64 * MIB)
#define MOST_PIECES_PER_MOVE 1024

/* Less than this between two losses stays, or a lost node would shatter every file. */
#define SHORTEST_ISLAND MIB

struct salvage {
    struct volume *volume;
    enum salvage_scope scope;
    struct object object;
    struct spans losses;
    struct spans exposed; /* all data in the rows of the losses */
    struct extents pieces;
    uint64_t room;
    bool wanting; /* some piece was found, whether it fitted or not */
};

static bool is_full(const struct salvage *salvage)
{
    return salvage->pieces.count == MOST_PIECES_PER_MOVE ||
           (salvage->wanting && salvage->room == 0);
}

static bool touches(const struct salvage *salvage, const struct spans *spans,
                    const struct extent *extent)
{
    uint64_t address = extent->address, end = address + extent->length;
    return object_find_lost(&salvage->object, spans, &address, &end);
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
static int add_piece(struct salvage *salvage, uint64_t address, uint64_t end)
{
    const struct extents *pieces = &salvage->pieces;
    if (pieces->count > 0) {
        const struct extent *last = &pieces->items[pieces->count - 1];
        address = larger(address, last->address + last->length);
    }
    salvage->wanting |= address < end;
    if (address >= end || is_full(salvage))
        return 0;
    struct extent piece = {.object = salvage->object.number,
                           .address = address,
                           .length = smaller(end - address, salvage->room)};
    salvage->room -= piece.length;
    return ARRAY_PUSH(&salvage->pieces, piece);
}

/* Adds what lies before, between and after the lost bytes of an extent. */
static int add_sound_parts(struct salvage *salvage, struct extent extent)
{
    uint64_t stop = extent.address + extent.length;
    int error = 0;
    for (uint64_t sound = extent.address; !error && sound < stop && !is_full(salvage);) {
        uint64_t lost = sound, lost_end = stop;
        if (!object_find_lost(&salvage->object, &salvage->losses, &lost, &lost_end))
            lost = lost_end = stop;
        bool at_edge = sound == extent.address || lost == stop;
        if (lost > sound && (at_edge || lost - sound >= SHORTEST_ISLAND)) {
            if (sound > extent.address) {
                error = split_extent(salvage->volume, &extent, sound);
                extent = extent_clip(extent, extent.offset + (sound - extent.address), NO_END);
            }
            error = error ? error : add_piece(salvage, sound, lost);
        }
        sound = lost_end;
    }
    return error;
}

static int consider(struct salvage *salvage, const struct extent *extent)
{
    if (salvage->scope == SALVAGE_ALL)
        return add_sound_parts(salvage, *extent);
    if (!touches(salvage, &salvage->exposed, extent) || touches(salvage, &salvage->losses, extent))
        return 0;
    return add_piece(salvage, extent->address, extent->address + extent->length);
}

static int find_pieces(struct salvage *salvage)
{
    struct volume *volume = salvage->volume;
    struct object_walk walk = object_walk_over(salvage->object.number, 0, NO_END);
    volume_lock(volume);
    int error = step_pause(volume) ? -EAGAIN : 0;
    while (!error && !walk.ended && !is_full(salvage)) {
        error = step_walk(volume, &walk);
        for (size_t i = 0; !error && i < walk.extents.count && !is_full(salvage); i++)
            error = consider(salvage, &walk.extents.items[i]);
    }
    volume_unlock(volume);
    free(walk.extents.items);
    return error;
}

static int find_losses(struct salvage *salvage, uint64_t number)
{
    struct volume *volume = salvage->volume;
    const struct object *object = &salvage->object;
    struct node_set readable = volume_readable(volume);
    struct spans owed = {0};
    volume_lock(volume);
    int error = volume_object(volume, number, &salvage->object);
    if (!error)
        error = catalog_read_debts(volume->catalog, object, &owed);
    struct room room = volume_room(volume);
    volume_unlock(volume);

    /* The copy frees nothing, so it leaves some room to the users. */
    salvage->room = smaller(room.for_users - smaller(room.for_users, room.object_limit),
                            smaller(room.object_limit, MOST_BYTES_PER_MOVE));
    if (!error)
        error = object_losses(object, layout_points_off(object->layout, readable), &owed,
                              &salvage->losses);
    free(owed.items);
    for (size_t i = 0; !error && i < salvage->losses.count; i++) {
        const struct span *loss = &salvage->losses.items[i];
        if (i > 0 && loss->first == loss[-1].first)
            continue;
        BLRC_EACH (point, object->information)
            error = error ? error : spans_add(&salvage->exposed, point, loss->first, loss->end);
    }
    return error;
}

static uint64_t live_bytes(struct volume *volume, uint64_t number)
{
    struct object object;
    struct object_use use;
    volume_lock(volume);
    int error = catalog_read_object(volume->catalog, number, &object, &use);
    volume_unlock(volume);
    return error ? 0 : use.live;
}

/* The callers go on for as long as this succeeds, so it does only if some extent has left. */
static int move_pieces(const struct salvage *salvage)
{
    uint64_t before = live_bytes(salvage->volume, salvage->object.number);
    int error = volume_move(salvage->volume, &salvage->pieces, salvage->object.kind);
    return error || live_bytes(salvage->volume, salvage->object.number) < before ? error : -EAGAIN;
}

int object_salvage(struct volume *volume, uint64_t number, enum salvage_scope scope)
{
    struct salvage salvage = {.volume = volume, .scope = scope};
    int error = find_losses(&salvage, number);
    if (!error)
        error = find_pieces(&salvage);
    if (!error && salvage.pieces.count == 0)
        error = salvage.wanting ? -ENOSPC : -ENOENT;
    if (!error)
        error = move_pieces(&salvage);
    free(salvage.losses.items);
    free(salvage.exposed.items);
    free(salvage.pieces.items);
    return error;
}
