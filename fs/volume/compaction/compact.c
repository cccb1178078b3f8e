/*
 * What is worth moving: inline data, objects that are largely dead, and files that were written out
 * of order. While users are busy only the worst is done.
 */
#include "volume/compaction/compaction.h"

#include <stdlib.h>

#define MOST_BYTES_PER_MOVE (64 * MIB)
#define MOST_PIECES_PER_MOVE 8192
#define EXAMINED_PER_STEP 64

#define INLINE_WHILE_BUSY (2 * MIB)
#define INLINE_WHILE_QUIET (64 * KIB)
/* The rows of an inline object and of its extent take about this much, however short it is. */
#define INLINE_OVERHEAD 128

/* An object is compacted when that frees a quarter of its rows, and at least so many. */
#define LEAST_ROWS_FREED 8

/* Longer extents read well enough where they are. */
#define LONGEST_SCATTERED_EXTENT MIB

/* Extents so many and so short cost more in the catalog's copies than their bytes do in shards. */
#define LEAST_SHREDS 256
#define LONGEST_SHRED 512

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
    if (placement_choose(volume, 0) == 0)
        room.for_moves = smaller(room.for_moves, layout_room(volume, volume->layouts->chosen));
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

/* The ranges of an object that some extent covers. */
struct usage {
    struct extents ranges; /* the first of them, as many as a move can take */
    uint64_t bytes;        /* of all */
    uint64_t reached;      /* the address where the last one ends */
};

static int usage_add(struct usage *usage, const struct extent *extent)
{
    uint64_t end = extent->address + extent->length;
    usage->bytes += end - smaller(end, larger(usage->reached, extent->address));
    usage->reached = larger(usage->reached, end);
    struct extents *ranges = &usage->ranges;
    struct extent *last = ranges->count > 0 ? &ranges->items[ranges->count - 1] : NULL;
    if (!last || extent->address > last->address + last->length)
        return ranges->count < MOST_PIECES_PER_MOVE ? ARRAY_PUSH(ranges, *extent) : 0;
    last->length = larger(last->length, end - last->address);
    return 0;
}

/* May let go of the lock. Without `sum` it stops once it has the ranges for one move. */
static int find_usage(struct volume *volume, uint64_t object, bool sum, struct usage *usage)
{
    struct object_walk walk = object_walk_over(object, 0, NO_END);
    usage->ranges.count = usage->bytes = usage->reached = 0;
    int error = 0;
    while (!error && !walk.ended && (sum || usage->ranges.count < MOST_PIECES_PER_MOVE)) {
        error = step_walk(volume, &walk);
        for (size_t i = 0; !error && i < walk.extents.count; i++)
            error = usage_add(usage, &walk.extents.items[i]);
    }
    free(walk.extents.items);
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
        volume->compaction->paused_until = volume_now(volume) + PAUSE_AFTER_FAILURE;
    return error;
}

/* Unlocked. Frees the load. */
static int deliver(struct volume *volume, struct load *load, int error)
{
    return conclude(volume, load,
                    error ? error : compact_pieces(volume, &load->pieces, load->kind));
}

static int load_inline(struct volume *volume, struct load *load)
{
    struct usage usage = {0};
    int error = 0;
    for (uint64_t number = 0, count = 1; !error && !load_is_full(load); count++) {
        error = catalog_next_object(volume->catalog, OBJECTS_INLINE, number, &number);
        if (!error)
            error = find_usage(volume, number, false, &usage);
        if (!error)
            error = load_add_all(load, &usage.ranges);
        if (count % step_extents(volume) == 0)
            step_yield(volume);
    }
    free(usage.ranges.items);
    uint64_t *coded = &volume->compaction->inline_coded;
    *coded = error ? volume->files->inline_made
                   : smaller(volume->files->inline_made, *coded + load->pieces.count);
    return error;
}

int compact_inline(struct volume *volume, uint64_t least)
{
    volume_lock(volume);
    uint64_t objects = volume->files->inline_made - volume->compaction->inline_coded;
    int error = volume->layouts->inline_bytes + objects * INLINE_OVERHEAD >= least ? 0 : -ENOENT;
    struct load load = error ? (struct load){0} : load_new(volume, volume->layouts->inline_bytes);
    if (!error)
        error = load_inline(volume, &load);
    volume_unlock(volume);
    if (load.pieces.count == 0) {
        free(load.pieces.items);
        return error ? error : -ENOSPC;
    }
    /* The lines that several logs got in turn thus become one extent for each log. */
    qsort(load.pieces.items, load.pieces.count, sizeof *load.pieces.items, extents_by_file);
    return deliver(volume, &load, error == -ENOENT ? 0 : error);
}

/* Compaction */

static int64_t headroom_of(const struct object *object, uint64_t used)
{
    uint64_t freed =
        larger(divide_up(object->rows, 4), LEAST_ROWS_FREED - 1 + layout_depth(object->layout));
    uint64_t kept = object->rows - smaller(object->rows, freed);
    return (int64_t)used - (int64_t)(kept * layout_row_bytes(object->layout)) - 1;
}

static bool must_move(const struct object *object, const struct object_use *use, uint64_t used)
{
    return use->headroom <= HEADROOM_CONDEMNED || headroom_of(object, used) < 0;
}

/* Clears an object of doubt, or adds it to the load. A large file's object keeps to itself. */
static int examine(struct volume *volume, uint64_t number, struct load *load, struct usage *usage,
                   bool *changed)
{
    struct object object;
    struct object_use before, use;
    int error = catalog_read_object(volume->catalog, number, &object, &before);
    if (error || object.kind == OBJECT_INLINE)
        return error;
    bool certain = must_move(&object, &before, before.live);
    error = find_usage(volume, number, !certain, usage);
    /* Users have gone on during the walk, and what they released may have been counted. */
    if (!error)
        error = catalog_read_object(volume->catalog, number, &object, &use);
    if (error)
        return error;
    uint64_t released = before.live - smaller(before.live, use.live);
    uint64_t used = usage->bytes - smaller(usage->bytes, released);
    if (!certain && !must_move(&object, &use, used)) {
        *changed = true;
        return object_set_headroom(volume, number, headroom_of(&object, used));
    }

    struct open_object *open = open_object_find(volume, number);
    *changed |= open && open->holder;
    if (open)
        open_object_retire(volume, open);
    bool alone = object.kind == OBJECT_OWN && use.live >= placement_least_owner(volume);
    if (open || (alone && load->pieces.count > 0))
        return 0;
    load->kind = alone ? OBJECT_OWN : OBJECT_PACK;
    error = load_add_all(load, &usage->ranges);
    if (alone)
        load->room = 0;
    return error;
}

/*
 * What could not be read stays where it is, and is not tried again until more of it is released.
 * The other pieces have moved, and their objects keep their headroom.
 */
static void pass_over(struct volume *volume, const struct extents *pieces)
{
    uint64_t passed = 0;
    volume_lock(volume);
    for (size_t i = 0; i < pieces->count; i++) {
        const struct extent *piece = &pieces->items[i];
        if (piece->object == passed)
            continue;
        bool left;
        int error = catalog_object_is_used(volume->catalog, piece->object, piece->address,
                                           piece->address + piece->length, &left);
        if (error || left) {
            passed = piece->object;
            object_set_headroom(volume, passed, 0);
        }
    }
    volume_unlock(volume);
}

static bool compact(struct volume *volume, enum object_filter filter)
{
    struct usage usage = {0};
    volume_lock(volume);
    uint64_t number;
    int error = catalog_next_object(volume->catalog, filter, 0, &number);
    struct load load = error ? (struct load){0} : load_new(volume, 0);
    bool achieved = false;
    number = 0;
    for (unsigned count = 0; !error && count < EXAMINED_PER_STEP && !load_is_full(&load); count++) {
        error = catalog_next_object(volume->catalog, filter, number, &number);
        if (!error)
            error = examine(volume, number, &load, &usage, &achieved);
        step_yield(volume);
    }
    achieved |= load.pieces.count > 0;
    volume_unlock(volume);
    free(usage.ranges.items);

    if (!error || error == -ENOENT)
        error = compact_pieces(volume, &load.pieces, load.kind);
    if (error == -EIO)
        pass_over(volume, &load.pieces);
    return conclude(volume, &load, error) == 0 && achieved;
}

static int load_condemned(struct volume *volume, uint64_t number, struct load *load,
                          struct usage *usage)
{
    int error = object_set_headroom(volume, number, HEADROOM_CONDEMNED);
    return error ? error : examine(volume, number, load, usage, &(bool){false});
}

/* Small objects that follow in the same layout come along, as each alone would be padded. */
static int load_followers(struct volume *volume, uint64_t number, struct load *load,
                          struct usage *usage)
{
    struct object object;
    struct object_use use;
    int error = catalog_read_object(volume->catalog, number, &object, &use);
    const struct layout *layout = object.layout;
    for (unsigned count = 0; !error && count < EXAMINED_PER_STEP && !load_is_full(load); count++) {
        error = object_after(volume, object.number, &object, &use);
        if (error || object.layout != layout || use.live > load->room ||
            use.live >= placement_least_owner(volume) || open_object_find(volume, object.number))
            break;
        error = load_condemned(volume, object.number, load, usage);
    }
    return error == -ENOENT ? 0 : error;
}

int compact_object(struct volume *volume, uint64_t number, uint64_t *moved)
{
    struct usage usage = {0};
    volume_lock(volume);
    struct load load = load_new(volume, 0);
    int error = load_condemned(volume, number, &load, &usage);
    if (!error && load.pieces.count > 0 && placement_least_owner(volume) > 0)
        error = load_followers(volume, number, &load, &usage);
    volume_unlock(volume);
    free(usage.ranges.items);
    *moved = 0;
    for (size_t i = 0; i < load.pieces.count; i++)
        *moved += load.pieces.items[i].length;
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

static bool is_shredded(const struct inode *inode)
{
    return inode->scatter >= LEAST_SHREDS && inode->scatter >= inode->stored / LONGEST_SHRED;
}

/* Loads the short extents of the next stretch of a scattered file. */
static int load_stretch(struct volume *volume, struct ordering *ordering, struct inode *inode,
                        struct load *load)
{
    struct extents extents = {0};
    int error = 0;
    if (ordering->offset == 0)
        error = catalog_get(volume->catalog, SETTING_LAST_OBJECT, &ordering->last_object);
    if (!error && inode->links > 0)
        error = file_extents(volume, inode->number, ordering->offset, NO_END, step_extents(volume),
                             &extents);
    size_t taken = 0;
    for (; !error && taken < extents.count && !load_is_full(load); taken++) {
        const struct extent *extent = &extents.items[taken];
        /* What shares its bytes with an earlier extent has moved along with that. */
        if (extent->length < LONGEST_SCATTERED_EXTENT && extent->object <= ordering->last_object)
            error = load_add(load, *extent);
        ordering->offset = extent->offset + extent->length;
    }
    free(extents.items);
    if (error || taken < extents.count || taken == step_extents(volume))
        return error;
    ordering->offset = 0;
    inode->scatter = 0;
    return TRANSACT(volume, inode_store(volume, inode));
}

/* The file that is half done, or the next one. After the last it gives -ENOENT, and starts over. */
static int next_scattered(struct volume *volume, struct ordering *ordering, struct inode *inode)
{
    uint64_t number;
    int error =
        catalog_next_scattered(volume->catalog, ordering->inode - (ordering->offset > 0), &number);
    if (!error)
        error = inode_load(volume, number, inode);
    if (error)
        *ordering = (struct ordering){0};
    else if (number != ordering->inode)
        ordering->offset = 0;
    return error;
}

/* Small files share an object, as each would fill but a part of a row. A large one gets its own. */
static int load_scattered(struct volume *volume, bool quiet, struct load *load)
{
    struct ordering *ordering =
        quiet ? &volume->compaction->while_quiet : &volume->compaction->while_busy;
    int error = 0;
    for (unsigned count = 0; !error && count < EXAMINED_PER_STEP && !load_is_full(load); count++) {
        struct inode inode;
        error = next_scattered(volume, ordering, &inode);
        if (error)
            break;
        bool large = inode.size >= larger(volume->options.pack_size, placement_least_owner(volume));
        if (load->pieces.count > 0 && inode.number != ordering->inode &&
            (large || load->kind == OBJECT_OWN))
            break;
        ordering->inode = inode.number;
        if (!quiet && ordering->offset == 0 && !is_shredded(&inode))
            continue;
        load->kind = large ? OBJECT_OWN : OBJECT_PACK;
        error = load_stretch(volume, ordering, &inode, load);
        step_yield(volume);
    }
    return error;
}

/* This frees little by itself, so it waits for a whole volume with plenty of room. */
static bool put_in_order(struct volume *volume, bool quiet)
{
    if (!node_set_equal(volume_online(volume), pool_members(volume->pool)))
        return false;
    volume_lock(volume);
    uint64_t number;
    bool any = !volume->commit_error && catalog_next_scattered(volume->catalog, 0, &number) == 0;
    struct load load = any ? load_new(volume, 0) : (struct load){0};
    bool roomy = load.room > 0 && volume_room(volume).for_users >= load.room;
    int error = roomy ? load_scattered(volume, quiet, &load) : -ENOENT;
    volume_unlock(volume);
    bool more = load.pieces.count > 0 || (quiet && !error);
    return deliver(volume, &load, error == -ENOENT ? 0 : error) == 0 && more;
}

static bool vacuum(struct volume *volume)
{
    bool more = false;
    volume_lock(volume);
    int error = step_pause(volume);
    if (!error)
        error = catalog_vacuum(volume->catalog, &more);
    if (more)
        change_count(volume);
    volume_unlock(volume);
    return !error && more;
}

bool compact_step(struct volume *volume)
{
    if (volume_now(volume) < volume->compaction->paused_until || volume_need_majority(volume, NULL))
        return false;
    bool quiet = LOCKED(volume, volume_is_quiet(volume) && volume->reclaim->cutters == 0);
    if (compact_inline(volume, quiet ? larger(INLINE_WHILE_QUIET, 2 * placement_grain(volume))
                                     : larger(INLINE_WHILE_BUSY, 8 * placement_grain(volume))) == 0)
        return true;
    if (!quiet)
        return compact_worst(volume) || put_in_order(volume, false);
    return put_in_order(volume, true) || compact_now(volume) || vacuum(volume);
}
