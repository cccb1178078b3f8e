/*
 * The inside of a code.
 *
 * A codeword is a set of points that meets every line evenly. A check is a sum of lines, and its
 * symbols XOR to zero as a line's do. A loss can be decoded unless it holds a nonzero codeword,
 * which is to say while its columns of the check matrix H are independent.
 */
#ifndef BLRC_CODE_H
#define BLRC_CODE_H

#include "geometry.h"

struct blrc_code {
    struct blrc_shape shape;
    unsigned length; /* n */
    unsigned rank;   /* n - k */
    struct blrc_set points;

    struct blrc_set checks[BLRC_MAX_POINTS];  /* the rows of H: `rank` independent lines */
    struct blrc_set columns[BLRC_MAX_POINTS]; /* for each point, the rows of H that hold it */

    uint16_t *pencils; /* for each point, the t + 1 lines through it */
    size_t line_count;
    struct blrc_set lines[];
};

int blrc_code_from_geometry(const struct blrc_geometry *geometry, struct blrc_code **code,
                            struct blrc_error *error);

/* One of the t + 1 lines through a point. Larger values of `which` wrap around. */
static inline unsigned blrc_line_through(const struct blrc_code *code, unsigned point,
                                         unsigned which)
{
    unsigned degree = code->shape.t + 1;

    return code->pencils[point * degree + which % degree];
}

/* The points of `lost` that have no line free of other losses. */
struct blrc_set blrc_blocked(const struct blrc_code *code, struct blrc_set lost);

/* The points of `lost` that remain when repair line by line has gone as far as it can. */
struct blrc_set blrc_stalled(const struct blrc_code *code, struct blrc_set lost);

/* Fills in the k rows of G, and returns the points on which they form the identity. */
struct blrc_set blrc_generator(const struct blrc_code *code, struct blrc_set rows[]);

#endif
