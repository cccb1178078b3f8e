#include "support.h"

#include <stdlib.h>
#include <string.h>

#define ORACLE_LINES 256

struct blrc_set set_of(const unsigned points[], size_t count)
{
    struct blrc_set set = {0};

    for (size_t i = 0; i < count; i++)
        blrc_set_add(&set, points[i]);
    return set;
}

struct blrc_code *named_code(const char *name)
{
    struct blrc_code *code = NULL;
    struct blrc_error error;

    if (blrc_code_from_name(name, &code, &error) != 0)
        fail_msg("%s: %s", name, error.text);
    return code;
}

struct blrc_set random_points(uint64_t *random, unsigned length, unsigned count)
{
    struct blrc_set set = {0};

    while (blrc_set_count(set) < count)
        blrc_set_add(&set, blrc_random_below(random, length));
    return set;
}

void fill_randomly(uint64_t *random, unsigned char *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = (unsigned char)blrc_random(random);
}

/* A point's column of the incidence matrix, and which points' columns it is the sum of. */
struct column {
    bool lines[ORACLE_LINES];
    struct blrc_set terms;
    size_t pivot;
};

/* Returns the points that take part in some dependency among the columns. */
static struct blrc_set reduce_columns(const struct blrc_code *code, struct blrc_set points,
                                      unsigned *rank)
{
    struct column basis[BLRC_MAX_POINTS];
    struct blrc_set dependent = {0};
    size_t lines = blrc_code_line_count(code);

    assert_true(lines <= ORACLE_LINES);
    *rank = 0;
    BLRC_EACH (point, points) {
        struct column column = {.terms = blrc_set_of(point)};

        for (size_t line = 0; line < lines; line++)
            column.lines[line] = blrc_set_has(blrc_code_line(code, line), point);
        for (unsigned i = 0; i < *rank; i++) {
            if (!column.lines[basis[i].pivot])
                continue;
            for (size_t line = 0; line < lines; line++)
                column.lines[line] ^= basis[i].lines[line];
            column.terms = blrc_set_xor(column.terms, basis[i].terms);
        }
        while (column.pivot < lines && !column.lines[column.pivot])
            column.pivot++;
        if (column.pivot < lines)
            basis[(*rank)++] = column;
        else
            dependent = blrc_set_or(dependent, column.terms);
    }
    return dependent;
}

unsigned oracle_rank(const struct blrc_code *code, struct blrc_set points)
{
    unsigned rank;

    reduce_columns(code, points, &rank);
    return rank;
}

struct blrc_set oracle_determined(const struct blrc_code *code, struct blrc_set lost)
{
    unsigned rank;

    return blrc_set_minus(lost, reduce_columns(code, lost, &rank));
}

void figures_open(struct figures *figures, const char *name)
{
    const char *top = getenv("srcdir");
    char path[4096];

    snprintf(path, sizeof path, "%s/tests/codec/%s", top != NULL ? top : ".", name);
    figures->file = fopen(path, "r");
    if (figures->file == NULL)
        fail_msg("cannot open %s: set srcdir to the top of the source tree", path);
    assert_true(figures_next(figures)); /* the column names */
}

bool figures_next(struct figures *figures)
{
    char *rest = fgets(figures->line, sizeof figures->line, figures->file);

    if (rest == NULL) {
        fclose(figures->file);
        return false;
    }
    for (figures->count = 0; rest != NULL && figures->count < COUNT_OF(figures->fields);
         figures->count++)
        figures->fields[figures->count] = strsep(&rest, "\t\n");
    return true;
}

unsigned figure(const struct figures *figures, size_t column)
{
    char *end;

    assert_true(column < figures->count);
    unsigned long value = strtoul(figures->fields[column], &end, 10);
    assert_true(end != figures->fields[column]);
    return (unsigned)value;
}
