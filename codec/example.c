/*
 * Encodes a stripe of grid-4, loses a symbol, and repairs it along one line.
 *
 *     cc example.c $(pkg-config --cflags --libs blrc)
 */
#include <blrc.h>

#include <stdio.h>
#include <string.h>

#define POINTS 16
#define SYMBOL_SIZE 16

static int encode(const struct blrc_code *code, struct blrc_set data, unsigned char *symbols[])
{
    struct blrc_plan *plan;
    int result = blrc_plan_encode(code, data, &plan);

    if (result < 0)
        return result;
    blrc_plan_run(plan, symbols, SYMBOL_SIZE);
    blrc_plan_free(plan);
    return 0;
}

static int repair(const struct blrc_code *code, unsigned lost, unsigned char *symbols[])
{
    struct blrc_request request;
    struct blrc_plan *plan;

    memset(&request, 0, sizeof request);
    blrc_set_add(&request.wanted, lost);
    int result = blrc_plan_repair(code, &request, &plan);
    if (result < 0)
        return result;

    /* A real program would fetch only these symbols now. */
    printf("point %u is rebuilt from", lost);
    BLRC_EACH (point, blrc_plan_inputs(plan))
        printf(" %u", point);

    blrc_plan_run(plan, symbols, SYMBOL_SIZE);
    printf(": %s\n", blrc_set_empty(blrc_plan_unsolved(plan)) ? (char *)symbols[lost] : "no luck");
    blrc_plan_free(plan);
    return 0;
}

int main(void)
{
    unsigned char stripe[POINTS][SYMBOL_SIZE] = {{0}};
    unsigned char *symbols[POINTS];
    struct blrc_code *code;
    struct blrc_error error;

    if (blrc_code_from_name("grid-4", &code, &error) < 0) {
        fprintf(stderr, "%s\n", error.text);
        return 1;
    }

    struct blrc_set data = blrc_information_set(code, 0);
    unsigned lost = blrc_set_next(data, 0);

    for (unsigned point = 0; point < POINTS; point++)
        symbols[point] = stripe[point];
    BLRC_EACH (point, data)
        snprintf((char *)symbols[point], SYMBOL_SIZE, "data of %u", point);

    int result = encode(code, data, symbols);
    memset(symbols[lost], 0, SYMBOL_SIZE);
    if (result == 0)
        result = repair(code, lost, symbols);
    if (result < 0)
        fprintf(stderr, "%s\n", strerror(-result));
    blrc_code_free(code);
    return result < 0;
}
