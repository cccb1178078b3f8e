#include "code.h"

#include <stdlib.h>
#include <string.h>

static void index_lines(struct blrc_code *code)
{
    unsigned filled[BLRC_MAX_POINTS] = {0};

    for (size_t line = 0; line < code->line_count; line++) {
        BLRC_EACH (point, code->lines[line])
            code->pencils[point * (code->shape.t + 1) + filled[point]++] = (uint16_t)line;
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

int blrc_code_from_geometry(const struct blrc_geometry *geometry, struct blrc_code **code,
                            struct blrc_error *error)
{
    struct blrc_shape shape;
    int result = blrc_geometry_check(geometry, &shape, error);

    if (result < 0)
        return result;

    size_t lines_size = geometry->line_count * sizeof geometry->lines[0];
    struct blrc_code *made = calloc(1, sizeof *made + lines_size);
    uint16_t *pencils = calloc(geometry->points * (shape.t + 1), sizeof *pencils);
    if (made == NULL || pencils == NULL) {
        free(made);
        free(pencils);
        return blrc_out_of_memory(error);
    }

    made->shape = shape;
    made->length = geometry->points;
    made->points = blrc_set_below(geometry->points);
    made->pencils = pencils;
    made->line_count = geometry->line_count;
    memcpy(made->lines, geometry->lines, lines_size);
    index_lines(made);
    choose_checks(made);
    *code = made;
    return 0;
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
struct blrc_set blrc_information_set(const struct blrc_code *code, unsigned variant)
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

bool blrc_decodable(const struct blrc_code *code, struct blrc_set lost)
{
    struct blrc_span span;

    lost = blrc_set_and(lost, code->points);
    unsigned count = blrc_set_count(lost);

    /* A codeword has a second point on each of the t + 1 lines through any point of it. */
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
    unsigned degree = code->shape.t + 1;
    struct blrc_set blocked = {0};

    BLRC_EACH (point, lost) {
        struct blrc_set others = blrc_set_minus(lost, blrc_set_of(point));
        const uint16_t *pencil = &code->pencils[point * degree];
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
