#include "geometry.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

int blrc_refuse(struct blrc_error *error, const char *format, ...)
{
    va_list arguments;

    if (error != NULL) {
        va_start(arguments, format);
        vsnprintf(error->text, sizeof error->text, format, arguments);
        va_end(arguments);
    }
    return -EINVAL;
}

int blrc_out_of_memory(struct blrc_error *error)
{
    blrc_refuse(error, "out of memory");
    return -ENOMEM;
}

static unsigned line_number(const struct blrc_geometry *geometry, size_t line)
{
    return geometry->line_numbers != NULL ? geometry->line_numbers[line] : (unsigned)line;
}

static const char *plural(unsigned count)
{
    return count == 1 ? "" : "s";
}

/* Counts what the axioms require to be equal, so that a refusal can blame the odd one out. */
struct census {
    unsigned votes[BLRC_MAX_POINTS + 1];
    unsigned usual;
};

static void vote(struct census *census, unsigned value)
{
    if (++census->votes[value] > census->votes[census->usual])
        census->usual = value;
}

static int check_size(const struct blrc_geometry *geometry, struct blrc_error *error)
{
    if (geometry->points == 0 || geometry->line_count == 0)
        return blrc_refuse(error, "a geometry needs points and lines, and this has none");
    if (geometry->points > BLRC_MAX_POINTS || geometry->line_count > BLRC_MAX_LINES)
        return blrc_refuse(error, "%u points on %zu lines is past the limit of %d on %d",
                           geometry->points, geometry->line_count, BLRC_MAX_POINTS, BLRC_MAX_LINES);

    for (size_t line = 0; line < geometry->line_count; line++) {
        unsigned stray = blrc_set_next(geometry->lines[line], geometry->points);

        if (stray < BLRC_MAX_POINTS)
            return blrc_refuse(error, "line %u holds point %u, but there are only %u points",
                               line_number(geometry, line), stray + geometry->first_point,
                               geometry->points);
    }
    return 0;
}

static int check_line_lengths(const struct blrc_geometry *geometry, unsigned *s,
                              struct blrc_error *error)
{
    static const char axiom[] = "axiom 2 (every line has the same number of points, two or more)";
    struct census census = {0};

    for (size_t line = 0; line < geometry->line_count; line++)
        vote(&census, blrc_set_count(geometry->lines[line]));

    for (size_t line = 0; line < geometry->line_count; line++) {
        unsigned length = blrc_set_count(geometry->lines[line]);

        if (length != census.usual)
            return blrc_refuse(error, "%s fails: line %u has %u point%s where others have %u",
                               axiom, line_number(geometry, line), length, plural(length),
                               census.usual);
    }
    if (census.usual < 2)
        return blrc_refuse(error, "%s fails: line %u has %u point%s", axiom,
                           line_number(geometry, 0), census.usual, plural(census.usual));
    *s = census.usual - 1;
    return 0;
}

static int refuse_shared_pair(const struct blrc_geometry *geometry, size_t line, unsigned point,
                              unsigned other, struct blrc_error *error)
{
    struct blrc_set pair = blrc_set_or(blrc_set_of(point), blrc_set_of(other));
    size_t earlier = 0;

    while (!blrc_set_within(pair, geometry->lines[earlier]))
        earlier++;
    return blrc_refuse(error,
                       "axiom 3 (two lines share at most one point) fails: lines %u and %u both "
                       "hold points %u and %u",
                       line_number(geometry, earlier), line_number(geometry, line),
                       point + geometry->first_point, other + geometry->first_point);
}

/* Fills in `neighbours`: for each point, the others that share a line with it. */
static int check_crossings(const struct blrc_geometry *geometry, struct blrc_set neighbours[],
                           struct blrc_error *error)
{
    for (size_t line = 0; line < geometry->line_count; line++) {
        BLRC_EACH (point, geometry->lines[line]) {
            struct blrc_set others = blrc_set_minus(geometry->lines[line], blrc_set_of(point));
            unsigned again = blrc_set_next(blrc_set_and(others, neighbours[point]), 0);

            if (again < BLRC_MAX_POINTS)
                return refuse_shared_pair(geometry, line, point, again, error);
            neighbours[point] = blrc_set_or(neighbours[point], others);
        }
    }
    return 0;
}

static int check_degrees(const struct blrc_geometry *geometry, unsigned *t,
                         struct blrc_error *error)
{
    static const char axiom[] = "axiom 1 (every point is on the same number of lines, two or more)";
    unsigned degrees[BLRC_MAX_POINTS] = {0}; /* by axiom 3, each is below the number of points */
    struct census census = {0};

    for (size_t line = 0; line < geometry->line_count; line++) {
        BLRC_EACH (point, geometry->lines[line])
            degrees[point]++;
    }
    for (unsigned point = 0; point < geometry->points; point++) {
        if (degrees[point] == 0)
            return blrc_refuse(error,
                               "%s fails: point %u is on no line; leave no gap in the numbers",
                               axiom, point + geometry->first_point);
        vote(&census, degrees[point]);
    }
    for (unsigned point = 0; point < geometry->points; point++) {
        if (degrees[point] != census.usual)
            return blrc_refuse(error, "%s fails: point %u is on %u line%s where others are on %u",
                               axiom, point + geometry->first_point, degrees[point],
                               plural(degrees[point]), census.usual);
    }
    if (census.usual < 2)
        return blrc_refuse(error, "%s fails: point %u is on one line only", axiom,
                           geometry->first_point);
    *t = census.usual - 1;
    return 0;
}

static int check_alpha(const struct blrc_geometry *geometry, const struct blrc_set neighbours[],
                       unsigned *alpha, struct blrc_error *error)
{
    static const char axiom[] = "axiom 4 (from a point off a line, always the same number of "
                                "lines meet that line, one or more)";
    struct blrc_set all = blrc_set_below(geometry->points);
    unsigned first = blrc_set_next(blrc_set_minus(all, geometry->lines[0]), 0);

    /* `first` exists: were line 0 to hold every point, axiom 1 or 3 would have failed. */
    *alpha = blrc_set_count(blrc_set_and(neighbours[first], geometry->lines[0]));

    for (size_t line = 0; line < geometry->line_count; line++) {
        BLRC_EACH (point, blrc_set_minus(all, geometry->lines[line])) {
            unsigned count = blrc_set_count(blrc_set_and(neighbours[point], geometry->lines[line]));

            if (count == 0)
                return blrc_refuse(error, "%s fails: no line through point %u meets line %u", axiom,
                                   point + geometry->first_point, line_number(geometry, line));
            if (count != *alpha)
                return blrc_refuse(
                    error, "%s fails: %u from point %u to line %u, but %u from point %u to line %u",
                    axiom, *alpha, first + geometry->first_point, line_number(geometry, 0), count,
                    point + geometry->first_point, line_number(geometry, line));
        }
    }
    return 0;
}

/* The axioms go in the order that points most directly at a slip of the keyboard. */
int blrc_geometry_check(const struct blrc_geometry *geometry, struct blrc_shape *shape,
                        struct blrc_error *error)
{
    struct blrc_set neighbours[BLRC_MAX_POINTS] = {0};
    int result = check_size(geometry, error);

    if (result == 0)
        result = check_line_lengths(geometry, &shape->s, error);
    if (result == 0)
        result = check_crossings(geometry, neighbours, error);
    if (result == 0)
        result = check_degrees(geometry, &shape->t, error);
    if (result == 0)
        result = check_alpha(geometry, neighbours, &shape->alpha, error);
    return result;
}

int blrc_geometry_check_shortened(const struct blrc_geometry *geometry, struct blrc_shape *shape,
                                  struct blrc_error *error)
{
    struct blrc_set neighbours[BLRC_MAX_POINTS] = {0};
    unsigned degrees[BLRC_MAX_POINTS] = {0};
    int result = check_size(geometry, error);

    if (result == 0)
        result = check_crossings(geometry, neighbours, error);
    if (result < 0)
        return result;

    *shape = (struct blrc_shape){.t = BLRC_MAX_POINTS};
    for (size_t line = 0; line < geometry->line_count; line++) {
        unsigned length = blrc_set_count(geometry->lines[line]);

        if (length < 2)
            return blrc_refuse(error, "line %u has %u point%s, and a line needs two",
                               line_number(geometry, line), length, plural(length));
        shape->s = length - 1 > shape->s ? length - 1 : shape->s;
        BLRC_EACH (point, geometry->lines[line])
            degrees[point]++;
    }
    for (unsigned point = 0; point < geometry->points; point++) {
        if (degrees[point] == 0)
            return blrc_refuse(error, "point %u is on no line", point + geometry->first_point);
        shape->t = degrees[point] - 1 < shape->t ? degrees[point] - 1 : shape->t;
    }
    return 0;
}
