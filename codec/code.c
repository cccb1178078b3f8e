#include "code.h"

#include <stdlib.h>
#include <string.h>

static void index_lines(struct blrc_code *code)
{
    uint16_t filled = 0;

    for (unsigned point = 0; point < code->length; point++) {
        for (size_t line = 0; line < code->line_count; line++) {
            if (blrc_set_has(code->lines[line], point))
                code->pencils[filled++] = (uint16_t)line;
        }
        code->pencil_start[point + 1] = filled;
    }
}

static void choose_checks(struct blrc_code *code)
{
    struct blrc_span span = {0};

    for (size_t line = 0; line < code->line_count; line++) {
        if (!blrc_span_add(&span, code->lines[line]))
            continue;
        BLRC_EACH (point, code->lines[line])
            blrc_set_add(&code->columns[point], code->rank);
        code->checks[code->rank++] = code->lines[line];
    }
}

int blrc_code_new(const struct blrc_geometry *geometry, struct blrc_shape shape,
                  struct blrc_code **code, struct blrc_error *error)
{
    size_t lines_size = geometry->line_count * sizeof geometry->lines[0];
    struct blrc_code *made = calloc(1, sizeof *made + lines_size);
    uint16_t *pencils = calloc(geometry->line_count * (shape.s + 1), sizeof *pencils);
    if (made == NULL || pencils == NULL) {
        free(made);
        free(pencils);
        return blrc_out_of_memory(error);
    }

    made->shape = shape;
    made->length = geometry->points;
    made->points = blrc_set_below(geometry->points);
    made->depth = 1;
    made->pencils = pencils;
    made->line_count = geometry->line_count;
    memcpy(made->lines, geometry->lines, lines_size);
    index_lines(made);
    choose_checks(made);
    *code = made;
    return 0;
}

int blrc_code_from_geometry(const struct blrc_geometry *geometry, struct blrc_code **code,
                            struct blrc_error *error)
{
    struct blrc_shape shape;
    int result = blrc_geometry_check(geometry, &shape, error);

    return result < 0 ? result : blrc_code_new(geometry, shape, code, error);
}

int blrc_code_from_lines(unsigned points, const struct blrc_set *lines, size_t line_count,
                         struct blrc_code **code, struct blrc_error *error)
{
    struct blrc_geometry geometry = {.points = points, .line_count = line_count, .lines = lines};

    return blrc_code_from_geometry(&geometry, code, error);
}

void blrc_code_free(struct blrc_code *code)
{
    if (code != NULL)
        free(code->pencils);
    free(code);
}

unsigned blrc_code_length(const struct blrc_code *code)
{
    return code->length;
}

unsigned blrc_code_dimension(const struct blrc_code *code)
{
    return code->length - code->rank;
}

struct blrc_shape blrc_code_shape(const struct blrc_code *code)
{
    return code->shape;
}

size_t blrc_code_line_count(const struct blrc_code *code)
{
    return code->line_count;
}

struct blrc_set blrc_code_line(const struct blrc_code *code, size_t line)
{
    return code->lines[line];
}

unsigned blrc_code_columns(const struct blrc_code *code)
{
    return code->length / code->depth;
}

unsigned blrc_code_depth(const struct blrc_code *code)
{
    return code->depth;
}

unsigned blrc_code_survives(const struct blrc_code *code)
{
    return code->survives;
}

struct blrc_set blrc_column_points(const struct blrc_code *code, struct blrc_set columns)
{
    struct blrc_set points = {0};

    BLRC_EACH (column, columns) {
        struct blrc_set through = blrc_set_below((column + 1) * code->depth);

        points = blrc_set_or(points, blrc_set_minus(through, blrc_set_below(column * code->depth)));
    }
    return blrc_set_and(points, code->points);
}

struct blrc_set blrc_generator(const struct blrc_code *code, struct blrc_set rows[])
{
    struct blrc_set checks[BLRC_MAX_POINTS];
    unsigned count = 0;

    memcpy(checks, code->checks, sizeof checks);
    struct blrc_set parity = blrc_eliminate(checks, code->rank, code->points);
    struct blrc_set information = blrc_set_minus(code->points, parity);

    BLRC_EACH (data, information) {
        struct blrc_set codeword = blrc_set_of(data);
        unsigned check = 0;

        BLRC_EACH (point, parity) {
            if (blrc_set_has(checks[check++], data))
                blrc_set_add(&codeword, point);
        }
        rows[count++] = codeword;
    }
    return information;
}

/* Of the lines that leave `covered`, what one adds that adds the least. Ties fall at random. */
static struct blrc_set smallest_addition(const struct blrc_code *code, struct blrc_set covered,
                                         uint64_t *random)
{
    struct blrc_set best = {0};
    unsigned fewest = BLRC_MAX_POINTS + 1;
    unsigned ties = 0;

    for (size_t line = 0; line < code->line_count; line++) {
        struct blrc_set added = blrc_set_minus(code->lines[line], covered);
        unsigned count = blrc_set_count(added);

        if (count == 0 || count > fewest)
            continue;
        ties = count < fewest ? 1 : ties + 1;
        fewest = count;
        if (blrc_random_below(random, ties) == 0)
            best = added;
    }
    return best;
}

static unsigned random_member(struct blrc_set set, uint64_t *random)
{
    unsigned point = blrc_set_next(set, 0);

    for (unsigned skip = blrc_random_below(random, blrc_set_count(set)); skip > 0; skip--)
        point = blrc_set_next(set, point + 1);
    return point;
}

/*
 * Covers the points with a long chain of lines, and takes one parity point from what each line
 * adds. The encoder can then compute those line by line. Any parity still lacking is dense.
 */
static struct blrc_set information_by_chain(const struct blrc_code *code, unsigned variant)
{
    struct blrc_set information = code->points;
    struct blrc_set covered = {0};
    struct blrc_span parity = {0};
    uint8_t order[BLRC_MAX_POINTS];
    uint64_t random = variant;

    while (!blrc_set_equal(covered, code->points)) {
        struct blrc_set added = smallest_addition(code, covered, &random);
        unsigned point = random_member(added, &random);

        if (blrc_span_add(&parity, code->columns[point]))
            blrc_set_remove(&information, point);
        covered = blrc_set_or(covered, added);
    }

    blrc_shuffle(&random, order, code->length);
    for (unsigned i = 0; i < code->length && parity.rank < code->rank; i++) {
        if (blrc_span_add(&parity, code->columns[order[i]]))
            blrc_set_remove(&information, order[i]);
    }
    return information;
}

/* The parity is in neighbouring columns, which start one further on with each variant. */
static struct blrc_set information_by_columns(const struct blrc_code *code, unsigned variant)
{
    unsigned columns = blrc_code_columns(code);
    struct blrc_set data = {0};

    for (unsigned i = 0; i < columns - code->survives; i++)
        blrc_set_add(&data, (variant % columns + i) % columns);
    return blrc_column_points(code, data);
}

struct blrc_set blrc_information_set(const struct blrc_code *code, unsigned variant)
{
    return code->survives > 0 ? information_by_columns(code, variant)
                              : information_by_chain(code, variant);
}

bool blrc_decodable(const struct blrc_code *code, struct blrc_set lost)
{
    struct blrc_span span;

    lost = blrc_set_and(lost, code->points);
    unsigned count = blrc_set_count(lost);

    /* A codeword has a second point on each of the t + 1 or more lines through any point of it. */
    if (count < code->shape.t + 2)
        return true;
    if (count > code->rank)
        return false;

    span.rank = 0;
    BLRC_EACH (point, lost) {
        if (!blrc_span_add(&span, code->columns[point]))
            return false;
    }
    return true;
}

struct blrc_set blrc_blocked(const struct blrc_code *code, struct blrc_set lost)
{
    struct blrc_set blocked = {0};

    BLRC_EACH (point, lost) {
        struct blrc_set others = blrc_set_minus(lost, blrc_set_of(point));
        const uint16_t *pencil = &code->pencils[code->pencil_start[point]];
        unsigned degree = blrc_degree(code, point);
        unsigned which = 0;

        while (which < degree && blrc_set_meets(code->lines[pencil[which]], others))
            which++;
        if (which == degree)
            blrc_set_add(&blocked, point);
    }
    return blocked;
}

struct blrc_set blrc_stalled(const struct blrc_code *code, struct blrc_set lost)
{
    for (;;) {
        struct blrc_set blocked = blrc_blocked(code, lost);

        if (blrc_set_equal(blocked, lost))
            return lost;
        lost = blocked;
    }
}
