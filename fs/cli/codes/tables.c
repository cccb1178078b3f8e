/* The tables of `lrcfs codes`: the catalogue, the codes on some number of nodes, and the bounds. */
#include "cli/codes/internal.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Codes longer than this are listed only for as many nodes as they have points, or half as many. */
#define ALWAYS_LISTED 28

#define LARGEST_R 10
#define LARGEST_A 6

const char *geometry_class(struct blrc_shape shape)
{
    if (shape.alpha == 1)
        return "generalized quadrangle";
    if (shape.alpha == shape.s + 1)
        return "Steiner 2-design";
    if (shape.alpha == shape.t + 1)
        return "dual Steiner 2-design";
    if (shape.alpha == shape.t)
        return "net";
    return shape.alpha == shape.s ? "transversal design" : "proper partial geometry";
}

static json_t *code_row(const char *name)
{
    struct blrc_code *code;

    if (blrc_code_from_name(name, &code, NULL) != 0)
        return NULL;

    struct blrc_shape shape = blrc_code_shape(code);
    unsigned n = blrc_code_length(code);
    unsigned k = blrc_code_dimension(code);
    unsigned distance = blrc_distance(code, BLRC_THOROUGH).low;
    blrc_code_free(code);
    return json_pack("{ss ss si si si si si sf sf si si si}", "name", name, "class",
                     geometry_class(shape), "s", shape.s, "t", shape.t, "alpha", shape.alpha, "n",
                     n, "k", k, "rate", (double)k / n, "footprint", (double)n / k, "survives",
                     distance - 1, "reads", shape.s, "repair_lines", shape.t + 1);
}

unsigned number_at(const json_t *row, const char *key)
{
    return (unsigned)count_at(row, key);
}

double real_at(const json_t *row, const char *key)
{
    return json_real_value(json_object_get(row, key));
}

static void print_code_rows(const json_t *rows)
{
    printf("%s%-9s %4s %4s %10s %9s %6s %6s  %s%s\n", style(STYLE_BOLD), "code", "n", "k",
           "footprint", "survives", "reads", "lines", "geometry", style(STYLE_PLAIN));
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);

        printf("%-9s %4u %4u %9.2fx %9u %6u %6u  %s\n", text_at(row, "name"), number_at(row, "n"),
               number_at(row, "k"), real_at(row, "footprint"), number_at(row, "survives"),
               number_at(row, "reads"), number_at(row, "repair_lines"), text_at(row, "class"));
    }
    printf("\nA code turns k shards of data into n, and survives the loss of any `survives`.\n"
           "A lost shard is rebuilt from `reads` others, along any one of `lines` lines.\n"
           "Reed-Solomon on the same n disks survives n - k losses, but reads k shards.\n"
           "\nFor one code in detail: lrcfs codes NAME\n"
           "For the disks that you have, and leaner codes for few: lrcfs codes --nodes N\n");
}

/* Prints `rows` by `print`, or under --json as the member `key`. NULL is a lack of memory. */
static enum exit_status finish_table(const struct invocation *invocation, const char *key,
                                     json_t *rows, void (*print)(const json_t *rows))
{
    if (invocation->json || !rows)
        return finish_json(invocation, with_member(json_object(), key, rows), EXIT_OK);
    print(rows);
    json_decref(rows);
    return EXIT_OK;
}

enum exit_status list_codes(const struct invocation *invocation)
{
    json_t *rows = json_array();

    for (size_t i = 0; blrc_catalogue(i); i++)
        rows = with_item(rows, code_row(blrc_catalogue(i)));
    return finish_table(invocation, "codes", rows, print_code_rows);
}

static void print_bound_rows(const json_t *rows)
{
    printf("%s%3s %3s %9s %9s%s\n", style(STYLE_BOLD), "r", "a", "at least", "at most",
           style(STYLE_PLAIN));
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        char high[16] = "-";

        if (flag_at(row, "high_claimed"))
            snprintf(high, sizeof(high), "%.3f", real_at(row, "high"));
        printf("%3u %3u %9.3f %9s%s\n", number_at(row, "r"), number_at(row, "a"),
               real_at(row, "low"), high, flag_at(row, "practical") ? "  practical" : "");
    }
    printf("\nTheorem 1's bounds on the rate k/n, for r reads along any of a lines. It gives\n"
           "the upper one only where r + a - 1 is even. Both can fail for geometries other\n"
           "than quadrangles. Practical, by the paper's rule: a quadrangle is known, with at\n"
           "most 100 points and a rate of 1/3 or more.\n");
}

enum exit_status list_bounds(const struct invocation *invocation)
{
    json_t *rows = json_array();

    for (unsigned a = 2; a <= LARGEST_A; a++) {
        for (unsigned r = 2; r <= LARGEST_R; r++) {
            struct blrc_rate_bounds bounds = blrc_rate_bounds(r, a);

            rows =
                with_item(rows, json_pack("{si si sf sf sb sb}", "r", r, "a", a, "low", bounds.low,
                                          "high", bounds.high, "high_claimed", bounds.high_claimed,
                                          "practical", blrc_practical(r, a)));
        }
    }
    return finish_table(invocation, "bounds", rows, print_bound_rows);
}

struct fits {
    unsigned nodes;
    const char *recommended; /* among the geometries; NULL where none are compared */
    json_t *arrays;          /* NULL where one code was asked for */
    size_t count;
    struct fit rows[];
};

static int safest_then_smallest(const void *left, const void *right)
{
    const struct fit *a = left;
    const struct fit *b = right;
    int footprint = (int)(a->length * b->dimension) - (int)(b->length * a->dimension);

    if (a->survives != b->survives)
        return a->survives > b->survives ? -1 : 1;
    return footprint != 0 ? footprint : strcmp(a->name, b->name);
}

static int fit_catalogue(struct fits *fits)
{
    struct fit recommended = {.survives = 1};
    bool listed = fits->nodes >= FEWEST_NODES;
    int error = listed ? fit_recommended(fits->nodes, &recommended) : 0;

    if (error)
        return error;
    fits->recommended = recommended.name;
    fits->arrays = arrays_to_json(fits->nodes, fits->nodes <= FEW_NODES ? recommended.survives : 0);
    if (!fits->arrays)
        return -ENOMEM;

    for (size_t i = 0; listed && !error && blrc_catalogue(i); i++) {
        struct fit *fit = &fits->rows[fits->count];
        struct blrc_code *code;

        error = blrc_code_from_name(blrc_catalogue(i), &code, NULL);
        if (error)
            break;
        if (blrc_code_length(code) <= larger(ALWAYS_LISTED, 2 * fits->nodes)) {
            error = fit_code(blrc_catalogue(i), code, fits->nodes, fit);
            fits->count += fit->survives > 0;
        }
        blrc_code_free(code);
    }
    qsort(fits->rows, fits->count, sizeof(fits->rows[0]), safest_then_smallest);
    return error;
}

struct reed_solomon reed_solomon_beside(unsigned length, unsigned dimension, unsigned nodes)
{
    unsigned width = (unsigned)smaller(nodes, length);
    unsigned data = (unsigned)divide_up((uint64_t)width * dimension, length);

    return (struct reed_solomon){data, width - data};
}

static json_t *fit_to_json(const struct fit *fit, unsigned nodes)
{
    json_t *placement = json_array();
    struct reed_solomon rival = reed_solomon_beside(fit->length, fit->dimension, nodes);

    for (unsigned point = 0; point < fit->length; point++)
        placement = with_item(placement, json_integer(fit->node_of_point[point]));
    return json_pack("{ss si si sf si sf sb so so}", "name", fit->name, "n", fit->length, "k",
                     fit->dimension, "footprint", (double)fit->length / fit->dimension, "survives",
                     fit->survives, "reads", fit->reads, "by_lines", fit->by_lines, "node_of_point",
                     placement, "reed_solomon", reed_solomon_to_json(rival.data, rival.parity));
}

static json_t *fits_to_json(const struct fits *fits)
{
    json_t *rows = json_array();

    for (size_t i = 0; i < fits->count; i++)
        rows = with_item(rows, fit_to_json(&fits->rows[i], fits->nodes));
    return json_pack("{si sO* ss* so}", "nodes", fits->nodes, "arrays", fits->arrays, "recommended",
                     fits->recommended, "codes", rows);
}

static void print_placement(const struct fit *fit, unsigned nodes)
{
    for (unsigned node = 0; node < nodes; node++) {
        printf("%snode-%02u holds", node == 0 ? "\n" : "", node);
        for (unsigned point = 0; point < fit->length; point++) {
            if (fit->node_of_point[point] == node)
                printf(" %u", point);
        }
        printf("\n");
    }
}

static void print_geometries(const struct fits *fits, const json_t *rows)
{
    printf("%s%-12s %4s %4s %9s %8s %6s   %s%s\n", style(STYLE_BOLD), "code", "n", "k", "footprint",
           "survives", "reads", "Reed-Solomon", style(STYLE_PLAIN));
    for (size_t i = 0; i < fits->count; i++) {
        const struct fit *fit = &fits->rows[i];
        bool recommended = fits->nodes > FEW_NODES && fits->recommended &&
                           strcmp(fit->name, fits->recommended) == 0;
        char reads[16] = "-";

        if (fit->survives > 0)
            snprintf(reads, sizeof(reads), "%.1f", fit->reads);
        printf("%-12s %4u %4u %8.2fx %8u %6s   ", fit->name, fit->length, fit->dimension,
               (double)fit->length / fit->dimension, fit->survives, reads);
        print_reed_solomon(json_object_get(json_array_get(rows, i), "reed_solomon"));
        printf("%s%s\n", fit->by_lines || fit->survives == 0 ? "" : "  not by lines",
               recommended ? "  recommended" : "");
    }
    if (fits->recommended)
        printf("To use one: lrcfs create --code %s VOLUME DIR...\n", fits->recommended);
    else if (fits->nodes < fits->rows[0].length)
        print_placement(&fits->rows[0], fits->nodes);
}

static void print_fits(const struct fits *fits, const json_t *answer)
{
    if (fits->arrays) {
        print_arrays(fits->arrays, fits->nodes);
        printf("\n");
    }
    if (fits->count > 0) {
        print_geometries(fits, json_object_get(answer, "codes"));
        printf("\n");
    }
    printf("On %u nodes, data is certain to survive the loss of any `survives` of them.\n"
           "Rebuilding one node reads `reads` bytes for each byte that it held.\n"
           "Reed-Solomon k+m, on the same nodes in no more space, survives m and reads k.\n",
           fits->nodes);
}

enum exit_status list_fits(const struct invocation *invocation, unsigned nodes, const char *name,
                           const struct blrc_code *code)
{
    enum exit_status status = EXIT_OK;
    size_t capacity = 1;

    if (code && blrc_code_dimension(code) < 2)
        return refuse_dimension(invocation, name, code);
    while (blrc_catalogue(capacity))
        capacity++;

    struct fits *fits = calloc(1, sizeof(*fits) + capacity * sizeof(fits->rows[0]));
    if (!fits)
        return fail_memory(invocation);
    fits->nodes = nodes;

    int error =
        code ? fit_code(name, code, nodes, &fits->rows[fits->count++]) : fit_catalogue(fits);
    json_t *answer = error ? NULL : fits_to_json(fits);

    if (invocation->json || !answer) {
        status = finish_json(invocation, answer, EXIT_OK);
    } else {
        print_fits(fits, answer);
        json_decref(answer);
    }
    json_decref(fits->arrays);
    free(fits);
    return status;
}
