/*
 * Any bytes give either a refusal that is safe to print, or a code that works: as the text of a
 * geometry, and as the stored lines of an array code.
 */
#include "../lib/require.h"

#include <blrc.h>

#include <stdlib.h>
#include <string.h>

#define MOST_LINES 256

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_encoding(const struct blrc_code *code, unsigned char bytes[])
{
    unsigned char *symbols[BLRC_MAX_POINTS];
    struct blrc_plan *plan;

    require(blrc_plan_encode(code, blrc_information_set(code, 0), &plan) == 0);
    for (unsigned point = 0; point < BLRC_MAX_POINTS; point++) {
        bytes[point] = (unsigned char)(point * 37 + 1);
        symbols[point] = &bytes[point];
    }
    blrc_plan_run(plan, symbols, 1);
    blrc_plan_free(plan);

    for (size_t line = 0; line < blrc_code_line_count(code); line++) {
        unsigned char total = 0;

        BLRC_EACH (point, blrc_code_line(code, line))
            total ^= bytes[point];
        require(total == 0);
    }
}

static void check_refusal(const struct blrc_error *error)
{
    require(error->text[0] != '\0');
    for (const char *character = error->text; *character != '\0'; character++)
        require(*character >= ' ' && *character <= '~');
}

static void try_text(const uint8_t *data, size_t size)
{
    unsigned char bytes[BLRC_MAX_POINTS];
    struct blrc_code *code;
    struct blrc_error error = {""};

    if (blrc_code_from_text(data, size, &code, &error) != 0) {
        check_refusal(&error);
        return;
    }

    struct blrc_shape shape = blrc_code_shape(code);
    require(blrc_code_length(code) * shape.alpha ==
            (shape.s + 1) * (shape.s * shape.t + shape.alpha));
    check_encoding(code, bytes);
    blrc_code_free(code);
}

/* Repairs the first `lost` columns. */
static void check_repair(const struct blrc_code *code, const unsigned char bytes[], unsigned lost)
{
    unsigned char copy[BLRC_MAX_POINTS];
    unsigned char *symbols[BLRC_MAX_POINTS];
    struct blrc_request request = {0};
    struct blrc_plan *plan;

    for (unsigned point = 0; point < BLRC_MAX_POINTS; point++) {
        if (point < lost * blrc_code_depth(code))
            blrc_set_add(&request.wanted, point);
        copy[point] =
            blrc_set_has(request.wanted, point) ? (unsigned char)~bytes[point] : bytes[point];
        symbols[point] = &copy[point];
    }
    require(blrc_plan_repair(code, &request, &plan) == 0);
    blrc_plan_run(plan, symbols, 1);
    blrc_plan_free(plan);
    require(memcmp(copy, bytes, sizeof copy) == 0);
}

/* The columns, the depth, then the points of each line. A byte that is no point ends a line. */
static void try_array(const uint8_t *data, size_t size)
{
    struct blrc_set lines[MOST_LINES] = {0};
    unsigned char bytes[BLRC_MAX_POINTS];
    struct blrc_code *code;
    struct blrc_error error = {""};
    size_t count = 0;

    for (size_t i = 2; i < size && count < MOST_LINES; i++) {
        if (data[i] < BLRC_MAX_POINTS)
            blrc_set_add(&lines[count], data[i]);
        else
            count++;
    }
    if (blrc_code_from_array(data[0], data[1], lines, count, &code, &error) != 0) {
        check_refusal(&error);
        return;
    }

    unsigned survives = blrc_code_survives(code);
    require(survives >= 1 && survives <= 3 && survives < data[0]);
    require(blrc_code_dimension(code) == (data[0] - survives) * data[1]);
    check_encoding(code, bytes);
    for (unsigned lost = 1; lost <= survives; lost++)
        check_repair(code, bytes, lost);
    blrc_code_free(code);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    try_text(data, size);
    if (size >= 2)
        try_array(data, size);
    return 0;
}
