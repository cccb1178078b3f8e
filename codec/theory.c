/* The paper's formulas, and its choice of codes. */
#include "analysis.h"
#include "code.h"
#include "field.h"

#include <string.h>

const char *blrc_catalogue(size_t index)
{
    static const char *const names[] = {
        "grid-3",  "grid-4",  "grid-5",  "grid-6",  "grid-7",  "grid-8",   "grid-9",  "grid-10",
        "pairs-4", "pairs-5", "pairs-6", "pairs-7", "pairs-8", "plane-2",  "plane-4", "plane-8",
        "net-4-3", "net-4-5", "net-8-3", "td-4-3",  "td-4-5",  "gq-2-2",   "gq-2-4",  "gq-4-2",
        "gq-3-3",  "gq-3-3w", "gq-3-5",  "gq-5-3",  "gq-4-4",  "pg-5-5-2",
    };

    return index < sizeof names / sizeof names[0] ? names[index] : NULL;
}

void blrc_matrices(const struct blrc_code *code, struct blrc_matrices *matrices)
{
    matrices->data = blrc_generator(code, matrices->generator);
    memcpy(matrices->checks, code->checks, sizeof matrices->checks);
}

unsigned blrc_theta(struct blrc_shape shape)
{
    return shape.s * shape.t * (shape.s + 1) * (shape.t + 1) /
           (shape.alpha * (shape.s + shape.t + 1 - shape.alpha));
}

bool blrc_theta_is_lower_bound(struct blrc_shape shape)
{
    return (shape.s + shape.t + 1 - shape.alpha) % 2 == 1;
}

struct blrc_rate_bounds blrc_rate_bounds(unsigned r, unsigned a)
{
    return (struct blrc_rate_bounds){
        .low = (double)(r * r) / ((a + r - 1) * (r + 1)),
        .high =
            (double)(a * (r * r - r + 1) - (r - 1) * (r - 1)) / ((a + r - 1) * (r * (a - 1) + 1)),
        .high_claimed = (r + a - 1) % 2 == 0,
    };
}

/* The orders (1, z), (q - 1, q + 1), (q, q), (q, q^2) and (q^2, q^3), for prime powers q. */
static bool known_quadrangle(unsigned small, unsigned large)
{
    if (small == 1 || (large == small + 2 && blrc_characteristic(small + 1) != 0))
        return true;
    return blrc_characteristic(small) != 0 &&
           (large == small || large == small * small || large * large == small * small * small);
}

bool blrc_practical(unsigned r, unsigned a)
{
    if (r < 2 || a < 2 || r > 100 || a > 100)
        return false;

    unsigned s = r;
    unsigned t = a - 1;
    bool short_enough = (s + 1) * (s * t + 1) <= 100;
    bool dense_enough = 3 * r * r >= (a + r - 1) * (r + 1); /* Theorem 1's lower bound, exactly */

    return short_enough && dense_enough &&
           (s < t ? known_quadrangle(s, t) : known_quadrangle(t, s));
}
