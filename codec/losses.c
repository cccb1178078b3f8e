/* Counts, or samples, how the patterns of lost points are repaired. */
#include "analysis.h"
#include "code.h"

static void count_pattern(const struct blrc_code *code, struct blrc_set lost,
                          struct blrc_losses *losses)
{
    struct blrc_set blocked = blrc_blocked(code, lost);
    struct blrc_set stalled = blrc_stalled(code, blocked);

    losses->one_line_each += blrc_set_empty(blocked);
    losses->line_by_line += blrc_set_empty(stalled);
    losses->decodable += blrc_decodable(code, stalled);
}

/* Counts `lost` together with each choice of `more` points below `end`. */
static void count_patterns(const struct blrc_code *code, struct blrc_set lost, unsigned end,
                           unsigned more, struct blrc_losses *losses)
{
    if (more == 0) {
        count_pattern(code, lost, losses);
        return;
    }
    for (unsigned point = more - 1; point < end; point++)
        count_patterns(code, blrc_set_or(lost, blrc_set_of(point)), point, more - 1, losses);
}

typedef struct blrc_set leftover(const struct blrc_code *code, struct blrc_set lost);

/* The longest of the prefixes from `low` to `high` that leaves nothing. Prefix `low` does. */
static unsigned longest_repaired(const struct blrc_code *code, const struct blrc_set prefixes[],
                                 unsigned low, unsigned high, leftover *left)
{
    while (low < high) {
        unsigned middle = (low + high + 1) / 2;

        if (blrc_set_empty(left(code, prefixes[middle])))
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}

/*
 * Loses the points in a random order, which gives a uniform sample of each size at once. A kind of
 * repair that has failed fails for every longer prefix too.
 */
static void sample_order(const struct blrc_code *code, uint64_t *random,
                         struct blrc_losses losses[])
{
    struct blrc_set prefixes[BLRC_MAX_POINTS + 1] = {0};
    struct blrc_span span = {0};
    uint8_t order[BLRC_MAX_POINTS];

    blrc_shuffle(random, order, code->length);
    while (span.rank < code->rank && blrc_span_add(&span, code->columns[order[span.rank]]))
        prefixes[span.rank] =
            blrc_set_or(prefixes[span.rank - 1], blrc_set_of(order[span.rank - 1]));

    unsigned one_line_each = longest_repaired(code, prefixes, 0, span.rank, blrc_blocked);
    unsigned line_by_line =
        longest_repaired(code, prefixes, one_line_each, span.rank, blrc_stalled);

    for (unsigned lost = 0; lost <= span.rank; lost++) {
        if (losses[lost].sampled) {
            losses[lost].one_line_each += lost <= one_line_each;
            losses[lost].line_by_line += lost <= line_by_line;
            losses[lost].decodable++;
        }
    }
}

void blrc_count_losses(const struct blrc_code *code, uint64_t most_counted, unsigned samples,
                       struct blrc_losses losses[])
{
    bool any_sampled = false;
    uint64_t random = 0;

    for (unsigned lost = 0; lost <= code->length; lost++) {
        double patterns = blrc_choose(code->length, lost);
        bool countable = patterns <= (double)most_counted;

        losses[lost] = (struct blrc_losses){.patterns = countable ? (uint64_t)patterns : 0};
        if (lost > code->rank)
            continue;
        if (countable)
            count_patterns(code, (struct blrc_set){0}, code->length, lost, &losses[lost]);
        else
            losses[lost] = (struct blrc_losses){.sampled = true, .patterns = samples};
        any_sampled = any_sampled || !countable;
    }
    for (unsigned sample = 0; any_sampled && sample < samples; sample++)
        sample_order(code, &random, losses);
}
