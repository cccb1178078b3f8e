#include "object/window.h"

#include <string.h>

/* Differences in latency below this are noise, and must not keep the load from spreading. */
#define COST_UNIT_MICROSECONDS 2000

uint64_t mask_of(unsigned index, unsigned count)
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

struct pool *window_pool(const struct window *window)
{
    return window->tagger.shards->pool;
}

int window_open(struct window *window, const struct shards *shards, const struct object *object,
                const struct spans *owed, struct spans *faults)
{
    unsigned columns = layout_columns(object->layout);
    memset(window, 0, offsetof(struct window, strips) + columns * sizeof(struct strip));
    window->object = object;
    window->owed = owed;
    window->faults = faults;
    window->columns = columns;
    window->depth = layout_depth(object->layout);
    return tagger_open(shards, object, &window->tagger);
}

static void empty_strips(struct window *window)
{
    for (unsigned column = 0; column < window->columns; column++) {
        buffer_drop(window->strips[column].buffer);
        window->strips[column] = (struct strip){0};
    }
}

void window_close(struct window *window)
{
    empty_strips(window);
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
    empty_strips(window);
    window->first_row = first_row;
    window->rows = (unsigned)smaller(rows, window->object->rows - first_row);
    if (window->depth > 1 && first_row + window->rows < window->object->rows)
        window->rows = object_stripe(window->object, first_row + window->rows).first - first_row;

    struct blrc_set absent = layout_columns_off(layout, pool_readable(window_pool(window)));
    struct blrc_set slow = layout_columns_on(layout, pool_lagging(window_pool(window)));
    BLRC_EACH (column, absent)
        window->strips[column].failed = UINT64_MAX;
    BLRC_EACH (column, blrc_set_or(slow, window->late))
        window->strips[column].shunned = UINT64_MAX;
    for (size_t i = 0; window->owed && i < window->owed->count; i++) {
        const struct span *span = &window->owed->items[i];
        window->strips[span->column].shunned |= window_mask(window, span->first, span->end);
    }
}

size_t window_cell_offset(unsigned index)
{
    return HEADER_BYTES + (size_t)index * CELL_BYTES;
}

unsigned char *window_cell(const struct window *window, unsigned column, unsigned index)
{
    return window->strips[column].buffer->bytes + window_cell_offset(index);
}

bool window_complete(const struct window *window)
{
    for (unsigned column = 0; column < window->columns; column++)
        if (window->strips[column].wanted & ~window->strips[column].have)
            return false;
    return true;
}

int window_provide_buffer(struct window *window, unsigned column)
{
    struct strip *strip = &window->strips[column];
    if (!strip->buffer)
        strip->buffer = buffer_new(window_cell_offset(window->rows));
    return strip->buffer ? 0 : -ENOMEM;
}

bool window_next_bands(const struct window *window, struct bands *bands)
{
    bands->index += bands->height * window->depth;
    bands->height = window->rows;
    if (window->depth > 1 && bands->index < window->rows) {
        bands->index += object_is_gap(window->object, window->first_row + bands->index);
        struct row_range stripe = object_stripe(window->object, window->first_row + bands->index);
        bands->height = (stripe.end - stripe.first) / window->depth;
    }
    return bands->index < window->rows;
}

unsigned window_band_index(const struct window *window, struct bands bands, unsigned point)
{
    return bands.index + point % window->depth * bands.height;
}

uint64_t window_band_mask(const struct window *window, struct bands bands, unsigned point,
                          uint64_t mask)
{
    return mask >> window_band_index(window, bands, point) & mask_of(0, bands.height);
}

/* Planning */

/* Neighbouring codewords that are all in one state, as sets of points. */
struct codewords {
    struct bands bands;
    unsigned first, count;
    struct blrc_set needed, have, failed, shunned;
};

static unsigned first_index(const struct window *window, const struct codewords *words,
                            unsigned point)
{
    return window_band_index(window, words->bands, point) + words->first;
}

static void sort_points(const struct window *window, struct codewords *words)
{
    for (unsigned point = 0; point < window->columns * window->depth; point++) {
        const struct strip *strip = &window->strips[point / window->depth];
        unsigned index = first_index(window, words, point);
        if (strip->have >> index & 1) {
            blrc_set_add(&words->have, point);
            continue;
        }
        if (strip->wanted >> index & 1)
            blrc_set_add(&words->needed, point);
        if (strip->failed >> index & 1)
            blrc_set_add(&words->failed, point);
        if (strip->shunned >> index & 1)
            blrc_set_add(&words->shunned, point);
    }
}

/* Leaves `plan` NULL where every needed cell can simply be read. */
static int plan_codewords(struct window *window, const struct codewords *words,
                          struct blrc_set missing, struct blrc_plan **plan)
{
    const struct layout *layout = window->object->layout;
    const struct blrc_code *code = layout->coding->code;
    struct blrc_request request = {
        .wanted = blrc_set_and(words->needed, missing),
        .missing = missing,
        .in_hand = blrc_set_or(words->have, blrc_set_minus(words->needed, missing)),
        .costs = window->costs,
        .spread = (unsigned)window->object->number,
    };
    *plan = NULL;
    if (blrc_set_empty(request.wanted))
        return 0;
    /* A stream keeps to one line at the edges of its reads, as only that one is read ahead. */
    if (window->streamed)
        request.in_hand =
            blrc_set_or(request.in_hand, blrc_column_points(code, window->object->information));
    if (!window->has_costs) {
        unsigned costs[MAX_NODES];
        pool_costs(window_pool(window), costs);
        for (unsigned point = 0; point < blrc_code_length(code); point++)
            window->costs[point] =
                costs[layout->node_of_column[point / window->depth]] / COST_UNIT_MICROSECONDS;
        window->has_costs = true;
    }
    return blrc_plan_repair(code, &request, plan);
}

static int run_plan(struct window *window, const struct blrc_plan *plan,
                    const struct codewords *words)
{
    unsigned char *symbols[BLRC_MAX_POINTS];
    struct blrc_set outputs = blrc_plan_outputs(plan);
    struct blrc_set used = blrc_set_or(outputs, blrc_plan_inputs(plan));
    BLRC_EACH (point, used) {
        unsigned column = point / window->depth;
        if (window_provide_buffer(window, column))
            return -ENOMEM;
        symbols[point] = window_cell(window, column, first_index(window, words, point));
    }
    blrc_plan_run(plan, symbols, (size_t)words->count * CELL_BYTES);
    BLRC_EACH (point, outputs) {
        struct strip *strip = &window->strips[point / window->depth];
        uint64_t cells = mask_of(first_index(window, words, point), words->count);
        strip->have |= cells;
        strip->computed |= cells;
    }
    if (window->on_plan)
        window->on_plan(window->context, plan);
    return 0;
}

/* Notes what must be read, or else computes what it can. */
static int advance_codewords(struct window *window, struct codewords words)
{
    sort_points(window, &words);
    struct blrc_set missing = blrc_set_or(words.failed, words.shunned);
    struct blrc_plan *plan = NULL;
    int error = plan_codewords(window, &words, missing, &plan);
    if (!error && plan && !blrc_set_empty(blrc_plan_unsolved(plan))) {
        blrc_plan_free(plan);
        missing = words.failed;
        window->cornered = true;
        error = plan_codewords(window, &words, missing, &plan);
    }
    if (error)
        return error;

    struct blrc_set reads = blrc_set_minus(words.needed, missing);
    if (plan)
        reads = blrc_set_or(reads, blrc_set_minus(blrc_plan_inputs(plan), words.have));
    BLRC_EACH (point, reads)
        window->strips[point / window->depth].due |=
            mask_of(first_index(window, &words, point), words.count);
    if (plan && blrc_set_empty(reads))
        error = run_plan(window, plan, &words);
    blrc_plan_free(plan);
    return error;
}

static uint64_t edges(uint64_t mask)
{
    return mask ^ mask << 1;
}

static int advance_bands(struct window *window, struct bands bands)
{
    uint64_t needy = 0;
    uint64_t changes = 0;
    for (unsigned point = 0; point < window->columns * window->depth; point++) {
        const struct strip *strip = &window->strips[point / window->depth];
        needy |= window_band_mask(window, bands, point, strip->wanted & ~strip->have);
        changes |= window_band_mask(window, bands, point,
                                    edges(strip->wanted) | edges(strip->have) |
                                        edges(strip->failed) | edges(strip->shunned));
    }
    int error = 0;
    for (unsigned first = 0, count; !error && first < bands.height; first += count) {
        for (count = 1; first + count < bands.height && !(changes >> (first + count) & 1);)
            count++;
        if (needy >> first & 1)
            error = advance_codewords(window, (struct codewords){bands, first, .count = count});
    }
    return error;
}

int window_advance(struct window *window)
{
    window->cornered = false;
    for (unsigned column = 0; column < window->columns; column++)
        window->strips[column].due = 0;
    int error = 0;
    for (struct bands bands = {0}; !error && window_next_bands(window, &bands);)
        error = advance_bands(window, bands);
    return error;
}

/* Cells that are owed were counted against their node when they were found. */
static void count_bad(const struct window *window, unsigned column, uint64_t cells)
{
    for (size_t i = 0; window->owed && i < window->owed->count; i++) {
        const struct span *span = &window->owed->items[i];
        if (span->column == column)
            cells &= ~window_mask(window, span->first, span->end);
    }
    if (cells)
        pool_count_bad(window_pool(window), window->object->layout->node_of_column[column],
                       (uint64_t)__builtin_popcountll(cells));
}

int window_check(struct window *window, unsigned column, unsigned index, unsigned count,
                 size_t length)
{
    struct strip *strip = &window->strips[column];
    uint32_t row = window->first_row + index;
    unsigned whole = (unsigned)(larger(shard_rows(shard_size(row) + length), row) - row);
    uint64_t bad = 0;
    int error = 0;
    if (row == 0 && whole > 0) {
        error = tagger_check_header(&window->tagger, column, strip->buffer->bytes);
        if (error == -EBADMSG) {
            bad |= mask_of(0, 1);
            error = spans_add(window->faults, column, 0, 1);
        }
    }
    for (unsigned i = 0; !error && i < whole; i++) {
        error = tagger_check_cell(&window->tagger, column, row + i,
                                  window_cell(window, column, index + i));
        if (!error) {
            strip->have |= mask_of(index + i, 1);
        } else if (error == -EBADMSG) {
            bad |= mask_of(index + i, 1);
            error = spans_add(window->faults, column, row + i, row + i + 1);
        }
    }
    count_bad(window, column, bad);
    if (!error && whole < count)
        error = spans_add(window->faults, column, row + whole, window->object->rows);
    return error;
}
