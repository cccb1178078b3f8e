#include "object/reader.h"

#include "object/window.h"

/* The parts of symbols that one window serves. */
struct parts {
    struct place items[BLRC_MAX_POINTS];
    size_t count;
    uint32_t first_row, end_row;
};

static uint32_t end_row_of(const struct place *place)
{
    return place->row + (uint32_t)divide_up(place->offset + place->length, BLOCK_BYTES);
}

/* Takes as much from the start of the range as fits one window. */
static int gather(const struct object *object, uint64_t address, size_t length, struct parts *parts)
{
    parts->count = 0;
    parts->first_row = MAX_ROWS;
    parts->end_row = 0;
    while (length > 0 && parts->count < COUNT_OF(parts->items)) {
        struct place place;
        int error = object_locate(object, address, &place);
        if (error)
            return error;
        place.length = (size_t)smaller(place.length, length);
        uint32_t first_row = (uint32_t)smaller(parts->first_row, place.row);
        uint32_t end_row = (uint32_t)larger(parts->end_row, end_row_of(&place));
        if (end_row - first_row > WINDOW_ROWS)
            break;
        parts->items[parts->count++] = place;
        parts->first_row = first_row;
        parts->end_row = end_row;
        address += place.length;
        length -= place.length;
    }
    return 0;
}

static int fetch(struct window *window, const struct parts *parts)
{
    window_move(window, parts->first_row, parts->end_row - parts->first_row);
    for (size_t i = 0; i < parts->count; i++) {
        const struct place *place = &parts->items[i];
        window->columns[place->point].wanted |= window_mask(window, place->row, end_row_of(place));
    }
    int error = window_fill(window);
    return !error && !window_complete(window) ? -EIO : error;
}

int object_read(const struct shards *shards, const struct object *object, const struct spans *owed,
                uint64_t address, void *bytes, size_t length, struct spans *faults)
{
    struct window window;
    int error = window_open(&window, shards, object, owed, faults);
    for (size_t done = 0; !error && done < length;) {
        struct parts parts;
        error = gather(object, address + done, length - done, &parts);
        if (!error)
            error = fetch(&window, &parts);
        for (size_t i = 0; !error && i < parts.count; i++) {
            const struct place *place = &parts.items[i];
            cells_get(window_cell(&window, place->point, place->row - parts.first_row),
                      place->offset, (unsigned char *)bytes + done, place->length);
            done += place->length;
        }
    }
    window_close(&window);
    return error;
}
