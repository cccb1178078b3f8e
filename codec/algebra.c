#include "algebra.h"

struct blrc_set blrc_set_below(unsigned count)
{
    struct blrc_set set = {{UINT64_MAX, UINT64_MAX}};

    if (count < 64)
        set = (struct blrc_set){{(UINT64_C(1) << count) - 1, 0}};
    else if (count < 128)
        set.words[1] = (UINT64_C(1) << (count - 64)) - 1;
    return set;
}

/* The lowest bit of a basis vector is clear in all later ones, so one pass reduces fully. */
bool blrc_span_add(struct blrc_span *span, struct blrc_set vector)
{
    for (unsigned i = 0; i < span->rank; i++) {
        if (blrc_set_meets(vector, blrc_set_lowest(span->basis[i])))
            vector = blrc_set_xor(vector, span->basis[i]);
    }
    if (blrc_set_empty(vector))
        return false;
    span->basis[span->rank++] = vector;
    return true;
}

struct blrc_set blrc_eliminate(struct blrc_set rows[], unsigned count, struct blrc_set columns)
{
    struct blrc_set pivots = {0};
    unsigned rank = 0;

    BLRC_EACH (column, columns) {
        unsigned found = rank;

        while (found < count && !blrc_set_has(rows[found], column))
            found++;
        if (found == count)
            continue;

        struct blrc_set pivot_row = rows[found];
        rows[found] = rows[rank];
        for (unsigned row = 0; row < count; row++) {
            if (blrc_set_has(rows[row], column))
                rows[row] = blrc_set_xor(rows[row], pivot_row);
        }
        rows[rank++] = pivot_row;
        blrc_set_add(&pivots, column);
    }
    return pivots;
}

double blrc_choose(unsigned count, unsigned chosen)
{
    double ways = 1;

    if (chosen > count)
        return 0;
    if (chosen > count - chosen)
        chosen = count - chosen;
    for (unsigned i = 0; i < chosen; i++)
        ways = ways * (count - i) / (i + 1);
    return ways;
}

/* SplitMix64. */
uint64_t blrc_random(uint64_t *state)
{
    uint64_t value = *state += UINT64_C(0x9e3779b97f4a7c15);

    value = (value ^ (value >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ (value >> 27)) * UINT64_C(0x94d049bb133111eb);
    return value ^ (value >> 31);
}

unsigned blrc_random_below(uint64_t *state, unsigned limit)
{
    return (unsigned)(((blrc_random(state) >> 32) * limit) >> 32);
}

void blrc_shuffle(uint64_t *state, uint8_t order[], unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        unsigned other = blrc_random_below(state, i + 1);

        order[i] = other == i ? 0 : order[other];
        order[other] = (uint8_t)i;
    }
}
