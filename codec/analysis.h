/* What can be proved or counted about a code. Not installed. Deterministic, and free of I/O. */
#ifndef BLRC_ANALYSIS_H
#define BLRC_ANALYSIS_H

#include "blrc.h"

#include <limits.h>

/* The names of the codes worth listing, then NULL. The families go on beyond them. */
const char *blrc_catalogue(size_t index);

/* Proved bounds on a value, which is exact when they are equal. */
struct blrc_range {
    unsigned low;
    unsigned high;
};

/* As `high`: no bound is known. As `low` too: the value is infinite. */
#define BLRC_UNBOUNDED UINT_MAX

/* Effort counts the words tried, at a few nanoseconds each. This much takes about a second. */
#define BLRC_THOROUGH 200000000

/* The minimum distance d: any d - 1 losses can be decoded. With k = 0 it is n + 1. */
struct blrc_range blrc_distance(const struct blrc_code *code, uint64_t effort);

/* The paper's measures. Where r is not exact, a and delta are for repairs of up to r.high reads. */
struct blrc_measures {
    struct blrc_range r;     /* the fewest reads that repair a point */
    struct blrc_range a;     /* the ways to repair it with no more reads than the code's r */
    struct blrc_range delta; /* the fewest unavailable points that block all those ways */
};

enum blrc_answer {
    BLRC_NO,
    BLRC_YES,
    BLRC_UNKNOWN
};

struct blrc_locality {
    struct blrc_measures overall; /* the largest r, the smallest a and the smallest delta */
    struct blrc_measures points[BLRC_MAX_POINTS];
    enum blrc_answer balanced; /* whether all points have the same delta */
};

/*
 * From the definitions, for any binary code of up to BLRC_MAX_POINTS points: `checks` span its
 * dual, and need be neither independent nor light. Returns 0 or -ENOMEM.
 */
int blrc_locality_of_checks(unsigned length, const struct blrc_set checks[], size_t count,
                            uint64_t effort, struct blrc_locality *locality);
int blrc_locality(const struct blrc_code *code, uint64_t effort, struct blrc_locality *locality);

/* G has k rows and is the identity on the points `data`. H has n - k, each of them a line. */
struct blrc_matrices {
    struct blrc_set data;
    struct blrc_set generator[BLRC_MAX_POINTS];
    struct blrc_set checks[BLRC_MAX_POINTS];
};

void blrc_matrices(const struct blrc_code *code, struct blrc_matrices *matrices);

/* How the ways to lose some number of points are repaired. Each count includes the one before. */
struct blrc_losses {
    bool sampled; /* `patterns` is then the size of a uniform sample */
    uint64_t
        patterns; /* 0, like the counts, where more than n - k are lost and they are too many */
    uint64_t one_line_each;
    uint64_t line_by_line;
    uint64_t decodable;
};

/* Fills in losses[0] to losses[n]. Samples where there are more than `most_counted` patterns. */
void blrc_count_losses(const struct blrc_code *code, uint64_t most_counted, unsigned samples,
                       struct blrc_losses losses[]);

/*
 * The paper's theta, st(s + 1)(t + 1) / (alpha (s + t + 1 - alpha)). The incidence matrix has rank
 * theta + 1 over the reals, so n - k is at most that. It is at least theta where s + t + 1 - alpha
 * is odd. The paper claims this for the even case, where it can fail. Not for array codes.
 */
unsigned blrc_theta(struct blrc_shape shape);
bool blrc_theta_is_lower_bound(struct blrc_shape shape);

/* Theorem 1, for the designed r = s and a = t + 1. Either bound can fail where alpha > 1. */
struct blrc_rate_bounds {
    double low;
    double high;
    bool high_claimed; /* the theorem states it only where r + a - 1 is even */
};

struct blrc_rate_bounds blrc_rate_bounds(unsigned r, unsigned a);

/* The paper's choice: r > 1, and a known quadrangle of up to 100 points with a rate >= 1/3. */
bool blrc_practical(unsigned r, unsigned a);

#endif
