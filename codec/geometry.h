/* Incidence structures, and the test of whether one is a partial geometry. */
#ifndef BLRC_GEOMETRY_H
#define BLRC_GEOMETRY_H

#include "algebra.h"

/* Two points share at most one line, so no geometry has more lines than pairs of points. */
#define BLRC_MAX_LINES (BLRC_MAX_POINTS * (BLRC_MAX_POINTS - 1) / 2)

struct blrc_geometry {
    unsigned points;
    size_t line_count;
    const struct blrc_set *lines;

    /* A refusal speaks of points and lines by the numbers that their author used. */
    unsigned first_point;
    const unsigned *line_numbers; /* NULL: counted from 0 */
};

/* Checks the four axioms. -EINVAL names the first one broken, and what breaks it. */
int blrc_geometry_check(const struct blrc_geometry *geometry, struct blrc_shape *shape,
                        struct blrc_error *error);

/* Checks what shortening keeps: lines have two points or more, cross once, and cover the points. */
int blrc_geometry_check_shortened(const struct blrc_geometry *geometry, struct blrc_shape *shape,
                                  struct blrc_error *error);

/* Fills `error` unless it is NULL, and returns -EINVAL. */
int blrc_refuse(struct blrc_error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Fills `error` unless it is NULL, and returns -ENOMEM. */
int blrc_out_of_memory(struct blrc_error *error);

#endif
