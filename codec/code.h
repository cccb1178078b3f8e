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

    unsigned depth;    /* points in a column of the array */
    unsigned survives; /* columns of the array; 0 for a partial geometry */

    /* For each point, which of the lines through it serves when its whole column is repaired. */
    uint8_t column_lines[BLRC_MAX_POINTS];

    struct blrc_set checks[BLRC_MAX_POINTS];  /* the rows of H: `rank` independent lines */
    struct blrc_set columns[BLRC_MAX_POINTS]; /* for each point, the rows of H that hold it */

    uint16_t *pencils; /* the lines through each point, point after point */
    uint16_t pencil_start[BLRC_MAX_POINTS + 1];
    size_t line_count;
    struct blrc_set lines[];
};

int blrc_code_from_geometry(const struct blrc_geometry *geometry, struct blrc_code **code,
                            struct blrc_error *error);

/* For a geometry that has been checked. Its columns have one point each. */
int blrc_code_new(const struct blrc_geometry *geometry, struct blrc_shape shape,
                  struct blrc_code **code, struct blrc_error *error);

/* The number of lines through a point: t + 1, or in an array code at least that. */
static inline unsigned blrc_degree(const struct blrc_code *code, unsigned point)
{
    return (unsigned)(code->pencil_start[point + 1] - code->pencil_start[point]);
}

/* One of the lines through a point. Larger values of `which` wrap around. */
static inline unsigned blrc_line_through(const struct blrc_code *code, unsigned point,
                                         unsigned which)
{
    return code->pencils[code->pencil_start[point] + which % blrc_degree(code, point)];
}

/* The points of `lost` that have no line free of other losses. */
struct blrc_set blrc_blocked(const struct blrc_code *code, struct blrc_set lost);

/* The points of `lost` that remain when repair line by line has gone as far as it can. */
struct blrc_set blrc_stalled(const struct blrc_code *code, struct blrc_set lost);

/* Fills in the k rows of G, and returns the points on which they form the identity. */
struct blrc_set blrc_generator(const struct blrc_code *code, struct blrc_set rows[]);

#endif
