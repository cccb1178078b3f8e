/*
 * Linear algebra over GF(2), where a set of points doubles as a vector of up to 128 bits, and the
 * seeded generator behind every choice that the codec makes at random.
 */
#ifndef BLRC_ALGEBRA_H
#define BLRC_ALGEBRA_H

#include "blrc.h"

static inline struct blrc_set blrc_set_xor(struct blrc_set a, struct blrc_set b)
{
    struct blrc_set set = {{a.words[0] ^ b.words[0], a.words[1] ^ b.words[1]}};
    return set;
}

static inline bool blrc_set_meets(struct blrc_set a, struct blrc_set b)
{
    return !blrc_set_empty(blrc_set_and(a, b));
}

static inline bool blrc_set_within(struct blrc_set part, struct blrc_set whole)
{
    return blrc_set_empty(blrc_set_minus(part, whole));
}

static inline struct blrc_set blrc_set_of(unsigned point)
{
    uint64_t bit = UINT64_C(1) << (point % 64);
    struct blrc_set set = {{point < 64 ? bit : 0, point < 64 ? 0 : bit}};
    return set;
}

/* The set that holds only the lowest member; empty for the empty set. */
static inline struct blrc_set blrc_set_lowest(struct blrc_set set)
{
    struct blrc_set lowest = {
        {set.words[0] & -set.words[0], set.words[0] != 0 ? 0 : set.words[1] & -set.words[1]}};
    return lowest;
}

static inline bool blrc_set_single(struct blrc_set set)
{
    return !blrc_set_empty(set) && blrc_set_equal(set, blrc_set_lowest(set));
}

/* The points 0 to count - 1. */
struct blrc_set blrc_set_below(unsigned count);

/* A subspace that grows a vector at a time. Setting `rank` to 0 empties it. */
struct blrc_span {
    unsigned rank;
    struct blrc_set basis[BLRC_MAX_POINTS];
};

/* Returns false, and changes nothing, if the span held the vector already. */
bool blrc_span_add(struct blrc_span *span, struct blrc_set vector);

/*
 * Gauss-Jordan elimination with pivots among `columns`. Returns the pivots: the i-th lowest is in
 * row i and in no other row. The remaining rows are zero throughout `columns`.
 */
struct blrc_set blrc_eliminate(struct blrc_set rows[], unsigned count, struct blrc_set columns);

/* The number of ways to choose `chosen` things from `count`; exact below 2^53 / count. */
double blrc_choose(unsigned count, unsigned chosen);

/* Any value is a good seed for `state`. The sequence is the same on every machine. */
uint64_t blrc_random(uint64_t *state);
unsigned blrc_random_below(uint64_t *state, unsigned limit);

/* Fills `order` with 0 to count - 1 in a random order. */
void blrc_shuffle(uint64_t *state, uint8_t order[], unsigned count);

#endif
