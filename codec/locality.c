/*
 * r, a and delta from their definitions. Each check that holds a point is a way to repair it, so
 * all three follow from a list of the light words of the dual code.
 */
#include "analysis.h"
#include "code.h"
#include "words.h"

#include <errno.h>
#include <stdlib.h>

#define MAX_REPAIRS (1U << 17)
#define SLOTS (2 * MAX_REPAIRS)

/* The distinct checks of up to r + 1 points, in the order found. */
struct repairs {
    bool complete;
    size_t count;
    struct blrc_set checks[MAX_REPAIRS];
    struct blrc_set slots[SLOTS]; /* the same, as a hash table */
    struct blrc_set of_point[MAX_REPAIRS];
};

struct dual {
    unsigned length;
    const struct blrc_set *checks;
    size_t count;
    struct blrc_span span;
    uint64_t effort;
};

static unsigned smaller(unsigned a, unsigned b)
{
    return a < b ? a : b;
}

/* Visits the given checks first: where effort runs out, the lines at least are counted. */
static void start_listing(struct blrc_words *words, const struct dual *dual)
{
    blrc_words_init(words, dual->span.basis, dual->span.rank, dual->effort);
    for (size_t i = 0; i < dual->count; i++) {
        unsigned weight = blrc_set_count(dual->checks[i]);

        if (weight > 0 && weight <= words->weight_limit)
            words->visit(words, dual->checks[i]);
    }
}

struct degrees {
    struct blrc_set repairable;
    struct blrc_measures *points;
};

/* Keeps the weight limit at the heaviest check that could still lower some point's r. */
static void note_degree(struct blrc_words *words, struct blrc_set check)
{
    struct degrees *degrees = words->context;
    unsigned limit = 0;

    BLRC_EACH (point, degrees->repairable) {
        struct blrc_range *r = &degrees->points[point].r;

        if (blrc_set_has(check, point))
            r->high = smaller(r->high, blrc_set_count(check) - 1);
        if (r->high > limit)
            limit = r->high;
    }
    words->weight_limit = limit;
}

static void find_degrees(const struct dual *dual, struct blrc_locality *locality)
{
    struct degrees degrees = {.points = locality->points};
    struct blrc_words words = {
        .weight_limit = dual->length, .visit = note_degree, .context = &degrees};
    struct blrc_range *overall = &locality->overall.r;

    for (unsigned row = 0; row < dual->span.rank; row++)
        degrees.repairable = blrc_set_or(degrees.repairable, dual->span.basis[row]);
    for (unsigned point = 0; point < dual->length; point++)
        locality->points[point].r = (struct blrc_range){BLRC_UNBOUNDED, BLRC_UNBOUNDED};

    start_listing(&words, dual);
    while (words.unlisted_weight <= words.weight_limit && blrc_words_next_round(&words))
        continue;

    *overall = (struct blrc_range){0, 0};
    for (unsigned point = 0; point < dual->length; point++) {
        struct blrc_range *r = &locality->points[point].r;

        if (blrc_set_has(degrees.repairable, point))
            r->low = smaller(r->high, words.unlisted_weight - 1);
        overall->low = r->low > overall->low ? r->low : overall->low;
        overall->high = r->high > overall->high ? r->high : overall->high;
    }
}

static void note_repair(struct blrc_words *words, struct blrc_set check)
{
    struct repairs *repairs = words->context;
    uint64_t seed = check.words[0] ^ check.words[1] * 0x10001;
    size_t slot = blrc_random(&seed) % SLOTS;

    for (; !blrc_set_empty(repairs->slots[slot]); slot = (slot + 1) % SLOTS) {
        if (blrc_set_equal(repairs->slots[slot], check))
            return;
    }
    if (repairs->count == MAX_REPAIRS) {
        repairs->complete = false;
        words->weight_limit = 0;
        return;
    }
    repairs->slots[slot] = check;
    repairs->checks[repairs->count++] = check;
}

static void find_repairs(const struct dual *dual, unsigned r, struct repairs *repairs)
{
    struct blrc_words words = {
        .weight_limit = smaller(r, dual->length - 1) + 1, .visit = note_repair, .context = repairs};

    repairs->complete = true;
    start_listing(&words, dual);
    while (repairs->complete && words.unlisted_weight <= words.weight_limit)
        repairs->complete = blrc_words_next_round(&words) && repairs->complete;
}

/* The search for the fewest points that meet every one of some sets of helpers. */
struct blocking {
    const struct blrc_set *sets;
    size_t count;
    unsigned fewest;
    uint64_t effort;
    bool gave_up;
};

/*
 * Sets that are not met yet and share no usable point each need a point of their own. Counts some,
 * and gives the smallest set that is not met.
 */
static unsigned count_disjoint(const struct blocking *blocking, struct blrc_set chosen,
                               struct blrc_set barred, struct blrc_set *smallest)
{
    struct blrc_set taken = {0};
    unsigned disjoint = 0;

    for (size_t i = 0; i < blocking->count; i++) {
        struct blrc_set usable = blrc_set_minus(blocking->sets[i], barred);

        if (blrc_set_meets(blocking->sets[i], chosen))
            continue;
        if (disjoint == 0 || blrc_set_count(usable) < blrc_set_count(*smallest))
            *smallest = usable;
        if (!blrc_set_meets(usable, taken)) {
            taken = blrc_set_or(taken, usable);
            disjoint++;
        }
    }
    return disjoint;
}

static void block(struct blocking *blocking, struct blrc_set chosen, struct blrc_set barred)
{
    struct blrc_set smallest = {0};
    unsigned needed = count_disjoint(blocking, chosen, barred, &smallest);
    unsigned at_least = blrc_set_count(chosen) + needed;

    blocking->effort -= blocking->effort < blocking->count ? blocking->effort : blocking->count;
    if (needed == 0)
        blocking->fewest = smaller(blocking->fewest, at_least);

    BLRC_EACH (point, smallest) {
        if (at_least >= blocking->fewest)
            return;
        if (blocking->effort == 0) {
            blocking->gave_up = true;
            return;
        }
        block(blocking, blrc_set_or(chosen, blrc_set_of(point)), barred);
        blrc_set_add(&barred, point);
    }
}

static void measure_point(struct repairs *repairs, unsigned point, uint64_t effort,
                          struct blrc_measures *measures)
{
    struct blocking blocking = {
        .sets = repairs->of_point, .fewest = BLRC_UNBOUNDED, .effort = effort};
    struct blrc_set none = {0};
    struct blrc_set smallest = {0};

    for (size_t i = 0; i < repairs->count; i++) {
        if (blrc_set_has(repairs->checks[i], point))
            repairs->of_point[blocking.count++] =
                blrc_set_minus(repairs->checks[i], blrc_set_of(point));
    }
    block(&blocking, none, none);

    measures->a.low = (unsigned)blocking.count;
    measures->a.high = repairs->complete ? measures->a.low : BLRC_UNBOUNDED;
    measures->delta.low =
        blocking.gave_up ? count_disjoint(&blocking, none, none, &smallest) : blocking.fewest;
    measures->delta.high = repairs->complete ? blocking.fewest : BLRC_UNBOUNDED;
}

static struct blrc_range least(struct blrc_range a, struct blrc_range b)
{
    return (struct blrc_range){smaller(a.low, b.low), smaller(a.high, b.high)};
}

static void summarise(unsigned length, struct blrc_locality *locality)
{
    struct blrc_measures *overall = &locality->overall;

    overall->a = overall->delta = (struct blrc_range){BLRC_UNBOUNDED, BLRC_UNBOUNDED};
    for (unsigned point = 0; point < length; point++) {
        overall->a = least(overall->a, locality->points[point].a);
        overall->delta = least(overall->delta, locality->points[point].delta);
    }

    locality->balanced = BLRC_YES;
    for (unsigned point = 0; point < length && locality->balanced != BLRC_NO; point++) {
        struct blrc_range delta = locality->points[point].delta;

        if (delta.low > overall->delta.high)
            locality->balanced = BLRC_NO;
        else if (delta.high > overall->delta.low)
            locality->balanced = BLRC_UNKNOWN;
    }
}

int blrc_locality_of_checks(unsigned length, const struct blrc_set checks[], size_t count,
                            uint64_t effort, struct blrc_locality *locality)
{
    struct dual dual = {.length = length, .checks = checks, .count = count, .effort = effort / 2};
    struct repairs *repairs = calloc(1, sizeof *repairs);

    if (repairs == NULL)
        return -ENOMEM;
    for (size_t i = 0; i < count; i++)
        blrc_span_add(&dual.span, checks[i]);

    find_degrees(&dual, locality);
    find_repairs(&dual, locality->overall.r.high, repairs);
    for (unsigned point = 0; point < length; point++)
        measure_point(repairs, point, effort / (4 * BLRC_MAX_POINTS), &locality->points[point]);
    summarise(length, locality);
    free(repairs);
    return 0;
}

int blrc_locality(const struct blrc_code *code, uint64_t effort, struct blrc_locality *locality)
{
    return blrc_locality_of_checks(code->length, code->lines, code->line_count, effort, locality);
}
