#include "object/reader.h"

#include "object/window.h"

#include <stdlib.h>

/* What is read at once. The rows bound the memory. */
#define MOST_WINDOWS 128
#define MOST_ROWS 256

/* A range as long as this is taken for a piece of a stream. */
#define STREAM_BYTES (512 * KIB)

/* Bytes that lie in one strip. */
struct part {
    const struct object_range *range;
    struct cell_address where;
    unsigned char *bytes;
    struct window *window;
};

struct wave {
    const struct shards *shards;
    struct ARRAY_OF(struct part) parts;
    struct window *windows[MOST_WINDOWS];
    size_t window_count;
    size_t rows; /* of those windows */

    /* The parts that have no window yet, and the rows that they span. */
    size_t first_uncovered;
    uint32_t first_row, end_row;
};

static uint32_t end_row_of(const struct cell_address *where)
{
    return where->row + (uint32_t)divide_up(where->offset + where->length, BLOCK_BYTES);
}

/* The rows of the codewords that a part is in. */
static struct row_range rows_around(const struct part *part)
{
    return object_rows_around(part->range->object,
                              (struct row_range){part->where.row, end_row_of(&part->where)});
}

/* Puts a window over the parts that have none. */
static int cover(struct wave *wave)
{
    if (wave->first_uncovered == wave->parts.count)
        return 0;
    const struct object_range *range = wave->parts.items[wave->first_uncovered].range;
    struct window *window = malloc(sizeof *window);
    if (!window)
        return -ENOMEM;
    wave->windows[wave->window_count++] = window;
    int error = window_open(window, wave->shards, range->object, range->owed, range->faults);
    if (error)
        return error;
    window->streamed = range->length >= STREAM_BYTES;
    window_move(window, wave->first_row, wave->end_row - wave->first_row);
    wave->rows += window->rows;
    for (; wave->first_uncovered < wave->parts.count; wave->first_uncovered++) {
        struct part *part = &wave->parts.items[wave->first_uncovered];
        part->window = window;
        window->strips[part->where.column].wanted |=
            window_mask(window, part->where.row, end_row_of(&part->where));
    }
    return 0;
}

static void empty(struct wave *wave)
{
    for (size_t i = 0; i < wave->window_count; i++) {
        window_close(wave->windows[i]);
        free(wave->windows[i]);
    }
    wave->window_count = wave->rows = wave->parts.count = wave->first_uncovered = 0;
}

static int deliver(struct wave *wave)
{
    int error = windows_fill(wave->windows, wave->window_count);
    for (size_t i = 0; !error && i < wave->window_count; i++)
        error = window_complete(wave->windows[i]) ? 0 : -EIO;
    for (size_t i = 0; !error && i < wave->parts.count; i++) {
        const struct part *part = &wave->parts.items[i];
        const struct cell_address *where = &part->where;
        cells_get(window_cell(part->window, where->column, where->row - part->window->first_row),
                  where->offset, part->bytes, where->length);
    }
    empty(wave);
    return error;
}

/* Whether the part can share a window with the uncovered ones: in their stripes or the next. */
static bool fits(const struct wave *wave, const struct part *part)
{
    const struct object *object = part->range->object;
    struct row_range rows = rows_around(part);
    return object == wave->parts.items[wave->first_uncovered].range->object &&
           rows.first <= wave->end_row + object->height &&
           rows.end + object->height >= wave->first_row &&
           larger(wave->end_row, rows.end) - smaller(wave->first_row, rows.first) <= WINDOW_ROWS;
}

static int add_part(struct wave *wave, const struct part *part)
{
    int error = wave->first_uncovered < wave->parts.count && !fits(wave, part) ? cover(wave) : 0;
    if (!error && (wave->window_count == MOST_WINDOWS || wave->rows >= MOST_ROWS))
        error = deliver(wave);
    if (error)
        return error;
    if (wave->first_uncovered == wave->parts.count) {
        wave->first_row = MAX_ROWS;
        wave->end_row = 0;
    }
    struct row_range rows = rows_around(part);
    wave->first_row = (uint32_t)smaller(wave->first_row, rows.first);
    wave->end_row = (uint32_t)larger(wave->end_row, rows.end);
    return ARRAY_PUSH(&wave->parts, *part);
}

static int add_range(struct wave *wave, const struct object_range *range)
{
    int error = 0;
    for (size_t done = 0; !error && done < range->length;) {
        struct part part = {.range = range, .bytes = range->bytes + done};
        error = object_locate(range->object, range->address + done, &part.where);
        part.where.length = (size_t)smaller(part.where.length, range->length - done);
        done += part.where.length;
        if (!error)
            error = add_part(wave, &part);
    }
    return error;
}

int objects_read(const struct shards *shards, const struct object_range *ranges, size_t count)
{
    struct wave wave = {.shards = shards};
    int error = 0;
    for (size_t i = 0; !error && i < count; i++)
        error = add_range(&wave, &ranges[i]);
    if (!error)
        error = cover(&wave);
    if (!error)
        error = deliver(&wave);
    empty(&wave);
    free(wave.parts.items);
    return error;
}
