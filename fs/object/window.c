#include "object/window.h"

#include <string.h>

/* Differences in latency below this are noise, and must not keep the load from spreading. */
#define COST_UNIT_MICROSECONDS 2000

/* What one pass over the window decided to read. */
struct round {
    struct window *window;
    uint64_t reads[BLRC_MAX_POINTS];
    bool patient; /* also when it reads shunned cells, as there is nobody else to turn to */
};

static uint64_t mask_of(unsigned index, unsigned count)
{
    return count > 0 ? UINT64_MAX >> (64 - count) << index : 0;
}

bool mask_take_run(uint64_t *mask, unsigned *index, unsigned *count)
{
    if (*mask == 0)
        return false;
    *index = (unsigned)__builtin_ctzll(*mask);
    uint64_t beyond = ~(*mask >> *index);
    *count = beyond ? (unsigned)__builtin_ctzll(beyond) : 64;
    *mask &= ~mask_of(*index, *count);
    return true;
}

static struct pool *pool_of(const struct window *window)
{
    return window->tagger.shards->pool;
}

int window_open(struct window *window, const struct shards *shards, const struct object *object,
                const struct spans *owed, struct spans *faults)
{
    unsigned points = layout_points(object->layout);
    memset(window, 0, offsetof(struct window, columns) + points * sizeof(struct column));
    window->object = object;
    window->owed = owed;
    window->faults = faults;
    window->points = points;
    return tagger_open(shards, object, &window->tagger);
}

static void empty_columns(struct window *window)
{
    for (unsigned point = 0; point < window->points; point++) {
        buffer_drop(window->columns[point].buffer);
        window->columns[point] = (struct column){0};
    }
}

void window_close(struct window *window)
{
    empty_columns(window);
    tagger_close(&window->tagger);
}

uint64_t window_mask(const struct window *window, uint32_t first, uint32_t end)
{
    uint64_t low = larger(first, window->first_row);
    uint64_t high = smaller(end, window->first_row + window->rows);
    if (low >= high)
        return 0;
    uint64_t mask = mask_of((unsigned)(low - window->first_row), (unsigned)(high - low));
    const struct object *object = window->object;
    for (unsigned i = 0; i < object->gap_count && object->gaps[i] < high; i++)
        if (object->gaps[i] >= low)
            mask &= ~mask_of(object->gaps[i] - window->first_row, 1);
    return mask;
}

void window_move(struct window *window, uint32_t first_row, unsigned rows)
{
    const struct layout *layout = window->object->layout;
    empty_columns(window);
    window->first_row = first_row;
    window->rows = (unsigned)smaller(rows, window->object->rows - first_row);

    struct blrc_set absent = layout_points_off(layout, pool_readable(pool_of(window)));
    struct blrc_set slow = layout_points_on(layout, pool_slow(pool_of(window)));
    BLRC_EACH (point, absent)
        window->columns[point].failed = UINT64_MAX;
    BLRC_EACH (point, blrc_set_or(slow, window->late))
        window->columns[point].shunned = UINT64_MAX;
    for (size_t i = 0; window->owed && i < window->owed->count; i++) {
        const struct span *span = &window->owed->items[i];
        window->columns[span->point].shunned |= window_mask(window, span->first, span->end);
    }
}

size_t window_cell_offset(unsigned index)
{
    return HEADER_BYTES + (size_t)index * CELL_BYTES;
}

unsigned char *window_cell(const struct window *window, unsigned point, unsigned index)
{
    return window->columns[point].buffer->bytes + window_cell_offset(index);
}

bool window_complete(const struct window *window)
{
    for (unsigned point = 0; point < window->points; point++)
        if (window->columns[point].wanted & ~window->columns[point].have)
            return false;
    return true;
}

static int provide_buffer(struct window *window, unsigned point)
{
    struct column *column = &window->columns[point];
    if (!column->buffer)
        column->buffer = buffer_new(window_cell_offset(window->rows));
    return column->buffer ? 0 : -ENOMEM;
}

/* Planning */

/* One row, as sets of points. */
struct row_state {
    struct blrc_set needed, have, failed, shunned;
};

static struct row_state row_state(const struct window *window, unsigned index)
{
    struct row_state state = {0};
    for (unsigned point = 0; point < window->points; point++) {
        const struct column *column = &window->columns[point];
        if (column->have >> index & 1) {
            blrc_set_add(&state.have, point);
            continue;
        }
        if (column->wanted >> index & 1)
            blrc_set_add(&state.needed, point);
        if (column->failed >> index & 1)
            blrc_set_add(&state.failed, point);
        if (column->shunned >> index & 1)
            blrc_set_add(&state.shunned, point);
    }
    return state;
}

/* Leaves `plan` NULL where every needed cell can simply be read. */
static int plan_row(struct window *window, const struct row_state *state, struct blrc_set missing,
                    struct blrc_plan **plan)
{
    const struct layout *layout = window->object->layout;
    struct blrc_request request = {
        .wanted = blrc_set_and(state->needed, missing),
        .missing = missing,
        .in_hand = blrc_set_or(state->have, blrc_set_minus(state->needed, missing)),
        .costs = window->costs,
        .spread = (unsigned)window->object->number,
    };
    *plan = NULL;
    if (blrc_set_empty(request.wanted))
        return 0;
    if (!window->has_costs) {
        unsigned costs[MAX_NODES];
        pool_costs(pool_of(window), costs);
        for (unsigned point = 0; point < window->points; point++)
            window->costs[point] = costs[layout->node_of_point[point]] / COST_UNIT_MICROSECONDS;
        window->has_costs = true;
    }
    return blrc_plan_repair(layout->coding->code, &request, plan);
}

static int run_plan(struct window *window, const struct blrc_plan *plan, unsigned index,
                    unsigned count)
{
    unsigned char *symbols[BLRC_MAX_POINTS];
    struct blrc_set outputs = blrc_plan_outputs(plan);
    struct blrc_set used = blrc_set_or(outputs, blrc_plan_inputs(plan));
    BLRC_EACH (point, used) {
        if (provide_buffer(window, point))
            return -ENOMEM;
        symbols[point] = window_cell(window, point, index);
    }
    blrc_plan_run(plan, symbols, (size_t)count * CELL_BYTES);
    BLRC_EACH (point, outputs) {
        window->columns[point].have |= mask_of(index, count);
        window->columns[point].computed |= mask_of(index, count);
    }
    for (size_t i = 0; window->on_step && i < blrc_plan_step_count(plan); i++) {
        struct blrc_step step = blrc_plan_step(plan, i);
        window->on_step(window->context, &step);
    }
    return 0;
}

/* For rows that are all in one state: notes what must be read, or else computes what it can. */
static int advance_rows(struct round *round, unsigned index, unsigned count)
{
    struct window *window = round->window;
    struct row_state state = row_state(window, index);
    struct blrc_set missing = blrc_set_or(state.failed, state.shunned);
    struct blrc_plan *plan = NULL;
    int error = plan_row(window, &state, missing, &plan);
    if (!error && plan && !blrc_set_empty(blrc_plan_unsolved(plan))) {
        blrc_plan_free(plan);
        missing = state.failed;
        round->patient = true;
        error = plan_row(window, &state, missing, &plan);
    }
    if (error)
        return error;

    struct blrc_set reads = blrc_set_minus(state.needed, missing);
    if (plan)
        reads = blrc_set_or(reads, blrc_set_minus(blrc_plan_inputs(plan), state.have));
    BLRC_EACH (point, reads)
        round->reads[point] |= mask_of(index, count);
    if (plan && blrc_set_empty(reads))
        error = run_plan(window, plan, index, count);
    blrc_plan_free(plan);
    return error;
}

static uint64_t edges(uint64_t mask)
{
    return mask ^ mask << 1;
}

static int plan_round(struct round *round)
{
    const struct window *window = round->window;
    uint64_t needy = 0;
    uint64_t changes = 0;
    for (unsigned point = 0; point < window->points; point++) {
        const struct column *column = &window->columns[point];
        needy |= column->wanted & ~column->have;
        changes |= edges(column->wanted) | edges(column->have) | edges(column->failed) |
                   edges(column->shunned);
    }
    int error = 0;
    for (unsigned index = 0, count; !error && index < window->rows; index += count) {
        for (count = 1; index + count < window->rows && !(changes >> (index + count) & 1);)
            count++;
        if (needy >> index & 1)
            error = advance_rows(round, index, count);
    }
    return error;
}

/* Reading */

/* Sorts the cells of a read that returned `length` bytes into good and bad ones. */
static int check_cells(struct window *window, unsigned point, unsigned index, unsigned count,
                       size_t length)
{
    struct column *column = &window->columns[point];
    uint32_t row = window->first_row + index;
    unsigned whole = (unsigned)(larger(shard_rows(shard_size(row) + length), row) - row);
    unsigned bad = 0;
    int error = 0;
    if (row == 0 && whole > 0) {
        error = tagger_check_header(&window->tagger, point, column->buffer->bytes);
        if (error == -EBADMSG) {
            bad++;
            error = spans_add(window->faults, point, 0, 1);
        }
    }
    for (unsigned i = 0; !error && i < whole; i++) {
        error = tagger_check_cell(&window->tagger, point, row + i,
                                  window_cell(window, point, index + i));
        if (!error) {
            column->have |= mask_of(index + i, 1);
        } else if (error == -EBADMSG) {
            bad++;
            error = spans_add(window->faults, point, row + i, row + i + 1);
        }
    }
    if (bad > 0)
        pool_count_bad(pool_of(window), window->object->layout->node_of_point[point], bad);
    if (!error && whole < count)
        error = spans_add(window->faults, point, row + whole, window->object->rows);
    return error;
}

/* A read that was given up may still write to the buffer, so the column moves to a new one. */
static int leave_buffer(struct window *window, unsigned point)
{
    struct column *column = &window->columns[point];
    struct buffer *fresh = buffer_new(column->buffer->size);
    if (!fresh)
        return -ENOMEM;
    unsigned index, count;
    for (uint64_t rest = column->have; mask_take_run(&rest, &index, &count);)
        memcpy(fresh->bytes + window_cell_offset(index), window_cell(window, point, index),
               (size_t)count * CELL_BYTES);
    buffer_drop(column->buffer);
    column->buffer = fresh;
    return 0;
}

/* Whether an error says nothing about the shard itself. */
static bool is_passing(int error)
{
    return error == -ENOTCONN || error == -ETIMEDOUT || error == -ENOMEM || error == -EMFILE ||
           error == -ENFILE;
}

static int take_results(struct round *round, struct batch *batch, size_t *call, unsigned point)
{
    struct window *window = round->window;
    struct column *column = &window->columns[point];
    bool abandoned = false;
    int error = 0;
    unsigned index, count;
    for (uint64_t rest = round->reads[point]; !error && mask_take_run(&rest, &index, &count);) {
        struct outcome outcome = batch_outcome(batch, (*call)++);
        uint32_t row = window->first_row + index;
        abandoned |= outcome.error == -EINPROGRESS || outcome.error == -ETIMEDOUT;
        if (outcome.error == -EINPROGRESS) {
            blrc_set_add(&window->late, point);
            column->shunned = UINT64_MAX;
            continue;
        }
        if (!outcome.error) {
            window->bytes_read += outcome.length;
            error = check_cells(window, point, index, count, outcome.length);
        } else if (outcome.error == -ENOENT) {
            error = spans_add(window->faults, point, 0, window->object->rows);
        } else if (!is_passing(outcome.error)) {
            error = spans_add(window->faults, point, row, row + count);
        }
        column->failed |= mask_of(index, count) & ~column->have;
    }
    return !error && abandoned ? leave_buffer(window, point) : error;
}

static bool can_read_around(void *context, struct blrc_set nodes)
{
    const struct round *round = context;
    const struct window *window = round->window;
    struct blrc_set lost = layout_points_on(window->object->layout, nodes);
    uint64_t rows = mask_of(0, window->rows);
    for (unsigned point = 0; point < window->points; point++)
        if ((window->columns[point].failed | window->columns[point].shunned) & rows)
            blrc_set_add(&lost, point);
    return !round->patient && blrc_decodable(window->object->layout->coding->code, lost);
}

static int read_round(struct round *round, size_t calls)
{
    struct window *window = round->window;
    const struct object *object = window->object;
    for (unsigned point = 0; point < window->points; point++)
        if (round->reads[point] && provide_buffer(window, point))
            return -ENOMEM;
    struct batch *batch = batch_new(pool_of(window), calls);
    if (!batch)
        return -ENOMEM;
    for (unsigned point = 0; point < window->points; point++) {
        unsigned index, count;
        for (uint64_t rest = round->reads[point]; mask_take_run(&rest, &index, &count);) {
            struct call call = shard_call(&object->id, point, CALL_READ, LANE_READ);
            call.flags = window->read_flags;
            shard_aim(&call, window->first_row + index, count, window->columns[point].buffer,
                      window_cell_offset(index));
            batch_add(batch, object->layout->node_of_point[point], &call);
        }
    }
    batch_wait_unless_late(batch, can_read_around, round);

    int error = 0;
    size_t call = 0;
    for (unsigned point = 0; !error && point < window->points; point++)
        error = take_results(round, batch, &call, point);
    batch_free(batch);
    return error;
}

/* Each round turns the cells that it reads into had, failed or shunned ones, so this ends. */
int window_fill(struct window *window)
{
    while (!window_complete(window)) {
        struct round round = {.window = window, .patient = window->patient};
        int error = plan_round(&round);
        size_t calls = 0;
        for (unsigned point = 0; point < window->points; point++)
            calls += (size_t)__builtin_popcountll(round.reads[point] & edges(round.reads[point]));
        if (!error && calls > 0)
            error = read_round(&round, calls);
        if (error || calls == 0)
            return error;
    }
    return 0;
}
