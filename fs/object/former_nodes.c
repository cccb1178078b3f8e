#include "object/window.h"

#include <string.h>

/* One read from the first to the last of the cells that are sought. */
struct inquiry {
    unsigned column, index, count;
    struct buffer *buffer;
};

static int take_good_cells(struct window *window, const struct inquiry *inquiry, uint64_t sought,
                           size_t length, bool *found)
{
    struct strip *strip = &window->strips[inquiry->column];
    uint32_t row = window->first_row + inquiry->index;
    unsigned whole = (unsigned)(larger(shard_rows(shard_size(row) + length), row) - row);
    for (unsigned index = inquiry->index; index < inquiry->index + whole; index++) {
        const unsigned char *cell = inquiry->buffer->bytes + window_cell_offset(index);
        if (!(sought >> index & 1))
            continue;
        int error =
            tagger_check_cell(&window->tagger, inquiry->column, window->first_row + index, cell);
        if (error == -EBADMSG)
            continue;
        if (error || window_provide_buffer(window, inquiry->column))
            return -ENOMEM;
        memcpy(window_cell(window, inquiry->column, index), cell, CELL_BYTES);
        strip->have |= mask_of(index, 1);
        strip->computed |= mask_of(index, 1);
        *found = true;
    }
    return 0;
}

static int inquire(struct window *window, unsigned slot, unsigned column, uint64_t sought,
                   bool *found)
{
    struct inquiry inquiry = {.column = column, .index = (unsigned)__builtin_ctzll(sought)};
    inquiry.count = WINDOW_ROWS - (unsigned)__builtin_clzll(sought) - inquiry.index;
    inquiry.buffer = buffer_new(window_cell_offset(window->rows));
    struct batch *batch = inquiry.buffer ? batch_new(window_pool(window), 1) : NULL;
    int error = batch ? 0 : -ENOMEM;
    if (batch) {
        struct call call = shard_call(&window->object->id, column, CALL_READ, LANE_READ);
        call.flags = CALL_FORMER;
        shard_aim(&call, window->first_row + inquiry.index, inquiry.count, inquiry.buffer,
                  window_cell_offset(inquiry.index));
        batch_add(batch, slot, &call);
        batch_wait(batch);
        struct outcome outcome = batch_outcome(batch, 0);
        window->bytes_read += outcome.length;
        if (!outcome.error)
            error = take_good_cells(window, &inquiry, sought, outcome.length, found);
    }
    batch_free(batch);
    buffer_drop(inquiry.buffer);
    return error;
}

/* The rows of the codewords that lack a wanted cell, in all their bands. */
static uint64_t incomplete_rows(const struct window *window)
{
    uint64_t lacking = 0, rows = 0;
    for (unsigned column = 0; column < window->columns; column++)
        lacking |= window->strips[column].wanted & ~window->strips[column].have;
    for (struct bands bands = {0}; lacking && window_next_bands(window, &bands);) {
        uint64_t codewords = 0;
        for (unsigned band = 0; band < window->depth; band++)
            codewords |= window_band_mask(window, bands, band, lacking);
        for (unsigned band = 0; band < window->depth; band++)
            rows |= codewords << window_band_index(window, bands, band);
    }
    return rows;
}

/* Columns move between slots, so any of the directories may have any of them. */
int window_search_former(struct window *window, bool *found)
{
    uint64_t rows = incomplete_rows(window);
    if (rows == 0)
        return 0;
    struct node_set slots = pool_former(window_pool(window));
    int error = 0;
    for (unsigned column = 0; !error && column < window->columns; column++) {
        struct strip *strip = &window->strips[column];
        uint64_t sought = rows & strip->failed & ~strip->searched;
        strip->searched |= sought;
        EACH_NODE (slot, slots)
            if (!error && (sought & ~strip->have))
                error = inquire(window, slot, column, sought & ~strip->have, found);
    }
    return error;
}
