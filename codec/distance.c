/*
 * The minimum distance, by Brouwer and Zimmermann's method. Bring the generator to systematic form
 * on several disjoint sets of points, and list the sums of up to w rows of each. A codeword that
 * has not been seen by then has more than w points in every one of those sets.
 */
#include "analysis.h"
#include "code.h"

#include <string.h>

#define MAX_FORMS 8

struct form {
    struct blrc_set rows[BLRC_MAX_POINTS];
    unsigned shortfall; /* the rows that found no pivot among this form's points */
};

static unsigned larger(unsigned a, unsigned b)
{
    return a > b ? a : b;
}

static unsigned divide_up(unsigned a, unsigned b)
{
    return (a + b - 1) / b;
}

/*
 * A codeword has a second point on each line through any point of it, which gives t + 2. The other
 * two bounds are Tanner's, from the second eigenvalue s + t + 1 - alpha of the incidence matrix
 * times its transpose.
 */
static unsigned geometric_bound(struct blrc_shape shape)
{
    unsigned bound = larger(shape.t + 2, divide_up(2 * (shape.t + shape.alpha), shape.alpha));

    if (shape.t + 1 + shape.alpha > shape.s) {
        unsigned excess = shape.t + 1 + shape.alpha - shape.s;

        bound = larger(bound, divide_up((shape.s + 1) * excess, shape.alpha));
    }
    return bound;
}

static unsigned make_forms(const struct blrc_code *code, struct form forms[])
{
    unsigned k = blrc_code_dimension(code);
    struct blrc_set unused = blrc_set_minus(code->points, blrc_generator(code, forms[0].rows));
    unsigned count = 1;

    forms[0].shortfall = 0;
    for (; count < MAX_FORMS; count++) {
        memcpy(forms[count].rows, forms[0].rows, k * sizeof forms[0].rows[0]);

        struct blrc_set pivots = blrc_eliminate(forms[count].rows, k, unused);
        if (blrc_set_empty(pivots))
            break;
        forms[count].shortfall = k - blrc_set_count(pivots);
        unused = blrc_set_minus(unused, pivots);
    }
    return count;
}

/* The least weight of `sum` plus `terms` of the rows, if that is below `lightest`. */
static unsigned lightest_sum(const struct blrc_set rows[], unsigned count, unsigned terms,
                             struct blrc_set sum, unsigned lightest)
{
    for (unsigned row = terms - 1; row < count; row++) {
        struct blrc_set next = blrc_set_xor(sum, rows[row]);
        unsigned weight =
            terms == 1 ? blrc_set_count(next) : lightest_sum(rows, row, terms - 1, next, lightest);

        if (weight < lightest)
            lightest = weight;
    }
    return lightest;
}

static bool all_even(const struct blrc_set rows[], unsigned count)
{
    for (unsigned row = 0; row < count; row++) {
        if (blrc_set_count(rows[row]) % 2 != 0)
            return false;
    }
    return true;
}

struct blrc_range blrc_distance(const struct blrc_code *code, uint64_t effort)
{
    struct form forms[MAX_FORMS];
    unsigned k = blrc_code_dimension(code);
    struct blrc_range range = {geometric_bound(code->shape), code->rank + 1};
    double spent = 0;

    if (k == 0)
        return (struct blrc_range){range.high, range.high};

    unsigned form_count = make_forms(code, forms);
    unsigned parity_mask = all_even(forms[0].rows, k) ? 1 : 0;

    range.low += range.low & parity_mask;
    for (unsigned terms = 1; range.low < range.high; terms++) {
        unsigned unseen = 0;

        spent += form_count * blrc_choose(k, terms);
        if (spent > (double)effort)
            break;
        for (unsigned i = 0; i < form_count; i++) {
            range.high = lightest_sum(forms[i].rows, k, terms, (struct blrc_set){0}, range.high);
            if (terms + 1 > forms[i].shortfall)
                unseen += terms + 1 - forms[i].shortfall;
        }
        unseen += unseen & parity_mask;
        range.low = terms == k || unseen > range.high ? range.high : larger(range.low, unseen);
    }
    return range;
}
