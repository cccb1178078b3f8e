#include "object/rebuild.h"

#include "object/window.h"

#include <stdlib.h>
#include <string.h>

/* A long shard is synced on the way too, so that little is left to wait for at its end. */
#define ROWS_PER_SYNC (16 * WINDOW_ROWS)

/* The writes of one window, which go on while the next is read. */
struct flight {
    struct batch *batch;
    struct ARRAY_OF(unsigned) columns; /* of its calls */
};

struct mender {
    const struct shards *shards;
    const struct object *object;
    const struct spans *owed;
    const struct layout *destination; /* not the object's own for a copy */
    struct mending *mending;
    bool copies; /* writes all rows from `first_row` on, not what is owed */
    uint32_t first_row;
    bool in_part;            /* a copy goes on past rows that cannot be had */
    struct blrc_set targets; /* less those that have failed */
    uint64_t least_size[MAX_COLUMNS];
    struct spans gotten; /* owed rows that are in place, if the sync succeeds */
    struct flight flight;
    struct window window;
};

void mending_clear(struct mending *mending)
{
    free(mending->paid.items);
    free(mending->faults.items);
}

/* How long the file must be already, to hold the rows that are not owed. */
static uint64_t size_without_debts(const struct mender *mender, unsigned column)
{
    uint32_t rows = mender->object->rows;
    for (size_t i = mender->owed->count; i-- > 0;) {
        const struct span *span = &mender->owed->items[i];
        if (span->column != column || span->end < rows || span->first >= rows)
            continue;
        rows = span->first;
        if (rows > 0 && object_is_gap(mender->object, rows - 1))
            rows--;
    }
    return shard_size(rows);
}

static void note_plan(void *context, const struct blrc_plan *plan)
{
    const struct mender *mender = context;
    struct mending *mending = mender->mending;
    BLRC_EACH (column, mender->targets)
        if (mending->written[column] == 0)
            plan_derivation(mender->object->layout->coding->code, plan, column,
                            &mending->derivations[column]);
}

static void give_up(struct mender *mender, unsigned column, int error)
{
    if (!blrc_set_has(mender->targets, column))
        return;
    blrc_set_remove(&mender->targets, column);
    if (!mender->copies && (error == -ESTALE || error == -ENOENT)) {
        blrc_set_add(&mender->mending->cut, column);
    } else {
        mender->mending->write_error = error;
        mender->mending->refused = column;
    }
}

static void land(struct mender *mender)
{
    struct flight *flight = &mender->flight;
    if (!flight->batch)
        return;
    batch_wait(flight->batch);
    for (size_t i = 0; i < flight->columns.count; i++) {
        int error = batch_outcome(flight->batch, i).error;
        if (error)
            give_up(mender, flight->columns.items[i], error);
    }
    batch_free(flight->batch);
    flight->batch = NULL;
    flight->columns.count = 0;
}

static int take_off(struct mender *mender, size_t calls)
{
    land(mender);
    int error = ARRAY_RESERVE(&mender->flight.columns, calls);
    if (!error)
        mender->flight.batch = batch_new(mender->shards->pool, calls);
    return mender->flight.batch ? 0 : -ENOMEM;
}

static void queue(struct mender *mender, unsigned column, struct call *call)
{
    call->least_size = mender->least_size[column];
    mender->flight.columns.items[mender->flight.columns.count++] = column;
    batch_add(mender->flight.batch, mender->destination->node_of_column[column], call);
}

/*
 * In place, only computed cells are written. One that had to be read from the shard itself may be
 * the only copy, and a power cut could tear it.
 */
static int write_strip(struct mender *mender, unsigned column, uint64_t *written)
{
    struct window *window = &mender->window;
    const struct strip *strip = &window->strips[column];
    unsigned index, count;
    uint64_t rows = strip->wanted & (mender->copies ? strip->have : strip->computed);
    for (uint64_t rest = rows; mask_take_run(&rest, &index, &count);) {
        uint32_t row = window->first_row + index;
        int error =
            tagger_seal(&window->tagger, column, row, count, window_cell(window, column, index));
        if (error)
            return error;
        struct call call = shard_call(&mender->object->id, column, CALL_WRITE, LANE_BACKGROUND);
        shard_aim(&call, row, count, strip->buffer, window_cell_offset(index));
        call.flags = CALL_WRITE_BACK | (mender->least_size[column] == 0 ? CALL_CREATE : 0) |
                     (mender->mending->written[column] == 0 ? CALL_AFRESH : 0);
        queue(mender, column, &call);
        mender->least_size[column] = larger(mender->least_size[column], shard_size(row + count));
        mender->mending->written[column] += call.length;
        *written += call.length;
    }
    return 0;
}

static int note_gotten(struct mender *mender, unsigned column)
{
    const struct window *window = &mender->window;
    const struct strip *strip = &window->strips[column];
    int error = 0;
    unsigned index, count;
    for (uint64_t rest = strip->wanted & strip->have;
         !error && mask_take_run(&rest, &index, &count);) {
        uint32_t first = window->first_row + index;
        uint32_t end = first + count;
        /* Nothing is ever owed for a gap. */
        first -= first > 0 && object_is_gap(mender->object, first - 1);
        end += object_is_gap(mender->object, end);
        error = spans_add(&mender->gotten, column, first, end);
    }
    return error;
}

/*
 * A cell shares a page with each neighbour, so a rebuild that lost power may have torn the cells
 * just outside the debt. They are wanted too: read if they are good, and rebuilt if not.
 */
static bool choose_wanted(struct mender *mender)
{
    if (mender->copies) {
        uint64_t rows = window_mask(&mender->window, mender->first_row, MAX_ROWS);
        BLRC_EACH (column, mender->targets)
            mender->window.strips[column].wanted = rows;
        return rows && (mender->in_part || !mender->mending->undecodable);
    }
    bool any = false;
    for (size_t i = 0; i < mender->owed->count; i++) {
        const struct span *span = &mender->owed->items[i];
        if (!blrc_set_has(mender->targets, span->column))
            continue;
        uint64_t mask =
            window_mask(&mender->window, span->first - (span->first > 0), span->end + 1);
        mender->window.strips[span->column].wanted |= mask;
        any |= mask != 0;
    }
    return any;
}

/* A header is written only with the first cell. */
static bool keeps_bad_header(const struct mender *mender, unsigned column)
{
    const struct strip *strip = &mender->window.strips[column];
    const struct spans *faults = &mender->mending->faults;
    if (mender->window.first_row > 0 || !(strip->have & ~strip->computed & 1))
        return false;
    for (size_t i = 0; i < faults->count; i++)
        if (faults->items[i].column == column && faults->items[i].first == 0)
            return true;
    return false;
}

static int rebuild_window(struct mender *mender, uint64_t *written)
{
    struct window *window = &mender->window;
    int error = windows_fill(&window, 1);
    if (!error)
        error = take_off(mender, blrc_set_count(mender->targets) * (WINDOW_ROWS / 2));
    uint64_t computed = 0;
    BLRC_EACH (column, mender->targets) {
        computed |= window->strips[column].computed;
        mender->mending->scarred |= keeps_bad_header(mender, column);
        if (!error)
            error = write_strip(mender, column, written);
        if (!error)
            error = note_gotten(mender, column);
    }
    mender->mending->rows += (uint64_t)__builtin_popcountll(computed);
    mender->mending->undecodable |= !error && !window_complete(window);
    return error;
}

/* Nobody waits for these. The sync at the end fails if one of them has. */
static void sync_ahead(struct mender *mender)
{
    struct batch *batch = batch_new(mender->shards->pool, blrc_set_count(mender->targets));
    BLRC_EACH (column, mender->targets) {
        struct call call = shard_call(&mender->object->id, column, CALL_SYNC, LANE_SYNC);
        if (batch && mender->mending->written[column] > shard_size(ROWS_PER_SYNC / 2))
            batch_add(batch, mender->destination->node_of_column[column], &call);
    }
    batch_free(batch);
}

static int sync_and_pay(struct mender *mender)
{
    land(mender);
    struct blrc_set columns = blrc_set_and(mender->targets, spans_columns(&mender->gotten));
    int error = blrc_set_empty(columns) ? 0 : take_off(mender, blrc_set_count(columns));
    if (error)
        return error;
    BLRC_EACH (column, columns) {
        struct call call = shard_call(&mender->object->id, column, CALL_SYNC, LANE_BACKGROUND);
        queue(mender, column, &call);
    }
    land(mender);
    BLRC_EACH (column, mender->targets) {
        for (size_t i = 0; !error && i < mender->gotten.count; i++) {
            const struct span *span = &mender->gotten.items[i];
            if (span->column == column)
                error = spans_add(&mender->mending->paid, column, span->first, span->end);
        }
    }
    return error;
}

/* -EINTR if it was stopped; what it had done by then is paid. */
static int run(struct mender *mender, const struct pace *pace)
{
    struct window *window = &mender->window;
    int error =
        window_open(window, mender->shards, mender->object, mender->owed, &mender->mending->faults);
    window->read_flags = CALL_UNHURRIED;
    window->on_plan = note_plan;
    window->context = mender;
    bool go_on = true;
    for (uint32_t row = 0; !error && go_on && row < mender->object->rows; row += window->rows) {
        window_move(window, row, WINDOW_ROWS);
        if (!choose_wanted(mender))
            continue;
        uint64_t written = 0;
        window->bytes_read = 0;
        error = rebuild_window(mender, &written);
        if (row % ROWS_PER_SYNC < WINDOW_ROWS)
            sync_ahead(mender);
        go_on = !pace || pace->step(pace->context, window->bytes_read, written);
    }
    if (!error)
        error = sync_and_pay(mender);
    land(mender);
    shards_finish(mender->shards, &mender->object->id, mender->destination, mender->targets,
                  LANE_BACKGROUND);
    window_close(window);
    free(mender->flight.columns.items);
    free(mender->gotten.items);
    return error || go_on ? error : -EINTR;
}

int object_rebuild(const struct shards *shards, const struct object *object,
                   const struct spans *owed, struct blrc_set targets, const struct pace *pace,
                   struct mending *mending)
{
    *mending = (struct mending){0};
    struct mender mender = {shards, object, owed, object->layout, mending, .targets = targets};
    BLRC_EACH (column, targets) {
        mender.least_size[column] = size_without_debts(&mender, column);
        mending->derivations[column].line = BLRC_NO_LINE;
    }
    return run(&mender, pace);
}

int object_copy(const struct shards *shards, const struct object *object, const struct spans *owed,
                const struct layout *target, bool in_part, const struct pace *pace,
                struct mending *mending)
{
    struct blrc_set columns = layout_changes(object->layout, target);
    *mending = (struct mending){0};
    struct mender mender = {shards,
                            object,
                            owed,
                            target,
                            mending,
                            .copies = true,
                            .in_part = in_part,
                            .targets = columns};
    int error = run(&mender, pace);
    if (!error && mending->undecodable && !in_part)
        return -EIO;
    return !error && !blrc_set_equal(mender.targets, columns) ? -EAGAIN : error;
}

int object_rewrite(const struct shards *shards, const struct object *object, uint32_t first_row,
                   struct blrc_set *columns)
{
    struct mending mending = {0};
    struct mender mender = {shards,   object, NULL,      object->layout,
                            &mending, true,   first_row, .targets = *columns};
    BLRC_EACH (column, *columns)
        mender.least_size[column] = shard_size(first_row);
    int error = run(&mender, NULL);
    *columns = error || mending.undecodable ? (struct blrc_set){0} : mender.targets;
    mending_clear(&mending);
    return error;
}
