/* Checking every cell of an object, and that its lines hold. */
#include "object/rebuild.h"
#include "object/window.h"

#include <stdlib.h>
#include <string.h>

struct verifier {
    struct window window;
    struct blrc_plan *encoding;
    unsigned char *scratch; /* a block for each point */
};

/* Every line holds exactly if encoding the data again gives the parity that is there. */
static bool codeword_holds(const struct verifier *verifier, struct bands bands, unsigned codeword)
{
    const struct window *window = &verifier->window;
    unsigned char *stored[BLRC_MAX_POINTS], *symbols[BLRC_MAX_POINTS];
    struct blrc_set parity = blrc_plan_outputs(verifier->encoding);
    for (unsigned point = 0; point < window->columns * window->depth; point++) {
        stored[point] = window_cell(window, point / window->depth,
                                    window_band_index(window, bands, point) + codeword);
        symbols[point] = blrc_set_has(parity, point)
                             ? verifier->scratch + (size_t)point * BLOCK_BYTES
                             : stored[point];
    }
    blrc_plan_run(verifier->encoding, symbols, BLOCK_BYTES);
    bool holds = true;
    for (unsigned point = 0; point < window->columns * window->depth; point++)
        if (blrc_set_has(parity, point))
            holds = holds && memcmp(symbols[point], stored[point], BLOCK_BYTES) == 0;
    return holds;
}

static uint64_t count_bad_codewords(const struct verifier *verifier, struct bands bands)
{
    const struct window *window = &verifier->window;
    uint64_t whole = UINT64_MAX, bad = 0;
    for (unsigned point = 0; point < window->columns * window->depth; point++)
        whole &= window_band_mask(window, bands, point, window->strips[point / window->depth].have);
    for (unsigned codeword = 0; codeword < bands.height; codeword++)
        bad += (whole >> codeword & 1) && !codeword_holds(verifier, bands, codeword);
    return bad;
}

static int verify_window(struct verifier *verifier, uint64_t *bad_rows)
{
    struct window *window = &verifier->window;
    for (unsigned column = 0; column < window->columns; column++) {
        window->strips[column].wanted = window_mask(window, 0, MAX_ROWS);
        window->strips[column].shunned = 0;
    }
    int error = windows_fill(&window, 1);
    for (struct bands bands = {0}; !error && window_next_bands(window, &bands);)
        *bad_rows += count_bad_codewords(verifier, bands);
    return error;
}

int object_verify(const struct shards *shards, const struct object *object, const struct pace *pace,
                  struct spans *faults, uint64_t *bad_rows)
{
    const struct blrc_code *code = object->layout->coding->code;
    struct verifier verifier = {.scratch = malloc((size_t)blrc_code_length(code) * BLOCK_BYTES)};
    struct window *window = &verifier.window;
    int error = window_open(window, shards, object, NULL, faults);
    window->read_flags = CALL_UNCACHED;
    window->patient = true;
    if (!error)
        error = verifier.scratch
                    ? blrc_plan_encode(code, blrc_column_points(code, object->information),
                                       &verifier.encoding)
                    : -ENOMEM;
    for (uint32_t row = 0; !error && row < object->rows; row += window->rows) {
        window_move(window, row, WINDOW_ROWS);
        window->bytes_read = 0;
        error = verify_window(&verifier, bad_rows);
        if (!error && !pace->step(pace->context, window->bytes_read, 0))
            error = -EINTR;
    }
    blrc_plan_free(verifier.encoding);
    free(verifier.scratch);
    window_close(window);
    return error;
}
