#include "analysis.h"
#include "code.h"
#include "words.h"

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
 * times its transpose, and do not hold for a shortened geometry.
 */
static unsigned geometric_bound(struct blrc_shape shape)
{
    if (shape.alpha == 0)
        return shape.t + 2;

    unsigned bound = larger(shape.t + 2, divide_up(2 * (shape.t + shape.alpha), shape.alpha));

    if (shape.t + 1 + shape.alpha > shape.s) {
        unsigned excess = shape.t + 1 + shape.alpha - shape.s;

        bound = larger(bound, divide_up((shape.s + 1) * excess, shape.alpha));
    }
    return bound;
}

static void note_codeword(struct blrc_words *words, struct blrc_set codeword)
{
    words->weight_limit = blrc_set_count(codeword) - 1;
}

struct blrc_range blrc_distance(const struct blrc_code *code, uint64_t effort)
{
    struct blrc_set generator[BLRC_MAX_POINTS];
    struct blrc_words words;
    unsigned low = geometric_bound(code->shape);

    blrc_generator(code, generator);
    blrc_words_init(&words, generator, blrc_code_dimension(code), effort);
    words.weight_limit = code->rank; /* any rank + 1 columns of H are dependent */
    words.visit = note_codeword;

    if (words.even)
        low += low % 2;
    do
        low = larger(low, words.unlisted_weight);
    while (low <= words.weight_limit && blrc_words_next_round(&words));

    unsigned high = words.weight_limit + 1;
    return (struct blrc_range){low < high ? low : high, high};
}
