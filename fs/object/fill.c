#include "object/window.h"

#include <stdlib.h>
#include <string.h>

/* Consecutive cells of one strip. */
struct read {
    struct window *window;
    unsigned column, index, count;
    struct buffer *buffer; /* held; not the strip's any more if the read was left running */
    bool taken;
};

/* The reads that were due at one moment, in the order of the batch's calls. */
struct attempt {
    struct ARRAY_OF(struct read) reads;
    struct batch *batch;
};

static void attempt_clear(struct attempt *attempt)
{
    batch_free(attempt->batch);
    for (size_t i = 0; i < attempt->reads.count; i++)
        buffer_drop(attempt->reads.items[i].buffer);
    free(attempt->reads.items);
    *attempt = (struct attempt){0};
}

static int add_due_reads(struct attempt *attempt, struct window *window)
{
    for (unsigned column = 0; column < window->columns; column++) {
        struct read read = {.window = window, .column = column};
        uint64_t due = window->strips[column].due;
        while (mask_take_run(&due, &read.index, &read.count)) {
            if (window_provide_buffer(window, column) || ARRAY_RESERVE(&attempt->reads, 1))
                return -ENOMEM;
            read.buffer = buffer_hold(window->strips[column].buffer);
            attempt->reads.items[attempt->reads.count++] = read;
        }
    }
    return 0;
}

static int plan(struct attempt *attempt, struct window *const *windows, size_t count)
{
    int error = 0;
    for (size_t i = 0; !error && i < count; i++) {
        if (window_complete(windows[i]))
            continue;
        error = window_advance(windows[i]);
        if (!error)
            error = add_due_reads(attempt, windows[i]);
    }
    return error;
}

static struct call call_of(const struct read *read)
{
    const struct window *window = read->window;
    struct call call = shard_call(&window->object->id, read->column, CALL_READ, LANE_READ);
    call.flags = window->read_flags;
    shard_aim(&call, window->first_row + read->index, read->count, read->buffer,
              window_cell_offset(read->index));
    return call;
}

static unsigned node_of(const struct read *read)
{
    return read->window->object->layout->node_of_column[read->column];
}

static bool can_do_without(const struct window *window, struct node_set nodes)
{
    struct blrc_set lost = layout_columns_on(window->object->layout, nodes);
    uint64_t rows = mask_of(0, window->rows);
    for (unsigned column = 0; column < window->columns; column++)
        if ((window->strips[column].failed | window->strips[column].shunned) & rows)
            blrc_set_add(&lost, column);
    return !window->patient && !window->cornered && layout_decodes(window->object->layout, lost);
}

static bool can_read_around(void *context, struct node_set nodes)
{
    const struct attempt *attempt = context;
    for (size_t i = 0; i < attempt->reads.count; i++) {
        const struct read *read = &attempt->reads.items[i];
        if (node_set_has(nodes, node_of(read)) && !can_do_without(read->window, nodes))
            return false;
    }
    return true;
}

/* A read that is still running may write to the buffer, so the strip moves to a new one. */
static int leave_buffer(const struct read *read)
{
    struct strip *strip = &read->window->strips[read->column];
    if (strip->buffer != read->buffer)
        return 0;
    struct buffer *fresh = buffer_new(strip->buffer->size);
    if (!fresh)
        return -ENOMEM;
    unsigned index, count;
    for (uint64_t rest = strip->have; mask_take_run(&rest, &index, &count);)
        memcpy(fresh->bytes + window_cell_offset(index),
               window_cell(read->window, read->column, index), (size_t)count * CELL_BYTES);
    buffer_drop(strip->buffer);
    strip->buffer = fresh;
    return 0;
}

static int take_cells(const struct read *read, size_t length)
{
    struct window *window = read->window;
    struct buffer *buffer = window->strips[read->column].buffer;
    if (buffer != read->buffer) {
        size_t offset = call_of(read).buffer_offset;
        memcpy(buffer->bytes + offset, read->buffer->bytes + offset, length);
    }
    return window_check(window, read->column, read->index, read->count, length);
}

/* Whether an error says nothing about the shard itself. */
static bool is_passing(int error)
{
    return error == -ENOTCONN || error == -ETIMEDOUT || error == -ENOMEM || error == -EMFILE ||
           error == -ENFILE;
}

static int take_outcome(struct read *read, struct outcome outcome)
{
    struct window *window = read->window;
    struct strip *strip = &window->strips[read->column];
    uint64_t cells = mask_of(read->index, read->count);
    uint32_t row = window->first_row + read->index;
    read->taken = true;
    window->bytes_read += outcome.length;
    /* It has lost the race. */
    if (strip->have & cells)
        return 0;

    int error = 0;
    if (!outcome.error)
        error = take_cells(read, outcome.length);
    else if (outcome.error == -ETIMEDOUT)
        error = leave_buffer(read);
    else if (outcome.error == -ENOENT)
        error = spans_add(window->faults, read->column, 0, window->object->rows);
    else if (!is_passing(outcome.error))
        error = spans_add(window->faults, read->column, row, row + read->count);
    strip->failed |= cells & ~strip->have;
    return error;
}

/* Takes what has come in. Reads that have not are left running, and are `late` unless outrun. */
static int harvest(struct attempt *attempt, bool late, bool *unfinished)
{
    int error = 0;
    *unfinished = false;
    for (size_t i = 0; !error && i < attempt->reads.count; i++) {
        struct read *read = &attempt->reads.items[i];
        if (read->taken)
            continue;
        struct outcome outcome = batch_outcome(attempt->batch, i);
        if (outcome.error != -EINPROGRESS) {
            error = take_outcome(read, outcome);
            continue;
        }
        *unfinished = true;
        error = leave_buffer(read);
        if (late) {
            blrc_set_add(&read->window->late, read->column);
            read->window->strips[read->column].shunned = UINT64_MAX;
        }
    }
    return error;
}

/* `rival` is an earlier attempt whose late reads may yet win, or is empty. This may replace it. */
static int run(struct attempt *attempt, struct attempt *rival)
{
    attempt->batch = batch_new(window_pool(attempt->reads.items[0].window), attempt->reads.count);
    if (!attempt->batch)
        return -ENOMEM;
    for (size_t i = 0; i < attempt->reads.count; i++) {
        struct call call = call_of(&attempt->reads.items[i]);
        batch_add(attempt->batch, node_of(&attempt->reads.items[i]), &call);
    }
    if (rival->batch)
        batch_race(attempt->batch, rival->batch);
    batch_wait_unless_late(attempt->batch, can_read_around, attempt);

    /* In this order: the rival's cells must not go into a buffer that a read still writes to. */
    bool outrun = rival->batch && node_set_empty(batch_pending(rival->batch));
    bool unfinished, rival_unfinished;
    int error = harvest(attempt, !outrun, &unfinished);
    if (!error)
        error = harvest(rival, true, &rival_unfinished);
    if (error || rival_unfinished)
        return error;
    attempt_clear(rival);
    if (unfinished && !outrun) {
        *rival = *attempt;
        *attempt = (struct attempt){0};
    }
    return 0;
}

/* Each attempt ends a race, or makes its cells had, failed or shunned. So the loop ends. */
static int fill_from_nodes(struct window *const *windows, size_t count)
{
    struct attempt rival = {0};
    int error = 0;
    for (bool more = true; more && !error;) {
        struct attempt attempt = {0};
        error = plan(&attempt, windows, count);
        more = attempt.reads.count > 0;
        if (more && !error)
            error = run(&attempt, &rival);
        attempt_clear(&attempt);
    }
    attempt_clear(&rival);
    return error;
}

int windows_fill(struct window *const *windows, size_t count)
{
    int error = 0;
    for (bool found = true; found && !error;) {
        error = fill_from_nodes(windows, count);
        found = false;
        for (size_t i = 0; !error && i < count; i++)
            error = window_search_former(windows[i], &found);
    }
    return error;
}
