/* Any bytes give either a refusal that is safe to print, or a geometry whose code works. */
#include "../lib/require.h"

#include <blrc.h>

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_code(const struct blrc_code *code)
{
    struct blrc_shape shape = blrc_code_shape(code);
    unsigned length = blrc_code_length(code);
    unsigned char bytes[BLRC_MAX_POINTS];
    unsigned char *symbols[BLRC_MAX_POINTS];
    struct blrc_plan *plan;

    require(length * shape.alpha == (shape.s + 1) * (shape.s * shape.t + shape.alpha));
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

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct blrc_code *code;
    struct blrc_error error = {""};

    if (blrc_code_from_text(data, size, &code, &error) == 0) {
        check_code(code);
        blrc_code_free(code);
        return 0;
    }
    require(error.text[0] != '\0');
    for (const char *character = error.text; *character != '\0'; character++)
        require(*character >= ' ' && *character <= '~');
    return 0;
}
